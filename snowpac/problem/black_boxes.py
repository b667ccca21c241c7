"""The kinds of black box. Each turns a request into an observation."""

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from attrs import field, frozen
from attrs.validators import optional

from snowpac._checks import switch
from snowpac._types import Array
from snowpac.problem.combination import takes_three, with_curves_apart
from snowpac.problem.evaluation import NOT_FINITE, Observation, Request, as_observation
from snowpac.problem.inputs import Inputs, read_inputs
from snowpac.problem.tables import as_numbers, read_labelled

_OUTPUTS = "the objective and then the constraints, as numbers"


class BlackBox(ABC):
    """Anything that can be evaluated."""

    draws_samples: ClassVar[bool] = True
    """False if it returns the measures' values itself, so that `n_samples` means nothing to it."""

    @property
    def declared_inputs(self) -> Inputs | None:
        """The uncertain inputs whose values it takes from `request.inputs`. By default it declares none."""
        return None

    @property
    def declared_combine(self) -> Callable[..., Any] | None:
        """What turns its outputs into those that the measures see. By default they see them as they are."""
        return None

    def for_workers(self) -> "BlackBox":
        """The part of it that makes the calls, which may have to be pickled. By default that is all of it."""
        return self

    @abstractmethod
    def observe(self, request: Request) -> Observation:
        """Evaluate at `request.x`, with randomness from `request.seed` alone."""


def _takes_arguments(owner: "_Function | Uncertain", attribute: Any, function: Any) -> None:
    if not callable(function):
        raise TypeError(f"The black box must be a function, found {function!r}.")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # Compiled functions may have none.
        return
    try:
        signature.bind(*owner.arguments)
    except TypeError:
        raise TypeError(
            f"The black box will be called with ({', '.join(owner.arguments)}), but it takes {signature}. "
            "Pass f(x, rng, n_samples) as it is, f(x, rng) as Replicated(f) or Estimated(f), a noise-free f(x) as "
            "Exact(f), a noisy f(x) as Replicated(lambda x, rng: f(x)), f(x, inputs) as Uncertain(f, distributions), "
            "and f(x, inputs, rng) as Uncertain(f, distributions, noisy=True)."
        ) from None


@frozen
class _Function(BlackBox):
    arguments: ClassVar[tuple[str, ...]] = ("x", "rng")
    function: Callable[..., Any] = field(validator=_takes_arguments)


@frozen
class Sampled(_Function):
    """`function(x, rng, n_samples)` returns shape (n_samples, 1 + m). A bare function is taken for this."""

    arguments: ClassVar[tuple[str, ...]] = ("x", "rng", "n_samples")

    def observe(self, request: Request) -> Observation:
        returned = self.function(request.x.copy(), request.rng, request.n_samples)
        return _samples(returned, request.n_samples)


@frozen
class Replicated(_Function):
    """`function(x, rng)` returns one draw of the 1 + m outputs. It is called `n_samples` times a point."""

    def observe(self, request: Request) -> Observation:
        # A generator for each draw keeps common random numbers in step when draws use unequal amounts of them.
        return _stacked([self.function(request.x.copy(), rng) for rng in request.rng.spawn(request.n_samples)])


@frozen(init=False)
class Uncertain(BlackBox):
    """A model of a design and of uncertain inputs that you declare, so that the solver can choose their values.

    Parameters
    ----------
    model
        `model(x, inputs)` makes one run and returns the 1 + m outputs. `inputs` is a 1-D array, or a
        dict if the inputs have names.
    inputs
        A list or a dict of SciPy distributions, old or new in style, continuous or discrete, or made by
        `fitted`. Columns of measurements and constants may stand beside them. Or a table whose rows are
        equally likely: a 2-D array, a DataFrame, or a dict of columns.

        Columns of one length take their values from the same row, and others are independent, with a warning.
        A gap is refused, and a masked row is left out with a warning. Dates and durations keep their NumPy type.
    correlation
        The correlation matrix of the inputs' normal scores, which is matched by name if it has labels. Otherwise
        it covers either all inputs or those with a distribution. 1 and −1 make inputs move as one.
        By default they are independent.
    vectorized
        The model takes k runs of one design at once, as shape (k, d) or a dict of columns, and
        returns shape (k, 1 + m).
    noisy
        The model has randomness of its own, and takes a generator for it: `model(x, inputs, rng)`.
    combine
        What is known in closed form, such as a cost or the worst of several margins. `combine(x, inputs, outputs)`
        gets one design and k runs, as arrays of k rows or as dicts of columns, and returns k rows of the 1 + m
        outputs that the measures see. The model may then return any number of smooth outputs, curves among them.
        An evaluation keeps those as `observation.parts`.
    """

    model: Callable[..., Any] = field(validator=_takes_arguments)
    inputs: Inputs
    vectorized: bool = field(validator=switch)
    noisy: bool = field(validator=switch)
    combine: Callable[..., Any] | None = field(default=None, validator=optional(takes_three))

    def __init__(
        self,
        model: Callable[..., Any],
        inputs: Any,
        correlation: Any = None,
        *,
        vectorized: bool = False,
        noisy: bool = False,
        combine: Callable[..., Any] | None = None,
    ) -> None:
        self.__attrs_init__(model, read_inputs(inputs, correlation), vectorized, noisy, combine)  # type: ignore[attr-defined]

    @property
    def arguments(self) -> tuple[str, ...]:
        return ("x", "inputs", "rng") if self.noisy else ("x", "inputs")

    @property
    def declared_inputs(self) -> Inputs:
        return self.inputs

    @property
    def declared_combine(self) -> Callable[..., Any] | None:
        return self.combine

    def for_workers(self) -> BlackBox:
        if self.combine is None:
            return self
        object.__setattr__(bare := copy.copy(self), "combine", _stays_with_the_solver)
        return bare

    def observe(self, request: Request) -> Observation:
        table = self.inputs.draw(request.rng, request.n_samples) if request.inputs is None else request.inputs

        def run(values: Array, rng: np.random.Generator) -> Any:
            inputs = self.inputs.by_name(values) if self.inputs.is_named else values.copy()
            returned = self.model(request.x.copy(), inputs, *[rng] * self.noisy)
            return returned if self.combine is None else with_curves_apart(returned, values.ndim == 1)

        # Spawned generators are independent of the one that may have drawn the inputs.
        if self.vectorized:
            returned = run(table, *request.rng.spawn(1))
            return _samples(returned, len(table))
        return _stacked([run(*pair) for pair in zip(table, request.rng.spawn(len(table)), strict=True)])


def _stays_with_the_solver(x: Any, inputs: Any, outputs: Any) -> None:
    raise RuntimeError("Workers make the runs, and do not combine them.")


def _samples(returned: Any, count: int) -> Observation:
    return as_observation(returned, count, f"an array of shape ({count}, 1 + m), a dict of outputs or a DataFrame")


def _stacked(returned: list[Any]) -> Observation:
    if labelled := read_labelled(returned, is_one_row=False):
        return Observation(labelled[0], labels=labelled[1])
    draws = [np.atleast_1d(as_numbers(each, _OUTPUTS)) for each in returned]
    shapes = {draw.shape for draw in draws}
    if len(shapes) > 1 or draws[0].ndim != 1:
        shapes = {draw.shape for draw in draws if np.isfinite(draw).all()} or {(1,)}
        if not all(np.isfinite(draw).all() for draw in draws):  # A draw that reports its failure may say no more.
            blank = np.full(shapes.pop(), np.nan)
            rows = [draw if draw.shape == blank.shape else blank for draw in draws]
            return Observation(failure=NOT_FINITE) if shapes or blank.ndim != 1 else Observation(samples=rows)
        raise ValueError(f"Expected every draw to have one shape (1 + m,), found {sorted(shapes)}.")
    return Observation(samples=draws)


@frozen
class Estimated(_Function):
    """`function(x, rng)` returns the 1 + m values of the measures and their standard errors."""

    draws_samples: ClassVar[bool] = False

    def observe(self, request: Request) -> Observation:
        returned = self.function(request.x.copy(), request.rng)
        if isinstance(returned, Mapping) or hasattr(returned, "columns"):
            raise TypeError(
                f"Estimated needs the pair (values, standard errors), and got one table of {[*returned]}. Return two, "
                'as in ({"cost": 1.5}, {"cost": 0.1}). Use Exact if there is no noise, or Replicated for single draws.'
            )
        try:
            values, errors = returned
        except (TypeError, ValueError):
            raise TypeError(f"Expected the pair (values, standard errors), found {repr(returned)[:200]}.") from None
        if read_labelled(values, is_one_row=True):
            return Observation(values=values, errors=errors)
        return Observation(
            values=np.atleast_1d(as_numbers(values, _OUTPUTS)),
            errors=np.atleast_1d(as_numbers(errors, "standard errors, as numbers")),
        )


@frozen
class Exact(_Function):
    """`function(x)` returns the 1 + m outputs without noise."""

    arguments: ClassVar[tuple[str, ...]] = ("x",)
    draws_samples: ClassVar[bool] = False

    def observe(self, request: Request) -> Observation:
        returned = self.function(request.x.copy())
        values, labels = read_labelled(returned, is_one_row=True) or (as_numbers(returned, _OUTPUTS), None)
        values = np.atleast_1d(values[0] if labels and len(values) == 1 else values)
        return Observation(values=values, errors=np.zeros_like(values), labels=labels)


def as_black_box(simulate: BlackBox | Callable[..., Any]) -> BlackBox:
    return simulate if isinstance(simulate, BlackBox) else Sampled(simulate)
