"""The loop in ask/tell form."""

from typing import Any

import numpy as np

from snowpac.optimizer.history import History
from snowpac.optimizer.loop import Loop
from snowpac.optimizer.optimizer import Optimizer
from snowpac.optimizer.presets import choose_optimizer
from snowpac.optimizer.result import Result, conclude
from snowpac.problem import Evaluation, Observation, Problem, Request
from snowpac.problem.evaluation import as_numbers
from snowpac.state import Dataset, State, Status


class Run:
    """An optimization that you drive: `ask` for requests, evaluate them as you like, and `tell` the outcomes."""

    def __init__(
        self,
        x0: Any,
        *,
        max_evaluations: int | None = None,
        seed: int | None = None,
        batch_size: int = 1,
        preset: str | Optimizer = "default",
        confidence: float | None = None,
        precision: float | None = None,
        common_random_numbers: bool | None = None,
        **problem: Any,
    ) -> None:
        self._parts = parts = choose_optimizer(preset, confidence, precision, common_random_numbers)
        self._problem = Problem.build(x0, **problem)
        self._entropy = np.random.SeedSequence(seed).entropy
        dimension = self._problem.domain.dimension
        self._state = State(
            self._problem,
            parts.radius.start(self._problem),
            Dataset.empty(dimension),
            np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=(0,))),
            parts.confidence,
            parts.precision,
        )
        budget = 100 + 25 * dimension if max_evaluations is None else max_evaluations
        self._steps = Loop(parts, self._state, budget, batch_size).run()
        self._status = Status.RUNNING
        self._told: dict[int, Evaluation] = {}
        self._round: list[Request] = []
        self._advance(None)

    @property
    def done(self) -> bool:
        return self._status is not Status.RUNNING

    def ask(self) -> list[Request]:
        """The requests that have not been told yet."""
        return [request for request in self._round if request.index not in self._told]

    def tell(self, request: Request, outcome: Any) -> None:
        """Report a request's samples, or an `Observation`."""
        if not isinstance(outcome, Observation):
            outcome = Observation(samples=as_numbers(outcome, "samples"))
        evaluation = self._problem.assess(request, outcome)
        self._problem = self._problem.completed_by(evaluation)
        self._told[request.index] = evaluation
        if not self.ask():
            self._advance([self._told[request.index] for request in self._round])

    def result(self) -> Result:
        history = History(tuple(self._told[index] for index in sorted(self._told)), tuple(self._state.iterates))
        return conclude(self._parts, self._state, self._status, history)

    def _advance(self, evaluations: Any) -> None:
        try:
            planned = self._steps.send(evaluations)
        except StopIteration as stop:
            self._status, planned = stop.value, []
        self._round = [
            Request(len(self._told) + i, self._problem.x(point), self._seed(stream), self._problem.n_samples)
            for i, (point, stream) in enumerate(planned)
        ]

    def _seed(self, stream: int) -> int:
        """31 bits, which any simulator can take."""
        return int(np.random.SeedSequence(self._entropy, spawn_key=(1, stream)).generate_state(1)[0] >> 1)
