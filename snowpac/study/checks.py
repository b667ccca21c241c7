"""The checks of a study. Each has a numbered journal, in a folder beside the study's own."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from attrs import evolve

from snowpac.problem import Problem
from snowpac.results.validation import Validation
from snowpac.runs.journal.contents import Contents
from snowpac.runs.journal.file import Record
from snowpac.runs.journal.identity import differences, rebuild
from snowpac.study.identity import StudyJournal, changes
from snowpac.study.numbered import journals_in, new_file
from snowpac.study.study import Study
from snowpac.validation.records import describe_check, read_validation


def journal_for(study: Study, problem: Problem, seed: int | None) -> StudyJournal:
    """That of the latest check of this design, limits, simulator and seed, if one is given. Or else a new one."""
    stated, present = describe_check(problem), study.simulator.describe()
    same = [
        path
        for path, contents in _journals(study.journal)
        if seed in (None, contents.seed)
        and not any(differences(contents.header["problem"], stated))
        and not changes(contents.header["study"], present)
    ]
    path = same[-1] if same else new_file(_folder(study.journal))
    # The record of the units belongs to the optimization, and a new journal would clear it.
    return StudyJournal(path, evolve(study.simulator, program=evolve(study.program, units_record=None)), False)


class Check(NamedTuple):
    name: str
    found: Validation | None
    """Its latest result, or None if it has not come to its end."""
    has_other_simulator: bool = False


def read_checks(journal: Path, simulator: Record | None) -> Iterator[Check]:
    """`simulator` describes that of the optimization in `journal`."""
    for path, contents in _journals(journal):
        header = contents.header
        is_other = simulator is not None and bool(changes(simulator, header["study"]))
        found = contents.validation and read_validation(
            contents.validation, rebuild(header["problem"], header["study"])
        )
        yield Check(path.stem, found or None, is_other)


def _folder(journal: Path) -> Path:
    return journal.with_suffix(".checks")


def _journals(journal: Path) -> Iterator[tuple[Path, Contents]]:
    return ((path, contents) for path, contents in journals_in(_folder(journal)) if contents.is_check)
