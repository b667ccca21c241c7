"""What is asked of a black box, what it answers, and the record of both."""

from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from snowpac._types import Array

NOT_FINITE = "the black box returned NaN or infinity"


def read_only(values: ArrayLike) -> Array:
    """A private copy, so that a black box that reuses its buffers cannot change the past."""
    array = np.array(values, float)
    array.flags.writeable = False
    return array


def _optional(values: ArrayLike | None) -> Array | None:
    return None if values is None else read_only(values)


@frozen(eq=False)
class Request:
    """One evaluation that a run wants. Requests with the same `seed` share their random numbers."""

    index: int
    x: Array = field(converter=read_only)
    seed: int
    n_samples: int
    inputs: Array | None = field(default=None, converter=_optional, kw_only=True)
    """If uncertain inputs are declared, their values for each sample, shape (n_samples, d), in the declared order."""

    @property
    def rng(self) -> np.random.Generator:
        """A new generator from `seed`."""
        return np.random.default_rng(self.seed)


@frozen(eq=False)
class Observation:
    """A black box's answer: `samples`, or `values` with their `errors`, or the reason of its `failure`.

    `samples` has shape (n_samples, 1 + m). `values` and `errors` have shape (1 + m,). An error of
    zero says that an output is noise-free, and NaN that its noise is unknown.
    """

    samples: Array | None = field(default=None, converter=_optional)
    values: Array | None = field(default=None, converter=_optional)
    errors: Array | None = field(default=None, converter=_optional)
    failure: str | None = None

    def __attrs_post_init__(self) -> None:
        if sum(part is not None for part in (self.samples, self.values, self.failure)) != 1:
            raise ValueError("An observation has exactly one of samples, values and failure.")
        if not isinstance(self.failure, str | None):
            raise TypeError(f"A failure is its reason as text, found {self.failure!r}.")
        if (self.values is None) != (self.errors is None):
            raise ValueError("Values come with their standard errors: 0 if noise-free, NaN if unknown.")
        if self.values is not None and self.errors is not None:
            if self.values.ndim != 1 or self.errors.shape != self.values.shape:
                raise ValueError(
                    "Expected values and standard errors of one shape (1 + m,), "
                    f"found {self.values.shape} and {self.errors.shape}."
                )
            if (self.errors < 0).any():
                raise ValueError(f"Expected standard errors of at least 0, found the negative {self.errors.min()}.")


@frozen(eq=False)
class Evaluation:
    """One finished call of the black box.

    `values` and `errors` hold the objective's measure and then the constraints', in the user's own
    terms and from this call alone. Both are None if the call failed. For a single run at declared
    inputs, `values` are its outputs and `errors` are NaN.
    """

    index: int
    x: Array = field(converter=read_only)
    seed: int
    observation: Observation = field(repr=False)
    values: Array | None = field(converter=_optional)
    errors: Array | None = field(converter=_optional)
    failure: str | None = None
    inputs: Array | None = field(default=None, converter=_optional, kw_only=True, repr=False)
    """Those of the request."""

    @property
    def samples(self) -> Array | None:
        return self.observation.samples


def as_numbers(returned: Any, expected: str) -> Array:
    """What a black box returned as floats, or an error that shows it."""
    try:
        array = np.asarray(returned)
        if array.dtype.kind in "biuf":
            return np.where(returned.mask, np.nan, array) if np.ma.is_masked(returned) else array.astype(float)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"Expected the black box to return {expected}, found {repr(returned)[:200]}.")


def as_observation(outcome: Any) -> Observation:
    """An observation as it is, and anything else as samples."""
    if isinstance(outcome, Observation):
        return outcome
    return Observation(samples=as_numbers(outcome, "samples or an Observation"))
