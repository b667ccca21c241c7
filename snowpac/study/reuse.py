"""Gathers the runs that a command can build on, and the form of the simulator that suits them all."""

import logging
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from attrs import evolve

from snowpac.optimizer.presets import for_single_runs
from snowpac.problem import Problem
from snowpac.problem.combination import Combination
from snowpac.runs.journal.contents import Contents
from snowpac.runs.journal.file import JournalError
from snowpac.runs.run import Run
from snowpac.runs.warm_start import adopt
from snowpac.study.identity import Simulator, kept_by
from snowpac.study.study import Study
from snowpac.study.warm_start import Earlier, earlier_runs, read_journal

logger = logging.getLogger(__name__)

_OF_THE_BUDGET = ("max_samples", "max_evaluations", "call_cost", "starts")


class Basis(NamedTuple):
    simulator: Simulator
    warm_start: list[Any] | None
    reused: dict[Path, int]
    """How many runs each of the study's other journals has given."""


def problem_of(study: Study, keywords: dict[str, Any]) -> Problem:
    """That of a `Run` with these keywords, whatever its budget."""
    keywords = {key: value for key, value in keywords.items() if key not in _OF_THE_BUDGET}
    with warnings.catch_warnings(action="ignore"):  # The run itself gives them.
        return Run(**keywords, inputs=study.program.inputs).problem


def read_begun(journal: Path) -> list[Contents]:
    """Nothing if it has not begun. A damaged one is refused when it is opened."""
    with suppress(JournalError):
        return [contents for _, contents in read_journal(journal)] if journal.exists() else []
    return []


def resumed(study: Study, begun: Sequence[Contents]) -> Simulator:
    """The simulator for a journal with these contents."""
    if study.combined is None or not _chooses_inputs(study, begun):
        return study.simulator
    simulator = evolve(study.simulator, combined=study.combined)
    for contents in begun:
        outputs = (contents.header["study"] or {}).get("outputs", study.program.outputs)
        simulator = simulator.beside(kept_by((*contents.adopted, *contents.finished), outputs))
    return simulator


def gather(
    study: Study, own: Path, others: Sequence[Path], problem: Callable[[], Problem], accepts_changes: bool
) -> Basis:
    """For the journal `own`: the stated warm start, and those of the study's `others` that suit the `problem`."""
    simulator = resumed(study, begun := read_begun(own))
    others = [path for path in others if path != own and path.exists() and path not in study.warm_start]
    if begun and (others or not study.warm_start or "measures" in study.keywords):  # It keeps what it began with.
        return Basis(simulator, begun[0].adopted or None, {})
    found = [earlier_runs(source, simulator, accepts_changes or bool(begun)) for source in study.warm_start]
    offered = {path: each for path in others if (each := _if_suitable(path, simulator, problem, accepts_changes))}
    found += offered.values()
    simulator = simulator.beside(kept for each in found for kept in each.kept)
    counts = {path: sum(getattr(result, "nfev", 0) for result in each.runs) for path, each in offered.items()}
    return Basis(simulator, [runs for each in found for runs in each.runs] or None, counts)


def _if_suitable(
    path: Path, simulator: Simulator, problem: Callable[[], Problem], accepts_changes: bool
) -> Earlier | None:
    stated = problem()
    try:
        earlier = earlier_runs(path, simulator, accepts_changes)
        combine = simulator.beside(earlier.kept).black_box.declared_combine
        combination = Combination(combine, stated.inputs) if combine and stated.inputs else None
        return earlier if adopt(earlier.runs, evolve(stated, combination=combination)) else None
    except (ValueError, JournalError) as error:
        logger.warning("The runs in %s are not reused. %s", path.name, error)
        return None


def _chooses_inputs(study: Study, begun: Sequence[Contents]) -> bool:
    """Plain samples of the inputs have no emulator."""
    keywords = study.keywords
    if begun:
        return bool((begun[0].header["problem"].get("inputs") or {}).get("chosen"))
    if "measures" in keywords:
        return True
    with warnings.catch_warnings(action="ignore"):
        parts = for_single_runs(keywords["preset"], keywords["max_samples"] or 0)
    return keywords["n_samples"] in (None, 1) and parts is not None
