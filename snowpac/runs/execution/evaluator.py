"""Evaluates requests under the policy for failures: a round of them, or a stream that keeps the workers busy."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress

from attrs import Factory, define, frozen

from snowpac.problem import Observation, Request
from snowpac.problem.names import Names
from snowpac.runs.execution import parts
from snowpac.runs.execution.policy import Policy
from snowpac.runs.execution.workers import Workers
from snowpac.runs.interrupts import DISK_IS_FULL, uninterrupted
from snowpac.runs.journal.journal import Journal

logger = logging.getLogger(__name__)


@frozen
class Stream:
    """Requests that are made as workers come free."""

    further: Callable[[], list[Request]]
    """Gives the next ones, if there are any just now."""
    width: int | None = None
    """How many are kept under way. By default, as many as fill the workers."""
    most: float = math.inf
    """A limit on that, however many workers there are."""


@define(eq=False)
class Evaluator:
    """Passes each evaluation to `report` as it finishes. If anything raises, what is under way is reported first."""

    workers: Workers
    policy: Policy
    samples_per_call: int | None
    journal: Journal
    columns: int | None
    """How many outputs a call gives, once that is known."""
    report: Callable[[Request, Observation], None]
    names: Names = Factory(Names)
    check: Callable[[Request, Observation], object] = lambda call, observation: None
    """Raises for an answer of the wrong form."""
    errors_in_a_row: int = 0
    """How many evaluations went wrong since the last round that had an answer."""
    _calls: dict[int, tuple[Request, list[Request]]] = Factory(dict)
    """The unfinished requests and their calls, by index."""
    _retries: Counter[Request] = Factory(Counter)
    _went_wrong: set[int] = Factory(set)
    _stream: Stream | None = None

    def evaluate(self, requests: list[Request]) -> None:
        self._retries.clear()
        self._went_wrong.clear()
        self._evaluate_or_salvage(requests)
        had_answer = len(self._went_wrong) < len(requests)
        self.errors_in_a_row = 0 if had_answer else self.errors_in_a_row + len(requests)

    def stream(self, stream: Stream, first: Sequence[Request] = ()) -> None:
        """Give each free worker a further request, until there is none and all have finished."""
        self._stream, self.workers.supply = stream, self
        try:
            self._evaluate_or_salvage([*first])
        finally:
            self._stream = self.workers.supply = None

    def top_up(self) -> bool:
        assert self._stream is not None
        workers, width = self.workers, self._stream.width
        has_room = workers.load < (workers.count or 1) if width is None else len(self._calls) < width
        requests = self._stream.further() if has_room and len(self._calls) < self._stream.most else []
        self._begin(requests)
        return bool(requests)

    def save(self, call: Request, observation: Observation) -> None:
        self.journal.save_answer(call, observation)

    def _evaluate_or_salvage(self, requests: list[Request]) -> None:
        try:
            try:
                self._evaluate(requests)
            except Exception:
                self._salvage(waits=True)
                raise
        except KeyboardInterrupt:
            self._salvage(waits=False)
            raise

    def _evaluate(self, requests: list[Request]) -> None:
        self._begin(requests)
        for call, outcome in self.workers.finished():
            if isinstance(outcome, Observation):
                self._accept(call, outcome)
            elif call.index in self._calls:
                self._handle(call, outcome)

    def _begin(self, requests: list[Request]) -> None:
        for request in requests:
            calls = parts.split(request, self.samples_per_call, lambda part: self.journal.part(part) is not None)
            self._calls[request.index] = request, calls
            saved = {call: self._saved(call, len(calls) > 1) for call in calls if self.journal.part(call) is None}
            self.workers.waiting.extend(call for call, answer in saved.items() if answer is None)
            self._report_if_whole(request.index)
            for call, answer in saved.items():
                if answer is not None:
                    self._accept(call, answer)

    def _saved(self, call: Request, is_part: bool) -> Observation | None:
        """The answer that a killed run had no time for. If it has the wrong form, the call is made again."""
        if (answer := self.journal.take_answer(call)) is None:
            return None
        try:
            parts.checked(call, self.names.arrange(answer), self.columns) if is_part else self.check(call, answer)
        except Exception:  # The user's `combine` may raise anything.
            return None
        return answer

    def _handle(self, call: Request, error: Exception) -> None:
        reason = f"{type(error).__name__}: {error}"
        if isinstance(error, OSError) and error.errno in DISK_IS_FULL:
            raise error
        if self._retries[call] < self.policy.retries:
            self._retries[call] += 1
            logger.warning("Evaluation %d is tried again after %s", call.index, reason)
            self.workers.waiting.appendleft(call)
        elif self.policy.on_error != "raise":
            self._went_wrong.add(call.index)
            self._accept(call, Observation(failure=reason))
        else:
            error.add_note(
                f"That was evaluation {call.index}, at x = {call.x.tolist()} with seed {call.seed}. "
                'With on_error = "continue" such a call counts as a failure and the run goes on.'
            )
            raise error

    def _accept(self, call: Request, observation: Observation) -> None:
        if call.index not in self._calls:  # An earlier part has failed.
            return
        request, calls = self._calls[call.index]
        if len(calls) == 1:
            self._finish(request, observation)
            return
        with uninterrupted():
            part = parts.checked(call, self.names.arrange(observation), self.columns)
            self.names = self.names.completed_by(part)
            self.columns = self.columns if part.samples is None else part.samples.shape[1]
            self.journal.add_part(call, part)
            self.journal.flush()
        self._report_if_whole(call.index)

    def _report_if_whole(self, index: int) -> None:
        request, calls = self._calls[index]
        join = parts.join_with_crashes if self.policy.crashes_fail else parts.join
        if (whole := join([self.journal.part(call) for call in calls])) is not None:
            if whole.failure is None:
                self._went_wrong.discard(index)
            self.workers.drop(index)
            self._finish(request, whole)

    def _finish(self, request: Request, observation: Observation) -> None:
        del self._calls[request.index]
        if self._stream is not None:  # Each evaluation is a round of its own.
            self.errors_in_a_row = self.errors_in_a_row + 1 if request.index in self._went_wrong else 0
        self.report(request, observation)

    def _salvage(self, waits: bool) -> None:
        for call, observation in self.workers.wind_down(waits):
            with suppress(Exception):  # The first error is the one to tell.
                self._accept(call, observation)
