"""What the runs say about one output."""

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array, Indices
from snowpac.emulator.censoring import Sites, information, sites_for
from snowpac.emulator.process import Process
from snowpac.emulator.scatter import Scatter
from snowpac.emulator.tuning import Sample, Settings, tune, tune_for
from snowpac.emulator.warp import Warp, bends_to_try, log_odds
from snowpac.gp import ExactGP, GPApproximation

_MOST_TUNED = 300
"""Runs that the settings are fitted to."""


@frozen(eq=False)
class View:
    """How the emulator is asked to see one of the simulator's outputs."""

    column: int
    may_bend: bool = True
    """With a bend, the output's mean depends on the whole of the scatter, and could be biased by its shape."""
    floor: float = -np.inf
    ceiling: float = np.inf
    """The values on which it rests. The process goes on beyond them. If they are equal, runs tell only their side."""

    @property
    def is_censored(self) -> bool:
        return bool(np.isfinite([self.floor, self.ceiling]).any())

    def sides(self, outcomes: Array) -> Array:
        """-1 on the floor, 1 on the ceiling, and else 0."""
        return np.where(outcomes <= self.floor, -1.0, 1.0 * (outcomes >= self.ceiling))

    def clipped(self, outcomes: Array) -> Array:
        return np.clip(outcomes, self.floor, self.ceiling)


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
        bends = bends_to_try(self.outcomes, self._bend(start)) if self._may_bend else [0.0]
        warps, sample = self._sample(start, bends)
        settings, evidence = tune([*others, start.settings], sample)
        if self.view.is_censored:  # The observations that stand for censored runs move with the settings.
            settings = tune([settings], self._sample(Tuning(settings), bends)[1])[0] if others else settings
            evidence = self.likelihood(Tuning(settings)) + settings.log_prior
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
        warp, noise = self._warp(far, self._bend(tuning)), tuning.settings.noise(far)
        sites = self._sites(approximation, tuning.settings, slice(None), warp, noise)
        process = Process.fit(tuning.settings, self.points, sites.values, noise + sites.variances, approximation)
        scatter = (
            Scatter.normal(designs, len(far)) if self.view.is_censored else Scatter.fit(designs, process.residuals, rng)
        )
        held_out = sites.values - process.residuals * process.posterior.deviations
        widening = max(widening, float(scatter.sizes(0 * designs[:1])[0]))
        return Output(self.view, process, scatter, warp, widening, held_out, float(np.std(warp.undo(held_out))))

    @property
    def _may_bend(self) -> bool:
        return self.view.may_bend and not self.view.is_censored

    def _bend(self, tuning: Tuning) -> float:
        return tuning.warp.bend_over(self.outcomes) if tuning.warp is not None and self._may_bend else 0.0

    def _warp(self, far: Array, bend: float) -> Warp:
        """A censored output is measured from where it rests, in units of its excess in the nearer runs."""
        if not self.view.is_censored:
            return Warp.of(self.outcomes, far, bend)
        level = self.view.floor if np.isfinite(self.view.floor) else self.view.ceiling
        excesses = np.abs(self.view.clipped(self.outcomes) - level)
        near = (
            excesses[(excesses > 0) & (far <= np.quantile(far[excesses > 0], 0.75))] if excesses.any() else np.ones(1)
        )
        return Warp(level, level, 0.0, level, float(np.sqrt(np.mean(near**2))))

    def _sites(
        self, approximation: GPApproximation, settings: Settings, rows: Indices | slice, warp: Warp, noise: Array
    ) -> Sites:
        values, sides = warp(self.view.clipped(self.outcomes[rows])), self.view.sides(self.outcomes[rows])
        if not sides.any():
            return Sites(values, np.zeros(len(values)), 0.0)
        return sites_for(approximation, settings.covariance, self.points[rows], noise, values, sides)

    def _sample(self, tuning: Tuning, bends: list[float]) -> tuple[list[Warp], Sample]:
        points, settings = self.points, tuning.settings
        some = np.linspace(0, len(points) - 1, min(len(points), _MOST_TUNED)).astype(int)
        far = remoteness(points[:, : settings.n])
        warps = [self._warp(far, bend) for bend in bends]
        sites = [self._sites(ExactGP(), settings, some, warp, settings.noise(far[some])) for warp in warps]
        observed = self.outcomes[some][sites[0].variances == 0]
        odds = np.array([log_odds(warp, observed) + each.log_odds for warp, each in zip(warps, sites, strict=True)])
        return warps, Sample(
            points[some], np.transpose([each.values for each in sites]), odds, far[some], sites[0].variances
        )


@frozen(eq=False)
class Output:
    """A run's outcome is `warp.undo(process + scatter)`. Designs are measured from the centre."""

    view: View
    process: Process
    scatter: Scatter
    warp: Warp
    widening: float
    """The factor on the process's errors, where runs have missed its predictions."""
    held_out: Array
    """What the process predicts for each run from all others."""
    spread: float
    """Of the process over the runs, in the output's units."""

    @property
    def tuning(self) -> Tuning:
        return Tuning(self.process.settings, self.warp)

    def misses(self, designs: Array, inputs: Array, outputs: Array) -> Array:
        """By how many of their standard errors new runs miss its predictions. One that rests as predicted has NaN."""
        (means, deviations), outcomes = self.predict(designs, inputs), outputs[:, self.view.column]
        misses = (self.warp(self.view.clipped(outcomes)) - means) / deviations
        return np.where(misses * self.view.sides(outcomes) < 0, np.nan, misses)

    def predict(self, designs: Array, inputs: Array) -> tuple[Array, Array]:
        """The means and the standard deviations of runs, on the process's scale."""
        means, variances = self.process.predict(designs, inputs)
        return means, np.sqrt(variances + self.process.noise(remoteness(designs)))

    def information(self, designs: Array, inputs: Array) -> Array:
        """The share of a full observation that each of these runs is worth, as it may be censored."""
        if not self.view.is_censored:
            return np.ones(len(inputs))
        (means, deviations), floor, ceiling = self.predict(designs, inputs), self.view.floor, self.view.ceiling
        room = np.minimum(means - self.warp(np.array(floor)), self.warp(np.array(ceiling)) - means)
        return information(room / (self.widening * deviations), floor < ceiling)

    def noise(self, designs: Array) -> Array:
        """The standard deviation of the scatter, on the process's scale."""
        return np.sqrt(self.process.noise(remoteness(designs))) * self.scatter.sizes(designs)


def remoteness(designs: Array) -> Array:
    """It grows as the square of the cubic terms that a quadratic leaves out."""
    return (np.sum(designs**2, axis=1) / max(designs.shape[1], 1)) ** 3
