"""What is known in closed form: how the simulator's outputs combine into those that the measures see."""

import inspect
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from snowpac._types import Array
from snowpac.problem.evaluation import NOT_FINITE, Observation, Request, as_observation
from snowpac.problem.inputs import Inputs
from snowpac.problem.tables import Labels

_POINT_OF_A_CURVE = re.compile(r"(.+)\[\d+\]", re.DOTALL)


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
        found = self.completed_by(parts)(request.x, request.inputs[works], table[works])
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

    @cached_property
    def _places(self) -> dict[str, Any]:
        """The column of each name, or the columns of a curve."""
        places: dict[str, Any] = {}
        for i, name in enumerate(self.names or ()):
            if curve := _POINT_OF_A_CURVE.fullmatch(name):
                places.setdefault(curve[1], []).append(i)
            else:
                places[name] = i
        return places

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
    """A dict of outputs in which each value of a curve or a field is an output of its own."""
    if not isinstance(returned, Mapping):
        return returned
    apart = dict[str, Any]()
    for name, value in returned.items():
        if isinstance(value, list | tuple | np.ndarray) and np.ndim(value) > (not is_one_run) and np.size(value) > 1:
            columns = np.ravel(value) if is_one_run else np.reshape(value, (len(value), -1)).T
            apart |= {f"{name}[{i}]": column for i, column in enumerate(columns)}
        else:
            apart[name] = value
    return apart


def _in_words(names: tuple[str, ...] | None, width: int) -> str:
    curves = dict.fromkeys(name.partition("[")[0] for name in names or ())
    return f"{width} number(s)" + f" under {[*curves]}" * bool(names)
