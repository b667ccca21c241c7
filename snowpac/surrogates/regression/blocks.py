"""How much of their noise the evaluations of one seed share."""

import numpy as np
from attrs import Factory, define

from snowpac._types import Array, Indices
from snowpac.state import State
from snowpac.state.correlations import unshared

_LEAST_CORRELATION = 0.05
"""A correlation that has been proven stays positive, as the evaluations of one seed are never independent."""


@define
class _Memory:
    unshared: dict[bytes, Array] = Factory(dict)
    """By the rows of a block, which seldom change."""


def shared_noise(
    state: State, rows: Indices, blocks: Array, correlations: Array, shrinkages: Array
) -> tuple[Array, Array]:
    """Each output's correlation within a block, and the share of its noise that each row keeps beyond the usual one.

    A seed does less for a point that lies apart. Control variates take out only noise that a seed shares, so
    both the usual share and the further one are larger parts of what is left.
    """
    shares, known = np.zeros((len(rows), len(correlations))), state.memory(_Memory).unshared
    if not (blocks.size and correlations.any()):
        return 0 * correlations, shares
    for is_member in blocks.T > 0:
        if (key := rows[is_member].tobytes()) not in known:
            known[key] = unshared(state.data, rows[is_member], state.problem.measures)
        shares[is_member] = known[key]
    usual, left = 1 - correlations, shrinkages**2
    own = usual / np.minimum([np.mean(column[blocks.any(axis=1)]) for column in left.T], 1.0)
    return np.maximum(1 - own, np.minimum(correlations, _LEAST_CORRELATION)), np.maximum(shares - usual, 0.0) * (
        correlations > 0
    ) / left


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
