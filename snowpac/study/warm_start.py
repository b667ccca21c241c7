"""Takes the evaluations of earlier studies into a new one, by the names of their variables and outputs."""

import logging
from collections.abc import Iterator
from pathlib import Path

from attrs import evolve

from snowpac.journal.file import JournalError, Record
from snowpac.journal.loading import read
from snowpac.problem import Evaluation, Observation
from snowpac.study.identity import changes, listed
from snowpac.study.study import Study

logger = logging.getLogger(__name__)


def earlier_evaluations(study: Study, accepts_changes: bool) -> list[Evaluation]:
    if not study.warm_start:
        return []
    # A journal that has begun holds its warm start, and answers for it.
    return [*_evaluations(study.warm_start, study.simulator.describe(), accepts_changes or study.journal.exists())]


def _evaluations(journals: list[Path], present: Record, accepts_changes: bool) -> Iterator[Evaluation]:
    for journal in journals:
        result, contents = read(journal)
        recorded = contents.header.get("study")
        if recorded is None:  # A run from Python has no names.
            yield from result.history
            continue
        variables, outputs = recorded["variables"], recorded["outputs"]
        if sorted(variables) != sorted(present["variables"]):
            raise ValueError(
                f"The warm start {journal.name} has the variables {variables}, and this study {present['variables']}."
            )
        for name in (name for name in present["outputs"] if name not in outputs):
            raise ValueError(f"The warm start {journal.name} has the outputs {outputs}, and so no values of {name!r}.")
        if not accepts_changes:
            _check_simulator(journal, recorded, present)
        order, columns = [*map(variables.index, present["variables"])], _columns(outputs, present["outputs"])
        for evaluation in result.history:
            yield evolve(evaluation, x=evaluation.x[order], observation=_select(evaluation.observation, columns))


def _check_simulator(journal: Path, recorded: Record, present: Record) -> None:
    if not (found := changes(recorded, present)):
        return
    message = f"The warm start {journal.name} is of another simulator: {listed(found)}."
    if "templates" in recorded:
        raise JournalError(f"{message} Leave it out, or go on with --accept-changes if its results still hold.")
    logger.warning(message)  # For the first release, a warm start was the way to accept a change.


def _columns(theirs: list[str], ours: list[str]) -> list[int]:
    return list(range(len(ours))) if theirs == ours else [theirs.index(name) for name in ours]


def _select(observation: Observation, columns: list[int]) -> Observation:
    if observation.samples is not None:
        return evolve(observation, samples=observation.samples[:, columns])
    if observation.values is not None and observation.errors is not None:
        return evolve(observation, values=observation.values[columns], errors=observation.errors[columns])
    return observation
