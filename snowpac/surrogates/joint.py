"""The surrogate for declared inputs: the problem's goals, on an emulator of the runs."""

import numpy as np
from attrs import define, field, frozen

from snowpac._checks import count
from snowpac._spacing import latin_hypercube
from snowpac._types import Array, Indices
from snowpac.emulator.anova import MOST_COORDINATES, Anova
from snowpac.emulator.learning import Learner
from snowpac.emulator.reduction import MOST_PROCESSES, Reduction
from snowpac.goals.combined import Combiner, Trials
from snowpac.goals.goal import goals_of, with_crashes
from snowpac.goals.nodes import Proposal, Quadrature
from snowpac.goals.posterior import JointModel
from snowpac.gp import GPApproximation, Kernel
from snowpac.gp.kernels import USUAL_KERNEL
from snowpac.gp.sparse import PooledSoR
from snowpac.posterior import POSTERIOR
from snowpac.posterior.joint import FIRST_ORDER_REACH
from snowpac.problem import Inputs, Problem
from snowpac.registry import part
from snowpac.state import State
from snowpac.state.part import CHOSEN_INPUTS
from snowpac.surrogates.base import SurrogateModel

_JUMP = 3.0
"""In radii. No step goes so far, and the emulator may not have the runs there."""
_FREE_STEP = 0.5
"""In radii. Steps through the runs of a warm start bring no new run that would call for a new fit."""
_MOST_NUMBERS = 2e7
"""In the factors of all outputs together."""


@define
class _Memory:
    learner: Learner | None = None
    model: JointModel | None = None
    runs: int = 0
    """That the model has seen, failed ones included."""
    centre: Array | None = None
    picks: Indices = field(factory=lambda: np.empty(0, int))
    """The parts that have had a process of their own."""


@frozen
class JointRegression(SurrogateModel):
    """Models single runs by one Gaussian process for each output, over designs and declared inputs together.

    The measures are integrals of those processes. Their errors widen where the latest runs were predicted poorly.
    """

    offers = (POSTERIOR, CHOSEN_INPUTS)

    kernel: Kernel = part("kernels", default=USUAL_KERNEL)
    """For what a quadratic leaves over. If none is stated, an assessment may choose another by the evidence."""
    n_inducing: int = field(default=500, validator=count)
    """Without an `approximation`, the processes are exact up to twice so many runs, and then rest on so many."""
    approximation: GPApproximation | None = part("approximations", default=None, kw_only=True)
    """How the processes are conditioned on the runs, as an object or by name."""

    def first_points(self, state: State) -> Array:
        return self.missing_points(state)[1:]  # The start is one of the runs.

    def missing_points(self, state: State) -> Array:
        """A Latin hypercube of 2(n + d) + 2 runs, folded back at the bounds."""
        n, region, domain = state.dimension, state.region, state.problem.domain
        missing = state.problem.sampling.first_design(state.problem.n_moving) - len(state.data)
        if not state.nfev and len(np.unique(state.data.points, axis=0)) <= state.problem.n_moving:
            missing = max(missing, 2 * n + 2)  # However many runs an assessment has left, they tell no slopes.
        if missing <= 0 or state.verdicts:
            return np.empty((0, n))
        if state.problem.is_assessment:
            return np.tile(region.centre, (missing, 1))
        reach = region.widths * min(np.sqrt(2 / n), 1.0)
        lower, upper = np.maximum(region.centre - reach, domain.lower), np.minimum(region.centre + reach, domain.upper)
        return lower + (upper - lower) * latin_hypercube(state.rng, missing, n)

    def fit(self, state: State) -> JointModel:
        memory, runs = state.memory(_Memory), len(state.data) + len(state.data.failures)
        reach = _JUMP if state.nfev else _FREE_STEP
        if has_jumped := memory.centre is not None and state.region.distance(memory.centre) > reach:
            assert memory.learner is not None
            memory.learner.reconsider()
        if memory.model is None or memory.runs < runs or has_jumped:
            memory.model, memory.runs, memory.centre = self._refit(state, memory), runs, state.region.centre
        if state.region.distance(memory.model.point) > FIRST_ORDER_REACH:
            memory.model = memory.model.at(state.region.centre)
        return memory.model

    def _refit(self, state: State, memory: _Memory) -> JointModel:
        problem, last, inputs = state.problem, memory.model, state.problem.inputs
        assert inputs is not None
        learner = memory.learner = memory.learner or self._learner(problem, inputs)
        coordinates, table = learner.take_in(state.data)
        runs, (outputs, parts) = np.c_[state.data.points, coordinates], np.hsplit(table, [len(problem.measures)])
        goals = goals_of(problem, runs, outputs, _trials(state, memory, runs, parts) if parts.size else None)
        views = {view.column: view for goal in goals for view in goal.reading.sides}
        earlier = len(state.data) - state.nfev
        may_rescale = bool(state.verdicts) or earlier > problem.sampling.first_design(state.dimension)  # or too few
        emulator = learner.fit(state.data, [views[c] for c in sorted(views)], state.region, may_rescale, state.rng)
        goals = with_crashes(problem, goals) if problem.crashes_fail and emulator.has_crashes else goals
        proposals = (Proposal.unshifted(inputs.n_scores + 1),) * len(goals) if last is None else last.next_proposals
        quadrature = Quadrature(inputs, int(state.rng.integers(2**32))) if last is None else last.quadrature
        return JointModel(emulator, goals, problem, state.data.evaluations, state.region.centre, proposals, quadrature)

    def _learner(self, problem: Problem, inputs: Inputs) -> Learner:
        combination = problem.combination
        processes = len(problem.measures) if combination is None else min(combination.width or 1, MOST_PROCESSES)
        may_choose = problem.is_assessment and self.kernel is USUAL_KERNEL
        shapes = (self.kernel, *[Anova()] * (len(inputs) <= MOST_COORDINATES)) if may_choose else ()
        usual = PooledSoR(min(self.n_inducing, int(np.sqrt(_MOST_NUMBERS / processes) / 2)))
        return Learner(
            inputs,
            problem.domain.is_positive,
            self.kernel,
            self.approximation or usual,
            combination is not None,
            shapes,
        )


def _trials(state: State, memory: _Memory, runs: Array, parts: Array) -> Trials:
    reduction, evaluations = Reduction.of(parts, memory.picks), state.data.evaluations
    memory.picks = reduction.picks
    designs = np.array([run.x for run in evaluations])
    inputs = np.vstack([np.asarray(run.inputs) for run in evaluations])
    return Trials(Combiner.of(state.problem, reduction, runs, parts), designs, inputs, parts)
