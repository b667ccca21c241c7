"""The emulator of all outputs, and how it follows an optimization's runs: which it rests on, and when it is tuned."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import Factory, define, evolve, frozen
from scipy import special

from snowpac._types import Array, Indices, Mask
from snowpac.emulator.frame import Frame, Window
from snowpac.emulator.output import Output, Series, Tuning, View
from snowpac.emulator.scales import Scales, Scores, log_odds, whole_choices
from snowpac.emulator.tuning import Settings
from snowpac.gp import GPApproximation, Kernel
from snowpac.problem import Evaluation, Inputs
from snowpac.state import Dataset, Region

_RUNS_PER_COORDINATE = 8
"""A model rests on at least so many runs for each variable and input, if there are that many."""
_RUNS_FOR_CRASHES = 300
"""Inputs that fail at one design tend to fail at others, so that model looks further."""
_PRESUMED_MISS = 3.0
"""In standard errors. A model that no run has tested is not taken at its word."""
_LARGEST_MISS = 6.0
"""In standard errors. The process has since learnt from that run, so one miss must not count without limit."""
_WEAK_TEST = 0.2
"""The weight of a run that was censored as predicted, which says little about the errors."""
_GROWTH_TO_RECONSIDER = 1.3
_FEW, _GROWTH_TO_TUNE, _TELLING_MISS = 40, 0.15, 2.0
"""Tuning takes most of the time. With more than few runs it waits for that share of new ones, or for such misses."""
_SHORTER, _HEAD_START = 2.7, 2
"""A rival kernel starts from lengths so much shorter, as from long ones it would take all detail for noise."""
_VAGUE = 0.02
"""A process that typically misses a run by this share of the spread could miss the first signs of a pole."""


CRASHES = View(-1, floor=0.0, ceiling=0.0)
"""One more process, which is positive where runs fail to give outputs."""


@frozen(eq=False)
class Emulator:
    inputs: Inputs
    rows: Indices
    """Of the runs that it rests on."""
    outputs: Mapping[int, Output]
    """By their columns in the table of the runs."""
    frames: Mapping[int, Frame]
    """Each output sees the designs on the scale that suits it."""
    plain_frame: Frame
    is_logarithmic: Mask
    """For each variable, whether any output needs a log scale."""

    @property
    def has_crashes(self) -> bool:
        return CRASHES.column in self.outputs

    def crash_chances(self, points: Array, coordinates: Array) -> Array:
        if not self.has_crashes:
            return np.zeros(len(coordinates))
        means, deviations = self.outputs[CRASHES.column].predict(self.frames[CRASHES.column](points), coordinates)
        return special.ndtr(means / deviations)


@define(eq=False)
class Learner:
    """Makes one emulator after another, each from the settings of the last."""

    inputs: Inputs
    is_positive: Mask
    """For each variable, whether it may have a log scale."""
    kernel: Kernel
    approximation: GPApproximation
    uses_parts: bool = False
    """Whether the table of the runs goes on with the parts from which their outputs were combined."""
    shapes: tuple[Kernel, ...] = ()
    """If any are given, the evidence chooses the kernel among them."""
    emulator: Emulator | None = None
    _coordinates: list[Array] = Factory(list)
    _outputs: list[Array] = Factory(list)
    _misses: dict[int, list[Array]] = Factory(dict)
    _columns: list[int] = Factory(list)
    _scales: Scales = Factory(Scales)
    _reconsidered_at: int = 0
    _tuned_at: int = 0

    def take_in(self, data: Dataset) -> tuple[Array, Array]:
        """Note the new runs, and how well the last emulator predicted them. Return all runs' inputs and outputs."""
        known, last = sum(map(len, self._outputs)), self.emulator
        if runs := data.evaluations[known:]:
            self._coordinates.append(coordinates := self._locate(runs))
            self._outputs.append(outputs := np.vstack([self._row(run) for run in runs]))
            for column in self._columns if last is not None and known > 1 else ():
                assert last is not None
                misses = last.outputs[column].misses(last.frames[column](data.points[known:]), coordinates, outputs)
                self._misses.setdefault(column, []).append(misses)
        return np.vstack(self._coordinates), np.vstack(self._outputs)

    def reconsider(self) -> None:
        """Tune afresh at the next fit."""
        self._reconsidered_at = 0

    def fit(
        self, data: Dataset, views: Sequence[View], region: Region, may_rescale: bool, rng: np.random.Generator
    ) -> Emulator:
        """The emulator of the runs near the region."""
        (coordinates, outputs), scales = self.take_in(data), self._scales
        columns = [view.column for view in views]
        if self.emulator is not None and columns != self._columns:
            scales.reorder([self._columns.index(c) if c in self._columns else None for c in columns])
            self._reconsidered_at *= set(columns) <= set(self._columns)
        scales.restrict(region, self.is_positive, len(views))
        self._columns = columns
        least = _RUNS_PER_COORDINATE * (len(region.centre) + len(self.inputs) + 1)
        window = Window.around(region, data.points, least, scales.of_region)
        each = [_Column(view, window, coordinates[window.rows], outputs[window.rows, view.column]) for view in views]
        tunings = self._tune(each, len(data), scales.are_open(window.points) & may_rescale) if views else []
        fitted = {
            column: own.on(scale).fit(tuning, self.approximation, self._widening(column), rng)
            for column, own, scale, tuning in zip(columns, each, scales.of_outputs, tunings, strict=True)
        }
        frames = dict(zip(columns, map(window.frame, scales.of_outputs), strict=True))
        if crashes := self._crashes(data, coordinates, region, rng):
            fitted[CRASHES.column], frames[CRASHES.column] = crashes
        plain = window.frame(np.zeros(len(region.centre), bool))
        self.emulator = Emulator(self.inputs, window.rows, fitted, frames, plain, scales.of_region)
        return self.emulator

    def _tune(self, columns: list["_Column"], runs: int, is_open: Mask) -> list[Tuning]:
        """The last settings and scales are a good start, but can be a trap, such as taking everything for noise."""
        scales, outputs, rows = self._scales, self.emulator.outputs if self.emulator else {}, len(columns[0].outcomes)
        usual, known = Settings.usual(self.kernel, len(is_open), len(self.inputs)), [*map(outputs.get, self._columns)]
        lasts = [each.tuning if each else Tuning(usual) for each in known]
        if runs >= _GROWTH_TO_RECONSIDER * self._reconsidered_at:
            self._reconsidered_at = self._tuned_at = runs
            searches = zip(columns, scales.of_outputs, lasts, known, strict=True)
            odds = [
                each.search(scale, last, self._others(each.on(scale), usual, last) if old else [], is_open)
                for each, scale, last, old in searches
            ]
            errors = [each.process.typical_error if each else 1.0 for each in known]
            scales.revise(np.array(odds), np.greater(errors, _VAGUE))
            are_due = np.ones(len(columns), bool)
        else:
            is_due = rows < _FEW or runs - self._tuned_at > _GROWTH_TO_TUNE * rows
            self._tuned_at = runs if is_due else self._tuned_at
            misses = np.array([np.mean(np.nan_to_num(self._misses.get(c, [0.0])[-1]) ** 2) for c in self._columns])
            are_due = is_due | (misses > _TELLING_MISS**2)
        return [
            each.on(scale).tuned_for(self.approximation, each.tuned(scale, last), last) if is_due else last
            for each, scale, last, is_due in zip(columns, scales.of_outputs, lasts, are_due, strict=True)
        ]

    def _others(self, series: Series, usual: Settings, last: Tuning) -> list[Settings]:
        """Where else a search for settings starts. A rival has had no earlier searches, and first makes up for them."""
        others = [evolve(usual, shape=last.settings.shape)]
        for shape in self.shapes:
            rival = evolve(last, settings=evolve(usual, shape=shape).shortened(_SHORTER))
            for _ in range(_HEAD_START):
                rival = series.tuned(rival, [])
            others.append(rival.settings)
        return others

    def _widening(self, column: int) -> float:
        """The root mean square of the misses, in which a run's weight halves with each further sixth of all runs."""
        misses = np.concatenate([[_PRESUMED_MISS], *self._misses.get(column, [])])
        weights = 0.5 ** (np.arange(len(misses))[::-1] / max(len(misses) / 6, 6))
        weights = weights * np.where(np.isnan(misses), _WEAK_TEST, 1.0)
        squares = np.minimum(np.nan_to_num(misses, nan=1.0) ** 2, _LARGEST_MISS**2)
        return float(np.sqrt(max(np.average(squares, weights=weights), 1.0)))

    def _crashes(
        self, data: Dataset, coordinates: Array, region: Region, rng: np.random.Generator
    ) -> tuple[Output, Frame] | None:
        if not data.failures:
            return None
        coordinates, scales = np.vstack([coordinates, self._locate(data.failures)]), self._scales.of_region
        points = np.vstack([data.points, data.failed_points])
        window = Window.around(region, points, _RUNS_FOR_CRASHES, scales)
        if not (has_failed := window.rows >= len(data)).any():
            return None
        series = _Column(CRASHES, window, coordinates[window.rows], 1.0 * has_failed).on(scales)
        usual = Settings.usual(self.kernel, len(scales), len(self.inputs))
        last = self.emulator.outputs[CRASHES.column].tuning if self.emulator and self.emulator.has_crashes else None
        others = [usual] * (self._reconsidered_at == len(data) or last is None)
        tuning = last if last and self._tuned_at < len(data) else series.tuned(last or Tuning(usual), others)
        return series.fit(tuning, self.approximation, 1.0, rng), window.frame(scales)

    def _row(self, run: Evaluation) -> Array:
        parts = run.observation.parts if self.uses_parts else None
        return np.asarray(run.samples) if parts is None else np.c_[run.samples, parts.samples]

    def _locate(self, runs: Sequence[Evaluation]) -> Array:
        return self.inputs.standardised(np.vstack([np.asarray(run.inputs) for run in runs]))


@define(eq=False)
class _Column:
    """One output's runs in a window, which can be seen and tuned on any scales."""

    view: View
    window: Window
    coordinates: Array
    outcomes: Array
    _tunings: dict[bytes, Tuning] = Factory(dict)
    _start: Tuning | None = None

    def on(self, scales: Mask) -> Series:
        return Series(self.view, np.c_[self.window.frame(scales)(self.window.points), self.coordinates], self.outcomes)

    def tuned(self, scales: Mask, last: Tuning) -> Tuning:
        if (key := scales.tobytes()) not in self._tunings:
            self._tunings[key] = self.on(scales).tuned(self._start or last, [])
        return self._tunings[key]

    def search(self, current: Mask, last: Tuning, others: list[Settings], is_open: Mask) -> Array:
        """Tune afresh, and return the log odds of a log scale for each variable."""
        self._start = first = self._tunings[current.tobytes()] = self.on(current).tuned(last, others)
        if max(self.tuned(scales, last).evidence for scales in whole_choices(current, is_open)) > first.evidence:
            # The others have had a second search.
            self._start = self._tunings[current.tobytes()] = self.on(current).tuned(first, [])

        def fit(scales: Mask) -> tuple[float, Scores]:
            tuning = self.tuned(scales, last)
            return tuning.evidence, lambda other: [self.on(other).likelihood(tuning)]

        return log_odds(current, is_open, fit)
