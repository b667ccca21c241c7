"""Minimum-Frobenius-norm models, their poisedness and its repair."""

import numpy as np
from attrs import field, frozen
from scipy.spatial.distance import cdist

from snowpac._checks import number
from snowpac._types import Array
from snowpac.state import Dataset, Estimates, LocalModel, Quadratic, Region, State
from snowpac.surrogates.base import SurrogateModel
from snowpac.surrogates.interpolation.lagrange import LagrangeBasis
from snowpac.surrogates.interpolation.nodes import NEAR, select_nodes, spanning_rows

_LEAST_SPAN = 0.1


@frozen
class Interpolation(SurrogateModel):
    """Interpolates the smoothed values on n + 1 to (n + 1)(n + 2)/2 nodes, with the least ‖Hessian‖_F.

    The nodes are chosen anew from all evaluations at every fit, so no evaluation is ever discarded.
    """

    poisedness: float = field(default=100.0, validator=number("above 1", lambda value: value > 1))
    """Λ. Where a node's Lagrange polynomial exceeds it in the region, a point is evaluated to replace that node."""

    def fit(self, state: State) -> "Interpolant":
        data, ball = state.data, _unit_ball(state)
        steps = ball.step(data.points)
        rows, values = select_nodes(steps), data.smoothed.values
        basis, centre = LagrangeBasis.build(steps[rows]), values[data.row(ball.centre)]
        rises = (values[rows] - centre).T
        return Interpolant(
            data, ball, basis, [basis.interpolate(r).shifted(c) for r, c in zip(rises, centre, strict=True)]
        )

    def missing_points(self, state: State) -> Array:
        model = state.model if isinstance(state.model, Interpolant) else self.fit(state)
        steps = _spanning_steps(state, model.ball)
        return model.ball.point(steps if len(steps) else self._poising_steps(state, model))

    def _poising_steps(self, state: State, model: "Interpolant") -> Array:
        """The step at which a Lagrange polynomial exceeds Λ most, or none."""
        basis = model.basis
        bounds = basis.bounds()
        suspects = [i for i in np.argsort(-bounds)[:3] if bounds[i] > self.poisedness]
        steps = np.reshape([basis.peaks(i) for i in suspects], (-1, state.dimension))
        steps = _untried(state, model.ball, steps)
        heights = np.abs(basis(steps)).max(axis=1, initial=0.0)
        return steps[[i for i in np.argsort(-heights)[:1] if heights[i] > self.poisedness]]


@frozen(eq=False)
class Interpolant(LocalModel):
    data: Dataset
    ball: Region
    """The coordinates of `basis` and `quadratics`."""
    basis: LagrangeBasis
    quadratics: list[Quadratic]

    def expand(self, region: Region) -> list[Quadratic]:
        at, stretch = self.ball.step(region.centre), region.axes / self.ball.axes
        return [
            Quadratic(q(at), q.slope(at) * stretch, q.hessian * np.outer(stretch, stretch)) for q in self.quadratics
        ]

    def estimate(self, point: Array) -> Estimates:
        """The smoothed values if the point was evaluated, and else the quadratics' with the nearest errors."""
        row, (values, errors) = self.data.row(point), self.data.smoothed
        if (np.abs(self.data.points[row] - point) <= 1e-13 * np.abs(point) + 1e-9 * self.ball.axes).all():
            return Estimates(values[row], errors[row])
        return Estimates(np.array([q(self.ball.step(point)) for q in self.quadratics]), errors[row])


def _unit_ball(state: State) -> Region:
    """The region with a radius of 1, narrowed where the bounds are closer together than it is wide."""
    region, domain = state.region, state.problem.domain
    return Region(region.centre, 1.0, np.minimum(region.radius * region.axes, domain.upper - domain.lower))


def _spanning_steps(state: State, ball: Region) -> Array:
    """Steps along the axes, in the directions that the evaluations near the centre leave open."""
    steps = ball.step(state.data.points)
    near = steps[np.linalg.norm(steps, axis=1) <= NEAR]
    open_directions = spanning_rows(near, _LEAST_SPAN)[1]
    if not open_directions.size:
        return steps[:0]
    axes = np.eye(state.dimension)
    # Shorter steps stand in for those that failed. The slight preference for the first settles ties.
    candidates = _untried(state, ball, np.vstack([length * axes for length in (1, -0.999, 0.5, -0.5, 0.2, -0.2)]))
    reaches = candidates @ open_directions
    # Linear constraints may leave a slit so narrow that no step does much better than those already made.
    rows = spanning_rows(reaches, 1e-6)[0]
    known = np.linalg.svd(np.vstack([near, 0 * axes]) @ open_directions, compute_uv=False)
    found = np.linalg.svd(np.vstack([reaches[rows], 0 * axes @ open_directions]), compute_uv=False)
    return candidates[np.sort(rows)] if found[-1] > 2 * known[-1] or found[-1] >= _LEAST_SPAN else steps[:0]


def _untried(state: State, ball: Region, steps: Array) -> Array:
    """The allowed steps nearest to the given ones, without those that were evaluated before or have failed."""
    steps = ball.step(state.admit(ball.point(steps)))
    tried = ball.step(np.vstack([state.data.points, state.data.failed_points]))
    return steps[cdist(steps, tried).min(axis=1, initial=np.inf) > 1e-6]
