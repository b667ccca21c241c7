"""What is asked of a black box, what it answers, and the record of both."""

from typing import Any

import numpy as np
from attrs import asdict, evolve, field, frozen
from attrs.converters import optional
from numpy.typing import ArrayLike

from snowpac._types import Array
from snowpac.problem.tables import Labels, as_numbers, read_labelled, read_labelled_values

NOT_FINITE = "the black box returned NaN or infinity"


def read_only(values: ArrayLike) -> Array:
    """A private copy, so that a black box that reuses its buffers cannot change the past."""
    array = np.array(values, float)
    array.flags.writeable = False
    return array


@frozen(eq=False)
class Request:
    """One evaluation that a run wants. Requests with the same `seed` share their random numbers."""

    index: int
    x: Array = field(converter=read_only)
    seed: int
    n_samples: int
    inputs: Array | None = field(default=None, converter=optional(read_only), kw_only=True)
    """If uncertain inputs are declared, their values for each sample, shape (n_samples, d), in the declared order."""

    @property
    def rng(self) -> np.random.Generator:
        """A new generator from `seed`."""
        return np.random.default_rng(self.seed)

    def __getstate__(self) -> dict[str, Any]:
        return asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Through the constructor, so that what an earlier release pickled gets the defaults of newer fields.
        Request.__init__(self, **state)


@frozen(eq=False, init=False)
class Observation:
    """A black box's answer: `samples`, or `values` with their `errors`, or the reason of its `failure`.

    `samples` has shape (n_samples, 1 + m). `values` and `errors` have shape (1 + m,). An error of
    zero says that an output is noise-free, and NaN that its noise is unknown. Each may also be given
    by the outputs' names, as a dict or in pandas' forms.
    """

    samples: Array | None = field(default=None, converter=optional(read_only))
    values: Array | None = field(default=None, converter=optional(read_only))
    errors: Array | None = field(default=None, converter=optional(read_only))
    failure: str | None = None
    labels: Labels | None = field(default=None, kw_only=True, repr=False)
    """The names that the outputs came with, if any."""
    parts: "Observation | None" = field(default=None, kw_only=True, repr=False)
    """What the simulator itself returned, if the samples were derived from that, as by `combine`."""

    def __init__(
        self,
        samples: Any = None,
        values: Any = None,
        errors: Any = None,
        failure: str | None = None,
        *,
        labels: Labels | None = None,
        parts: "Observation | None" = None,
    ) -> None:
        samples, labels = read_labelled(samples, is_one_row=False) or (samples, labels)
        values, errors, labels = read_labelled_values(values, errors) or (values, errors, labels)
        self.__attrs_init__(samples, values, errors, failure, labels=labels, parts=parts)  # type: ignore[attr-defined]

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
                raise ValueError(
                    f"Expected standard errors of at least 0, found the negative {np.nanmin(self.errors)}."
                )

    @property
    def numbers(self) -> Array | None:
        """The samples or the values, whichever it has."""
        return self.values if self.samples is None else self.samples

    @property
    def returned(self) -> "Observation":
        """What the simulator gave, before anything was derived from it."""
        return self if self.parts is None else self.parts.returned

    def columns(self, picks: list[int]) -> "Observation":
        """With those outputs alone, and without their names."""
        held = {name: getattr(self, name) for name in ("samples", "values", "errors")}
        return evolve(self, labels=None, **{name: each[..., picks] for name, each in held.items() if each is not None})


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
    values: Array | None = field(converter=optional(read_only))
    errors: Array | None = field(converter=optional(read_only))
    failure: str | None = None
    inputs: Array | None = field(default=None, converter=optional(read_only), kw_only=True, repr=False)
    """Those of the request."""
    n_samples: int = field(kw_only=True, repr=False)
    """How many were asked for."""
    n_crashes: int = field(default=0, kw_only=True, repr=False)
    """How many of the samples are stand-ins for crashes. The solver sees those; the history keeps their NaN."""

    @n_samples.default
    def _count_samples(self) -> int:
        return 1 if self.samples is None or self.samples.ndim < 2 else len(self.samples)

    @property
    def samples(self) -> Array | None:
        return self.observation.samples


def as_observation(
    outcome: Any, n_samples: int | None = None, expected: str = "samples or an Observation"
) -> Observation:
    """An observation as it is, and anything else as samples."""
    if isinstance(outcome, Observation):
        return outcome
    samples, labels = read_labelled(outcome, is_one_row=n_samples == 1) or (as_numbers(outcome, expected), None)
    return Observation(samples, labels=labels)
