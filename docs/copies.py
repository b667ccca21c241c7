"""Copies files into the pages that show them, so that those read whole on a code host too: python docs/copies.py

A tutorial's script becomes the page of its name. Any other file goes between a page's marks `<!-- copy of PATH -->`
and `<!-- end of copy -->`. A test fails while a page is out of date.
"""

import ast
import re
from itertools import groupby
from pathlib import Path

ROOT = Path(__file__).parents[1]
COPY = re.compile(r"<!-- copy of (\S+) -->\n.*?<!-- end of copy -->", re.DOTALL)
LANGUAGES = {".py": "python", ".toml": "toml", ".bib": "bibtex"}


def pages() -> dict[Path, str]:
    """The text that each page should have."""
    written = {page: COPY.sub(_copy, page.read_text("utf-8")) for page in ROOT.glob("docs/**/*.md")}
    scripts = ROOT.glob("tutorials/*.py")
    return written | {ROOT / f"docs/tutorials/{script.stem}.md": _tutorial(script) for script in scripts}


def _copy(marks: re.Match[str]) -> str:
    file = ROOT / marks[1]
    block = f"```{LANGUAGES.get(file.suffix, 'text')}\n{file.read_text('utf-8').rstrip()}\n```"
    return f"<!-- copy of {marks[1]} -->\n\n{block}\n\n<!-- end of copy -->"


def _tutorial(script: Path) -> str:
    """The docstring is the title and the lead, unindented comments are the text, and saved figures are shown."""
    source, name = script.read_text("utf-8"), f"tutorials/{script.name}"
    module = ast.parse(source)
    parts = [
        f"# {ast.get_docstring(module)}",
        f"<!-- docs/copies.py writes this page. Edit {name} instead. -->",
        f"This page is also a script, [{name}](../../{name}). It needs the extra `plot`.",
    ]
    for is_text, group in groupby(source.splitlines()[module.body[0].end_lineno :], lambda line: line.startswith("#")):
        lines = list(group)
        if is_text:
            parts.append("\n".join(line[2:] for line in lines))
        elif code := "\n".join(lines).strip():
            parts.append(f"```python\n{code}\n```")
            parts += [f"![The figure {file}](../images/{file})" for file in re.findall(r'savefig\("(.+?)"', code)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8", newline="\n")
