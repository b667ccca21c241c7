"""What is known in closed form: how the simulator's outputs combine into those that the measures see."""

import inspect
import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from snowpac._types import Array
from snowpac.problem.evaluation import NOT_FINITE, Observation, Request, as_observation
from snowpac.problem.inputs import Inputs
from snowpac.problem.tables import Labels, named_items, numbers_or_none

_START_OF_A_CURVE = re.compile(r"(.+)\[0\]", re.DOTALL)
_ROUNDING = 1e-4
"""As a share of an output's size. Single precision stays within it."""


def takes_three(owner: Any, attribute: Any, function: Any) -> None:
    if not callable(function):
        raise TypeError(f"combine must be a function of (x, inputs, outputs), found {function!r}.")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # Compiled functions may have none.
        return
    try:
        signature.bind("x", "inputs", "outputs")
    except TypeError:
        raise TypeError(f"combine will be called with (x, inputs, outputs), but it takes {signature}.") from None


class Selective(ABC):
    """A `combine` that reads only some of the simulator's outputs, so that runs may differ in the others."""

    @abstractmethod
    def select(self, request: Request, returned: Observation) -> Observation:
        """The outputs that it reads. Their own `parts` are all that is to be kept of the call."""


@frozen(eq=False, slots=False)
class Combination:
    """`function(x, inputs, outputs)` gets one design and k runs. The simulator's own outputs are its *parts*."""

    function: Callable[..., Any] = field(validator=takes_three)
    inputs: Inputs
    width: int | None = None
    """How many parts there are, once a run has shown it."""
    names: tuple[str, ...] | None = None

    def completed_by(self, parts: Observation | None) -> "Combination":
        if self.width is not None or parts is None or parts.samples is None:
            return self
        return evolve(self, width=parts.samples.shape[1], names=parts.labels.names if parts.labels else None)

    def observe(self, request: Request, returned: Observation) -> Observation:
        """What the measures see of a call. It keeps the parts, so that another combination can use them."""
        if returned.failure is not None:
            return returned
        if request.inputs is None or returned.samples is None:
            raise ValueError("combine needs the inputs and the outputs of each run, and these are values with errors.")
        returned = self.function.select(request, returned) if isinstance(self.function, Selective) else returned
        if (parts := self._arranged(returned, len(request.inputs))) is None:
            return Observation(failure=NOT_FINITE)
        table = np.asarray(parts.samples)
        works = np.isfinite(table).all(axis=1)
        combination, runs = self.completed_by(parts), (request.x, request.inputs[works], table[works])
        found = combination(*runs)
        combination.check_runs_apart(*runs)
        samples = np.full((len(table), np.asarray(found.samples).shape[1]), np.nan)
        samples[works] = found.samples
        return evolve(found, samples=samples, parts=parts)

    def __call__(self, x: Array, inputs: Array, parts: Array) -> Observation:
        given = {name: parts[:, own].copy() for name, own in self._places.items()} if self.names else parts.copy()
        try:
            returned = self.function(
                x.copy(), self.inputs.by_name(inputs) if self.inputs.is_named else inputs.copy(), given
            )
        except Exception as error:
            form = f"a dict of the columns {[*self._places]}" if self.names else f"shape {parts.shape}"
            error.add_note(f"This came from combine. It gets a row for each run: here the outputs were {form}.")
            raise
        if isinstance(returned, tuple | list) and not hasattr(returned, "_fields"):  # of columns
            returned = np.column_stack(np.broadcast_arrays(np.empty(len(parts)), *returned)[1:])
        found = as_observation(returned, expected="what combine makes of the outputs, as numbers")
        table = np.asarray(found.samples)
        table = table.reshape(-1, 1) if table.ndim < 2 and table.size in (1, len(parts)) else table
        if table.ndim != 2 or len(table) not in (1, len(parts)) or (len(table) < len(parts) and not found.labels):
            raise ValueError(
                f"combine must return a row for each of its {len(parts)} run(s), found shape {table.shape}."
            )
        return evolve(found, samples=np.broadcast_to(table, (len(parts), table.shape[1])))

    def check_runs_apart(self, x: Array, inputs: Array, parts: Array) -> None:
        """Refuse a function whose answer for one run depends on the others, as a maximum without an axis does."""
        if len(parts) < 2:
            return
        with np.errstate(all="ignore"):
            table = np.asarray(self(x, inputs, parts).samples)
            alone = np.vstack([np.asarray(self(x, inputs[[i]], parts[[i]]).samples) for i in (0, -1)])
            together, sizes = table[[0, -1]], np.abs(table).max(axis=0, initial=0.0, where=np.isfinite(table))
            if (np.abs(together - alone) > _ROUNDING * sizes + 1e-12 * np.abs(parts).max()).any():
                raise ValueError(
                    f"combine gives {alone[0]} and {alone[1]} for two runs alone, but {together[0]} and {together[1]} "
                    "among others. Each row must follow from its own run: use np.maximum(a, b) or max(axis=1), "
                    "and draw no random numbers."
                )

    @cached_property
    def _places(self) -> dict[str, Any]:
        """The column of each name, or the columns of a curve."""
        places: dict[str, Any] = {name: i for i, name in enumerate(self.names or ())}
        for curve in [start[1] for name in places if (start := _START_OF_A_CURVE.fullmatch(name))]:
            if f"{curve}[1]" in places and curve not in places:
                points = itertools.takewhile(places.__contains__, (f"{curve}[{i}]" for i in itertools.count()))
                places[curve] = [places.pop(point) for point in points]
        return dict(sorted(places.items(), key=lambda item: np.min(item[1])))

    def _arranged(self, returned: Observation, count: int) -> Observation | None:
        """The numeric parts, as a table in the order of the first run's. None if no run has them all."""
        table, labels = np.asarray(returned.samples), returned.labels
        if table.ndim < 2 and count in (1, table.size):
            table = table.reshape(count, -1)
        names = None if labels is None else tuple(n for n in dict.fromkeys(labels.names) if n not in labels.faults)
        if labels is not None and names is not None:
            names = self.names if set(self.names or [None]) <= set(names) else names
            table = table[:, Labels(labels.names).positions(names or ())]
        if not np.isfinite(table).all(axis=-1).any():
            return None
        if table.ndim != 2 or len(table) != count or not table.size:
            raise ValueError(f"Expected a row of outputs for each of {count} run(s), found shape {table.shape}.")
        if self.width is not None and (names, table.shape[1]) != (self.names, self.width):
            before, now = (_in_words(*each) for each in ((self.names, self.width), (names, table.shape[1])))
            raise ValueError(f"combine needs the same outputs from every run. There were {before}, and are {now} now.")
        return Observation(table, labels=Labels(names) if names else None, parts=returned.parts)


def with_curves_apart(returned: Any, is_one_run: bool) -> Any:
    """The numeric outputs, of which each value of a curve or a field is one."""
    if isinstance(returned, Observation):
        return returned
    if (items := named_items(returned, is_one_run)) is None:
        numbers = numbers_or_none(returned)
        return returned if numbers is None or numbers.ndim <= 2 - is_one_run else _in_columns(numbers, is_one_run).T
    apart = dict[str, Any]()
    for name, value in items:
        if (numbers := numbers_or_none(value, takes_none=True)) is None:
            continue
        if numbers.ndim > (not is_one_run) and numbers.size > 1:
            apart |= {f"{name}[{i}]": column for i, column in enumerate(_in_columns(numbers, is_one_run))}
        else:
            apart[name] = numbers
    return apart or returned


def _in_columns(numbers: Array, is_one_run: bool) -> Array:
    return numbers.ravel() if is_one_run else numbers.reshape(len(numbers), -1).T


def _in_words(names: tuple[str, ...] | None, width: int) -> str:
    curves = dict.fromkeys(name.partition("[")[0] for name in names or ())
    return f"{width} number(s)" + f" under {[*curves]}" * bool(names)
