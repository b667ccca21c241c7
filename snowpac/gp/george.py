"""The kernels of the package george, behind the `Kernel` interface."""

import inspect
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from attrs import frozen
from scipy.spatial.distance import cdist

from snowpac._checks import suggestion
from snowpac._extras import require
from snowpac._types import Array
from snowpac.gp.kernels import Kernel, SquaredExponential, radial_length_gradient


@frozen(init=False)
class GeorgeKernel(Kernel):
    """A kernel of george: by name with its fixed parameters, or from a function of the number of variables.

    `GeorgeKernel()` is the paper's squared exponential. Others are `GeorgeKernel("Matern32")`,
    `GeorgeKernel("RationalQuadratic", log_alpha=0.5)` and, for sums and products,
    `GeorgeKernel(lambda n: Matern32Kernel(1.0, ndim=n) + DotProductKernel(ndim=n))`.
    """

    kernel: str | Callable[[int], Any]
    parameters: tuple[tuple[str, float], ...]

    def __init__(self, kernel: str | Callable[[int], Any] = "ExpSquared", **parameters: float) -> None:
        if not isinstance(kernel, str) and (parameters or not callable(kernel)):
            raise TypeError(
                "GeorgeKernel takes a name with parameters, or a function alone that makes a george kernel "
                f"for n variables, found a {type(kernel).__name__}."
            )
        if taken := {"axes", "block", "metric", "ndim"}.intersection(parameters):
            raise ValueError(f"A george kernel by name spans all variables. To set {min(taken)}, pass a function.")
        self.__attrs_init__(kernel, tuple(sorted(parameters.items())))  # type: ignore[attr-defined]
        # A missing george, or a wrong name or parameter, shows now and not after the first costly calls.
        require("george", "george")
        if isinstance(kernel, str):
            _built(self, 1)

    def matrix(self, a: Array, b: Array) -> Array:
        if self._is_radial:
            return self._profile(cdist(a, b))
        return _built(self, a.shape[1]).get_value(a, b)

    def diagonal(self, points: Array) -> Array:
        return _built(self, points.shape[1]).get_value(points, diag=True)

    def length_gradient(self, a: Array, b: Array, weights: Array) -> Array:
        if not self._is_radial:
            return super().length_gradient(a, b, weights)
        # One variable, the distance, stands for all: george's own gradient builds an N × N × n tensor.
        r = np.maximum(cdist(a, b), 1e-8)
        if self.kernel == "ExpSquared":
            slopes = -0.5 * self._profile(r)
        else:
            slopes = _built(self, 1).get_x1_gradient(r.reshape(-1, 1), np.zeros((1, 1))).reshape(r.shape) / (2 * r)
        return radial_length_gradient(a, b, weights * slopes)

    @property
    def _is_radial(self) -> bool:
        return isinstance(self.kernel, str) and _built(self, 1).stationary

    def _profile(self, distances: Array) -> Array:
        values = _built(self, 1).get_value(np.zeros((1, 1)), distances.reshape(-1, 1)).reshape(distances.shape)
        values[values < 1e-40] = 0.0  # subnormal numbers are slow to compute with
        return values


def papers_kernel() -> Kernel:
    """The squared exponential: george's where that is installed, and elsewhere the package's own."""
    try:
        return GeorgeKernel()
    except ImportError:
        return SquaredExponential()


@lru_cache(maxsize=64)
def _built(kernel: GeorgeKernel, n: int) -> Any:
    from george import kernels

    if not isinstance(kernel.kernel, str):
        return kernel.kernel(n)
    known = {name.removesuffix("Kernel"): getattr(kernels, name) for name in kernels.__all__ if name.endswith("Kernel")}
    del known[""]
    if kernel.kernel not in known:
        raise ValueError(f"george has no kernel {kernel.kernel!r}. {suggestion(kernel.kernel, known)}")
    make = known[kernel.kernel]
    metric = {"metric": 1.0} if "metric" in inspect.signature(make).parameters else {}
    return make(ndim=n, **metric, **dict(kernel.parameters))
