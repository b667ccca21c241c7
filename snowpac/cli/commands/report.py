"""`snowpac report`: writes a design note as one HTML page."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import Any

from snowpac._extras import require
from snowpac._report import report
from snowpac.cli.exits import Exit


def add_parser(subparsers: Any) -> None:
    summary = "write a design note as one HTML page"
    parser = subparsers.add_parser("report", help=summary, description=f"W{summary[1:]}, which needs no other file.")
    parser.add_argument("source", nargs="?", type=Path, default="study.toml", help="a study file or a journal")
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: the journal's name, ending in .html")
    parser.add_argument("--title", help="default: the name of the journal, or of its folder")
    parser.set_defaults(handler=_report)


def _report(args: argparse.Namespace) -> int:
    with suppress(ImportError):
        require("matplotlib", "plot").use("agg")  # needs no display
    print(report(args.source, args.out, title=args.title))
    return Exit.OK
