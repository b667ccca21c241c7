"""The surrogate for declared inputs."""

import numpy as np
from attrs import Factory, define, field, frozen

from snowpac._checks import count
from snowpac._spacing import latin_hypercube
from snowpac._types import Array
from snowpac.gp import Matern52, RadialKernel
from snowpac.posterior import POSTERIOR
from snowpac.posterior.joint import FIRST_ORDER_REACH
from snowpac.problem import Evaluation, Inputs
from snowpac.registry import part
from snowpac.state import State
from snowpac.state.part import CHOSEN_INPUTS
from snowpac.surrogates.base import SurrogateModel
from snowpac.surrogates.joint.crashes import Crashes
from snowpac.surrogates.joint.criteria import criteria_of
from snowpac.surrogates.joint.frame import Window
from snowpac.surrogates.joint.output import Output, Tuning
from snowpac.surrogates.joint.posterior import JointModel
from snowpac.surrogates.joint.proposal import Proposal
from snowpac.surrogates.joint.scales import ScaleSearch, Series
from snowpac.surrogates.joint.tuning import Settings
from snowpac.surrogates.scales import Scales, open_scales

_RUNS_PER_COORDINATE = 8
"""A model rests on at least so many runs for each variable and input, if there are that many."""
_RUNS_FOR_CRASHES = 300
"""Inputs that fail at one design tend to fail at others, so that model looks further."""
_PRESUMED_MISS = 3.0
"""In standard errors. A model that no run has tested is not taken at its word."""
_LARGEST_MISS = 6.0
"""In standard errors. The process has since learnt from that run, so one surprise must not count without limit."""
_GROWTH_TO_RECONSIDER = 1.3
_FEW, _GROWTH_TO_TUNE, _TELLING_MISS = 40, 0.15, 2.0
"""Tuning takes most of the time. With more than few runs it waits for that share of new ones, or for such misses."""
_VAGUE = 0.02
"""A process that typically misses a run by this share of the spread could miss the first signs of a pole."""
_MOST_NUMBERS = 2e7
"""In the factors of all outputs together."""


@define
class _Memory:
    model: JointModel | None = None
    runs: int = 0
    """That the model has seen, failed ones included."""
    coordinates: list[Array] = Factory(list)
    outputs: list[Array] = Factory(list)
    misses: list[Array] = Factory(list)
    scales: Scales = Factory(Scales)
    reconsidered_at: int = 0
    tuned_at: int = 0


@frozen
class JointRegression(SurrogateModel):
    """Models single runs by one Gaussian process for each output, over designs and declared inputs together.

    The measures are integrals of those processes. Their errors widen where the latest runs were predicted poorly.
    """

    offers = (POSTERIOR, CHOSEN_INPUTS)

    kernel: RadialKernel = part("kernels", factory=Matern52)
    """For what a quadratic leaves over."""
    n_inducing: int = field(default=500, validator=count)
    """With over twice as many runs nearby, the processes are sparse, and rest on this many inducing points."""

    @kernel.validator  # type: ignore[attr-defined, untyped-decorator]
    def _is_radial(self, attribute: object, kernel: object) -> None:
        if not isinstance(kernel, RadialKernel):
            raise TypeError(f"JointRegression needs a RadialKernel, such as Matern52, found {kernel!r}.")

    def missing_points(self, state: State) -> Array:
        """A Latin hypercube of 2(n + d) + 2 runs, folded back at the bounds."""
        n, region, domain = state.dimension, state.region, state.problem.domain
        missing = state.problem.sampling.first_design(n) - len(state.data)
        if missing <= 0 or state.verdicts:
            return np.empty((0, n))
        reach = region.widths * min(np.sqrt(2 / n), 1.0)
        lower, upper = np.maximum(region.centre - reach, domain.lower), np.minimum(region.centre + reach, domain.upper)
        return lower + (upper - lower) * latin_hypercube(state.rng, missing, n)

    def fit(self, state: State) -> JointModel:
        memory, runs = state.memory(_Memory), len(state.data) + len(state.data.failures)
        if memory.model is None or memory.runs < runs:
            _take_in(state, memory)
            memory.model, memory.runs = self._refit(state, memory), runs
        if state.region.distance(memory.model.point) > FIRST_ORDER_REACH:
            memory.model = memory.model.at(state.region.centre)
        return memory.model

    def _refit(self, state: State, memory: _Memory) -> JointModel:
        problem, inputs, last, scales = state.problem, _inputs(state), memory.model, memory.scales
        scales.restrict(state)
        least = _RUNS_PER_COORDINATE * (state.dimension + len(inputs) + 1)
        window = Window.around(state.region, state.data.points, least, scales.of_region)
        coordinates, columns = np.vstack(memory.coordinates)[window.rows], np.vstack(memory.outputs).T
        pairs = zip(criteria_of(problem, columns), columns, strict=True)
        series = [Series(criterion, window, coordinates, column[window.rows]) for criterion, column in pairs]
        tunings = self._tune(state, memory, series)

        most = min(self.n_inducing, int(np.sqrt(_MOST_NUMBERS / len(columns)) / 2))
        fits = zip(series, scales.of_outputs, tunings, _surprises(memory, len(columns)), strict=True)
        outputs = tuple(
            Output.fit(each.criterion, each.points(scale), each.outputs, tuning, most, surprise, state.rng)
            for each, scale, tuning, surprise in fits
        )
        return JointModel(
            window.rows,
            tuple(map(window.frame, scales.of_outputs)),
            scales.of_region,
            inputs,
            problem.names,
            outputs,
            _crashes(state, memory),
            state.region.centre,
            (Proposal.unshifted(inputs.n_scores + 1),) * len(outputs) if last is None else last.next_proposals,
            int(state.rng.integers(2**32)) if last is None else last.seed,
        )

    def _tune(self, state: State, memory: _Memory, series: list[Series]) -> list[Tuning]:
        """The last settings and scales are a good start, but can be a trap, such as taking everything for noise."""
        scales, window, runs = memory.scales, series[0].window, len(state.data)
        usual = Settings.usual(self.kernel, state.dimension, len(_inputs(state)))
        lasts = [each.tuning for each in memory.model.outputs] if memory.model else [Tuning(usual)] * len(series)
        if runs >= _GROWTH_TO_RECONSIDER * memory.reconsidered_at:
            memory.reconsidered_at = memory.tuned_at = runs
            searches = [
                ScaleSearch(each, scale, each.tuned(last, scale, [usual] if memory.model else []))
                for each, scale, last in zip(series, scales.of_outputs, lasts, strict=True)
            ]
            is_open = open_scales(state, window.points) & bool(state.verdicts)  # The first runs are too few to tell.
            blurs = [each.process.blur for each in memory.model.outputs] if memory.model else [1.0] * len(series)
            scales.revise(np.array([search.log_odds(is_open) for search in searches]), np.greater(blurs, _VAGUE))
            return [search.tuned(scale) for search, scale in zip(searches, scales.of_outputs, strict=True)]
        is_due = len(window.rows) < _FEW or runs - memory.tuned_at > _GROWTH_TO_TUNE * len(window.rows)
        memory.tuned_at = runs if is_due else memory.tuned_at
        misses = np.mean(memory.misses[-1] ** 2, axis=0) if memory.misses else np.zeros(len(series))
        return [
            each.tuned(last, scale, []) if is_due or miss > _TELLING_MISS**2 else last
            for each, scale, last, miss in zip(series, scales.of_outputs, lasts, misses, strict=True)
        ]


def _crashes(state: State, memory: _Memory) -> Crashes | None:
    data, scales = state.data, memory.scales.of_region
    if not data.failures:
        return None
    coordinates = np.vstack([*memory.coordinates, _coordinates(state, data.failures)])
    window = Window.around(state.region, np.vstack([data.points, data.failed_points]), _RUNS_FOR_CRASHES, scales)
    has_failed = window.rows >= len(data)
    if not has_failed.any():
        return None
    return Crashes.fit(window.frame(scales), window.points, coordinates[window.rows], has_failed)


def _inputs(state: State) -> Inputs:
    assert state.problem.inputs is not None
    return state.problem.inputs


def _coordinates(state: State, runs: tuple[Evaluation, ...]) -> Array:
    return _inputs(state).standardised(np.vstack([run.inputs for run in runs if run.inputs is not None]))


def _take_in(state: State, memory: _Memory) -> None:
    """Note the new runs, and how well the last model predicted them."""
    known, last = sum(map(len, memory.outputs)), memory.model
    if not (runs := state.data.evaluations[known:]):
        return
    memory.coordinates.append(_coordinates(state, runs))
    memory.outputs.append(np.array([run.values for run in runs]))
    if last is not None and known > 1:
        points, coordinates = state.data.points[known:], memory.coordinates[-1]
        triples = zip(last.outputs, last.frames, memory.outputs[-1].T, strict=True)
        memory.misses.append(np.transpose([each.misses(frame(points), coordinates, y) for each, frame, y in triples]))


def _surprises(memory: _Memory, n_outputs: int) -> Array:
    """The root mean square of the misses, in which a run's weight halves with each further sixth of all runs."""
    misses = np.vstack([np.full(n_outputs, _PRESUMED_MISS), *memory.misses])
    weights = 0.5 ** (np.arange(len(misses))[::-1] / max(len(misses) / 6, 6))
    return np.sqrt(np.maximum(np.average(np.minimum(misses**2, _LARGEST_MISS**2), axis=0, weights=weights), 1.0))
