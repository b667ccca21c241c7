"""`snowpac show`: reports on a live or finished run."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from snowpac.cli.assessed import report_of
from snowpac.cli.curves import write_curve
from snowpac.cli.exits import Exit
from snowpac.results.assessment import shown
from snowpac.results.result import Result
from snowpac.runs.journal.loading import read
from snowpac.runs.journal.stages import is_of_a_trade_off, read_trade_off
from snowpac.study.assessments import or_latest_assessment, read_assessments
from snowpac.study.study import find_journal
from snowpac.study.trade_off import journal_beside, stored_trade_off

_FORMATS = ("text", "json", "csv")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("show", help="report on a live or finished run")
    parser.add_argument("source", nargs="?", type=Path, default="study.toml", help="a study file or a journal")
    parser.add_argument("--format", choices=_FORMATS, default="text", help="csv lists every evaluation")
    parser.set_defaults(handler=_show)


def _show(args: argparse.Namespace) -> int:
    journal = find_journal(args.source)
    journal = journal_beside(journal) if not journal.exists() and journal_beside(journal).exists() else journal
    if journal.exists() and is_of_a_trade_off(journal):
        write_curve(read_trade_off(journal), args.format, sys.stdout)
        return Exit.OK
    latest = journal if journal == args.source else or_latest_assessment(journal)
    if journal != args.source and not latest.exists():
        raise ValueError(f"{args.source} has not been run: there is no {journal}.")
    getattr(report_of(*read(latest)), f"write_{args.format}")(sys.stdout)
    if args.format == "text":
        if (curve := stored_trade_off(journal)) is not None:
            print(f"\nThe trade-off of {curve}")
        if others := [_in_brief(path, found) for path, found, _ in read_assessments(journal) if path != latest]:
            print("\nAssessments, which snowpac show gives in full by their journals:\n", *others, sep="\n")
    return Exit.OK


def _in_brief(journal: Path, found: Result) -> str:
    design = ", ".join(f"{name} = {shown(value, 5)}" for name, value in found.design.items())
    return f"  {os.path.relpath(journal)}{f' at {design}' * bool(design)}: {found.in_brief()}"
