"""What is believed about the hyperparameters before the data speak. Values and distances are of size 1 here."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.surrogates.regression.noise import Noise
from snowpac.surrogates.regression.process import LENGTHS
from snowpac.surrogates.regression.window import RESOLUTION, Series, Window


@frozen(eq=False)
class Prior:
    """For each log hyperparameter, in the order that `process` names."""

    centres: Array
    widths: Array
    lower: Array
    upper: Array

    def penalty(self, log_parameters: Array) -> tuple[float, Array]:
        """The negative log density and its gradient. Exponential tails let strong evidence go a long way.

        The lengths keep near their own mean, and only that mean keeps near the centre.
        """
        offsets = (log_parameters - self.centres) / self.widths
        mean = offsets[LENGTHS].mean()
        offsets[LENGTHS] -= mean
        roots = np.sqrt(1 + offsets**2)
        pulls = offsets / roots
        pulls[LENGTHS] += 4 * mean / len(pulls[LENGTHS]) - pulls[LENGTHS].mean()
        return roots.sum() + 2 * mean**2, pulls / self.widths


def prior_for(window: Window, series: Series) -> Prior:
    """The lower bounds keep every term just large enough to be felt: below that, it could not come back."""
    own = max(1 - series.correlation, 1e-7)  # sharper differences would gain nothing, and magnify rounding errors
    least = max(series.least_noise * float(series.warp.slope(np.zeros(1))[0]) ** 2, RESOLUTION)
    floor = max(
        float(np.median(series.usual_variances)) * own * series.has_errors,
        least if series.noise is Noise.NONE else RESOLUTION,
    )
    farthest = max(np.max(np.sum(window.u**2, axis=1)) ** 3, 1.0)
    signal = _signal(series)
    noise = {
        Noise.ESTIMATED: (1.0, 0.15, 0.8, 1e6),
        Noise.CENSORED: (1.0, 0.15, 1.0, 1.0),
        Noise.UNKNOWN: (0.03, 4.0, least, 10.0),
        Noise.NONE: (least, 4.0, least, max(least, 1.0)),
    }[series.noise]
    rows = [  # centre, width of the logarithm, least, most
        (0.1 * signal, 3.0, _least_amplitude(floor, signal), 1e6),  # amplitude
        noise,
        # Luck that is smooth in x passes for signal, so the fit may not claim less own noise than the samples show.
        (min(own, 0.95), 1.0, own, 0.999),  # own share
        (1e-6 * signal, 5.0, 0.01 * floor / farthest, 1e2),  # far
        (signal, 2.0, 1e-3 * floor, 1e8),  # linear
        (0.1 * signal, 3.0, 1e-4 * floor, 1e8),  # square
        (0.03 * signal, 3.0, 1e-4 * floor, 1e8),  # cross
        (1e-3 * signal, 4.0, 1e-6 * floor, 1e4),  # cubic
        (1e-4 * signal, 4.0, 1e-7 * floor, 1e4),  # quartic
        *[(2.5, 0.7, 0.3, 100.0)] * window.u.shape[1],  # lengths
    ]
    centres, widths, lower, upper = np.transpose(rows)
    lower = np.minimum(lower, upper)
    return Prior(np.log(np.clip(centres, lower, upper)), widths, np.log(lower), np.log(upper))


def _least_amplitude(noise: float, signal: float) -> float:
    """What hides below the noise still has to widen the error bars, so the kernel's variance is at least the noise's.

    It is up to 25 times that where the signal is under a few hundred times the noise. Such data cannot
    show that an output is a plain polynomial, and far points would vouch for a level that they do not know.
    """
    return max(noise * signal**0.5, min(noise * min(3e5 * noise, 25.0), 3 * signal))


def _signal(series: Series) -> float:
    """1, or less where the values scatter no more than their noise explains: a lucky draw is then no dip."""
    if series.noise is not Noise.ESTIMATED or series.correlation:
        return 1.0
    scatter = np.mean((series.values - np.median(series.values)) ** 2 / series.variances)
    return float(np.clip(scatter / (1 + 2 * np.sqrt(2 / len(series.values))) - 1, 0.003, 1.0))
