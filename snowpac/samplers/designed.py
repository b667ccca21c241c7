"""Extra points that most reduce the expected loss of the answer."""

import numpy as np
from attrs import Factory, define, evolve, field, frozen

from snowpac._checks import positive
from snowpac._types import Array
from snowpac.posterior import POSTERIOR, Sensitivity, analyse, posterior_of, shares_noise
from snowpac.samplers.base import Sampler
from snowpac.state import Advice, Outcome, State, Verdict

_DIRECTIONS = 40
_DISTANCES = np.array([0.12, 0.25, 0.5, 0.75, 1.0, 1.4, 2.0])
"""Of the candidates, in radii."""


@define
class _Memory:
    advice: Advice = Factory(Advice)


@frozen
class DesignedSampler(Sampler):
    """Picks, one by one, the candidates within two radii that cut the expected loss most.

    One more point hardly changes a posterior of many, so a round adds the share `growth` to the
    model's data. That keeps the work for each evaluation flat.
    """

    needs = (POSTERIOR,)

    growth: float = field(default=0.06, validator=positive)

    def wanted(self, state: State, verdict: Verdict) -> int:
        n, model = state.dimension, posterior_of(state)
        if verdict.outcome is Outcome.ACCEPTED:
            return 0 if verdict.ratio > 0.5 else 1 + n // 6
        if verdict.outcome is not Outcome.CRITICAL or model.is_exact.all():
            return 1 + n // 4
        size = max(round(self.growth * len(model.rows)), 1 + n // 4, 2)
        # It takes n + 1 points of one seed to tell a slope.
        return max(size, n + 1) if shares_noise(model).any() else size

    def propose(self, state: State, count: int, pending: Array) -> Array:
        model, region = posterior_of(state), state.region
        sensitivity = analyse(state, model, region)
        outputs = sensitivity.outputs
        can_repeat = not model.is_exact[outputs].all()
        candidates = np.vstack([pending, *[region.centre] * can_repeat, _candidates(state, sensitivity.root, count)])
        joint = model.local_covariances(region, outputs, sensitivity.root, candidates)
        noise, misfits = model.noise(region.centre)[outputs, None] ** 2, model.misfits(candidates, outputs)

        design = _Design(sensitivity, joint, noise + misfits)
        best_for_slopes = candidates[np.argsort(design.slope_gains())[-5:]]
        memory = state.memory(_Memory)
        memory.advice = evolve(memory.advice, reach=float(np.median(region.distance(best_for_slopes))))
        chosen = design.choose(len(pending), count, can_repeat)

        own_shares = model.own_shares[outputs, None]
        if shares_noise(model)[outputs].any() and count > state.dimension and not len(pending):
            shared = joint.copy()
            shared[:, -len(candidates) :, -len(candidates) :] += (noise * (1 - own_shares))[:, :, None]
            with_one_seed = _Design(sensitivity, shared, noise * own_shares + misfits)
            together = with_one_seed.choose(0, count, can_repeat=False)
            memory.advice = evolve(memory.advice, shares_seeds=with_one_seed.loss() < design.loss())
            chosen = together if memory.advice.shares_seeds else chosen
        return candidates[chosen]

    def advise(self, state: State) -> Advice:
        return state.memory(_Memory).advice


def _candidates(state: State, root: Array, count: int) -> Array:
    """Pairs of opposite steps: where the optimum is least certain, at random, and along the axes."""
    n, rng, region = state.dimension, state.rng, state.region
    pairs = max(_DIRECTIONS, count // 2)
    directions = rng.standard_normal((pairs, n))
    directions[: pairs // 2] = directions[: pairs // 2] @ root
    directions[-(pairs // 5) :] = np.eye(n)[rng.integers(n, size=pairs // 5)]
    directions *= (region.radius * rng.choice(_DISTANCES, pairs) / np.linalg.norm(directions, axis=1))[:, None]
    steps = np.vstack([directions, -directions])
    if (wall := state.wall(region)) and wall.is_firm:
        steps = np.array([wall.retreat(step, leeway=0.5) for step in steps])
        # The border may curve towards the good side, so far candidates bow away from the plane by various amounts.
        bows = rng.uniform(0, 0.5, len(steps)) * np.sum(steps**2, axis=1) / region.radius
        steps -= np.outer(bows, wall.normal)
    return state.admit(region.point(steps))


class _Design:
    """The posterior covariance of the levels, the slopes and the candidates, as points are added one by one."""

    def __init__(self, sensitivity: Sensitivity, joint: Array, noise: Array) -> None:
        self._targets = targets = len(sensitivity.root) + 1
        self._weights, self._prices, self._joint = sensitivity.multipliers**2 / 2, sensitivity.prices, joint
        self._links = joint[:, :targets, targets:].copy()
        self._variances = np.maximum(np.einsum("jii->ji", joint), 0.0)
        self._noise = noise + 1e-12 * self._variances[:, targets:]
        self._updates = np.empty((len(joint), 0, joint.shape[1]))

    def choose(self, forced: int, count: int, can_repeat: bool) -> list[int]:
        """The first `forced` candidates are evaluated anyway."""
        for candidate in range(forced):
            self._add(candidate)
        chosen: list[int] = []
        for _ in range(count):
            gains = self.slope_gains() + self._level_gains()
            gains[[] if can_repeat else chosen] = -1.0
            chosen.append(forced + int(np.argmax(gains[forced:])))
            self._add(chosen[-1])
        return chosen

    def loss(self) -> float:
        levels, slopes = self._variances[:, 0], self._variances[:, 1 : self._targets]
        return float(self._weights @ slopes.sum(axis=1) + self._prices @ np.sqrt(levels))

    def slope_gains(self) -> Array:
        return self._weights @ (np.sum(self._links[:, 1:] ** 2, axis=1) / self._totals())

    def _level_gains(self) -> Array:
        before = self._variances[:, :1]
        after = np.maximum(before - self._links[:, 0] ** 2 / self._totals(), 0.0)
        return self._prices @ (np.sqrt(before) - np.sqrt(after))

    def _totals(self) -> Array:
        return self._variances[:, self._targets :] + self._noise

    def _add(self, candidate: int) -> None:
        targets, index = self._targets, self._targets + candidate
        column = self._joint[:, index] - np.einsum("jk,jki->ji", self._updates[:, :, index], self._updates)
        update = column / np.sqrt(self._totals()[:, candidate, None])
        self._updates = np.concatenate([self._updates, update[:, None]], axis=1)
        self._links -= update[:, :targets, None] * update[:, None, targets:]
        self._variances = np.maximum(self._variances - update**2, 0.0)
