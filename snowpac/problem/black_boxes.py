"""The four kinds of black box. Each turns a request into an observation."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from attrs import field, frozen

from snowpac.problem.evaluation import NOT_FINITE, Observation, Request, as_numbers

_OUTPUTS = "the objective and then the constraints, as numbers"


class BlackBox(ABC):
    """Anything that can be evaluated."""

    draws_samples: ClassVar[bool] = True
    """False if it returns the measures' values itself, so that `n_samples` means nothing to it."""

    @abstractmethod
    def observe(self, request: Request) -> Observation:
        """Evaluate at `request.x`, with randomness from `request.seed` alone."""


def _takes_arguments(owner: "_Function", attribute: Any, function: Any) -> None:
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
            "Exact(f), and a noisy f(x) as Replicated(lambda x, rng: f(x))."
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
        return Observation(samples=as_numbers(returned, f"an array of shape ({request.n_samples}, 1 + m)"))


@frozen
class Replicated(_Function):
    """`function(x, rng)` returns one draw of the 1 + m outputs. It is called `n_samples` times a point."""

    def observe(self, request: Request) -> Observation:
        # A generator for each draw keeps common random numbers in step when draws use unequal amounts of them.
        draws = [
            np.atleast_1d(as_numbers(self.function(request.x.copy(), rng), _OUTPUTS))
            for rng in request.rng.spawn(request.n_samples)
        ]
        shapes = {draw.shape for draw in draws}
        if len(shapes) > 1 or draws[0].ndim != 1:
            if not all(np.isfinite(draw).all() for draw in draws):
                return Observation(failure=NOT_FINITE)
            raise ValueError(f"Expected every draw to have one shape (1 + m,), found {sorted(shapes)}.")
        return Observation(samples=draws)


@frozen
class Estimated(_Function):
    """`function(x, rng)` returns the 1 + m values of the measures and their standard errors."""

    draws_samples: ClassVar[bool] = False

    def observe(self, request: Request) -> Observation:
        returned = self.function(request.x.copy(), request.rng)
        try:
            values, errors = returned
        except (TypeError, ValueError):
            raise TypeError(f"Expected the pair (values, standard errors), found {repr(returned)[:200]}.") from None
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
        values = np.atleast_1d(as_numbers(self.function(request.x.copy()), _OUTPUTS))
        return Observation(values=values, errors=np.zeros_like(values))


def as_black_box(simulate: BlackBox | Callable[..., Any]) -> BlackBox:
    return simulate if isinstance(simulate, BlackBox) else Sampled(simulate)
