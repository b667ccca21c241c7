"""How the posterior's errors at a design turn into lost objective."""

import numpy as np
from attrs import frozen
from scipy import optimize

from snowpac._tune import T
from snowpac._types import Array, Indices
from snowpac.state import Region, State
from snowpac.surrogates.regression.posterior import Posterior

_SPACING = 0.05
"""Of the finite differences for slopes, in radii."""


@frozen(eq=False)
class Sensitivity:
    """The expected loss is Σⱼ ½ λⱼ² tr(M Cov ∇ⱼ) + Σⱼ priceⱼ · sd(levelⱼ), over the outputs j that matter.

    The first sum is the cost of misplacing the optimum along the active constraints, with M the inverse
    of the reduced Hessian of the Lagrangian. The second is the cost of the safety margins.
    """

    outputs: Indices
    multipliers: Array
    prices: Array
    root: Array
    """Of M, for steps in radii: M = root @ root.T."""
    covariances: Array
    """For each output: the joint covariance of its level, of root.T @ its slope, and of its values at the candidates."""

    @property
    def slope_variances(self) -> Array:
        """tr(M Cov ∇ⱼ)."""
        n = len(self.root)
        return np.maximum(np.einsum("jii->j", self.covariances[:, 1 : n + 1, 1 : n + 1]), 0.0)

    @property
    def misplacement(self) -> float:
        return float(self.multipliers**2 @ self.slope_variances / 2)


def analyse(state: State, model: Posterior, region: Region) -> Sensitivity:
    """The sensitivity at the region's centre, without candidates."""
    n, radius = state.dimension, region.radius
    quadratics, (values, errors) = model.expand(region), model.estimate(region.centre)
    slopes = radius * np.array([q.gradient for q in quadratics])
    sizes = np.linalg.norm(slopes, axis=1) + errors
    excess = values + state.margin * errors
    is_active = excess > -(2 * errors + 0.02 * sizes)
    is_active[0] = False

    known = _known_normals(state, region)
    normals = np.vstack([slopes[is_active] / sizes[is_active, None], known])
    forces = optimize.nnls(normals.T, -slopes[0] / sizes[0], maxiter=2000)[0] if len(normals) else np.empty(0)
    # In units where every output varies by 1 over the region.
    balanced = np.eye(len(values))[0]
    balanced[is_active] = np.minimum(forces[: is_active.sum()], 1e3)
    is_violated = values > 3 * errors + 0.02 * sizes
    least = np.where(is_violated, 3.0, np.where(excess > -(2 * errors + 0.1 * sizes), T("least", 0.03), 0.0))
    weights = np.r_[1.0, np.maximum(balanced, least)[1:]]
    outputs = np.flatnonzero(weights)
    multipliers = (weights * sizes[0] / sizes)[outputs]

    raw = level_and_slope_covariances(model, region, outputs, np.eye(n), np.empty((0, n)))
    doubt = np.einsum("j,jab->ab", (multipliers / sizes[0]) ** 2, raw[:, 1:, 1:])
    hessian = radius**2 * np.einsum("j,jab->ab", balanced / sizes, [q.hessian for q in quadratics])
    curvatures, directions = np.linalg.eigh(hessian)
    # The region stops a step where the curvature does not, and a limit stops it as firmly as its force is certain.
    doubts = np.sqrt(np.maximum(np.einsum("ai,ab,bi->i", directions, doubt, directions), 1e-24))
    drift = np.linalg.norm(slopes[0] / sizes[0] + forces @ normals)
    stiffness = (
        directions * (np.maximum(curvatures, -0.3 * curvatures) + T("dreg", 1.0) * doubts + drift)
    ) @ directions.T
    for normal, force in zip(normals, forces, strict=True):
        length = np.linalg.norm(normal)
        if force * length > 0:
            normal, force = normal / length, force * length
            certainty = force**2 / max(normal @ doubt @ normal, 1e-24)
            stiffness += min(force * certainty, 1e6) * np.outer(normal, normal)
    stiffnesses, directions = np.linalg.eigh(stiffness)
    root = directions / np.sqrt(np.maximum(stiffnesses, 1e-14 * stiffnesses[-1]) * sizes[0])

    prices = multipliers * max(state.margin, 1.0)
    prices[0] = T("price0", 0.1)
    turn = np.block([[np.ones((1, 1)), np.zeros((1, n))], [np.zeros((n, 1)), root]])
    return Sensitivity(outputs, multipliers, prices, root, turn.T @ raw @ turn)


def level_and_slope_covariances(
    model: Posterior, region: Region, outputs: Indices, root: Array, candidates: Array
) -> Array:
    n = len(region.centre)
    steps = _SPACING * region.radius * np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])
    joint = model.joint(np.vstack([region.point(steps), candidates]), outputs)
    for _ in range(2):  # rows, then columns
        slopes = root.T @ (joint[:, 1 : n + 1] - joint[:, n + 1 : 2 * n + 1]) / (2 * _SPACING)
        joint = np.concatenate([joint[:, :1], slopes, joint[:, 2 * n + 1 :]], axis=1).transpose(0, 2, 1)
    return joint


def _known_normals(state: State, region: Region) -> Array:
    """The outward normals of the bounds, linear constraints and failure walls at the centre."""
    room, eye, near = state.room(region), np.eye(state.dimension), 0.02 * region.radius
    norms = np.linalg.norm(room.rows, axis=1)
    rows = (room.rows / norms[:, None])[room.limits < near * norms]
    return np.vstack([-eye[room.lower > -near], eye[room.upper < near], rows])
