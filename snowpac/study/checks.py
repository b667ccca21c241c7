"""The checks of a study. Each has a numbered journal, in a folder beside the study's own."""

import itertools
import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from attrs import evolve

from snowpac.problem import Problem
from snowpac.results.validation import Validation
from snowpac.runs.journal.contents import Contents
from snowpac.runs.journal.file import JournalError, JournalFile, Record
from snowpac.runs.journal.identity import differences, rebuild
from snowpac.study.identity import StudyJournal, changes
from snowpac.study.study import Study
from snowpac.validation.records import describe_check, read_validation

logger = logging.getLogger(__name__)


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
    path = same[-1] if same else _new_file(_folder(study.journal))
    # The record of the units belongs to the optimization, and a new journal would clear it.
    return StudyJournal(path, evolve(study.simulator, program=evolve(study.program, units_record=None)), False)


def read_checks(journal: Path, simulator: Record | None) -> Iterator[tuple[str, Validation | None]]:
    """A title and the latest result of each check, or None for one that has not come to its end.

    `simulator` describes that of the optimization in `journal`.
    """
    for path, contents in _journals(journal):
        header = contents.header
        is_other = simulator is not None and changes(simulator, header["study"])
        found = contents.validation and read_validation(
            contents.validation, rebuild(header["problem"], header["study"])
        )
        yield (
            f"Check {path.stem}" + ", with another simulator than the optimization had" * bool(is_other),
            found or None,
        )


def _new_file(folder: Path) -> Path:
    """It is made at once, as several checks may begin side by side."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = (folder / f"{number:03d}.jsonl" for number in itertools.count(1))
    while True:
        with suppress(FileExistsError):
            (path := next(paths)).touch(exist_ok=False)
            return path


def _folder(journal: Path) -> Path:
    return journal.with_suffix(".checks")


def _journals(journal: Path) -> Iterator[tuple[Path, Contents]]:
    for path in sorted(_folder(journal).glob("*.jsonl")):
        try:
            contents = Contents.read(JournalFile(path))
        except JournalError as error:
            logger.warning("A check is passed over. %s", error)
            continue
        if contents is not None and contents.is_check and contents.header["study"]:
            yield path, contents
