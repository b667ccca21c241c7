"""`snowpac show`: reports on a live or finished run."""

import argparse
import sys
from pathlib import Path
from typing import Any

from snowpac.cli.exits import Exit
from snowpac.cli.report import Report
from snowpac.runs.journal.loading import read
from snowpac.study.study import find_journal

_WRITERS = {"text": Report.write_text, "json": Report.write_json, "csv": Report.write_csv}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("show", help="report on a live or finished run")
    parser.add_argument("source", nargs="?", type=Path, default="study.toml", help="a study file or a journal")
    parser.add_argument("--format", choices=_WRITERS, default="text", help="csv lists every evaluation")
    parser.set_defaults(handler=_show)


def _show(args: argparse.Namespace) -> int:
    journal = find_journal(args.source)
    if journal != args.source and not journal.exists():
        raise ValueError(f"{args.source} has not been run: there is no {journal}.")
    _WRITERS[args.format](Report.of(*read(journal)), sys.stdout)
    return Exit.OK
