"""The interface of a robustness measure, and limits on one."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Real
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np
from attrs import evolve, field, frozen, validators
from numpy.typing import ArrayLike

from snowpac._checks import positive
from snowpac._types import Array


class Estimate(NamedTuple):
    """A value and one standard error. The error is NaN where the samples cannot tell it."""

    value: float
    error: float


class Auxiliary(NamedTuple):
    """A measure written as a minimum over one more variable, which the solver then optimizes with the design."""

    start: float
    """The variable's first value."""
    at: Callable[[Array, float], Estimate]
    """From the samples and the variable, an average that is at least the measure."""
    best: Callable[[Array], float]
    """From the samples, the variable's value at which that average equals the measure."""


class Proxy(ABC):
    """A quantity that the solver steers by in place of a measure that is flat or has steps."""

    @abstractmethod
    def excess(self, samples: Array) -> Estimate:
        """Return the `Estimate`, from `samples`, shape (N,), of a smooth quantity that rises with the measure.

        It is 0 where the measure equals its bound.
        """

    @abstractmethod
    def report(self, excess: Estimate, neighbours: list[tuple[Array, float]]) -> Estimate:
        """Return the measure itself at a design where the model's estimate of the proxy is `excess`.

        `neighbours` has the samples and the excess of each of the nearest evaluations.
        """


class Tail(Proxy):
    """A proxy that follows the location and scale of the samples, so that designs can pool their tails.

    For all a > 0 and b, excess(threshold + a·y + b) = a · excess(threshold + y) + b.
    """

    threshold: float


TOLERATED_ERRORS = 3.0
"""The default tolerance of an equality under noise, in standard errors."""
_HOOKS = (
    "debiased",
    "influence",
    "auxiliary",
    "proxy",
    "tail",
    "in_words",
    "weighted",
    "exceedance",
    "is_average",
    "takes_control_variates",
)


def _with_equalities(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """An `__eq__` that makes a constraint with a number, and compares with anything else as before."""

    @functools.wraps(compare)
    def equals(measure: Any, other: Any) -> Any:
        is_number = isinstance(other, Real) and math.isfinite(other)
        return Equality(measure, other) if is_number else compare(measure, other)

    return equals


class RobustnessMeasure(ABC):
    """Turns the samples of one output into a value and its standard error.

    A subclass writes `estimate`. Calling the measure checks what goes in and what comes out.
    `measure <= value`, `measure >= value` and `measure == value` make a constraint.

    The other members are optional hooks. Each describes the `estimate` that it was written for, so a
    subclass that overrides `estimate` starts again from their defaults, and may then set its own.
    """

    min_samples: ClassVar[int] = 2
    """Fewer samples than this say nothing about the measure."""
    is_average: ClassVar[bool] = False
    """Whether the estimate is an average over the samples, so that it has no bias to look for."""
    takes_control_variates: ClassVar[bool] = False
    """Whether the default may cut the estimate's noise with control variates.

    That is right for a measure R with R(aX + b) = a R(X) + cb for all a > 0 and b, and some constant c.
    It should be cheap, too: it is called about 25 times for each evaluation.
    """

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "__eq__" in vars(cls):  # as attrs writes one for each class
            cls.__eq__ = _with_equalities(vars(cls)["__eq__"])  # type: ignore[method-assign, assignment]

        def definers(name: str) -> list[int]:
            return [i for i, kind in enumerate(cls.__mro__) if name in vars(kind) and kind is not RobustnessMeasure]

        if len(estimates := definers("estimate")) > 1:
            for hook in (hook for hook in _HOOKS if min(definers(hook), default=0) > estimates[0]):
                setattr(cls, hook, vars(RobustnessMeasure)[hook])

    @abstractmethod
    def estimate(self, samples: Array) -> Estimate:
        """Return the value and its standard error, from `samples`, a finite array of shape (N,)."""

    def debiased(self, samples: Array) -> Estimate:
        """Return an estimate from `samples` as `estimate` does, but without a bias of order 1/N.

        Its error should be right on average, rather than cautious. A model that averages K evaluations
        cuts their noise by √K and their bias not at all, so a bias that is harmless in one estimate can
        exceed the final error bar. Override this if `estimate` has one.
        """
        return self.estimate(samples)

    def influence(self, samples: Array) -> Array:
        """Return how far each of `samples`, shape (N,), pulls the estimate, up to a common shift and factor.

        By default that is the samples themselves, as for a mean. Two estimates on one seed are correlated as
        these are, which is far less than their samples if only a few of those count.
        """
        return samples

    def auxiliary(self) -> Auxiliary | None:
        """Return an `Auxiliary` to have the solver minimise over one more variable, or None as by default."""
        return None

    def proxy(self, bound: float | None, samples: Array) -> Proxy | None:
        """Return a `Proxy` for the default to steer by, or None to steer by `debiased` as by default.

        It is asked once in a run, with the first evaluation's `samples`, shape (N,). `bound` is that of
        the constraint. For the objective it is None, and the proxy's excess is measured from 0.
        """
        return None

    def tail(self, bound: float | None, samples: Array) -> Tail | None:
        """Return a `Tail` if evaluations may be too small to hold this measure's tail, or None as by default.

        The arguments are those of `proxy`. It is asked only if the solver decides the sample counts.
        """
        return None

    def in_words(self, bound: float, is_upper: bool) -> str:
        """Return the words for what the limit `bound` asks of single outcomes, for reports; by default none.

        `is_upper` is true for `measure <= bound`.
        """
        return ""

    def weighted(self, values: Array, weights: Array) -> float | None:
        """Return the measure of a distribution, from its `values` in rising order and their probabilities `weights`.

        Both have shape (N,). Declared inputs use it. With None, the default, `estimate` gets up to 8 million
        equally likely values in their place, which is slow for a rare tail.
        """
        return None

    def exceedance(self) -> tuple[float, float] | None:
        """Return (threshold, allowance) if the measure is P(output > threshold) − allowance, or None as by default.

        Declared inputs then steer by the quantile that means the same, which is not flat far from the limit.
        """
        return None

    def enough_samples(self, bound: float | None) -> int:
        """Return how many samples an evaluation should have for its error to be trusted; by default 10.

        `bound` is that of the constraint, or None for the objective. It guides the solver's sample counts.
        """
        return max(self.min_samples, 10)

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
    __eq__ = _with_equalities(object.__eq__)
    __hash__ = object.__hash__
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

    @property
    def in_words(self) -> str:
        """Which share of single outcomes passes if the limit holds. It is empty for a measure that does not tell."""
        return self.measure.in_words(float(self.bound), self.is_upper)

    def __bool__(self) -> NoReturn:
        # Python would silently drop the first half of `1 <= measure <= 2`.
        raise TypeError(
            "A limit has one side. For two, return the output twice, or name it twice in outputs, and limit each once."
        )

    def within(self, tolerance: float) -> "Limit":
        """Only an `Equality` takes a tolerance."""
        raise TypeError(f"Only an equality takes a tolerance, found {self!r}. Move the limit instead.")


@frozen(repr=False)
class Equality(Limit):
    """A constraint: `measure == bound`, or `(measure == bound).within(tolerance)`.

    The solver aims at the bound itself. The tolerance decides whether a design counts as meeting it. With
    integers or catalogues it may use the whole tolerance.

    Under noise the default tolerance is three standard errors of the answer, or more for a `confidence` above 0.95.
    Without noise it is what a change of the variables by 1 part in 100,000 does to the output, or half of its last
    printed digit. A stated one that is finer than the answer's error gets a low probability, though the run succeeds
    within the default. `validate` widens the default by three of its own errors.

    Two opposite limits with one bound on the same numbers are taken for an equality, and two that are too close for
    their margins are met in the middle. If a measure has `==` from `dataclass`, write `Equality(measure, 3)`.
    """

    tolerance: float | None = field(default=None, validator=validators.optional(positive), kw_only=True)
    default_tolerance: float = field(default=0.0, kw_only=True)
    """In a result, the tolerance that the run has chosen if none was stated."""

    def within(self, tolerance: float) -> "Equality":
        """The same constraint with a tolerance on either side, in the measure's units."""
        return evolve(self, tolerance=tolerance)

    @property
    def leeway(self) -> float:
        """The tolerance that holds: the stated one, or else the default."""
        return self.tolerance or self.default_tolerance

    def __repr__(self) -> str:
        leeway = f" ± {self.tolerance:.12g}" if self.tolerance else f" ± {self.default_tolerance:.2g}"
        return f"{self.measure!r} == {float(self.bound):.12g}{leeway * bool(self.leeway)}"

    @property
    def in_words(self) -> str:
        return ""

    def __bool__(self) -> bool:  # type: ignore[override]
        return False  # A measure is no number, so `measure in [1, 2]` stays false.
