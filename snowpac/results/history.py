"""The record of a run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen

from snowpac._extras import require
from snowpac._types import Array, Mask
from snowpac.problem import Evaluation
from snowpac.state import Iterate


@frozen(eq=False, repr=False)
class History(Sequence[Evaluation]):
    """Every evaluation of a run, in the order in which they were asked for, and the path of its `iterates`.

    The arrays have one row for each evaluation.
    """

    evaluations: tuple[Evaluation, ...]
    iterates: tuple[Iterate, ...]

    def __len__(self) -> int:
        return len(self.evaluations)

    def __getitem__(self, index: Any) -> Any:
        return self.evaluations[index]

    def __repr__(self) -> str:
        return f"History({len(self)} evaluations, {len(self.iterates)} iterates)"

    @property
    def x(self) -> Array:
        """The designs, shape (nfev, n)."""
        return _stack([evaluation.x for evaluation in self], least=0)

    @property
    def inputs(self) -> Array:
        """The declared inputs of every run, shape (runs, d). An evaluation of several samples has as many rows."""
        tables = [evaluation.inputs for evaluation in self if evaluation.inputs is not None]
        return np.vstack(tables) if tables else np.empty((0, 0))

    @property
    def values(self) -> Array:
        """The raw estimates of the objective and the constraints, shape (nfev, 1 + m). NaN where a call failed."""
        return _stack([evaluation.values for evaluation in self], least=1)

    @property
    def errors(self) -> Array:
        """The standard errors of `values`."""
        return _stack([evaluation.errors for evaluation in self], least=1)

    @property
    def failed(self) -> Mask:
        """Whether each evaluation failed, shape (nfev,)."""
        return np.array([evaluation.failure is not None for evaluation in self], bool)

    def to_dataframe(self) -> Any:
        """A pandas DataFrame: `x_0`, ..., `objective`, `objective_error`, `constraint_0`, ..., `seed`, `failure`."""
        pandas = require("pandas", "pandas")
        columns: dict[str, Any] = {f"x_{i}": column for i, column in enumerate(self.x.T)}
        if len(self.inputs) == len(self):
            columns |= {f"input_{i}": column for i, column in enumerate(self.inputs.T)}
        for j, (values, errors) in enumerate(zip(self.values.T, self.errors.T, strict=True)):
            name = f"constraint_{j - 1}" if j else "objective"
            columns |= {name: values, f"{name}_error": errors}
        columns |= {"seed": [e.seed for e in self], "failure": [e.failure for e in self]}
        return pandas.DataFrame(columns, index=pandas.RangeIndex(len(self), name="evaluation"))


def _stack(rows: list[Array | None], least: int) -> Array:
    width = next((len(row) for row in rows if row is not None), least)
    return np.array([np.full(width, np.nan) if row is None else row for row in rows]).reshape(len(rows), width)
