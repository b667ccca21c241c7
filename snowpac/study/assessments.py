"""The assessments of a study. Each has a numbered journal, in a folder beside the study's own."""

from collections.abc import Iterator
from pathlib import Path

from snowpac.problem import Problem
from snowpac.results.result import Result
from snowpac.runs.journal.contents import Contents
from snowpac.runs.journal.file import JournalFile
from snowpac.runs.journal.identity import describe, differences
from snowpac.runs.journal.loading import result_of
from snowpac.study.identity import changes, kept_by
from snowpac.study.numbered import journals_in, new_file
from snowpac.study.reuse import resumed
from snowpac.study.study import Study
from snowpac.study.trade_off import journal_beside


def journal_for(study: Study, problem: Problem, accepts_changes: bool) -> Path:
    """That of the latest assessment of this design, measures, inputs and simulator. Or else a new one."""
    stated = describe(problem, None)
    del stated["bounds"]  # They only place earlier runs.

    def is_same(contents: Contents) -> bool:
        recorded, simulator = contents.header["study"], resumed(study, [contents])
        kept = kept_by((*contents.adopted, *contents.finished), recorded["outputs"])
        return not (
            study.keywords["seed"] not in (None, contents.seed)
            or any(differences(contents.header["problem"], stated))
            or (changes(recorded, simulator.describe()) and not accepts_changes)
            or (simulator.combined and any(map(simulator.combined.missing, kept)))
        )

    same = [path for path, contents in journals_in(_folder(study.journal)) if is_same(contents)]
    return same[-1] if same else new_file(_folder(study.journal))


def read_assessments(journal: Path) -> Iterator[tuple[Path, Result, Contents]]:
    """Those of the study whose optimization has this journal, the earliest first."""
    for path, contents in journals_in(_folder(journal)):
        yield path, result_of(contents, JournalFile(path)), contents


def assessment_journals(journal: Path) -> list[Path]:
    return [path for path in sorted(_folder(journal).glob("*.jsonl")) if path.stat().st_size]


def all_journals(journal: Path) -> list[Path]:
    """Those that hold runs of the study, beside its checks, which must stay independent."""
    return [path for path in (journal, journal_beside(journal)) if path.exists()] + assessment_journals(journal)


def or_latest_assessment(journal: Path) -> Path:
    """What stands for a study that has not been optimized."""
    return journal if journal.exists() else [journal, *assessment_journals(journal)][-1]


def study_journal_of(journal: Path) -> Path:
    """That of the study which an assessment's journal belongs to. Any other journal stands for itself."""
    owner = (folder := journal.absolute().parent).parent / f"{folder.stem}.jsonl"
    return owner if _folder(owner) == folder else journal


def _folder(journal: Path) -> Path:
    return journal.with_suffix(".assessments")
