"""Compares the centre with other combinations of entries, each with its continuous variables at their own best.

A step rests on the slopes at the centre, which say little about the next entry. The posterior knows more.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen
from scipy import special

from snowpac._types import Array, Mask
from snowpac.answers.base import Answer
from snowpac.answers.rows import shortlist
from snowpac.posterior import Equalities, JointPosterior, Posterior, Sides, margins
from snowpac.state import Estimates, State
from snowpac.subproblems import Subproblem, SubproblemSolver

_FEW = 4
"""With at most so many integers and sizes, all designs within two entries are near. Else those that change two."""
_MOST, _MOST_TO_ADJUST = 60, 6
"""Beside those that change one variable by one entry, the most promising so many are compared."""
_PASSES = (1.0, 0.5)
"""The radii of the steps that adjust the continuous variables, in radii of the region."""
_TRAVELS = 3
"""Another row may want them far away, so its first step is repeated up to so often while it is a full one."""
_DOUBT = 2.0
"""Between entries nothing has tested the model, so its errors count this many times in the search for rivals."""
_LEAST_CHANCE = 0.02
_CAUTION = 1.0
"""In standard errors of the gain."""
_RUNNERS_UP, _LENIENCE = 3, 0.5
"""So many are listed, if they keep this share of the margin. They are known less well than the answer."""


class _Adjusted(NamedTuple):
    point: Array
    multipliers: Array
    """Of the constraints that hold the continuous variables there."""


@frozen(eq=False)
class Neighbours:
    """One row for each design. The first has the centre's entries."""

    state: State
    model: Posterior
    points: Array
    multipliers: Array
    """One column for each of the constraints' `sides`."""
    sides: Sides
    is_next: Mask
    """Whether it differs from the first in one variable, and there by a neighbouring entry."""

    @classmethod
    def of(cls, state: State, model: Posterior, solver: SubproblemSolver) -> "Neighbours":
        region, equalities = state.region, Equalities.of(state)
        sides = equalities.sides(region, margins(state, model, region))
        domain, most = state.problem.domain, _MOST if state.is_coarse.all() else _MOST_TO_ADJUST
        moves = _moves(state.is_coarse & ~domain.is_row)
        ranks = domain.ranks(region.centre) + moves
        points, is_allowed = domain.rounded(domain.at_ranks(ranks), region.axes)
        is_allowed &= (domain.ranks(points) == ranks)[:, state.is_coarse].all(axis=1)
        is_allowed &= ~_fails(state, points) | ~moves.any(axis=1)
        is_next = np.abs(moves).sum(axis=1) <= 1
        further = points[is_allowed & ~is_next]
        if len(further):
            weights = np.r_[1.0, _adjusted(state, model, solver, region.centre, sides).multipliers]
            values = sides.values(model.means(further))
            breaks = (values > model.noise(region.centre)[sides.outputs])[:, weights == 0].any(axis=1)
            further = further[np.lexsort((values @ weights, breaks))]
        nexts = points[is_allowed & is_next]
        rows, are_next = shortlist(state, model, sides, np.vstack([nexts, further]), most)
        works = ~_fails(state, rows, pardon=1)  # No step would come back to a row after one unlucky call.
        points = np.vstack([nexts, further[:most], rows[works]])
        is_next = np.r_[np.arange(len(nexts)) > 0, np.zeros(len(further[:most]), bool), are_next[works]]
        adjusted = [_adjusted(state, model, solver, point, sides) for point in points]
        points, multipliers = map(np.array, zip(*adjusted, strict=True))
        return cls(state, model, points, multipliers, sides, is_next)

    def best(self) -> int:
        """The row that is best beyond some doubt among those that are safe, or else the one nearest to safe."""
        values, errors = self.model.estimates(self.points)
        doubts, confirmed = self._doubts(), {0}
        sizes = np.array([q.variation(self.state.region.radius) or 1.0 for q in self.model.expand(self.state.region)])
        while True:
            excesses = self._excesses(values) + self.state.margin * errors * ~self.model.is_exact - self._rounding()
            shortfalls = np.sum((np.maximum(excesses, 0.0) * ~self._are_met() / sizes) ** 2, axis=1)
            row = int(np.lexsort((self._costs(values) + _CAUTION * doubts, shortfalls))[0])
            if row in confirmed or not isinstance(self.model, JointPosterior):
                return row
            # Away from the centre, that model is right to first order only.
            values[row], errors[row] = self.model.at(self.points[row]).estimate(self.points[row])
            confirmed.add(row)

    def rival(self) -> Array | None:
        """The design with the largest expected gain over the centre's, unless all are worse beyond doubt."""
        state, (values, errors) = self.state, self.model.estimates(self.points)
        costs, doubts = self._costs(values), _DOUBT * self._doubts() + 1e-300
        chances = special.ndtr((self._rounding() - self._excesses(values)) / (_DOUBT * errors + 1e-300))
        chances[self._are_met()] = 1.0
        is_safe, scores = chances[0].prod() > 0.5, np.clip((costs[0] - costs) / doubts, -30, 1e6)
        gains = doubts * (scores * special.ndtr(scores) + np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi))
        chances = chances.prod(axis=1) * (special.ndtr(scores) if is_safe else 1.0)
        # A model that is sure and wrong would never ask, so the next designs get a few evaluations in any case.
        visits = self._visits()
        is_neglected, is_open = self.is_next & (visits < np.log2(visits[0] + 1) / 2), chances > _LEAST_CHANCE
        if self.model.is_exact.all():
            is_open &= (doubts > _DOUBT**2 * self.model.noise(self.points[0])[0]) | (not is_safe)
            is_neglected, is_open = is_neglected & (visits == 0), is_open & state.are_new(self.points)
        is_open[0] = False
        is_open = is_open if is_open.any() else is_neglected
        worth = np.where(is_open, chances * (gains if is_safe else 1.0), -1.0)
        return self.points[np.argmax(worth)] if is_open.any() else None

    def runners_up(self, state: State, answer: Array, solver: SubproblemSolver) -> list[tuple[Answer, Posterior]]:
        """The best safe ones that `state` has evaluated, beside the answer's, each with the model for its place."""
        is_other = (self.points != answer)[:, state.problem.domain.is_discrete].any(axis=1)
        is_tried = _share_values(self.state, self.points, state.data.points).any(axis=1)
        (values, errors), equalities = self.model.estimates(self.points), Equalities.of(self.state)
        may_be_safe = ((self._excesses(values) < errors + self._rounding()) | self._are_met()).all(axis=1)
        order, found = np.argsort(self._costs(values), kind="stable"), list[tuple[Answer, Posterior]]()
        for point in self.points[order[(is_other & is_tried & may_be_safe)[order]][: 2 * _RUNNERS_UP]]:
            model, region = _exact_at(self.model, point), evolve(self.state.region, centre=point)
            sides = equalities.sides(region, margins(self.state, model, region))
            point = _adjusted(self.state, model, solver, point, sides).point
            values, errors = (model := _exact_at(model, point)).estimate(point)
            if np.array_equal(state.data.points[row := state.data.row(point)], point):
                values, errors = np.where(model.is_exact, state.data.raw.values[row], values), errors * ~model.is_exact
            spare = _LENIENCE * state.margin * errors * ~equalities.is_held
            if (equalities.excesses(Estimates(values, errors)) + spare <= 0)[1:].all():
                found.append((Answer(point, Estimates(values, errors)), model))
            if len(found) == _RUNNERS_UP:
                break
        return sorted(found, key=lambda pair: pair[0].estimates.values[0])

    def _visits(self) -> Array:
        data = self.state.data
        return _share_values(self.state, self.points, np.vstack([data.points, data.failed_points])).sum(axis=1)

    def _rounding(self) -> Array:
        """A noise-free combination may rest right on a limit."""
        return 3 * self.model.noise(self.points[0]) * self.model.is_exact

    def _excesses(self, values: Array) -> Array:
        errors = self.model.estimate(self.points[0]).errors
        return Equalities.of(self.state).excesses(Estimates(values, errors))

    def _are_met(self) -> Mask:
        """For each row and output, whether it is the objective, or the continuous variables see to its limit."""
        return self._weights() != 0

    def _weights(self) -> Array:
        """For each row, the weight of each output in its cost."""
        signed = np.c_[np.ones(len(self.points)), self.multipliers] * self.sides.signs
        return signed @ np.eye(self.model.n_outputs)[self.sides.outputs]

    def _costs(self, values: Array) -> Array:
        """The objective, if the constraints that hold the continuous variables were right at their margins."""
        return values[:, 0] + np.sum(self.multipliers * self.sides.values(values)[:, 1:], axis=1)

    def _doubts(self) -> Array:
        """The standard error of each cost's difference from the first."""
        weights = self._weights().T
        outputs = np.flatnonzero(weights.any(axis=1))
        covariances = self.model.covariances(self.points, outputs)
        joint = np.einsum("ja,jab,jb->ab", weights[outputs], covariances, weights[outputs])
        return np.sqrt(np.maximum(joint.diagonal() - 2 * joint[0] + joint[0, 0], 0.0))


def _exact_at(model: Posterior, point: Array) -> Posterior:
    return model.at(point) if isinstance(model, JointPosterior) else model


def _moves(is_coarse: Mask) -> Array:
    """The shortest first."""
    count = int(is_coarse.sum())
    if count <= _FEW:
        moves = np.array([*product(range(-2, 3), repeat=count)], float)
    else:
        units = np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        moves = np.unique((units[:, None] + units).reshape(-1, count), axis=0)
    return moves[np.argsort(np.sum(moves**2, axis=1), kind="stable")] @ np.eye(len(is_coarse))[is_coarse]


def _share_values(state: State, points: Array, others: Array) -> Mask:
    """Whether each of the points has the entries of each of the others."""
    return (points[:, None, state.is_coarse] == others[:, state.is_coarse]).all(axis=2)


def _fails(state: State, points: Array, pardon: int = 0) -> Mask:
    """Whether evaluations with these entries have failed more often than they have worked, beyond `pardon`."""
    failures = _share_values(state, points, state.points_to_avoid).sum(axis=1)
    if not failures.any():
        return failures > 0
    good = np.delete(state.data.points, list(state.model.wild_rows), axis=0)
    return failures > _share_values(state, points, good).sum(axis=1) + pardon


def _adjusted(state: State, model: Posterior, solver: SubproblemSolver, point: Array, sides: Sides) -> _Adjusted:
    multipliers, is_fixed = np.zeros(len(sides.outputs) - 1), state.is_coarse
    shares = [] if is_fixed.all() else [*_PASSES]
    travels = _TRAVELS * (point != state.region.centre)[state.problem.domain.is_row].any()
    while shares:
        share = shares.pop(0)
        region = evolve(state.region, centre=point)
        room, (objective, *constraints) = state.room(region), sides.quadratics(model.expand(region))
        lower, upper = np.where(is_fixed, 0.0, [room.lower, room.upper])
        room = evolve(room, radius=share * region.radius, lower=lower, upper=upper)
        subproblem = Subproblem(objective, constraints, room)
        step = solver.solve(subproblem)
        is_met = np.array([c(step) <= 1e-6 * c.variation(room.radius) for c in subproblem.constraints], bool)
        point, multipliers = state.admit(region.point(step)), subproblem.multipliers(step) * is_met
        if travels and np.linalg.norm(step) > 0.9 * _PASSES[0] * region.radius:
            shares, travels = [*_PASSES], travels - 1
    return _Adjusted(point, multipliers)
