"""Extra points that most reduce the expected loss of the answer."""

import numpy as np
from attrs import frozen

from snowpac._tune import T
from snowpac._types import Array
from snowpac.radius.predictive import ReachAdvice
from snowpac.samplers.base import Sampler
from snowpac.seeds.shared import SharingAdvice
from snowpac.state import Outcome, State, Verdict
from snowpac.surrogates.regression import posterior_of
from snowpac.surrogates.regression.sensitivity import Sensitivity, analyse, level_and_slope_covariances

_DIRECTIONS = 40
_DISTANCES = np.array([0.12, 0.25, 0.5, 0.75, 1.0, 1.4, 2.0])
_WORTH_SHARING = 0.7
"""Seeds are shared only for an output that keeps less than this share of its noise then."""


@frozen
class DesignedSampler(Sampler):
    """Picks, one by one, the candidates within two radii that cut the expected loss most."""

    def wanted(self, state: State, verdict: Verdict) -> int:
        n, model = state.dimension, posterior_of(state, self)
        if verdict.outcome is Outcome.ACCEPTED:
            return 0 if verdict.ratio > T("goodratio", 0.5) else 1 + n // 6
        if verdict.outcome is not Outcome.CRITICAL or model.is_exact.all():
            return 1 + n // 4
        # One more point hardly changes a posterior of many, so rounds grow with the data and the work stays flat.
        size = max(round(T("round", 0.06) * len(model.window.rows)), 1 + n // 4, 2)
        return max(size, n + 1) if model.own_shares.min() < _WORTH_SHARING else size

    def propose(self, state: State, count: int, pending: Array) -> Array:
        model, region = posterior_of(state, self), state.region
        sensitivity = analyse(state, model, region)
        outputs = sensitivity.outputs
        candidates = np.vstack([pending, _candidates(state, sensitivity.root, count)])
        joint = level_and_slope_covariances(model, region, outputs, sensitivity.root, candidates)
        noise, misfits = model.noise(region.centre)[outputs, None] ** 2, model.misfits(candidates, outputs)
        is_centre = (candidates == region.centre).all(axis=1)
        can_repeat = not model.is_exact[outputs].all()
        if not can_repeat:
            misfits[:, is_centre] = np.inf if (state.data.points == region.centre).all(axis=1).any() else 0.0

        n = state.dimension
        slope_gains = sensitivity.multipliers**2 @ (
            np.sum(joint[:, 1 : n + 1, n + 1 :] ** 2, axis=1) / (np.abs(np.einsum("jii->ji", joint))[:, n + 1 :] + noise + misfits)
        )
        state.memory(ReachAdvice).distance = float(np.median(region.distance(candidates[np.argsort(slope_gains)[-5:]])))

        chosen, loss = _choose(sensitivity, joint, noise + misfits, len(pending), count, can_repeat)
        own_shares = model.own_shares[outputs, None]
        if own_shares.min() < _WORTH_SHARING and count > state.dimension and not len(pending):
            joint[:, -len(candidates) :, -len(candidates) :] += (noise * (1 - own_shares))[:, :, None]
            together, shared_loss = _choose(sensitivity, joint, noise * own_shares + misfits, 0, count, False)
            state.memory(SharingAdvice).shares = shared_loss < loss
            chosen = together if shared_loss < loss else chosen
        return candidates[chosen]


def _candidates(state: State, root: Array, count: int) -> Array:
    """The centre, and pairs of opposite steps: at random, along the axes, and where the optimum is least certain."""
    n, rng, region = state.dimension, state.rng, state.region
    pairs = max(_DIRECTIONS, count // 2)
    directions = rng.standard_normal((pairs, n))
    directions[: pairs // 2] = directions[: pairs // 2] @ root.T
    directions[-(pairs // 5) :] = np.eye(n)[rng.integers(n, size=pairs // 5)]
    directions *= (region.radius * rng.choice(_DISTANCES, pairs) / np.linalg.norm(directions, axis=1))[:, None]
    points = state.admit(region.point(np.vstack([directions, -directions])))
    room = state.room()
    is_safe = (region.step(points) @ room.rows.T <= room.limits + 0.05 * region.radius).all(axis=1)
    return np.vstack([region.centre, points[is_safe]])


def _choose(
    sensitivity: Sensitivity, joint: Array, noise: Array, forced: int, count: int, can_repeat: bool
) -> tuple[list[int], float]:
    """Greedy design. The first `forced` candidates are evaluated anyway. Returns the choice and the loss left."""
    targets = len(sensitivity.root) + 1
    links = joint[:, :targets, targets:].copy()
    variances = np.einsum("jii->ji", joint).copy()
    levels, spreads = variances[:, :1], variances[:, targets:]
    weights, updates, chosen = sensitivity.multipliers**2 / 2, np.empty((len(joint), 0, len(joint[0]))), []
    is_open = np.arange(noise.shape[1]) >= forced
    for turn in range(forced + count):
        totals = np.maximum(spreads, 0.0) + noise + 1e-12 * np.abs(np.einsum("jii->ji", joint)[:, targets:])
        level_gains = np.sqrt(np.maximum(levels, 0.0)) - np.sqrt(np.maximum(levels - links[:, 0] ** 2 / totals, 0.0))
        gains = weights @ (np.sum(links[:, 1:] ** 2, axis=1) / totals) + sensitivity.prices @ level_gains
        best = turn if turn < forced else int(np.argmax(np.where(is_open, gains, -np.inf)) if is_open.any() else forced)
        chosen.append(best)
        is_open[best] = can_repeat and turn >= forced
        column = joint[:, targets + best] - np.einsum("jk,jki->ji", updates[:, :, targets + best], updates)
        update = column / np.sqrt(totals[:, best, None])
        updates = np.concatenate([updates, update[:, None]], axis=1)
        links -= update[:, :targets, None] * update[:, None, targets:]
        variances -= update**2
    left = np.maximum(variances[:, :targets], 0.0)
    return chosen[forced:], float(weights @ left[:, 1:].sum(axis=1) + sensitivity.prices @ np.sqrt(left[:, 0]))
