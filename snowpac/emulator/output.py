"""What the runs say about one output."""

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array
from snowpac.emulator.process import Process
from snowpac.emulator.scatter import Scatter
from snowpac.emulator.tuning import Sample, Settings, tune, tune_for
from snowpac.emulator.warp import Warp, bends_to_try, log_odds
from snowpac.gp import GPApproximation

_MOST_TUNED = 300
"""Runs that the settings are fitted to."""


@frozen(eq=False)
class View:
    """How the emulator is asked to see one of the simulator's outputs."""

    column: int
    may_bend: bool = True
    """With a bend, the output's mean depends on the whole of the scatter, and could be biased by its shape."""
    threshold: float | None = None
    """If there is one, only whether the output exceeds it counts."""

    def outcomes(self, outputs: Array) -> Array:
        values = outputs[:, self.column]
        return values if self.threshold is None else 1.0 * (values > self.threshold)


@frozen(eq=False)
class Tuning:
    """All that is chosen by the evidence, for one output."""

    settings: Settings
    warp: Warp | None = None
    evidence: float = -np.inf
    """The log posterior, to compare fits to the same runs."""


@frozen(eq=False)
class Series:
    """One output's runs. Points are designs and inputs side by side, with a spread of about 1."""

    view: View
    points: Array
    outcomes: Array

    def tuned(self, start: Tuning, others: list[Settings]) -> Tuning:
        """By a short search from the start, and from the other settings."""
        bends = bends_to_try(self.outcomes, self._bend(start)) if self.view.may_bend else [0.0]
        warps, sample = self._sample(start, bends)
        settings, evidence = tune([*others, start.settings], sample)
        return Tuning(settings, warps[sample.best(settings)[0] if warps[1:] else 0], evidence)

    def tuned_for(self, approximation: GPApproximation, exact: Tuning, last: Tuning) -> Tuning:
        sample = self._sample(exact, [self._bend(exact)])[1]
        return evolve(exact, settings=tune_for(approximation, [exact.settings, last.settings], sample))

    def likelihood(self, tuning: Tuning) -> float:
        """The log likelihood of these settings as they are."""
        return self._sample(tuning, [self._bend(tuning)])[1].best(tuning.settings)[1]

    def fit(
        self, tuning: Tuning, approximation: GPApproximation, widening: float, rng: np.random.Generator
    ) -> "Output":
        far = remoteness(designs := self.points[:, : tuning.settings.n])
        warp = Warp.of(self.outcomes, far, self._bend(tuning))
        process = Process.fit(tuning.settings, self.points, warp(self.outcomes), far, approximation)
        scatter = Scatter.fit(designs, process.residuals, rng)
        return Output(self.view, process, scatter, warp, max(widening, float(scatter.sizes(0 * designs[:1])[0])))

    def _bend(self, tuning: Tuning) -> float:
        return tuning.warp.bend_over(self.outcomes) if tuning.warp is not None and self.view.may_bend else 0.0

    def _sample(self, tuning: Tuning, bends: list[float]) -> tuple[list[Warp], Sample]:
        points, outcomes = self.points, self.outcomes
        some = np.linspace(0, len(points) - 1, min(len(points), _MOST_TUNED)).astype(int)
        far = remoteness(points[:, : tuning.settings.n])
        warps = [Warp.of(outcomes, far, bend) for bend in bends]
        values = np.transpose([warp(outcomes[some]) for warp in warps])
        odds = np.array([log_odds(warp, outcomes[some]) for warp in warps])
        return warps, Sample(points[some], values, odds, far[some])


@frozen(eq=False)
class Output:
    """A run's outcome is `warp.undo(process + scatter)`. Designs are measured from the centre."""

    view: View
    process: Process
    scatter: Scatter
    warp: Warp
    widening: float
    """The factor on the process's errors, where runs have missed its predictions."""

    @property
    def tuning(self) -> Tuning:
        return Tuning(self.process.settings, self.warp)

    def misses(self, designs: Array, inputs: Array, outputs: Array) -> Array:
        """By how many of their standard errors runs that are new to the process miss its predictions."""
        means, variances = self.process.predict(designs, inputs)
        deviations = np.sqrt(variances + self.process.noise(remoteness(designs)))
        return (self.warp(self.view.outcomes(outputs)) - means) / deviations

    def noise(self, designs: Array) -> Array:
        """The standard deviation of the scatter, on the process's scale."""
        return np.sqrt(self.process.noise(remoteness(designs))) * self.scatter.sizes(designs)


def remoteness(designs: Array) -> Array:
    """It grows as the square of the cubic terms that a quadratic leaves out."""
    return (np.sum(designs**2, axis=1) / max(designs.shape[1], 1)) ** 3
