"""`snowpac report`: writes a live or finished run as one HTML page."""

import argparse
import sys
from pathlib import Path
from typing import Any

from snowpac._extras import require
from snowpac.cli.exits import Exit
from snowpac.runs.journal.loading import read
from snowpac.study.checks import read_checks
from snowpac.study.study import find_journal


def add_parser(subparsers: Any) -> None:
    summary = "write a live or finished run as one HTML page"
    parser = subparsers.add_parser("report", help=summary, description=f"W{summary[1:]}, which needs no other file.")
    parser.add_argument("source", nargs="?", type=Path, default="study.toml", help="a study file or a journal")
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: the journal's name, ending in .html")
    parser.set_defaults(handler=_report)


def _report(args: argparse.Namespace) -> int:
    from snowpac.plots._page import page

    journal = find_journal(args.source)
    if journal != args.source and not journal.exists():
        raise ValueError(f"{args.source} has not been run: there is no {journal}.")
    result, contents = read(journal)
    out = args.out or journal.with_suffix(".html")
    if out.exists() and any(map(out.samefile, (journal, args.source))):
        raise ValueError(f"The page would overwrite {out}. Name another file with --out.")
    title = journal.resolve().parent.name if journal.stem == "study" else journal.stem
    checks = [*read_checks(journal, contents.header.get("study"))]
    text = page(result, title, (contents.result or {}).get("max_evaluations"), _can_plot(), checks)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, "utf-8", "replace")
    print(out)
    return Exit.OK


def _can_plot() -> bool:
    try:
        require("matplotlib", "plot").use("agg")  # needs no display
    except ImportError as error:
        print(f"snowpac: The page has no plots. {error}", file=sys.stderr)
        return False
    return True
