"""What the runs say about one output."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.surrogates.joint.criteria import Criterion
from snowpac.surrogates.joint.process import Process
from snowpac.surrogates.joint.scatter import Scatter
from snowpac.surrogates.joint.tuning import Settings, tune

_MOST_TUNED = 300
"""Runs that the settings are fitted to."""


@frozen(eq=False)
class Output:
    """A run's outcome is `middle + unit · (process + scatter)`. Designs are measured from the centre."""

    criterion: Criterion
    process: Process
    scatter: Scatter
    middle: float
    unit: float
    surprise: float
    """The factor on the process's errors."""
    evidence: float
    """The log posterior of the settings, to compare fits to the same runs."""

    @classmethod
    def fit(
        cls,
        criterion: Criterion,
        points: Array,
        outputs: Array,
        starts: list[Settings],
        most: int,
        surprise: float,
        rng: np.random.Generator,
        tunes: bool = True,
    ) -> "Output":
        """`points` are designs and inputs side by side, with a spread of about 1. Untuned, the last start holds."""
        designs, outcomes = points[:, : starts[0].n], criterion.outcomes(outputs)
        far = remoteness(designs)
        # Remote runs can be out of all proportion, and must not set the scale.
        near = outcomes[far <= np.median(far)]
        middle = float(near.mean())
        unit = next(size for size in (near.std(), outcomes.std(), abs(middle), 1.0) if size > 1e-14 * abs(middle))
        values, some = (outcomes - middle) / unit, np.linspace(0, len(far) - 1, min(len(far), _MOST_TUNED)).astype(int)
        settings, evidence = tune(starts, points[some], values[some], far[some]) if tunes else (starts[-1], 0.0)
        process = Process.fit(settings, points, values, far, most)
        scatter = Scatter.fit(designs, process.residuals, rng)
        surprise = max(surprise, float(scatter.sizes(0 * designs[:1])[0]))
        return cls(criterion, process, scatter, middle, float(unit), surprise, evidence - len(some) * np.log(unit))

    def misses(self, designs: Array, inputs: Array, outputs: Array) -> Array:
        """By how many of their standard errors runs that are new to the process miss its predictions."""
        means, variances = self.process.predict(designs, inputs)
        deviations = np.sqrt(variances + self.process.noise(remoteness(designs)))
        return ((self.criterion.outcomes(outputs) - self.middle) / self.unit - means) / deviations

    def noise(self, designs: Array) -> Array:
        """The standard deviation of the scatter, in units."""
        return np.sqrt(self.process.noise(remoteness(designs))) * self.scatter.sizes(designs)


def remoteness(designs: Array) -> Array:
    """It grows as the square of the cubic terms that a quadratic leaves out."""
    return (np.sum(designs**2, axis=1) / max(designs.shape[1], 1)) ** 3
