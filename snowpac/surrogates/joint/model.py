"""The surrogate for declared inputs."""

import numpy as np
from attrs import Factory, define, evolve, field, frozen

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
from snowpac.surrogates.joint.frame import Frame, window
from snowpac.surrogates.joint.output import Output
from snowpac.surrogates.joint.posterior import JointModel
from snowpac.surrogates.joint.proposal import Proposal
from snowpac.surrogates.joint.tuning import Settings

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
        missing = 2 * (n + len(_inputs(state))) + 2 - len(state.data)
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
        problem, inputs, last, n = state.problem, _inputs(state), memory.model, state.dimension
        rows, logarithmic = window(state, state.data.points, _RUNS_PER_COORDINATE * (n + len(inputs) + 1))
        linear = evolve(logarithmic, is_logarithmic=np.zeros(n, bool))
        coordinates, columns = np.vstack(memory.coordinates)[rows], np.vstack(memory.outputs).T
        most = min(self.n_inducing, int(np.sqrt(_MOST_NUMBERS / len(columns)) / 2))
        criteria, surprises = criteria_of(problem, columns), _surprises(memory, len(columns))
        # The last settings and scale are a good start, but can be a trap, such as taking everything for noise.
        reconsiders = len(state.data) >= _GROWTH_TO_RECONSIDER * memory.reconsidered_at
        memory.reconsidered_at = len(state.data) if reconsiders else memory.reconsidered_at
        usual = [Settings.usual(self.kernel, n, len(inputs))] * reconsiders
        is_due = reconsiders or len(rows) < _FEW or len(state.data) - memory.tuned_at > _GROWTH_TO_TUNE * len(rows)
        memory.tuned_at = len(state.data) if is_due else memory.tuned_at

        def fitted(j: int, frame: Frame, starts: list[Settings]) -> tuple[Frame, Output]:
            points = np.c_[frame(state.data.points[rows]), coordinates]
            tunes = is_due or bool(memory.misses and np.mean(memory.misses[-1][:, j] ** 2) > _TELLING_MISS**2)
            outputs = columns[j][rows]
            return frame, Output.fit(criteria[j], points, outputs, starts, most, surprises[j], state.rng, tunes)

        def best(j: int) -> tuple[Frame, Output]:
            if last is None:
                return fitted(j, logarithmic, usual)
            own, other = (logarithmic, linear) if last.frames[j].is_logarithmic.any() else (linear, logarithmic)
            fits = [fitted(j, own, [*usual, last.outputs[j].process.settings])]
            if reconsiders and logarithmic.is_logarithmic.any():
                fits.append(fitted(j, other, [fits[0][1].process.settings]))
            return max(fits, key=lambda fit: fit[1].evidence)

        frames, outputs = zip(*map(best, range(len(columns))), strict=True)
        proposals = (Proposal.unshifted(inputs.n_scores + 1),) * len(outputs) if last is None else last.next_proposals
        seed = int(state.rng.integers(2**32)) if last is None else last.seed
        crashes = _crashes(state, memory)
        return JointModel(rows, frames, inputs, problem.names, outputs, crashes, state.region.centre, proposals, seed)


def _crashes(state: State, memory: _Memory) -> Crashes | None:
    data = state.data
    if not data.failures:
        return None
    points = np.vstack([data.points, data.failed_points])
    coordinates = np.vstack([*memory.coordinates, _coordinates(state, data.failures)])
    rows, frame = window(state, points, _RUNS_FOR_CRASHES)
    return Crashes.fit(frame, points[rows], coordinates[rows], rows >= len(data)) if rows[-1] >= len(data) else None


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
