"""Where runs fail to give outputs."""

import numpy as np
from attrs import frozen
from scipy import optimize, special

from snowpac._spacing import sobol_normals
from snowpac._types import Array, Mask
from snowpac.measures import Mean
from snowpac.problem import Inputs
from snowpac.surrogates.joint.criteria import Criterion
from snowpac.surrogates.joint.frame import Frame
from snowpac.surrogates.joint.output import Output
from snowpac.surrogates.joint.proposal import Proposal
from snowpac.surrogates.joint.tuning import Settings

_STEEPEST = 15.0
"""The prior's deviation for the change of the log odds from a run that works to one that fails."""


@frozen(eq=False)
class Crashes:
    """A process of the runs' failure flags, turned into a probability by a logistic curve (Platt, 1999).

    The curve is fitted to predictions for runs that were left out. So it is steep where runs fail in a region, and
    flat where they fail at random.
    """

    frame: Frame
    flags: Output
    intercept: float
    slope: float

    @classmethod
    def fit(
        cls, frame: Frame, points: Array, has_failed: Mask, starts: list[Settings], most: int, rng: np.random.Generator
    ) -> "Crashes":
        flags = Output.fit(Criterion(Mean(), 1.0, 0.0), points, 1.0 * has_failed, starts, most, 1.0, rng)
        predicted = np.clip(has_failed - flags.unit * flags.process.left_out_errors, -0.5, 1.5)

        def loss(curve: Array) -> float:
            odds = curve[0] + curve[1] * predicted
            return float(np.sum(np.logaddexp(0, odds) - odds * has_failed) + curve @ curve / (2 * _STEEPEST**2))

        return cls(frame, flags, *optimize.minimize(loss, np.zeros(2), bounds=[(None, None), (0, None)]).x)

    def chances(self, points: Array, coordinates: Array) -> Array:
        means = self.flags.process.predict(self.frame(points), coordinates, with_variances=False)[0]
        return special.expit(self.intercept + self.slope * (self.flags.middle + self.flags.unit * means))

    def probability(self, point: Array, inputs: Inputs, seed: int) -> float:
        scores, weights = Proposal.unshifted(inputs.n_scores).place(sobol_normals(1, 2**13, inputs.n_scores, seed)[0])
        return float(np.average(self.chances(point[None], inputs.coordinates(scores)), weights=weights))
