"""`snowpac show`: reports on a live or finished run."""

import argparse
import sys
from pathlib import Path
from typing import Any

from snowpac.cli.curves import write_curve
from snowpac.cli.exits import Exit
from snowpac.cli.report import Report
from snowpac.runs.journal.loading import read
from snowpac.runs.journal.stages import is_of_a_trade_off, read_trade_off
from snowpac.study.study import find_journal
from snowpac.study.trade_off import journal_beside, stored_trade_off

_WRITERS = {"text": Report.write_text, "json": Report.write_json, "csv": Report.write_csv}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("show", help="report on a live or finished run")
    parser.add_argument("source", nargs="?", type=Path, default="study.toml", help="a study file or a journal")
    parser.add_argument("--format", choices=_WRITERS, default="text", help="csv lists every evaluation")
    parser.set_defaults(handler=_show)


def _show(args: argparse.Namespace) -> int:
    journal = find_journal(args.source)
    journal = journal_beside(journal) if not journal.exists() and journal_beside(journal).exists() else journal
    if journal.exists() and is_of_a_trade_off(journal):
        write_curve(read_trade_off(journal), args.format, sys.stdout)
        return Exit.OK
    if journal != args.source and not journal.exists():
        raise ValueError(f"{args.source} has not been run: there is no {journal}.")
    _WRITERS[args.format](Report.of(*read(journal)), sys.stdout)
    if args.format == "text" and (curve := stored_trade_off(journal)) is not None:
        print(f"\nThe trade-off of {curve}")
    return Exit.OK
