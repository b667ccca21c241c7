"""The Lagrange polynomials of minimum-Frobenius-norm interpolation."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.state import Quadratic


@frozen(eq=False)
class LagrangeBasis:
    """ℓᵢ is 1 at node i and 0 at the others, and of all such quadratics has the least ‖Hessian‖_F.

    Node 0 is the origin and is left out, so every ℓᵢ is 0 there.
    """

    nodes: Array
    gradients: Array
    """One column for each ℓᵢ."""
    weights: Array
    """The Hessian of ℓᵢ is Σⱼ weights[j, i] · nodeⱼ nodeⱼᵀ."""

    @classmethod
    def build(cls, nodes: Array) -> "LagrangeBasis":
        """For nodes that can be interpolated. The polynomials are flat in directions that the nodes do not span."""
        count = len(nodes)
        sizes = np.linalg.norm(nodes, axis=1)
        # Each condition is divided by its node's size squared, which keeps near and far nodes on one footing.
        directions, linear = nodes / sizes[:, None], nodes / sizes[:, None] ** 2
        left, singular, right = np.linalg.svd(linear)
        rank = np.count_nonzero(singular > 1e-9 * singular.max(initial=0.0))
        null, kernel = left[:, rank:], 0.5 * (directions @ directions.T) ** 2
        weights = null @ np.linalg.solve(null.T @ kernel @ null, null.T)
        gradients = right[:rank].T / singular[:rank] @ left[:, :rank].T @ (np.eye(count) - kernel @ weights)
        return cls(nodes, gradients / sizes**2, weights / np.outer(sizes, sizes) ** 2)

    def interpolate(self, rises: Array) -> Quadratic:
        """The quadratic that is 0 at the origin and `rises` at the nodes."""
        return Quadratic(0.0, self.gradients @ rises, self.nodes.T * (self.weights @ rises) @ self.nodes)

    def __call__(self, points: Array) -> Array:
        """ℓᵢ at each point, with shape (points, nodes)."""
        return points @ self.gradients + 0.5 * (points @ self.nodes.T) ** 2 @ self.weights

    def bounds(self) -> Array:
        """For each ℓᵢ, a cheap bound on |ℓᵢ| in the unit ball. Its ‖Hessian‖_F² is 2 weights[i, i]."""
        return np.linalg.norm(self.gradients, axis=0) + np.sqrt(np.abs(self.weights.diagonal()) / 2)

    def peaks(self, i: int) -> Array:
        """Points of the unit sphere. At one of them |ℓᵢ| is at least half of its maximum in the ball."""
        polynomial = self.interpolate(np.eye(len(self.nodes))[i])
        curvatures, directions = np.linalg.eigh(polynomial.hessian)
        steepest = polynomial.gradient / (np.linalg.norm(polynomial.gradient) or 1.0)
        most_curved = directions[:, np.argmax(np.abs(curvatures))]
        return np.array([steepest, -steepest, most_curved, -most_curved])
