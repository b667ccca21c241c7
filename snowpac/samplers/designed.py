"""Extra points that most reduce the expected loss of the answer."""

import numpy as np
from attrs import evolve, field, frozen

from snowpac._checks import positive
from snowpac._types import Array
from snowpac.posterior import POSTERIOR, analyse, posterior_of, shares_noise
from snowpac.samplers.base import Plan, PlanningSampler
from snowpac.samplers.greedy import Greedy
from snowpac.state import Outcome, State, Verdict

_DIRECTIONS = 40
_DISTANCES = np.array([0.12, 0.25, 0.5, 0.75, 1.0, 1.4, 2.0])
"""Of the candidates, in radii."""


@frozen
class DesignedSampler(PlanningSampler):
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

    def _plan(self, state: State, count: int, pending: Array) -> Plan:
        if not count:
            return Plan(pending, None, state.advice)
        model, region = posterior_of(state), state.region
        sensitivity = analyse(state, model, region)
        outputs = sensitivity.outputs
        can_repeat = not model.is_exact[outputs].all()
        coming = np.vstack([state.pending_points, pending])
        candidates = np.vstack([coming, *[region.centre] * can_repeat, _candidates(state, sensitivity.root, count)])
        joint = model.local_covariances(region, outputs, sensitivity.root, candidates)
        noise, misfits = model.noise(region.centre)[outputs, None] ** 2, model.misfits(candidates, outputs)
        misfits = misfits + noise * (_vagueness(state, candidates)[outputs] - 1)

        design, is_free = (
            Greedy(sensitivity, joint, noise + misfits),
            1.0 * (np.arange(len(candidates)) >= len(coming)),
        )
        advice = evolve(state.advice, reach=float(np.median(region.distance(candidates[design.best_for_slopes(5)]))))
        for candidate in range(len(coming)):
            design.add(candidate)
        chosen, _ = design.choose(count, is_free, can_repeat)

        own_shares = model.own_shares[outputs, None]
        if shares_noise(model)[outputs].any() and count > state.dimension and not len(pending):
            shared = joint.copy()
            shared[:, -len(candidates) :, -len(candidates) :] += (noise * (1 - own_shares))[:, :, None]
            with_one_seed = Greedy(sensitivity, shared, noise * own_shares + misfits)
            for candidate in range(len(coming)):
                with_one_seed.add(candidate)
            together, _ = with_one_seed.choose(count, is_free, can_repeat=False)
            advice = evolve(advice, shares_seeds=with_one_seed.loss() < design.loss())
            chosen = together if advice.shares_seeds else chosen
        return Plan(np.vstack([pending, candidates[chosen]]), None, advice)


def _vagueness(state: State, candidates: Array) -> Array:
    """For each output and candidate, the variance of an evaluation over the usual one."""
    model, censored = posterior_of(state), state.data.censored
    factors = np.ones((model.n_outputs, len(candidates)))
    if censored:
        means = model.means(candidates)
        factors[list(censored)] = [censoring.vagueness(means[:, j]) for j, censoring in censored.items()]
    return factors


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
