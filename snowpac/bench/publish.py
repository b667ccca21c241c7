"""Rewrites the tables and figures of docs/benchmarks.md: `python -m snowpac.bench.publish STORE docs`."""

import argparse
import re
from pathlib import Path

from snowpac.bench import figures, load, paper_suite, plain_suite
from snowpac.bench.suites import PLAIN_TOLERANCES


def publish(store: Path, docs: Path) -> None:
    paper, plain = load(store, paper_suite()), load(store, plain_suite())
    page = docs / "benchmarks.md"
    text = _fill(page.read_text("utf-8"), "paper", paper.table())
    page.write_text(_fill(text, "plain", plain.table(PLAIN_TOLERANCES)), "utf-8")
    figures.profiles(paper).savefig(docs / "images" / "profiles.png", dpi=90)
    figures.box_plots(paper, by_problem=False).savefig(docs / "images" / "box-plots.png", dpi=90)


def _fill(text: str, name: str, table: str) -> str:
    start, end = f"<!-- {name} table -->", f"<!-- end of {name} table -->"
    filled, count = re.subn(f"{start}.*{end}", lambda _: f"{start}\n\n{table}\n\n{end}", text, flags=re.DOTALL)
    if not count:
        raise ValueError(f"The page lacks the marks {start} and {end}.")
    return filled


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", type=Path)
    parser.add_argument("docs", type=Path)
    publish(**vars(parser.parse_args()))
