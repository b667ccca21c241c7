"""Outputs that are held to a value from both sides: by an equality, or by two opposite limits with no room between."""

from typing import NamedTuple

import numpy as np
from attrs import frozen

from snowpac._types import Array, Indices, Mask
from snowpac.measures import Chance, Equality, Mean
from snowpac.measures.base import TOLERATED_ERRORS
from snowpac.posterior.base import Posterior
from snowpac.state import Estimates, Quadratic, Region, State

_PLAY = 1e-5
"""By default, a noise-free output may miss by what a change of the variables by this share of their sizes does."""
_APART = 0.01
"""In the same terms. Designs that are nearer to each other tell no slope."""
_HAIR = 1e-8
"""Of an output's change over the region. It leaves a solver's rounding some room between the two sides."""
_USABLE = 0.1
"""The share of a default tolerance that steps may use. It follows the data, and may yet shrink."""
_ROUNDING = 1e-9


class Sides(NamedTuple):
    """The objective, and then the constraints in one-sided form: `signs * values[outputs] + offsets <= 0`."""

    outputs: Indices
    signs: Array
    offsets: Array

    def values(self, values: Array) -> Array:
        return self.signs * values[..., self.outputs] + self.offsets

    def quadratics(self, expansion: list[Quadratic]) -> list[Quadratic]:
        return [
            Quadratic(sign * expansion[j].value + offset, sign * expansion[j].gradient, sign * expansion[j].hessian)
            for j, sign, offset in zip(*self, strict=True)
        ]


@frozen(eq=False)
class Equalities:
    """Each array has one entry for each of the 1 + m outputs, in standard form."""

    state: State
    is_held: Mask
    is_mirror: Mask
    """Whether it is the second of two opposite limits, which the first steers for."""
    targets: Array
    stated: Array
    """The tolerances, or 0 where none is stated."""

    @classmethod
    def of(cls, state: State) -> "Equalities":
        problem, model = state.problem, state.model
        is_held, (targets, stated) = problem.is_equality, np.zeros((2, len(problem.measures)))
        is_mirror = np.zeros_like(is_held)
        for j, limit in enumerate(problem.limits or (), 1):
            # A chance is steered by a quantile, in whose units its tolerance means nothing.
            if isinstance(limit, Equality) and not isinstance(limit.measure, Chance):
                stated[j] = limit.tolerance or 0.0
        for i, j, room in _opposites(state) if isinstance(model, Posterior) else ():
            if not is_held[[i, j]].any() and room <= state.margin * model.estimate(state.region.centre).errors[i]:
                is_held[[i, j]], is_mirror[j], targets[[i, j]], stated[[i, j]] = True, True, -room, room
        return cls(state, is_held, is_mirror, targets, stated)

    def misses(self, values: Array) -> Array:
        """How far each held output is from its target, and 0 for the others."""
        return np.abs(values - self.targets) * self.is_held

    def excesses(self, estimates: Estimates, errors: Array | None = None) -> Array:
        """The values, with each held output's as its miss less its tolerance. So any above 0 is a violation.

        No tolerance counts as finer than the `errors` can confirm, which by default are the estimates' own.
        """
        if not self.is_held.any():
            return estimates.values
        tolerances = self._tolerances(estimates.errors if errors is None else errors)
        return np.where(self.is_held, self.misses(estimates.values) - tolerances, estimates.values)

    def sides(self, region: Region, backoffs: Array | float = 0.0) -> Sides:
        """`backoffs` are the constraints' margins. A held output needs none, as steps aim at its target.

        Whole variables can seldom hit a target, so with those the steps may use the tolerance.
        """
        model, offsets = self.state.model, np.r_[0.0, backoffs * np.ones(len(self.targets) - 1)]
        if self.is_held.any():
            rooms = _HAIR * np.array([q.variation(region.radius) for q in model.expand(region)])
            if self.state.problem.domain.is_discrete.any():
                rooms = np.maximum(rooms, self._tolerances(model.estimate(region.centre).errors, _USABLE) - offsets)
            offsets = np.where(self.is_held, -rooms, offsets)
        firsts, seconds = np.flatnonzero(~self.is_mirror), np.flatnonzero(self.is_held & ~self.is_mirror)
        outputs, signs = np.r_[firsts, seconds], np.r_[np.ones(len(firsts)), -np.ones(len(seconds))]
        return Sides(outputs, signs, offsets[outputs] - signs * self.targets[outputs])

    def least_tolerances(self) -> Array:
        """The default tolerances of outputs without any error."""
        state, data, region = self.state, self.state.data, self.state.region
        sizes = np.abs([region.centre, *data.points[: 2 * state.dimension + 2]]).max(axis=0)
        here, least = data.row(region.centre), _ROUNDING * np.abs(state.problem.from_standard(0 * self.targets))
        distances = np.linalg.norm((data.points - data.points[here]) / np.where(sizes > 0, sizes, 1.0), axis=1)
        # The model of a region that has shrunk to nothing has lost its slopes, and data along an equality have none.
        if (rows := distances > _APART).any():
            slopes = np.abs(data.raw.values[rows] - data.raw.values[here]) / distances[rows, None]
            least = least + _PLAY * np.median(slopes, axis=0)
        if not isinstance(model := state.model, Posterior):
            return least
        by_model = [_PLAY * np.linalg.norm(q.gradient * sizes / region.axes) for q in model.expand(region)]
        # Whole variables give round values without any rounding.
        half_a_digit = (
            np.sqrt(3) * model.noise(region.centre) * model.is_rounded * ~state.problem.domain.is_discrete.any()
        )
        return np.maximum(np.maximum(least, by_model), half_a_digit)

    def tolerated_errors(self) -> float:
        """The default tolerance under noise, in standard errors."""
        return max(TOLERATED_ERRORS, self.state.margin + 1.35)

    def _tolerances(self, errors: Array, share_of_default: float = 1.0) -> Array:
        least = np.where(self.stated > 0, self.stated, share_of_default * self.least_tolerances())
        return np.fmax(least, self.tolerated_errors() * np.hypot(errors, self.state.data.shared_errors))


def _opposites(state: State) -> list[tuple[int, int, float]]:
    """The pairs of limits that bound one quantity from both sides, each with half the room between them.

    They show in columns that mirror each other in every evaluation.
    """
    values, measures, signs = state.data.raw.values, state.problem.measures, state.problem.signs
    if len(measures) < 3 or len(values) < 2:
        return []
    changes, found = values[-1] - values[0], []
    rounding = _ROUNDING * (np.abs(values).max(axis=0) + np.abs(state.problem.from_standard(0 * changes)))
    are_opposite = np.abs(changes[:, None] + changes) <= rounding
    for i, j in np.argwhere(np.triu(are_opposite, 1)).tolist():
        sums = values[:, i] + values[:, j]
        is_one_quantity = i > 0 and measures[i] == measures[j] and (signs[i] != signs[j] or measures[i] == Mean())
        if is_one_quantity and max(np.ptp(sums), sums[0]) <= rounding[i] < np.ptp(values[:, i]):
            found.append((i, j, 0.0 if sums[0] >= -1e-6 * rounding[i] else -sums[0] / 2))
    return found
