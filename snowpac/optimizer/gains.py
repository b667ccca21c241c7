"""Optimizes again on the model alone, with one limit relaxed or one input narrowed."""

from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen
from scipy import optimize

from snowpac._types import Array
from snowpac.answers import Answer
from snowpac.measures import Estimate, Limit
from snowpac.optimizer.optimizer import Optimizer
from snowpac.posterior import Equalities, JointPosterior, Posterior, posterior_of
from snowpac.problem.inputs.narrowed import Narrowed
from snowpac.radius.scales import natural_sizes
from snowpac.results.gains import Gain, Gains
from snowpac.state import Estimates, Quadratic, Region, Room, State
from snowpac.subproblems import Subproblem

_RELAXATION = 0.01
_MOST_INPUTS = 12
_MOST_STEPS, _PENALTY = 30, 2.0
_SETTLED, _ROUNDING = 0.03, 1e-5
"""Of the gain, and of the objective. A step that promises less ends the search."""
_LAST_STEP, _FULL = 0.03, 0.9
"""Lengths of a step, in radii."""
_MET = 1e-4
"""Of a constraint's change over the region."""
_ROOM = 0.3
"""The share of a limit's change over the region that it is relaxed by at most. The gain is scaled up from there."""
_LEAST_ERROR = 0.02
"""Of a gain, for the expansions that it rests on."""


class _Optimum(NamedTuple):
    model: Posterior
    region: Region
    objective: float
    """NaN if the limits are not met."""
    multipliers: Array
    """Of each output, with 1 for the objective."""


def find_gains(parts: Optimizer, state: State, answer: Answer) -> Gains | None:
    """None if the model cannot tell. Discrete variables keep their values, and the limits their safety margins."""
    if not isinstance(state.model, Posterior) or state.problem.domain.is_discrete.all():
        return None
    model, region = posterior_of(state), evolve(state.region, centre=answer.point)
    if isinstance(model, JointPosterior):
        model = model.at(answer.point).at(answer.point, closely=True)
    margins = state.margin * np.nan_to_num(answer.estimates.errors)
    # The answer's estimates are the best that there are, so the model is moved onto them.
    offsets = np.minimum(answer.estimates.values + margins, 0.0) - model.means(answer.point[None])[0]
    offsets = np.where(Equalities.of(state).is_held, 0.0, np.r_[0.0, offsets[1:]])
    study = _Study(parts, state, answer, offsets)
    base = study.optimum(model, region, offsets)
    limits = [study.of_limit(base, j, limit) for j, limit in enumerate(state.problem.limits or (), 1)]
    objective = study.reported(0, answer.estimates.values[0])
    return Gains(tuple(limits), tuple(study.of_inputs(base)), objective, _at_start(parts, state))


def _at_start(parts: Optimizer, state: State) -> Estimate | None:
    """Single runs do not tell it. Where each evaluation is a sample, the history does."""
    if not isinstance(state.model, JointPosterior):
        return None
    model = state.model.at(start := state.problem.start)
    values, errors = parts.estimator.report(evolve(state, model=model), start, model.estimate(start))
    return Estimate(float(values[0]), float(errors[0]))


@frozen(eq=False)
class _Study:
    parts: Optimizer
    state: State
    answer: Answer
    offsets: Array
    """What is added to the model's constraints."""

    def of_limit(self, base: _Optimum, j: int, limit: Limit) -> Gain:
        state, name = self.state, self.state.problem.names.output(j)
        quadratic = base.model.expand(base.region)[j]
        sizes = np.maximum(np.abs(self.answer.point), _RELAXATION * natural_sizes(state.problem))
        bound = _relaxed(limit, float(np.linalg.norm(quadratic.gradient * sizes / base.region.axes)))
        if Equalities.of(state).is_held[j]:
            return Gain(name, np.nan, np.nan, limit.bound)
        if not base.multipliers[j]:
            return Gain(name, 0.0, 0.0, bound)
        change = quadratic.variation(base.region.radius)
        shift = abs(bound - limit.bound) if limit.measure.exceedance() is None else self._shift(j, bound, change)
        if not shift > 0:
            return Gain(name, np.nan, np.nan, bound)
        share = min(_ROOM * change / shift, 1.0)
        offsets = self.offsets - share * shift * (np.arange(len(self.offsets)) == j)
        found = self.optimum(base.model, base.region, offsets)
        points, outputs = np.array([base.region.centre, found.region.centre]), np.flatnonzero(found.multipliers)
        variances = base.model.covariances(points, outputs) @ [1, -1] @ [1, -1] * ~base.model.is_exact[outputs]
        error = float(np.sqrt(found.multipliers[outputs] ** 2 @ np.maximum(variances, 0.0)))
        return self._gain(name, (base.objective - found.objective) / share, error / share)._replace(bound=bound)

    def of_inputs(self, base: _Optimum) -> list[Gain]:
        inputs, model = self.state.problem.inputs, base.model
        if inputs is None or not isinstance(model, JointPosterior):
            return []
        gains, wanted = [Gain(name, np.nan, np.nan) for name in inputs.names], np.arange(len(inputs))
        if len(inputs) > _MOST_INPUTS and (risk := model.risk(self.answer.point)) is not None:
            weights = base.multipliers * model.noise(self.answer.point)
            wanted = np.argsort(-weights @ risk.shares, kind="stable")[:_MOST_INPUTS]
        for i, narrowed in enumerate(Narrowed.each_of(inputs)):
            other = model.with_inputs(narrowed) if narrowed is not None and i in wanted else None
            if other is not None and (found := self._far_optimum(other, base)) is not None:
                errors = (each.multipliers * each.model.estimate(each.region.centre).errors for each in (base, found))
                error = max(float(np.linalg.norm(each)) for each in errors)
                gains[i] = self._gain(inputs.names[i], base.objective - found.objective, error)
        return gains

    def optimum(self, model: Posterior, region: Region, offsets: Array) -> _Optimum:
        """Of the model's expansion in the region, which moves there."""
        sides = Equalities.of(self.state).sides(region)
        objective, *constraints = sides.quadratics([*map(Quadratic.shifted, model.expand(region), offsets)])
        subproblem = Subproblem(objective, constraints, _continuous_room(self.state, region))
        step = self.parts.solver.solve(subproblem)
        is_feasible = all(each(step) <= _MET * each.variation(region.radius) for each in constraints)
        multipliers = np.r_[1.0, subproblem.multipliers(step)] @ np.eye(len(offsets))[sides.outputs]
        value = objective(step) if is_feasible else np.nan
        return _Optimum(model, evolve(region, centre=region.point(step)), value, multipliers)

    def _far_optimum(self, model: JointPosterior, base: _Optimum) -> _Optimum | None:
        """It may lie beyond the region, so the measures are integrated anew after each step, and at last closely.

        A step that this does not confirm has crossed into another failure mode, and is tried again at half its length.
        """
        region, prices, equalities = base.region, base.multipliers, Equalities.of(self.state)

        def merit(at: JointPosterior, point: Array) -> float:
            values = at.means(point[None])[0] + self.offsets
            excesses = np.where(equalities.is_held, equalities.misses(values), np.maximum(values, 0.0))
            return float(values[0] + _PENALTY * prices[1:] @ excesses[1:])

        for _ in range(_MOST_STEPS):
            found = self.optimum(model, region, self.offsets)
            point, prices = found.region.centre, np.maximum(prices, found.multipliers * np.isfinite(found.objective))
            before, length = merit(model, region.centre), float(region.distance(point)) * region.radius
            if before - merit(model, point) <= _SETTLED * abs(base.objective - before) + _ROUNDING * abs(before):
                near = evolve(region, radius=max(length, _LAST_STEP * base.region.radius))
                return self.optimum(model.at(near.centre, closely=True), near, self.offsets)
            if merit(moved := model.at(point), point) < before:
                model, region = (
                    moved,
                    evolve(found.region, radius=region.radius * (2 if length > _FULL * region.radius else 1)),
                )
            else:
                region = evolve(region, radius=length / 2)
        return None

    def reported(self, j: int, value: float) -> float:
        """Output j in the user's terms, if it had this value in standard form."""
        values, errors = self.answer.estimates
        changed = Estimates(np.where(np.arange(len(values)) == j, value, values), errors)
        return float(self.parts.estimator.report(self.state, self.answer.point, changed).values[j])

    def _shift(self, j: int, bound: float, size: float) -> float:
        """By how much a limit on a chance moves in standard form, where the solver steers by a quantile."""
        sign, limit = self.state.problem.signs[j], self.state.problem.measure_bounds[j] or 0.0
        wanted = self.reported(j, 0.0) + bound - limit

        def excess(shift: float) -> float:
            return float(sign * (self.reported(j, shift) - wanted))

        far = next((shift for shift in size * 4.0 ** np.arange(-2, 16) if excess(shift) > 0), None)
        return np.nan if far is None else float(optimize.brentq(excess, 0.0, far, xtol=1e-6 * far))

    def _gain(self, name: str, gain: float, error: float) -> Gain:
        """In the user's terms."""
        level = self.answer.estimates.values[0]
        before, after, beside = (self.reported(0, level - each) for each in (0.0, gain, gain - error))
        value = float(self.state.problem.signs[0] * (before - after))
        return Gain(name, value, float(np.hypot(after - beside, _LEAST_ERROR * value)))


def _relaxed(limit: Limit, size: float) -> float:
    """It doubles a rare chance. Any other bound moves by a hundredth of itself, or of `size` if it is 0."""
    sign = 1.0 if limit.is_upper else -1.0
    if (exceedance := limit.measure.exceedance()) is not None:
        risk = limit.bound + exceedance[1] if limit.is_upper else 1 - limit.bound - exceedance[1]
        return float(f"{limit.bound + sign * min(risk, (1 - risk) / 2):.12g}")
    change = _RELAXATION * abs(limit.bound) or float(f"{_RELAXATION * size:.1g}")
    return float(f"{limit.bound + sign * change:.12g}")


def _continuous_room(state: State, region: Region) -> Room:
    room, is_free = state.room(region), ~state.problem.domain.is_discrete
    return Room(
        room.radius, np.where(is_free, room.lower, 0.0), np.where(is_free, room.upper, 0.0), room.rows, room.limits
    )
