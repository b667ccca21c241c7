"""A run's memory, with a file behind it if the user named one."""

import logging
import os
import time
from collections.abc import Callable

import numpy as np

from snowpac._version import __version__
from snowpac.problem import Evaluation, Observation, Problem, Request
from snowpac.problem.names import Names
from snowpac.results.result import Result
from snowpac.runs.journal import records
from snowpac.runs.journal.contents import VERSION, Contents
from snowpac.runs.journal.file import FORMAT, JournalError, JournalFile, Record
from snowpac.runs.journal.identity import differences, problem_differences, rebuild_choices
from snowpac.state import Iterate

logger = logging.getLogger(__name__)

_CHEAP, _PAUSE = 0.25, 8
"""After a snapshot that took over so many CPU seconds, the next waits for so many times as long."""


class Journal:
    """Each `add_` method changes `contents` at once, and the file at the next `flush`."""

    contents: Contents

    def __init__(self, path: str | os.PathLike[str] | None, study: Record | None = None) -> None:
        """`study` is what a study file says beyond the problem. Its names must be those in the file."""
        if not isinstance(path, str | os.PathLike | None):
            raise TypeError(f"journal must be the path of a file, found {path!r}.")
        self.file = None if path is None else JournalFile(path)
        self._study = study
        self._is_new, self._next_snapshot = False, -np.inf

    def recorded_problem(self) -> Record:
        """The description of the problem in the file. It is empty if there is none."""
        found = Contents.read(self.file) if self.file is not None and self.file.path.exists() else None
        return {} if found is None else found.header["problem"]

    def open(self, problem: Record, seed: int | None, adopted: list[Evaluation] | None) -> None:
        """Begin a new journal, or take up the one in the file if it is this problem's."""
        found, self._names = None, Names(choices=rebuild_choices(problem))
        if self.file is not None:
            self.file.lock()
            found = Contents.read(self.file) if self.file.path.exists() else None
        if found is not None:
            self._check_identity(found, problem, seed, adopted)
            self.contents = found
            return
        header = {
            "type": FORMAT,
            "version": VERSION,
            "snowpac": __version__,
            "seed": str(np.random.SeedSequence(seed).entropy),  # text, as JSON readers round 128 bits
            "problem": problem,
            "study": self._study,
        }
        self.contents, self._is_new = Contents(header, adopted or []), True
        self._append(FORMAT, lambda: header | {"warm_start": [records.write_evaluation(e) for e in adopted or ()]})

    def _check_identity(
        self, found: Contents, problem: Record, seed: int | None, adopted: list[Evaluation] | None
    ) -> None:
        assert self.file is not None
        if found.is_check != bool(problem.get("is_check")):
            kind = "a check by validate" if found.is_check else "an optimization"
            raise JournalError(f"The journal {self.file.path} is of {kind}. A check keeps a journal of its own.")
        continuous = {"integrality": [False] * len(found.header["problem"]["x0"]), "choices": None}  # as at first
        reasons = problem_differences(continuous | found.header["problem"], problem)
        if ("measures" in problem) != ("measures" in found.header["problem"]):
            reasons.insert(0, "one is an assessment and the other is not")
        labels = next((e.observation.labels for e in found.finished if e.observation.labels and not e.failure), None)
        if labels and "outputs" in problem and "outputs" not in found.header["problem"]:
            reasons += differences(list(labels.names), problem["outputs"], "outputs")
        if self._study is not None:
            names = {key: self._study[key] for key in ("variables", "outputs") if key not in found.header["problem"]}
            reasons += differences(found.header["study"], names, "study")
        if seed is not None:
            reasons += differences(found.seed, seed, "seed")
        if adopted is not None:
            reasons += differences([e.x.tolist() for e in found.adopted], [e.x.tolist() for e in adopted], "warm_start")
        if reasons:
            raise JournalError(
                f"The journal {self.file.path} belongs to another problem: {'; '.join(reasons[:4])}. "
                + "Name a new journal."
                + " If the old evaluations still hold, give the old one as warm_start." * (not found.is_check)
            )

    def add_study(self, study: Record) -> None:
        """From here on, this stands for the header's."""
        self.contents.header["study"] = study
        self._append("study", lambda: {"study": study})

    def add_request(self, request: Request) -> None:
        self.contents.requests[request.index] = request
        self._append("request", lambda: records.write_request(request))

    def add_evaluation(self, evaluation: Evaluation) -> None:
        self.contents.add_evaluation(evaluation)
        self._append("evaluation", lambda: records.write_evaluation(evaluation) | self._labels(evaluation))

    def _labels(self, evaluation: Evaluation) -> Record:
        return records.write_labels(self._names.labelled(evaluation.x))

    def reassess(self, problem: Problem) -> None:
        """Take the recorded runs as `problem` combines their outputs. That function may have changed."""

        def anew(old: Evaluation) -> Evaluation:
            request = Request(old.index, old.x, old.seed, old.n_samples, inputs=old.inputs)
            return problem.assess(request, old.observation)

        self.contents.adopted = [*map(anew, self.contents.adopted)]
        for old, new in [(old, anew(old)) for old in self.contents.finished]:
            if records.write_evaluation(old) != records.write_evaluation(new):
                self.add_evaluation(new)

    def add_part(self, part: Request, observation: Observation) -> None:
        self.contents.parts[part.index, part.seed, part.n_samples] = observation
        self._append("part", lambda: records.write_call(part, observation))

    def save_answer(self, call: Request, observation: Observation) -> None:
        """Put it in the file at once, from any thread, for a resume to find if the run is killed before its turn."""
        if self.file is not None:
            self.file.insert({"type": "answer"} | records.write_call(call, observation))

    def add_answer(self, call: Request, observation: Observation) -> None:
        """One that was refused, and that a mended `combine` may read."""
        self.contents.answers[call.index, call.seed, call.n_samples] = observation
        self._append("answer", lambda: records.write_call(call, observation))

    def take_answer(self, call: Request) -> Observation | None:
        """What an earlier run has saved, once only."""
        return self.contents.answers.pop((call.index, call.seed, call.n_samples), None)

    def add_arrivals(self, indices: list[int]) -> None:
        self.contents.arrivals.append(indices)
        self._append("arrivals", lambda: {"indices": indices})

    def part(self, part: Request) -> Observation | None:
        return self.contents.parts.get((part.index, part.seed, part.n_samples))

    def add_iterate(self, iterate: Iterate) -> None:
        self.contents.iterates.append(iterate)
        self._append("iterate", lambda: records.write_iterate(iterate))

    def add_restart(self, index: int) -> None:
        self.contents.restart(index)
        self._append("restart", lambda: {"index": index, "snowpac": __version__})

    @property
    def affords_snapshot(self) -> bool:
        """Beside a quick simulator, costly snapshots would take most of the time."""
        return time.monotonic() >= self._next_snapshot

    def add_result(self, result: Callable[[], Result], max_evaluations: int) -> None:
        """A snapshot for readers. It costs a few subproblems, so it is made only if there is a file."""
        if self.file is None:
            return
        began = time.thread_time()
        try:
            record = {"type": "result", "max_evaluations": max_evaluations} | records.write_result(result())
        except Exception:  # The run itself does not need it.
            logger.warning("The journal's snapshot of the result could not be made.", exc_info=True)
            return
        if (cost := time.thread_time() - began) > _CHEAP:
            self._next_snapshot = time.monotonic() + _PAUSE * cost
        if record != self.contents.result:
            self.contents.result = record
            self.file.append(record)

    def add_round(self, fields: Callable[[], Record]) -> None:
        self._append("round", fields)

    def add_validation(self, fields: Callable[[], Record]) -> None:
        if self.file is not None and (record := {"type": "validation"} | fields()) != self.contents.validation:
            self.contents.validation = record
            self.file.append(record)

    def _append(self, kind: str, fields: Callable[[], Record]) -> None:
        if self.file is not None:
            self.file.append({"type": kind} | fields())

    @property
    def is_writable(self) -> bool:
        return self.file is not None and self.file.is_locked

    def flush(self) -> None:
        if self.file is not None:
            self.file.flush()

    def discard_if_empty(self) -> None:
        """Remove a file that this run began and never got an answer into, so that a corrected call is not refused."""
        is_empty = not (self.contents.evaluations or self.contents.parts or self.contents.answers)
        if self.file is not None and self.is_writable and self._is_new and is_empty:
            self.file.remove()

    def close(self) -> None:
        if self.file is not None:
            self.file.close()
