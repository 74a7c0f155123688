"""Writing a benchmark's table into the manual."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
README, DETAILS = "../README.md", "../benchmarks/README.md"  # as seen from there


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])


def publish(name: str, mark: str, text: str) -> None:
    """Print the text, and put it between <!-- mark --> and <!-- end --> on that page."""
    print(text, flush=True)
    page = DOCS / name
    marked = re.compile(rf"(?s)(<!-- {mark} -->\n).*?(<!-- end -->)")
    written, count = marked.subn(lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text("utf-8"))
    if not count:
        raise LookupError(f"{name} has no table marked <!-- {mark} -->")
    page.write_text(written, "utf-8")
