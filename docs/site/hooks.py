"""What the site adds to docs/: the READMEs, the gallery's code, the API reference and a search."""

import importlib
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

DOCS = Path(__file__).parents[1]
DETAILS = "benchmark-details.md"
PACKAGES = ("scenes", "simcam", "recon", "recon.sparse")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    details = (DOCS.parent / "benchmarks/README.md").read_text("utf-8")
    files.append(File.generated(config, DETAILS, content=details.replace("](../docs/", "](")))
    for package in PACKAGES:
        files.append(File.generated(config, f"reference/{package}.md", content=_reference(package)))
    for name in ("search.js", "tables.css"):
        files.append(File.generated(config, name, abs_src_path=str(DOCS / "site" / name)))
    return files


@event_priority(-1)  # after the search plugin has written its index
def on_post_build(config: MkDocsConfig) -> None:
    index = Path(config.site_dir, "search", "search_index.json")
    index.with_name("index.js").write_text(f"const searchIndex = {index.read_text('utf-8')};", "utf-8")


def on_page_markdown(markdown: str, **_: object) -> str:
    # A link to a script, alone on its line, is followed by the script.
    markdown = re.sub(r"^\[.+\]\((gallery/\w+\.py)\)$", _with_code, markdown, flags=re.MULTILINE)
    markdown = re.sub(r"\]\((\.\./)?benchmarks/README\.md", f"]({DETAILS}", markdown)
    return markdown.replace("](../README.md", "](index.md")


def _with_code(link: re.Match[str]) -> str:
    return f"{link[0]}\n\n```python\n{(DOCS / link[1]).read_text('utf-8')}```"


def _reference(package: str) -> str:
    """An entry for each public name, which mkdocstrings fills from its docstring."""
    module = importlib.import_module(package)
    names = [name for name in module.__all__ if f"{package}.{name}" not in PACKAGES and name[0] != "_"]
    return "\n\n".join([f"# {package}", module.__doc__ or "", *(f"::: {package}.{name}" for name in names)])
