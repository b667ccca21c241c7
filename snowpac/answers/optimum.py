"""Finds the best design that a posterior supports."""

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array
from snowpac.answers.evidence import Finding, widening
from snowpac.posterior import Equalities, Posterior, analyse, margins, wary_estimate
from snowpac.state import Estimates, Region, State
from snowpac.subproblems import Subproblem, SubproblemSolver

_PASSES = (0.3, 0.05, 0.01)
"""The radii of the polishing steps, in radii of the region."""
_MOST_RIVALS = 100
_UNSHRUNK = 0.6
"""The share of an optimum's optimism that the prior has not already taken out, as measured on pure noise."""
_HAIR = 0.01
"""In standard errors. It keeps the answer on the safe side of its limit at confidence 0.5."""
_LENIENCE = 0.25
"""In standard errors. A design that falls this little short of its margin counts as safe."""
_CAUTION = 3.0
"""In standard errors. Designs are ranked by an upper bound on their objective."""
_NEGLIGIBLE, _MOST_SPARE = 2e-5, 0.5
"""The share of the objective that may be spent on wider margins, and the share by which they may widen."""


@frozen(eq=False)
class Belief:
    """The posterior, with corrections for what it cannot know about itself."""

    state: State
    model: Posterior
    multipliers: Array
    optimism: Array
    """By how much each output looks too good at an optimum that was fitted to the same noise: λ tr(M Cov ∇)."""
    widening: Array
    offsets: Array
    """By how much the model was off at the last design that was checked."""
    least_errors: Array

    @classmethod
    def of(cls, state: State, model: Posterior, found: Finding | None, can_check: bool) -> "Belief":
        sensitivity = analyse(state, model, state.region)
        multipliers, optimism, offsets, least_errors = np.zeros((4, model.n_outputs))
        multipliers[sensitivity.outputs] = sensitivity.multipliers
        optimism[sensitivity.outputs] = _UNSHRUNK * sensitivity.multipliers * sensitivity.slope_variances
        optimism[sensitivity.outputs] *= sensitivity.signs
        if found is not None:
            offsets = (found.estimates.values - wary_estimate(model, found.point).values) * found.disagrees
            # The next check has its luck too. Without one, nothing tells the next design's share of the detail.
            details = np.maximum(model.noise(found.point) ** 2 - model.sampling_noise(found.point) ** 2, 0.0)
            least_errors = np.sqrt(2 * found.estimates.errors**2 + details * (not can_check)) * found.disagrees
        return cls(state, model, multipliers, optimism * ~model.is_exact, widening(state, model), offsets, least_errors)

    def corrected(self, estimates: Estimates) -> Estimates:
        values = estimates.values + self._optimism(estimates.errors) + self.offsets
        return Estimates(values, np.maximum(estimates.errors * self.widening, self.least_errors))

    def _optimism(self, errors: Array) -> Array:
        """No design can look too good by much more than its own error."""
        return np.clip(self.optimism, -errors, errors) * (self.offsets == 0)

    def optimum(self, solver: SubproblemSolver, is_new: bool) -> tuple[Array, Estimates]:
        """The best of the designs that were evaluated lately, and with `is_new` of the model's own optimum too."""
        data, model = self.state.data, self.model
        rows, new = model.rows[: -_MOST_RIVALS - 1 : -1], [self._polished(solver)] if is_new else []
        points = np.vstack([*new, data.points[rows]])
        values, errors = self.corrected(wary := model.wary_estimates(points))
        values[len(new) :] = np.where(model.is_exact, data.raw.values[rows], values[len(new) :])
        errors[len(new) :] *= ~model.is_exact
        # The model's optimum was chosen with care. A rival must beat it by more than the luck of the draw.
        handicaps = np.zeros_like(values)
        handicaps[len(new) :, 0] = np.nan_to_num(errors[0]) @ self.multipliers
        best = best_row(self.state, model, Estimates(values + handicaps, np.nan_to_num(errors)))
        # Optimism handicaps all rivals alike. It is reported only where a fit has placed the point.
        is_of_first_design = best >= len(new) and rows[best - len(new)] in data.first_design
        unfitted = self._optimism(wary.errors[best]) * is_of_first_design
        return points[best], Estimates(values[best] - unfitted, errors[best])

    def _polished(self, solver: SubproblemSolver) -> Array:
        state, region = self.state, self.state.region
        for share in _PASSES:
            step = solver.solve(self._cautious_subproblem(region, share))
            region = evolve(region, centre=state.admit(region.point(step)))
        wall = state.wall(region)  # the answer keeps to the side on which evaluations work
        return state.admit(region.point(wall.retreat(0 * region.centre))) if wall else region.centre

    def _cautious_subproblem(self, region: Region, share: float) -> Subproblem:
        state, plain = self.state, self.model.estimate(region.centre)
        values, errors = self.corrected(wary_estimate(self.model, region.centre))
        errors = np.hypot(errors, state.data.shared_errors)
        errors = np.where(np.isnan(errors), plain.errors, errors)
        more = state.margin * (errors - plain.errors) + _HAIR * plain.errors + self._spare_margins(values[0], errors)
        corrected = [q.shifted(by) for q, by in zip(self.model.expand(region), values - plain.values, strict=True)]
        sides = Equalities.of(state).sides(region, margins(state, self.model, region) + more[1:])
        objective, *constraints = sides.quadratics(corrected)
        return Subproblem(objective, constraints, evolve(state.room(region), radius=share * region.radius))

    def _spare_margins(self, objective: float, errors: Array) -> Array:
        """Safety that is all but free is taken. Ten limits that each hold with 95% hold together with only 60%.

        An objective may hold a large constant, so it counts no larger than the run has changed it.
        """
        state = self.state
        usual = max(state.margin, 0.0) * errors * ~self.model.is_exact * ~Equalities.of(state).is_held
        size = min(abs(objective), abs(objective - state.data.raw.values[0, 0]))
        cost = float(self.multipliers[1:] @ usual[1:])
        return usual * min(_NEGLIGIBLE * size / cost, _MOST_SPARE) if cost else 0 * usual


def best_row(state: State, model: Posterior, estimates: Estimates) -> int:
    """The row with the least objective among those that are safe, or else the one nearest to safe."""
    equalities, errors = Equalities.of(state), estimates.errors
    values = np.array(equalities.excesses(estimates))
    if equalities.is_held.any() and not state.problem.domain.is_discrete.any():
        # What a design gains by missing a target within its tolerance is no gain.
        sensitivity = analyse(state, model, state.region)
        values[:, 0] += 2 * equalities.misses(estimates.values)[:, sensitivity.outputs] @ sensitivity.multipliers
    sizes = np.array([q.variation(state.region.radius) or 1.0 for q in model.expand(state.region)])
    shortfalls = np.maximum(values + (state.margin - _LENIENCE) * np.hypot(errors, state.data.shared_errors), 0.0)
    shortfalls /= sizes
    return int(np.lexsort((values[:, 0] + _CAUTION * errors[:, 0], np.sum(shortfalls[:, 1:] ** 2, axis=1)))[0])
