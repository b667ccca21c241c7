"""An additive kernel for snowpac (Duvenaud, Nickisch and Rasmussen, 2011), with its first and its last order."""

import numpy as np
from attrs import field, frozen, validators
from numpy.typing import NDArray

from snowpac.gp import Kernel, SquaredExponential

_JOINT = SquaredExponential()


@frozen
class Additive(Kernel):
    """`share` · (the mean of one squared exponential for each variable) + (1 − `share`) · (their product).

    The first term carries what it learns along one variable to every value of the others.
    """

    share: float = field(default=0.8, validator=[validators.ge(0), validators.le(1)])

    def matrix(self, a: NDArray, b: NDArray) -> NDArray:
        separate = sum(_JOINT.matrix(a[:, [d]], b[:, [d]]) for d in range(a.shape[1])) / a.shape[1]
        return self.share * separate + (1 - self.share) * _JOINT.matrix(a, b)

    # `matrix` alone would do. These two only make it faster.

    def diagonal(self, points: NDArray) -> NDArray:
        return np.ones(len(points))

    def length_gradient(self, a: NDArray, b: NDArray, weights: NDArray) -> NDArray:
        separate = np.concatenate([_JOINT.length_gradient(a[:, [d]], b[:, [d]], weights) for d in range(a.shape[1])])
        return self.share * separate / a.shape[1] + (1 - self.share) * _JOINT.length_gradient(a, b, weights)
