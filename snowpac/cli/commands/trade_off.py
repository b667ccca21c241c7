"""`snowpac trade-off`: the best design of a study at several levels of a limit."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

from attrs import evolve

from snowpac._extras import require
from snowpac._trade_off import trade_off
from snowpac.cli.calls import (
    EXITS,
    add_run_arguments,
    calling,
    is_the_simulators,
    mention_idle_workers,
    mention_reuse,
    stop_after,
)
from snowpac.cli.curves import write_curve
from snowpac.cli.exits import Exit
from snowpac.results.trade_off import TradeOff
from snowpac.runs.journal.file import JournalError, JournalFile
from snowpac.runs.journal.stages import Stages, read_stages
from snowpac.study.assessments import all_journals
from snowpac.study.identity import WAYS_ON, Simulator, StudyJournal, changes, listed
from snowpac.study.reuse import Basis, gather, problem_of, read_begun, resumed
from snowpac.study.study import read_study
from snowpac.study.trade_off import journal_beside, read_trade_off_keywords


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "trade-off", help="find the best design at several levels of a limit, or resume that"
    )
    parser.add_argument("study", nargs="?", type=Path, default="study.toml", help="default: %(default)s")
    parser.add_argument("--levels", nargs="+", metavar="LEVEL", help="in place of those under [trade_off]")
    parser.add_argument("--vary", nargs="+", metavar="OUTPUT", help="the limits that take them, by output or number")
    parser.add_argument(
        "--samples", type=int, dest="max_samples", metavar="N", help="the budget of all levels together"
    )
    parser.add_argument("--format", choices=("text", "json", "csv"), default="text")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="default: the journal's name, ending in .png")
    add_run_arguments(parser)
    parser.set_defaults(handler=_trace)


def _trace(args: argparse.Namespace) -> int:
    study = read_study(args.study)
    study.check_optimizable()
    given = {key: value for key in ("levels", "vary", "max_samples") if (value := getattr(args, key)) is not None}
    keywords, path = read_trade_off_keywords(study.trade_off | given, study.keywords), journal_beside(study.journal)
    problem = partial(problem_of, study, study.keywords)
    if begun := read_begun(path):
        basis = Basis(resumed(study, begun), None, {})
    else:
        basis = gather(study, path, all_journals(study.journal), problem, args.accept_changes)
    # The record of the units belongs to the optimization, and a new journal would clear it.
    simulator = evolve(basis.simulator, program=evolve(study.program, units_record=None))
    stages = Stages(JournalFile(path), lambda: StudyJournal(path, simulator, args.accept_changes))
    if path.exists() and not args.accept_changes:
        _check_simulator(simulator, path)
    mention_reuse(basis)
    mention_idle_workers(study)
    try:
        with calling(study) as executor:
            curve = trade_off(
                basis.simulator.black_box,
                **keywords,
                journal=stages,
                warm_start=basis.warm_start,
                executor=executor,
                samples_per_call=study.samples_per_call,
                on_error=study.policy.on_error,
                retries=study.policy.retries,
                progress=not args.quiet,
            )
    except Exception as error:
        if not is_the_simulators(error):
            raise
        return stop_after(error, sum(stage.result.nfev for stage in stages.begun))
    write_curve(curve, args.format, sys.stdout)
    is_solved = any(result.success for result in curve.results)
    if is_solved:
        _draw(curve, args.plot or path.with_suffix(".png"))
    endings = (EXITS[result.status] for result in curve.results if result.status in EXITS)
    return next(endings, Exit.OK if is_solved else Exit.NO_SOLUTION)


def _check_simulator(simulator: Simulator, path: Path) -> None:
    """A new level inherits the runs of levels that are no longer asked for, whose journals nothing else opens."""
    recorded = read_stages(path).begun[-1].contents.header["study"]
    if recorded and (found := changes(recorded, simulator.describe())):
        raise JournalError(f"The journal {path} is of another simulator: {listed(found)}. {WAYS_ON}")


def _draw(curve: TradeOff, file: Path) -> None:
    try:
        require("matplotlib", "plot").use("agg")  # needs no display
    except ImportError as error:
        print(f"snowpac: There is no plot. {error}", file=sys.stderr)
        return
    from snowpac import plots

    file.parent.mkdir(parents=True, exist_ok=True)
    plots.trade_off(curve).savefig(file, dpi=130)
    print(f"The plot is in {file}.", file=sys.stderr)
