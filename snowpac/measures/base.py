"""The interface of a robustness measure, and limits on one."""

import math
from abc import ABC, abstractmethod
from numbers import Real
from typing import ClassVar, NamedTuple, NoReturn

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from snowpac._types import Array


class Estimate(NamedTuple):
    """A value and one standard error. The error is NaN where the samples cannot tell it."""

    value: float
    error: float


class RobustnessMeasure(ABC):
    """Turns the samples of one output into a value and its standard error.

    A subclass writes `estimate`. Calling the measure checks what goes in and what comes out.
    `measure <= value` and `measure >= value` make a constraint.
    """

    min_samples: ClassVar[int] = 2
    """Fewer samples than this say nothing about the measure."""

    @abstractmethod
    def estimate(self, samples: Array) -> Estimate:
        """Return the value and its standard error, from a finite 1-D array."""

    def debiased(self, samples: Array) -> Estimate:
        """Like `estimate`, but without a bias of order 1/N and with an error that is right on average.

        A model that averages K evaluations cuts their noise by √K and their bias not at all, so a
        bias that is harmless in one estimate can exceed the final error bar. Override this if
        `estimate` has one.
        """
        return self.estimate(samples)

    def __call__(self, samples: ArrayLike) -> Estimate:
        samples = np.asarray(samples, float)
        if samples.ndim != 1 or len(samples) < self.min_samples:
            raise ValueError(
                f"{self!r} needs a 1-D array of at least {self.min_samples} samples, found shape {samples.shape}."
            )
        if not np.isfinite(samples).all():
            raise ValueError(f"{self!r} needs finite samples, found NaN or infinity.")
        found = self.estimate(samples)
        try:
            value, error = map(float, found)
        except (TypeError, ValueError):
            raise TypeError(f"{type(self).__name__}.estimate must return (value, error), found {found!r}.") from None
        if error < 0:
            raise ValueError(f"{type(self).__name__}.estimate returned the negative standard error {error}.")
        return Estimate(value, error)

    def __le__(self, bound: float) -> "Limit":
        return Limit(self, bound, is_upper=True)

    def __ge__(self, bound: float) -> "Limit":
        return Limit(self, bound, is_upper=False)

    def __lt__(self, bound: float) -> NoReturn:
        raise TypeError("Write a limit with <= or >=: an estimate cannot tell a strict inequality apart.")

    __gt__ = __lt__
    # Makes `np.float64(3) >= measure` reach `__le__` above instead of broadcasting.
    __array_ufunc__ = None


@frozen(repr=False)
class Limit:
    """A constraint: `measure <= bound` or `measure >= bound`."""

    measure: RobustnessMeasure
    bound: float = 0.0
    is_upper: bool = True

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.bound, Real) or not math.isfinite(self.bound):
            raise ValueError(f"The limit on {self.measure!r} must be a finite number, found {self.bound!r}.")

    def __repr__(self) -> str:
        return f"{self.measure!r} {'<=' if self.is_upper else '>='} {float(self.bound):.12g}"

    def __bool__(self) -> NoReturn:
        # Python would silently drop the first half of `1 <= measure <= 2`.
        raise TypeError("A limit has one side. For two, return the output twice and give each column one limit.")
