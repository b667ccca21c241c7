"""Starts the loop from what a journal holds, and gives its streams their seeds."""

import numpy as np
from attrs import evolve

from snowpac._types import Array
from snowpac.optimizer.asking import Asking
from snowpac.optimizer.loop import Loop
from snowpac.optimizer.optimizer import Optimizer
from snowpac.optimizer.searches import Searches
from snowpac.optimizer.traffic import Traffic
from snowpac.problem import Evaluation, Observation, Problem, Request
from snowpac.problem.seeding import candidate_seeds, is_portable
from snowpac.problem.starts import spread
from snowpac.radius.scales import natural_sizes
from snowpac.runs.journal.contents import Contents
from snowpac.state import Dataset, State, Status
from snowpac.state.ledger import Ledger


class Planner:
    """`advance` gives the solver evaluations of the requests `under_way`, and `round` holds those that it has added."""

    def __init__(
        self,
        parts: Optimizer,
        problem: Problem,
        ledger: Ledger,
        batch_size: int,
        contents: Contents,
        starts: int | Array | None = None,
        is_asynchronous: bool = False,
    ) -> None:
        self._seed, self.ledger, self._traffic = contents.seed, ledger, Traffic(is_asynchronous)
        self._taken_seeds = {evaluation.seed for evaluation in contents.adopted}
        self._recorded_seeds = {request.seed for request in contents.requests.values()}
        if not isinstance(points := starts, np.ndarray):
            points = spread(problem, points or 1, natural_sizes(problem), self._generator(2))
        loops, batch_size = [], 1 if is_asynchronous else batch_size
        for i, point in enumerate(points):
            own, rng = evolve(problem, start=point), self._generator(0, i) if i else self._generator(0)
            data = Dataset.empty(problem.domain.dimension)
            precision = 0.0 if isinstance(parts.precision, str) else parts.precision  # until there is an objective
            state = State(own, parts.radius.start(own), data, rng, parts.confidence, precision)
            loops.append(Loop(parts, state, ledger, batch_size, self._seed_of, traffic=self._traffic))
            loops[-1].read_ledger()
        self.searches = Searches.of(loops, looks_afield=starts is None)
        self.status = Status.RUNNING
        self._rounds = self._plan(loops, contents)
        self.round = next(self._rounds)

    @property
    def under_way(self) -> list[Request]:
        return [*self._traffic.under_way.values()]

    def advance(self, evaluations: list[Evaluation]) -> None:
        """With all that are under way. An asynchronous solver takes any of them, and is asked for one more request."""
        self._traffic.receive(evaluations)
        self.round = next(self._rounds)
        self.searches.note_path()

    def _generator(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

    def _plan(self, loops: list[Loop], contents: Contents) -> Asking[None]:
        # What an earlier solver asked for comes first: some of it may be under way in other processes.
        inherited = {i: request for i, request in sorted(contents.requests.items()) if i < contents.inherited}
        self._traffic.send([*inherited.values()])
        yield [*inherited.values()]
        self.ledger.charge([*inherited.values()])
        self.ledger.nfev, problem = contents.inherited, loops[0].state.problem
        blank, late = Observation(failure="under way"), self._traffic.under_way
        earlier = [self._traffic.collect(request) or problem.assess(request, blank) for request in inherited.values()]
        for loop, evaluations in zip(loops, _share_out(loops, [*contents.adopted, *earlier]), strict=True):
            loop.adopt([e for e in evaluations if e.index not in late])
            for evaluation in (e for e in evaluations if e.index in late):
                if (point := problem.locate(evaluation)) is not None:
                    loop.expect(point[None], [inherited[evaluation.index]])
        self.status = yield from self.searches.run()
        yield []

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
