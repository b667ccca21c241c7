"""One large request as many calls, outside a run."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np
from attrs import Factory, define, evolve

from snowpac.problem import BlackBox, Inputs, Observation, Request
from snowpac.runs.execution import parts
from snowpac.runs.execution.driver import MAX_ERRORS_IN_A_ROW
from snowpac.runs.execution.evaluator import Evaluator
from snowpac.runs.execution.policy import Policy
from snowpac.runs.execution.workers import Pool, Workers
from snowpac.runs.journal.journal import Journal


class CallFailed(RuntimeError):
    """Further calls would be wasted."""


@define(eq=False)
class Spread(BlackBox):
    """A black box that answers by calling another in parts, on an executor and under a policy for failures."""

    black_box: BlackBox
    executor: Any
    policy: Policy
    samples_per_call: int | None
    on_progress: Callable[[int], object]
    """Gets the number of samples of each call that has finished."""
    failures: list[str] = Factory(list)
    """The reason of each call that has failed."""

    @property
    def declared_inputs(self) -> Inputs | None:
        return self.black_box.declared_inputs

    def observe(self, request: Request) -> Observation:
        """With declared inputs, a failed call's samples are NaN, which tells where the simulator fails."""
        if (inputs := self.declared_inputs) is not None and request.inputs is None:
            request = evolve(request, inputs=inputs.draw(request.rng, request.n_samples))
        calls = [evolve(call, index=i) for i, call in enumerate(parts.split(request, self.samples_per_call))]
        answers = self._evaluate(calls)
        if len(calls) == 1:
            return answers[0]
        widths = [answer.samples.shape[1] for answer in answers if answer.samples is not None]
        if inputs is not None and widths:
            blanks = (Observation(np.full((call.n_samples, widths[0]), np.nan)) for call in calls)
            answers = [blank if answer.failure else answer for answer, blank in zip(answers, blanks, strict=True)]
        whole = parts.join([*answers])
        assert whole is not None
        return whole

    def _evaluate(self, calls: list[Request]) -> list[Observation]:
        answers: dict[int, Observation] = {}

        def keep(call: Request, answer: Observation) -> None:
            answers[call.index] = answer = answer if len(calls) == 1 else parts.checked(call, answer, None)
            self.failures += [answer.failure] if answer.failure else []
            self.on_progress(call.n_samples)
            is_hopeless = len(answers) >= MAX_ERRORS_IN_A_ROW and all(each.failure for each in answers.values())
            if answer.failure and (self.declared_inputs is None or is_hopeless):
                raise CallFailed(f"{len(self.failures)} call(s) failed, so the rest were spared. {answer.failure}")

        memory, timeout = Journal(None), self.policy.timeout
        memory.open({}, 0, None)
        pool = (
            Workers(self.black_box, timeout) if self.executor is None else Pool(self.black_box, timeout, self.executor)
        )
        with closing(pool):
            Evaluator(pool, self.policy, None, memory, None, keep).evaluate(calls)
        return [answers[call.index] for call in calls]
