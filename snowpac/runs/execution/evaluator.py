"""Evaluates a round of requests under the policy for failures."""

import logging
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from attrs import Factory, define

from snowpac.problem import Observation, Request
from snowpac.problem.names import Names
from snowpac.runs.execution import parts
from snowpac.runs.execution.policy import Policy
from snowpac.runs.execution.workers import Workers
from snowpac.runs.interrupts import DISK_IS_FULL, uninterrupted
from snowpac.runs.journal.journal import Journal

logger = logging.getLogger(__name__)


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
    errors_in_a_row: int = 0
    """How many evaluations went wrong since the last round that had an answer."""
    _calls: dict[int, tuple[Request, list[Request]]] = Factory(dict)
    """The unfinished requests and their calls, by index."""
    _retries: Counter[Request] = Factory(Counter)
    _went_wrong: set[int] = Factory(set)

    def evaluate(self, requests: list[Request]) -> None:
        self._retries.clear()
        self._went_wrong.clear()
        try:
            try:
                self._evaluate(requests)
            except Exception:
                self._salvage(waits=True)
                raise
        except KeyboardInterrupt:
            self._salvage(waits=False)
            raise
        had_answer = len(self._went_wrong) < len(requests)
        self.errors_in_a_row = 0 if had_answer else self.errors_in_a_row + len(requests)

    def _evaluate(self, requests: list[Request]) -> None:
        for request in requests:
            calls = parts.split(request, self.samples_per_call, lambda part: self.journal.part(part) is not None)
            self._calls[request.index] = request, calls
            self.workers.waiting.extend(call for call in calls if self.journal.part(call) is None)
            self._report_if_whole(request.index)
        for call, outcome in self.workers.finished():
            if isinstance(outcome, Observation):
                self._accept(call, outcome)
            elif call.index in self._calls:
                self._handle(call, outcome)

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
            del self._calls[call.index]
            self.report(request, observation)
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
            del self._calls[index]
            if whole.failure is None:
                self._went_wrong.discard(index)
            self.workers.drop(index)
            self.report(request, whole)

    def _salvage(self, waits: bool) -> None:
        for call, observation in self.workers.wind_down(waits):
            with suppress(Exception):  # The first error is the one to tell.
                self._accept(call, observation)
