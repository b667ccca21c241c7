"""The default's estimates: without the small biases that averaging would leave behind, and never flat."""

import math

import numpy as np
from attrs import Factory, define, field, frozen
from scipy import special

from snowpac._checks import switch
from snowpac._types import Array
from snowpac.estimators.base import PlainEstimator
from snowpac.estimators.controls import Control, find_control
from snowpac.measures import Chance, Estimate, JointCVaR, Quantile
from snowpac.measures.order_statistics import normal_density
from snowpac.problem import Evaluation
from snowpac.state import Estimates, State

_NEIGHBOURS = 30


@frozen
class _Guide:
    """A limit on a chance as a limit on a quantile: P(b > t) ≤ α if and only if Q₁₋α(b) − t ≤ 0.

    The chance is a step, flat on both sides, where the quantile is smooth (the paper's appendix).
    """

    chance: Chance
    allowed: float
    slope: float
    """Of the quantile against the chance, roughly."""

    def excess(self, samples: Array) -> Estimate:
        if not (samples == self.chance.threshold).any():
            return Quantile(1 - self.allowed).debiased(samples - self.chance.threshold)
        # An output such as an overflow rests on its threshold, and there the quantile is the flat one.
        share, error = Chance(threshold=self.chance.threshold).debiased(samples)
        return Estimate((share - self.allowed) * self.slope, error * self.slope)


@define
class _Guides:
    by_column: dict[int, _Guide] = Factory(dict)
    are_chosen: bool = False


@define
class _Controls:
    by_column: dict[int, Control] = Factory(dict)
    evaluations: int = 0


@frozen
class DebiasedEstimator(PlainEstimator):
    """Uses each measure's `debiased` form, and steers a limit on the chance of a continuous output by its quantile.

    With `control_variates` it also takes out the part of an estimate's error that the seed's own draws explain.
    """

    control_variates: bool = field(default=True, validator=switch)

    def estimate(self, state: State, point: Array, evaluation: Evaluation) -> Estimates:
        values, errors = super().estimate(state, point, evaluation)
        if evaluation.samples is None:
            return Estimates(values, errors)
        problem, guides = state.problem, _guides(state, evaluation.samples)
        controls = _controls(state, evaluation.samples, evaluation.seed) if self.control_variates else {}
        zeros = problem.from_standard(np.zeros(len(values)))
        for j, (measure, samples) in enumerate(zip(problem.measures, evaluation.samples.T, strict=True)):
            if j in guides:
                value, errors[j] = guides[j].excess(samples)
                values[j] = problem.signs[j] * value
            elif not isinstance(measure, JointCVaR):
                estimate = measure.debiased(samples)
                value, errors[j] = (
                    controls[j].correct(samples, evaluation.seed, estimate) if j in controls else estimate
                )
                value += _beyond_certain(samples - measure.threshold) if isinstance(measure, Chance) else 0.0
                values[j] = problem.signs[j] * (value - zeros[j])
        return Estimates(values, errors)

    def report(self, state: State, point: Array, estimates: Estimates) -> Estimates:
        values, errors = (np.array(part) for part in super().report(state, point, estimates))
        guides = state.memory(_Guides).by_column
        for j, measure in enumerate(state.problem.measures):
            if j in guides:
                values[j], errors[j] = _chance_at(state, point, j, guides[j], estimates)
            elif isinstance(measure, Chance):
                values[j] = np.clip(values[j], measure.level - 1, measure.level)
        return Estimates(values, errors)


def _guides(state: State, table: Array) -> dict[int, _Guide]:
    """Chosen on the first samples and kept, since a model cannot mix a quantile with a probability."""
    guides = state.memory(_Guides)
    for j, limit in enumerate(() if guides.are_chosen else state.problem.limits or (), 1):
        if isinstance(limit.measure, Chance):
            allowed, samples = limit.bound + 1 - limit.measure.level, table[:, j]
            if len(samples) * min(allowed, 1 - allowed) > 1.99 and len(np.unique(samples)) == len(samples):
                slope = float(samples.std() / normal_density(special.ndtri(allowed)))
                guides.by_column[j] = _Guide(limit.measure, allowed, slope)
    guides.are_chosen = True
    return guides.by_column


def _controls(state: State, table: Array, seed: int) -> dict[int, Control]:
    """The search is repeated ever more rarely, as an input may only come to matter away from the start."""
    controls = state.memory(_Controls)
    controls.evaluations += 1
    if controls.evaluations in (1, 8, 32, 128):
        for j, measure in enumerate(state.problem.measures):
            if j not in controls.by_column and (control := find_control(measure, table[:, j], seed)):
                controls.by_column[j] = control
    return controls.by_column


def _beyond_certain(excesses: Array) -> float:
    """Continues a chance past 1 by how far even the best sample misses, which shows the way back."""
    spread = excesses.std()
    return math.log1p(excesses.min() / spread) if excesses.min() > 0 and spread > 1e-9 * excesses.min() else 0.0


def _chance_at(state: State, point: Array, column: int, guide: _Guide, estimates: Estimates) -> Estimate:
    """The chance in the neighbours' samples, each shifted so that its quantile is the model's at the point."""
    data, sign = state.data, state.problem.signs[column]
    rows = np.argsort(np.linalg.norm(state.region.step(data.points) - state.region.step(point), axis=1))[:_NEIGHBOURS]
    tables = {row: table for row in rows if (table := data.evaluations[row].samples) is not None}
    if any((table[:, column] == guide.chance.threshold).any() for table in tables.values()):
        share = np.clip(guide.allowed + sign * estimates.values[column] / guide.slope, 0.0, 1.0)
        return Estimate(share - 1 + guide.chance.level, estimates.errors[column] / guide.slope)
    shifts = sign * (estimates.values[column] - data.raw.values[:, column])
    pool = np.concatenate([table[:, column] + shifts[row] for row, table in tables.items()])
    value, error = guide.chance.estimate(pool)
    # Two errors each way smooth over the steps of the pool.
    low, high = (guide.chance.estimate(pool + side * estimates.errors[column]).value for side in (-2, 2))
    # At the limit the shift has removed the pool's own sampling error. Further off it has not.
    departure = min(abs(value + 1 - guide.chance.level - guide.allowed) / min(guide.allowed, 1 - guide.allowed), 1.0)
    return Estimate(value, math.hypot((high - low) / 4, error * math.sqrt(departure)))
