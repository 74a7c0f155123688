// MkDocs' own search fetches its index, which browsers forbid a page on disk. This one loads it as a script.
const MOST_RESULTS = 30;
const SUMMARY = 240; // characters

function search(query, results) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  const count = (text, word) => text.toLowerCase().split(word).length - 1;
  const found = searchIndex.docs
    // A page's own entry repeats all its sections.
    .filter(({ location, title, text }) => location.includes("#") && words.every((word) => count(`${title} ${text}`, word)))
    .map((entry) => {
      const hits = words.map((word) => 5 * count(entry.title, word) + Math.sqrt(count(entry.text, word)));
      return { ...entry, score: hits.reduce((sum, each) => sum + each, 0) };
    })
    .sort((one, other) => other.score - one.score);
  results.textContent = words.length && !found.length ? results.dataset.noResultsText : "";
  for (const { location, title, text } of words.length ? found.slice(0, MOST_RESULTS) : []) {
    const add = (parent, tag, details) => parent.appendChild(Object.assign(document.createElement(tag), details));
    const [article, start] = [add(results, "article"), Math.max(0, text.toLowerCase().indexOf(words[0]) - SUMMARY / 3)];
    add(add(article, "h3"), "a", { href: location, textContent: title });
    add(article, "p", { textContent: `${start ? "…" : ""}${text.slice(start, start + SUMMARY)}…` });
  }
}

const results = document.getElementById("mkdocs-search-results");
if (results) {
  const input = document.getElementById("mkdocs-search-query");
  input.value = new URLSearchParams(location.search).get("q") ?? "";
  const onload = () => (input.oninput = () => search(input.value, results))();
  document.head.append(Object.assign(document.createElement("script"), { src: "search/index.js", onload }));
}
