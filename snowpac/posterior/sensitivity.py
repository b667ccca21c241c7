"""How the posterior's errors at a design turn into lost objective."""

import numpy as np
from attrs import field, frozen
from scipy import optimize, special

from snowpac._types import Array, Indices
from snowpac.posterior.base import Posterior
from snowpac.posterior.equalities import Equalities
from snowpac.state import Region, State

_PRICE_OF_OBJECTIVE = 0.25
"""The objective's level moves no design, but the user wants to know it."""


@frozen(eq=False)
class Sensitivity:
    """The expected loss is Σⱼ ½ λⱼ² tr(M Cov ∇ⱼ) + Σⱼ priceⱼ · sd(levelⱼ), over the `outputs` j that matter.

    The first sum is the cost of misplacing the optimum along the active constraints, with M the inverse
    of the reduced Hessian of the Lagrangian. The second is the cost of the safety margins.
    """

    outputs: Indices
    multipliers: Array
    prices: Array
    root: Array
    """The symmetric root of M, for steps in radii."""
    slope_variances: Array
    """tr(M Cov ∇ⱼ)."""
    signs: Array | float = field(default=1.0, kw_only=True)
    """-1 for an equality that the objective presses against from above, and else 1."""

    @property
    def misplacement(self) -> float:
        return float(self.multipliers**2 @ self.slope_variances / 2)


def analyse(state: State, model: Posterior, region: Region) -> Sensitivity:
    """The sensitivity at the region's centre. It is worked out in units where every output has a slope of about 1."""
    if state.problem.is_assessment:  # No design moves, and each level counts against its output's scatter.
        nothing, outputs = np.zeros(model.n_outputs), np.arange(model.n_outputs)
        return Sensitivity(outputs, nothing, 1 / model.noise(region.centre), np.empty((0, state.dimension)), nothing)
    quadratics, (values, errors) = model.expand(region), model.estimate(region.centre)
    slopes = region.radius * np.array([q.gradient for q in quadratics])
    sizes = np.linalg.norm(slopes, axis=1) + errors
    sizes[sizes == 0] = 1.0  # An output in closed form may be both flat and exact.
    slopes /= sizes[:, None]
    slack = -(values + (state.margin + 2) * errors) / sizes
    equalities = Equalities.of(state)
    is_held = equalities.is_held & ~equalities.is_mirror
    slack = np.where(equalities.is_mirror, np.inf, np.where(is_held, 0.0, slack))
    values = np.where(equalities.is_held, equalities.misses(values) * is_held, values)
    active, held = 1 + np.flatnonzero(slack[1:] < 0.02), np.flatnonzero(is_held)

    whole = np.eye(state.dimension)[state.is_coarse]  # they rest where their slopes are not zero, as at a bound
    walls = state.room(region).normals(np.zeros(state.dimension), within=0.02)
    normals = np.vstack([slopes[active], -slopes[held], walls, whole, -whole])
    forces = optimize.nnls(normals.T, -slopes[0], maxiter=2000)[0] if len(normals) else np.empty(0)
    balance = np.eye(len(values))[0]
    balance[active] = np.minimum(forces[: len(active)], 1e3)
    balance[held] -= np.minimum(forces[len(active) :][: len(held)], 1e3)
    # A constraint without a multiplier still needs watching if it is violated, or near its limit.
    least = np.where(values > 3 * errors + 0.02 * sizes, 3.0, np.where(slack < 0.1, 0.03, 0.0))
    weights = np.r_[1.0, np.maximum(np.abs(balance), least)[1:]]
    outputs = np.flatnonzero(weights)
    multipliers = (weights * sizes[0] / sizes)[outputs]

    covariances = model.local_covariances(region, outputs)[:, 1:, 1:]
    doubt = np.tensordot((multipliers / sizes[0]) ** 2, covariances, 1)
    hessian = region.radius**2 * np.tensordot(balance / sizes, [q.hessian for q in quadratics], 1)
    drift = float(np.linalg.norm(slopes[0] + forces @ normals))
    stiffnesses, directions = np.linalg.eigh(_stiffness(hessian, doubt, drift, forces[:, None] * normals))
    root = (directions / np.sqrt(np.maximum(stiffnesses, 1e-14 * stiffnesses[-1]) * sizes[0])) @ directions.T

    prices = np.r_[_PRICE_OF_OBJECTIVE, multipliers[1:] * max(state.margin, 1.0)]
    variances, signs = np.maximum(np.tensordot(covariances, root @ root), 0.0), np.where(balance < 0, -1.0, 1.0)
    return Sensitivity(outputs, multipliers, prices, root, variances, signs=signs[outputs])


def _stiffness(hessian: Array, doubt: Array, drift: float, pushes: Array) -> Array:
    """M⁻¹: how firmly the optimum is held against errors in the Lagrangian's slope, whose covariance is `doubt`.

    The region holds it where the curvature does not. A limit holds it fully, except for the chance that its
    true push is not positive. That chance has heavy tails, as the doubt is itself a guess.
    """
    curvatures, directions = np.linalg.eigh(hessian)
    doubts = np.sqrt(np.maximum(np.sum(directions * (doubt @ directions), axis=0), 1e-24))
    springs = np.maximum(curvatures, -0.3 * curvatures) + doubts + drift
    stiffness, give = (directions * springs) @ directions.T, directions / np.sqrt(springs)
    pushes = pushes[pushes.any(axis=1)]
    # A column of the inverse turns an error in the slope into the relative error of one push.
    inverse = np.linalg.pinv(pushes, rcond=1e-6)
    certainties = 1 / np.sqrt(np.maximum(np.sum(inverse * (doubt @ inverse), axis=0), 1e-24))
    releases = np.maximum(special.stdtr(10, -certainties), 1e-6)
    normals = pushes / np.linalg.norm(pushes, axis=1, keepdims=True)
    # A released optimum slides off a limit along the softest direction, which need not be the limit's normal.
    holds = (1 / releases - 1) / np.sum((normals @ give) ** 2, axis=1)
    return stiffness + (normals.T * holds) @ normals
