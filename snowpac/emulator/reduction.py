"""Many outputs, such as the values of a curve, as linear functions of a few of them."""

import numpy as np
from attrs import frozen

from snowpac._types import Array, Indices

MOST_PROCESSES = 24
_TOLERANCE = 2e-3
"""Of an output's spread. An output that the picks explain so well needs no process of its own."""
_RUNS_PER_PICK = 2
"""With fewer, the runs cannot tell how the other outputs follow from the picks."""


@frozen(eq=False)
class Reduction:
    """outputs = offsets + outputs[:, picks] @ factors: an interpolative decomposition (Cheng et al., 2005).

    The picks are real outputs, so they keep their own warps and floors, and stay the same as runs are added.
    """

    picks: Indices
    offsets: Array
    factors: Array
    residuals: Array
    """What it misses of each run's outputs if that run is left out."""

    @classmethod
    def of(cls, outputs: Array, earlier: Indices) -> "Reduction":
        """Every output that has varied is a pick, unless they are too many. `earlier` picks are kept."""
        varying = np.flatnonzero(np.ptp(outputs, axis=0) > 0)
        if len(varying) <= MOST_PROCESSES:
            factors = 1.0 * (varying[:, None] == np.arange(outputs.shape[1]))
            return cls(varying, outputs[0] * ~factors.any(axis=0), factors, np.zeros(outputs.shape))
        means, spreads = outputs.mean(axis=0), outputs.std(axis=0)
        standardised = (outputs - means) / np.where(spreads > 0, spreads, 1.0)
        picks = _picks(standardised, earlier, min(MOST_PROCESSES, max(len(outputs) // _RUNS_PER_PICK, 1)))
        inverse = np.linalg.pinv(standardised[:, picks], rcond=1e-8)
        factors = inverse @ (outputs - means) / spreads[picks, None]
        factors[:, picks] = np.eye(len(picks))
        offsets, leverages = means - means[picks] @ factors, np.sum(standardised[:, picks] * inverse.T, axis=1)
        residuals = outputs - offsets - outputs[:, picks] @ factors
        return cls(picks, offsets, factors, residuals / np.maximum(1 - 1 / len(outputs) - leverages, 0.1)[:, None])

    def outputs(self, picked: Array) -> Array:
        return self.offsets + picked @ self.factors


def _picks(standardised: Array, earlier: Indices, most: int) -> Indices:
    """By Gram-Schmidt with pivoting: each next pick is the output that those before explain least."""
    rest, picks, waiting = standardised.copy(), list[int](), earlier.tolist()
    while len(picks) < most and (sizes := rest.std(axis=0)).max() > _TOLERANCE:
        if sizes[pick := waiting.pop(0) if waiting else int(sizes.argmax())] > _TOLERANCE:
            picks.append(pick)
            rest -= np.outer(rest[:, pick], rest[:, pick] @ rest / (rest[:, pick] @ rest[:, pick]))
    return np.array(picks)
