"""Chooses the designs and the inputs of runs together."""

import numpy as np
from attrs import field, frozen

from snowpac._checks import number, positive
from snowpac._spacing import latin_hypercube
from snowpac._types import Array, Indices
from snowpac.posterior import analyse, joint_posterior_of
from snowpac.posterior.joint import untried_axes
from snowpac.problem.tails import scouts, tail_shares
from snowpac.samplers.base import Plan, PlanningSampler
from snowpac.samplers.greedy import Greedy
from snowpac.state import Advice, State, Verdict
from snowpac.state.part import CHOSEN_INPUTS

_CANDIDATES = 320
_MOST_PICKS = 48
"""A larger round repeats the distances of these."""
_DISTANCES = np.array([0.0, 0.1, 0.25, 0.5, 0.75, 1.0, 1.4])
"""Of the candidates, in radii."""


@frozen
class JointSampler(PlanningSampler):
    """Picks, one by one, the runs that cut the expected loss of the answer most.

    The candidates have inputs at which a measure looks, such as those of its tail. A choice is only as good as the
    model, so as far as a run's outcome is unexplained its inputs are drawn at random, as in importance sampling.
    """

    needs = (CHOSEN_INPUTS,)

    growth: float = field(default=0.06, validator=positive)
    """A round adds this share to the model's runs, which keeps the work for each run flat."""
    scouting: float = field(default=0.125, validator=number("from 0 to 1", lambda share: 0 <= share <= 1))
    """If a measure has a tail, this share of the runs goes as far out in any direction, to find other ways to fail."""

    def wanted(self, state: State, verdict: Verdict) -> int:
        return max(round(self.growth * len(joint_posterior_of(state).rows)), 2)

    def _plan(self, state: State, count: int, pending: Array) -> Plan:
        """Points that others have chosen get inputs from all over. The very first run gets their medians."""
        if not (state.nfev or count) and len(pending) == 1:
            return Plan(pending, state.problem.sampling.common_inputs(1), state.advice)
        points, inputs, advice = self._pick(state, count, len(pending)) if count else (pending[:0], None, state.advice)
        others = scouts(state.problem, state.rng, len(pending))
        return Plan(np.vstack([pending, points]), others if inputs is None else np.vstack([others, inputs]), advice)

    def _pick(self, state: State, count: int, pending: int) -> tuple[Array, Array, Advice]:
        model, region, rng = joint_posterior_of(state), state.region, state.rng
        sensitivity = analyse(state, model, region)
        outputs = sensitivity.outputs
        sources, distances = rng.choice(outputs, _CANDIDATES), rng.choice(_DISTANCES, _CANDIDATES)
        points, inputs = _designs(state, distances), _telling_inputs(state, sources)
        joint = model.run_covariances(region, outputs, sensitivity.root, points, inputs)
        design, success = (
            Greedy(sensitivity, joint, model.run_noise(points, outputs)),
            1 - model.crash_chances(points, inputs),
        )
        advice = Advice(reach=float(np.mean(distances[design.best_for_slopes(10)])))
        chosen, unexplained = design.choose(min(count, _MOST_PICKS), success**2, can_repeat=False)

        is_repeat = np.arange(count) >= len(chosen)
        picks, unexplained = np.resize(chosen, count), np.resize(unexplained, count)
        points, inputs = points[picks], inputs[picks]
        points[is_repeat] = _designs(state, distances[picks[is_repeat]])
        is_random = is_repeat | (rng.random(count) < unexplained)
        inputs[is_random] = _telling_inputs(state, sources[picks[is_random]])
        self._scout(state, inputs, state.nfev + pending, outputs)
        return _explored(state, points), inputs, advice

    def _scout(self, state: State, inputs: Array, first: int, watched: Indices) -> None:
        """Every other scout goes to the tail of a constraint that seems safe, whose value nothing else would test."""
        tails = np.flatnonzero(tail_shares(state.problem) < 0.5)
        counts, unwatched = np.floor(self.scouting * (first + np.arange(len(inputs) + 1))), np.setdiff1d(tails, watched)
        if len(tails) and len(rows := np.flatnonzero(np.diff(counts))):
            inputs[rows] = scouts(state.problem, state.rng, len(rows))
            if len(unwatched) and len(rows := rows[counts[rows] % 2 == 1]):
                inputs[rows] = _telling_inputs(state, state.rng.choice(unwatched, len(rows)))


def _designs(state: State, distances: Array) -> Array:
    region, steps = state.region, state.rng.standard_normal((len(distances), state.dimension))
    steps *= (region.radius * distances / np.linalg.norm(steps, axis=1))[:, None]
    return state.admit(region.point(steps))


def _explored(state: State, points: Array) -> Array:
    """Moved along the axes that no run has tried, as after a leap. The model may take them for idle, and never ask."""
    region, domain = state.region, state.problem.domain
    if not (is_new := untried_axes(state, joint_posterior_of(state))).any():
        return points
    reach = region.widths / np.sqrt(is_new.sum())
    lower, upper = np.maximum(region.centre - reach, domain.lower), np.minimum(region.centre + reach, domain.upper)
    spread = lower + (upper - lower) * latin_hypercube(state.rng, len(points), state.dimension)
    return state.admit(np.where(is_new, spread, points))


def _telling_inputs(state: State, sources: Indices) -> Array:
    model, inputs = joint_posterior_of(state), np.empty((len(sources), len(state.problem.inputs or ())))
    for output in np.unique(sources).tolist():
        inputs[sources == output] = model.telling_inputs(output, int(np.sum(sources == output)), state.rng)
    return inputs
