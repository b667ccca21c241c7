"""Chooses the designs and the inputs of runs together."""

import numpy as np
from attrs import field, frozen
from scipy.spatial import KDTree

from snowpac._checks import number, positive
from snowpac._spacing import latin_hypercube
from snowpac._types import Array, Indices
from snowpac.posterior import analyse, joint_posterior_of
from snowpac.posterior.directions import Directions
from snowpac.posterior.joint import FIRST_ORDER_REACH, untried_axes
from snowpac.problem.inputs.table import Table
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
_MOST_FREE_STEPS = 12
_PRECISE = 0.02
"""An error, in standard deviations of its output."""
_STRANGE = 3.0
"""Times a typical row's distance from the nearest run, or times a standard deviation if that is more."""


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
    """If a measure has a tail, this share of the runs goes as far out in other directions, to find other failure
    modes. Once the limits are known precisely, half of the runs do, until no direction is left."""

    def wanted(self, state: State, verdict: Verdict) -> int:
        if _follows_earlier_runs(state):
            return 0
        return max(round(self.growth * len(joint_posterior_of(state).rows)), 2)

    def _plan(self, state: State, count: int, pending: Array) -> Plan:
        """Points that others have chosen get inputs from all over. The very first run gets their medians."""
        if not (state.nfev or count) and len(pending) == 1:
            return Plan(pending, state.problem.sampling.common_inputs(1), state.advice)
        if not (state.nfev or len(state.data)):
            first, others = state.problem.sampling.common_inputs(1), scouts(state.problem, state.rng, len(pending) - 1)
            return Plan(pending, np.vstack([np.asarray(first), others]), state.advice)
        points, inputs, advice = self._pick(state, count, len(pending)) if count else (pending[:0], None, state.advice)
        others = scouts(state.problem, state.rng, len(pending))
        return Plan(np.vstack([pending, points]), others if inputs is None else np.vstack([others, inputs]), advice)

    def _pick(self, state: State, count: int, pending: int) -> tuple[Array, Array, Advice]:
        model, region, rng = joint_posterior_of(state), state.region, state.rng
        sensitivity = analyse(state, model, region)
        outputs = sensitivity.outputs
        sources, distances = rng.choice(outputs, _CANDIDATES), rng.choice(_DISTANCES, _CANDIDATES)
        points, inputs = _designs(state, distances), _telling_inputs(state, sources)
        points = np.vstack([points, state.pending_points])
        inputs = np.vstack([inputs, *(np.asarray(request.inputs) for request in state.pending)])
        joint = model.run_covariances(region, outputs, sensitivity.root, points, inputs)
        design, success = (
            Greedy(sensitivity, joint, model.run_noise(points, outputs)),
            1 - model.crash_chances(points, inputs),
        )
        advice = Advice(reach=float(np.mean(distances[design.best_for_slopes(10, among=_CANDIDATES)])))
        success[_CANDIDATES:] = 0.0
        for under_way in range(_CANDIDATES, len(points)):
            design.add(under_way)
        chosen, unexplained = design.choose(min(count, _MOST_PICKS), success**2, can_repeat=False)

        is_repeat = np.arange(count) >= len(chosen)
        picks, unexplained = np.resize(chosen, count), np.resize(unexplained, count)
        points, inputs = points[picks], inputs[picks]
        points[is_repeat] = _designs(state, distances[picks[is_repeat]])
        is_random = is_repeat | (rng.random(count) < unexplained)
        inputs[is_random] = _telling_inputs(state, sources[picks[is_random]])
        points = _explored(state, points)
        self._scout(state, points, inputs, state.nfev + pending, outputs)
        return points, inputs, advice

    def _scout(self, state: State, points: Array, inputs: Array, first: int, watched: Indices) -> None:
        """Turn some of the runs into scouts, which go where nothing else would test the model.

        Those are the directions in which another failure mode could lie, the tails of constraints that seem
        safe, and rows of a table that are unlike all that were run.
        """
        model, numbers = joint_posterior_of(state), first + np.arange(len(inputs) + 1)
        if (directions := Directions.around(state, state.region.centre, with_pending=True)) is not None:
            counts, unwatched = np.floor(self.scouting * numbers), tail_shares(state.problem) < 0.5
            unwatched[watched], is_due = False, np.diff(counts) > 0
            others = np.flatnonzero(unwatched & ~model.is_blind)
            tests_others = is_due & (counts[:-1] % 2 == 1) & bool(len(others))
            inputs[tests_others] = _telling_inputs(state, state.rng.choice(others, tests_others.sum()))
            is_due |= (numbers[:-1] % 2 == 1) & bool(self.scouting and _has_runs_to_spare(state, watched))
            rows = np.flatnonzero(is_due & ~tests_others)
            rows = rows[: len(values := directions.scouts(len(rows)))]
            points[rows], inputs[rows] = state.region.centre, values
        declared, data = state.problem.inputs, state.data
        for table in declared.tables if declared and self.scouting else ():
            columns = [declared.names.index(name) for name in table.names]  # type: ignore[union-attr]
            runs = *(data.evaluations[row] for row in model.rows), *data.failures, *state.pending
            tried = np.vstack([np.asarray(run.inputs) for run in runs])
            if (row := _strangest_row(table, tried[:, columns])) is not None:
                inputs[0, columns] = row


def _follows_earlier_runs(state: State) -> bool:
    """Whether the search is still on its way through the runs of a warm start, and needs none of its own."""
    if state.nfev or len(state.verdicts) > _MOST_FREE_STEPS:
        return False
    before, now = (state.problem.domain.point(iterate.x) for iterate in state.iterates[-2:])
    is_moving = np.linalg.norm((now - before) / state.region.widths) > FIRST_ORDER_REACH
    return bool(is_moving and np.sum(state.region.distance(state.data.points) <= 1) > state.dimension)


def _has_runs_to_spare(state: State, watched: Indices) -> bool:
    """Whether the goals that matter are known so well that a missed failure mode is the larger risk."""
    model, region = joint_posterior_of(state), state.region
    change = 0.0 if state.problem.is_assessment else model.expand(region)[0].variation(region.radius)
    sizes = model.noise(region.centre) + np.eye(model.n_outputs)[0] * change
    return bool(((model.estimate(region.centre).errors <= _PRECISE * sizes) | model.is_blind)[watched].all())


def _strangest_row(table: Table, tried: Array) -> Array | None:
    """The row that is furthest from the runs, if it is far further than rows usually are.

    The second nearest run counts, since a model may take a single one for noise.
    """
    rows = table.rows[
        np.r_[table.rows.argmin(axis=0), table.rows.argmax(axis=0), 0 : len(table.rows) : len(table.rows) // 2000 + 1]
    ]
    distances = KDTree(table.standardised(tried)).query(table.standardised(rows), k=2)[0][:, 1]
    return rows[distances.argmax()] if distances.max() > _STRANGE * max(np.median(distances), 1.0) else None


def _designs(state: State, distances: Array) -> Array:
    if state.problem.is_assessment:
        return np.tile(state.region.centre, (len(distances), 1))
    region, steps = state.region, state.rng.standard_normal((len(distances), state.dimension))
    steps *= (region.radius * distances / np.linalg.norm(steps, axis=1))[:, None]
    return state.admit(region.point(steps))


def _explored(state: State, points: Array) -> Array:
    """Moved along the axes that no run has tried, as after a leap. The model may take them for idle, and never ask."""
    region, domain = state.region, state.problem.domain
    if state.problem.is_assessment or not (is_new := untried_axes(state, joint_posterior_of(state))).any():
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
