"""Reads the journals of earlier studies, and checks that they suit a new one."""

import logging
from pathlib import Path

from snowpac.results.result import Result
from snowpac.runs.journal.file import JournalError, Record
from snowpac.runs.journal.loading import read
from snowpac.study.identity import changes, listed
from snowpac.study.study import Study

logger = logging.getLogger(__name__)


def earlier_results(study: Study, accepts_changes: bool) -> list[Result]:
    results = []
    for journal in study.warm_start:
        result, contents = read(journal)
        results.append(result)
        if (recorded := contents.header.get("study")) is None:  # a run from Python
            continue
        present = study.simulator.describe()
        _check_names(journal, recorded, present)
        if not (accepts_changes or study.journal.exists()):  # A journal that has begun answers for its warm start.
            _check_simulator(journal, recorded, present)
    return results


def _check_names(journal: Path, recorded: Record, present: Record) -> None:
    variables, outputs = recorded["variables"], recorded["outputs"]
    if sorted(variables) != sorted(present["variables"]):
        raise ValueError(
            f"The warm start {journal.name} has the variables {variables}, and this study {present['variables']}."
        )
    for name in (name for name in present["outputs"] if name not in outputs):
        raise ValueError(f"The warm start {journal.name} has the outputs {outputs}, and so no values of {name!r}.")


def _check_simulator(journal: Path, recorded: Record, present: Record) -> None:
    if not (found := changes(recorded, present)):
        return
    message = f"The warm start {journal.name} is of another simulator: {listed(found)}."
    if "templates" in recorded:
        raise JournalError(f"{message} Leave it out, or go on with --accept-changes if its results still hold.")
    logger.warning(message)  # For the first release, a warm start was the way to accept a change.
