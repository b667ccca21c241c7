"""The paper's modes: M1 minimises the objective, and M2 restores feasibility."""

from abc import abstractmethod

import numpy as np
from attrs import define, evolve, field, frozen

from snowpac._checks import positive
from snowpac._types import Array
from snowpac.modes.base import MINIMIZE, RESTORE, Mode, ModeController
from snowpac.state import Estimates, Outcome, Quadratic, State, Verdict
from snowpac.subproblems import Subproblem, SubproblemSolver


@define
class _Path:
    """The inner boundary path ε_b‖s‖²."""

    factors: Array | float = 1.0
    """Each constraint's ε_b, as a multiple of its first value."""
    last_length: float = 1.0


@frozen
class TwoModes(ModeController):
    """M1 while the centre appears feasible, and M2 while it does not.

    Both bend each constraint inwards by the inner boundary path, and refuse a trial point that violates
    a constraint more than the centre does. A `confidence` above 0.5 tightens the constraints by a margin.
    """

    path_constant: float = field(default=10.0, validator=positive)
    """The first ε_b."""
    inward_pull: float = field(default=1e-4, validator=positive)
    """λ_g. M2 aims at half of it inside the limits."""
    critical_below: float = field(default=1e-3, validator=positive)
    """The criticality measure α under which the radius shrinks to α before a step is tried."""

    def choose(self, state: State) -> Mode:
        objective, *constraints = state.model.expand(state.region)
        margins = _margins(state)
        constraints = [c.shifted(margin) for c, margin in zip(constraints, margins, strict=True)]
        slacks = np.maximum([c.value for c in constraints], 0.0)
        bends = np.broadcast_to(self.path_constant * state.memory(_Path).factors, len(constraints))
        bent = [
            Quadratic(c.value - slack, c.gradient, c.hessian + 2 * bend * np.eye(state.dimension))
            for c, slack, bend in zip(constraints, slacks, bends, strict=True)
            if c.variation(state.region.radius) > 0  # bent, one that is 0 everywhere would forbid every step
        ]
        if not slacks.any():
            return _Minimize(MINIMIZE, Subproblem(objective, bent, state.room()), margins, slacks, self.critical_below)
        violated = [c for c in constraints if c.value > 0]
        room = state.room()
        room = evolve(room, radius=min(room.radius, _reach(violated, self.inward_pull)))
        subproblem = Subproblem(_violation(violated, self.inward_pull, room.radius), bent, room)
        # α is in squared units of the constraints, so a small violation would always look critical.
        threshold = self.critical_below * min(sum(2 * c.value + self.inward_pull for c in violated), 1.0)
        return _Restore(RESTORE, subproblem, margins, slacks, threshold, violated, self.inward_pull)

    def learn(self, state: State, verdict: Verdict) -> None:
        """ε_b doubles for each constraint that the trial violated, and else fades as the steps grow short."""
        if verdict.found is None:
            return
        path, length = state.memory(_Path), float(np.linalg.norm(verdict.step)) / state.region.radius
        if verdict.outcome is Outcome.INFEASIBLE:
            margins = _margins(state)
            slacks = np.maximum(state.model.estimate(state.region.centre).values[1:] + margins, 0.0)
            is_violated = verdict.found.values[1:] + margins > slacks
            path.factors = np.minimum(path.factors * np.where(is_violated, 2.0, 1.0), 1e12)
        else:
            path.factors = ((length + path.last_length) / 2) ** 2
        path.last_length = length


def _margins(state: State) -> Array:
    return state.margin * np.nan_to_num(state.model.estimate(state.region.centre).errors[1:])


def _reach(violated: list[Quadratic], pull: float) -> float:
    """A thousand times the way to the limits. In a region far larger, that way is below a solver's tolerance."""
    slopes = [float(np.linalg.norm(c.gradient)) for c in violated]
    return 1e3 * max((c.value + pull) / slope if slope else np.inf for c, slope in zip(violated, slopes, strict=True))


def _violation(constraints: list[Quadratic], pull: float, radius: float) -> Quadratic:
    """A convex quadratic with the value and the gradient of the quartic Σ c² + λ_g c.

    Taylor's would lure steps along negative curvature to where the quartic rises again. The damping,
    Levenberg's, picks the shortest of the many steps that remove a violation.
    """
    weights = np.array([2 * c.value + pull for c in constraints])
    gradients = np.array([c.gradient for c in constraints])
    curvatures, directions = np.linalg.eigh(np.tensordot(weights, [c.hessian for c in constraints], 1))
    damping = 0.1 * np.linalg.norm(weights @ gradients) / radius
    hessian = 2 * gradients.T @ gradients + directions * (np.abs(curvatures) + damping) @ directions.T
    return Quadratic(sum(c.value * (c.value + pull) for c in constraints), weights @ gradients, hessian)


@define(eq=False)
class _PaperMode(Mode):
    name: str
    subproblem: Subproblem
    margins: Array
    slacks: Array
    """τ, the centre's violations."""
    critical_below: float

    def is_critical(self, step: Array, solver: SubproblemSolver) -> bool:
        radius = self.subproblem.room.radius
        if not self._promise(step) > 0:
            return True
        threshold = min(self.critical_below, radius)
        # The step is allowed, so its slope bounds α from below and mostly spares the second subproblem.
        if -self.subproblem.objective.gradient @ step / radius >= threshold:
            return False
        return solver.criticality(self.subproblem) < threshold

    def admits(self, trial: Estimates) -> bool:
        return bool((trial.values[1:] + self.margins <= self.slacks).all())

    def ratio(self, step: Array, centre: Estimates, trial: Estimates) -> float:
        """Algorithm 3."""
        return (self._merit(centre.values) - self._merit(trial.values)) / self._promise(step)

    @abstractmethod
    def _merit(self, values: Array) -> float:
        """What the mode minimises, from the values of all outputs."""

    @abstractmethod
    def _promise(self, step: Array) -> float:
        """By how much the models expect the merit to fall."""


@define(eq=False)
class _Minimize(_PaperMode):
    def _merit(self, values: Array) -> float:
        return float(values[0])

    def _promise(self, step: Array) -> float:
        objective = self.subproblem.objective
        return -objective.shifted(-objective.value)(step)


@define(eq=False)
class _Restore(_PaperMode):
    violated: list[Quadratic]
    pull: float

    def _merit(self, values: Array) -> float:
        return self._penalty((values[1:] + self.margins)[self.slacks > 0])

    def _promise(self, step: Array) -> float:
        before, after = np.transpose([(c.value, c(step)) for c in self.violated])
        return self._penalty(before) - self._penalty(after)

    def _penalty(self, levels: Array) -> float:
        return float(levels @ (levels + self.pull))
