"""Starts the loop from what a journal holds, and turns its rounds into requests."""

from collections.abc import Generator

import numpy as np
from attrs import evolve

from snowpac._types import Array
from snowpac.optimizer.loop import Loop, best_point
from snowpac.optimizer.optimizer import Optimizer
from snowpac.optimizer.searches import Searches
from snowpac.problem import Evaluation, Problem, Request
from snowpac.problem.seeding import candidate_seeds, is_portable
from snowpac.problem.starts import spread
from snowpac.radius.scales import natural_sizes
from snowpac.runs.budget import Budget
from snowpac.runs.journal.contents import Contents
from snowpac.state import Dataset, State, Status


class Planner:
    """`round` holds the requests that the solver waits for, and `advance` gives it their evaluations."""

    def __init__(
        self,
        parts: Optimizer,
        problem: Problem,
        budget: Budget,
        batch_size: int,
        contents: Contents,
        starts: int | Array | None = None,
    ) -> None:
        self._seed = contents.seed
        self._taken_seeds = {evaluation.seed for evaluation in contents.adopted}
        self._recorded_seeds = {request.seed for request in contents.requests.values()}
        if not isinstance(points := starts, np.ndarray):
            points = spread(problem, points or 1, natural_sizes(problem), self._generator(2))
        loops = []
        for i, point in enumerate(points):
            own, rng = evolve(problem, start=point), self._generator(0, i) if i else self._generator(0)
            state = State(
                own,
                parts.radius.start(own),
                Dataset.empty(problem.domain.dimension),
                rng,
                parts.confidence,
                parts.precision,
                budget=budget.evaluations,
                allowance=budget.allowance,
            )
            loops.append(Loop(parts, state, budget.evaluations, batch_size))
        self.searches = Searches.of(loops, looks_afield=starts is None)
        self.status = Status.RUNNING
        self._rounds = self._plan(loops, contents)
        self.round = next(self._rounds)

    @property
    def state(self) -> State:
        """That of the search whose turn it is. It has the run's latest counts."""
        return self.searches.current.state

    def advance(self, evaluations: list[Evaluation]) -> None:
        self.round = self._rounds.send(evaluations)
        self.searches.note_path()

    def _generator(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

    def _plan(self, loops: list[Loop], contents: Contents) -> Generator[list[Request], list[Evaluation], None]:
        # What an earlier solver asked for comes first: some of it may be under way in other processes.
        inherited = yield [request for i, request in sorted(contents.requests.items()) if i < contents.inherited]
        for loop, evaluations in zip(loops, _share_out(loops, [*contents.adopted, *inherited]), strict=True):
            loop.state.nfev = contents.inherited
            if loop.state.allowance is not None:
                loop.state.allowance = loop.state.allowance.after([evaluation.n_samples for evaluation in inherited])
            self._learn(loop, evaluations)
        steps = self.searches.run()
        try:
            planned = next(steps)
            while True:
                evaluations = yield [self._request(index, *each) for index, each in enumerate(planned, self.state.nfev)]
                planned = steps.send(evaluations)
        except StopIteration as stop:
            self.status = stop.value
        yield []

    def _request(self, index: int, point: Array, stream: int, inputs: Array | None) -> Request:
        """Declared inputs that the solver has not chosen are drawn plainly, from the request's seed."""
        problem, seed, n_samples = self.state.problem, self._seed_of(stream), self.state.n_samples
        if inputs is None and problem.inputs is not None:
            inputs = problem.inputs.draw(np.random.default_rng(seed), n_samples)
        return Request(index, problem.x(point), seed, n_samples, inputs=inputs)

    def _learn(self, loop: Loop, evaluations: list[Evaluation]) -> None:
        """In growing portions, as a run does. One fit to a whole history often ends in a poor local optimum."""
        state = loop.state
        located = [(point, e) for e in evaluations if (point := state.problem.locate(e)) is not None]
        learnt = 0
        while portion := located[learnt : max(2 * state.dimension + 1, learnt + (learnt + 1) // 2)]:
            loop.learn(np.array([point for point, _ in portion]), [e for _, e in portion], counts=False)
            learnt += len(portion)
            if state.model is not None:
                state.move_to(best_point(state))
        if state.model is not None:
            loop.allocate()
            state.model = loop.parts.surrogate.fit(state)

    def _seed_of(self, stream: int) -> int:
        """Never that of an adopted evaluation. It is portable, unless an older journal has recorded another."""
        seeds = (seed for seed in candidate_seeds(self._seed, 1, stream) if seed not in self._taken_seeds)
        return next(seed for seed in seeds if is_portable(seed) or seed in self._recorded_seeds)


def _share_out(loops: list[Loop], evaluations: list[Evaluation]) -> list[list[Evaluation]]:
    """Earlier evaluations go to the nearest start among the first and those that were tried. Others begin afresh."""
    if len(loops) == 1:
        return [evaluations]
    problem, shares = loops[0].state.problem, [list[Evaluation]() for _ in loops]
    starts, tried = (
        np.array([problem.x(loop.state.problem.start) for loop in loops]),
        {e.x.tobytes() for e in evaluations},
    )
    heirs, sizes = [i for i, x in enumerate(starts) if not i or x.tobytes() in tried], np.ptp(starts, axis=0)
    for evaluation in evaluations:
        distances = np.linalg.norm((starts[heirs] - evaluation.x) / np.where(sizes > 0, sizes, np.inf), axis=1)
        shares[heirs[np.argmin(distances)]].append(evaluation)
    return shares
