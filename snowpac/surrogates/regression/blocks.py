"""How much of their noise the evaluations of one seed share."""

import numpy as np

from snowpac._types import Array, Indices
from snowpac.state import State
from snowpac.state.correlations import unshared

_LEAST_CORRELATION = 0.05
"""A correlation that has been proven stays positive, as the evaluations of one seed are never independent."""


def left_to_share(correlation: float, shrinkages: Array) -> float:
    """Control variates take out only noise that a seed shares, so more of the rest is each point's own."""
    own = (1 - correlation) / min(float(np.mean(shrinkages**2)), 1.0)
    return max(1 - own, min(correlation, _LEAST_CORRELATION))


def stray_shares(state: State, rows: Indices, blocks: Array, correlations: Array) -> Array:
    """The share of its noise that each row keeps beyond the usual one. A seed does less for a point that lies apart."""
    shares = np.zeros((len(rows), len(correlations)))
    for is_member in blocks.T > 0 if correlations.any() else ():
        shares[is_member] = unshared(state.data, rows[is_member], state.problem.measures)
    return np.maximum(shares - (1 - correlations), 0.0) * (correlations > 0)


def block_noise(blocks: Array, errors: Array, variances: Array) -> tuple[Array, Array]:
    """The size of the noise that each block shares, and the variance by which each point's differs from that.

    A block has one size for all its points. Sizes that followed the points' errors would be a feature
    made of the data, with which the fit could explain the output itself and misplace its level.
    """
    # Within a block the errors stem from the same draws, so their ratios are sharp and only their level needs pooling.
    shapes = np.where(blocks.T @ (errors > 0) > 0, np.nan_to_num(errors)[:, None], 1.0) * blocks
    shapes *= np.sqrt(variances @ blocks / np.sum(shapes**2, axis=0))
    sizes = np.nanmedian(np.where(blocks > 0, shapes, np.nan), axis=0)
    return sizes, np.sum((shapes - sizes * blocks) ** 2, axis=1)
