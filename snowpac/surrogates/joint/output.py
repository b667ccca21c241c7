"""What the runs say about one output."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.surrogates.joint.criteria import Criterion
from snowpac.surrogates.joint.process import Process
from snowpac.surrogates.joint.scatter import Scatter
from snowpac.surrogates.joint.tuning import Sample, Settings, tune
from snowpac.surrogates.joint.warp import Warp, bends_to_try, log_odds

_MOST_TUNED = 300
"""Runs that the settings are fitted to."""


@frozen(eq=False)
class Tuning:
    """All that is chosen by the evidence, for one output. Points are designs and inputs side by side."""

    settings: Settings
    warp: Warp | None = None
    evidence: float = -np.inf
    """The log posterior, to compare fits to the same runs."""

    def improved(self, criterion: Criterion, points: Array, outputs: Array, others: list[Settings]) -> "Tuning":
        """By a short search from here, and from the other settings."""
        outcomes = criterion.outcomes(outputs)
        bends = [0.0] if criterion.is_mean else bends_to_try(outcomes, self.bend(criterion, outcomes))
        warps, sample = self._sample(points, outcomes, bends)
        settings, evidence = tune([*others, self.settings], sample)
        return Tuning(settings, warps[sample.best(settings)[0] if warps[1:] else 0], evidence)

    def likelihood(self, criterion: Criterion, points: Array, outputs: Array) -> float:
        """The log likelihood of these settings as they are."""
        outcomes = criterion.outcomes(outputs)
        return self._sample(points, outcomes, [self.bend(criterion, outcomes)])[1].best(self.settings)[1]

    def bend(self, criterion: Criterion, outcomes: Array) -> float:
        """A mean takes none. It would then depend on the whole of the scatter, and could be biased by its shape."""
        return 0.0 if self.warp is None or criterion.is_mean else self.warp.bend_over(outcomes)

    def _sample(self, points: Array, outcomes: Array, bends: list[float]) -> tuple[list[Warp], Sample]:
        some = np.linspace(0, len(points) - 1, min(len(points), _MOST_TUNED)).astype(int)
        far = remoteness(points[:, : self.settings.n])
        warps = [Warp.of(outcomes, far, bend) for bend in bends]
        values = np.transpose([warp(outcomes[some]) for warp in warps])
        odds = np.array([log_odds(warp, outcomes[some]) for warp in warps])
        return warps, Sample(points[some], values, odds, far[some])


@frozen(eq=False)
class Output:
    """A run's outcome is `warp.undo(process + scatter)`. Designs are measured from the centre."""

    criterion: Criterion
    process: Process
    scatter: Scatter
    warp: Warp
    surprise: float
    """The factor on the process's errors."""

    @classmethod
    def fit(
        cls,
        criterion: Criterion,
        points: Array,
        outputs: Array,
        tuning: Tuning,
        most: int,
        surprise: float,
        rng: np.random.Generator,
    ) -> "Output":
        """`points` are designs and inputs side by side, with a spread of about 1."""
        designs, outcomes = points[:, : tuning.settings.n], criterion.outcomes(outputs)
        far = remoteness(designs)
        warp = Warp.of(outcomes, far, tuning.bend(criterion, outcomes))
        process = Process.fit(tuning.settings, points, warp(outcomes), far, most)
        scatter = Scatter.fit(designs, process.residuals, rng)
        return cls(criterion, process, scatter, warp, max(surprise, float(scatter.sizes(0 * designs[:1])[0])))

    @property
    def tuning(self) -> Tuning:
        return Tuning(self.process.settings, self.warp)

    def misses(self, designs: Array, inputs: Array, outputs: Array) -> Array:
        """By how many of their standard errors runs that are new to the process miss its predictions."""
        means, variances = self.process.predict(designs, inputs)
        deviations = np.sqrt(variances + self.process.noise(remoteness(designs)))
        return (self.warp(self.criterion.outcomes(outputs)) - means) / deviations

    def noise(self, designs: Array) -> Array:
        """The standard deviation of the scatter, on the process's scale."""
        return np.sqrt(self.process.noise(remoteness(designs))) * self.scatter.sizes(designs)


def remoteness(designs: Array) -> Array:
    """It grows as the square of the cubic terms that a quadratic leaves out."""
    return (np.sum(designs**2, axis=1) / max(designs.shape[1], 1)) ** 3
