"""Reads a journal as a result, without the solver and without the user's classes."""

import os

import numpy as np
from attrs import evolve

from snowpac.results.assessed import Assessed
from snowpac.results.history import History
from snowpac.results.result import Result
from snowpac.runs.journal import records
from snowpac.runs.journal.contents import Contents
from snowpac.runs.journal.file import JournalError, JournalFile
from snowpac.runs.journal.identity import rebuild
from snowpac.state import Status


def read(journal: str | os.PathLike[str]) -> tuple[Result, Contents]:
    file = JournalFile(journal)
    contents = Contents.read(file)
    if contents is None:
        raise JournalError(f"The journal {file.path} is empty: its run has not begun.")
    if contents.is_check:
        raise JournalError(f"The journal {file.path} is of a check. The call of validate that wrote it reads it too.")
    return result_of(contents, file), contents


def result_of(contents: Contents, file: JournalFile) -> Result:
    try:
        result = _result(contents)
    except (KeyError, TypeError, ValueError) as error:
        raise JournalError(f"The header or the last result of the journal {file.path} is damaged: {error!r}") from None
    if result.status is Status.RUNNING and not file.is_in_use:
        message = result.message.replace(Status.RUNNING.advice, Status.INTERRUPTED.advice)
        result = evolve(result, status=Status.INTERRUPTED, message=message)
    return result


def _result(contents: Contents) -> Result:
    problem = rebuild(contents.header["problem"], contents.header.get("study"))
    for evaluation in (*contents.adopted, *contents.finished):
        problem = problem.completed_by(evaluation)
    history = History.of(problem, contents.finished, contents.iterates)
    unknown = [np.nan] * len(problem.limits or ())
    snapshot = contents.result or {"x": problem.x(problem.start), "fun": np.nan, "fun_error": np.nan}
    if len(snapshot.get("constraints", ())) != len(unknown) or contents.result is None:
        snapshot = snapshot | dict.fromkeys(("constraints", "constraint_errors", "constraint_probabilities"), unknown)
    if snapshot.get("nfev") != len(history):  # the run has gone on since
        snapshot = snapshot | {"status": "running", "message": Status.RUNNING.advice}
    result = records.read_result(snapshot, history, problem)
    return Assessed.of(result) if problem.is_assessment else result
