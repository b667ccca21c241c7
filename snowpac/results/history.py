"""The record of a run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import field, frozen

from snowpac._extras import require
from snowpac._types import Array, Mask
from snowpac.problem import Evaluation, Problem
from snowpac.problem.names import Names, distinct
from snowpac.state import Iterate


@frozen(eq=False, repr=False)
class History(Sequence[Evaluation]):
    """Every evaluation of a run, in the order in which they were asked for, and the path of its `iterates`.

    The arrays have one row for each evaluation.
    """

    evaluations: tuple[Evaluation, ...]
    iterates: tuple[Iterate, ...]
    _names: Names = field(factory=Names, kw_only=True)
    _input_names: tuple[str, ...] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, problem: Problem, evaluations: Sequence[Evaluation], iterates: Sequence[Iterate]) -> "History":
        """With the problem's names."""
        inputs = problem.inputs.names if problem.inputs else ()
        return cls(tuple(evaluations), tuple(iterates), names=problem.names, input_names=inputs)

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

    def to_dataframe(self, named: bool | None = None) -> Any:
        """A pandas DataFrame: `x_0`, ..., `objective`, `objective_error`, `constraint_0`, ..., `seed`, `failure`.

        The names that the keywords `variables` and `outputs` state replace those. With `named=True`, so do a study's
        names and those that the black box returned. With `named=False`, none do.
        """
        pandas, names = require("pandas", "pandas"), self._names
        if named is False or (named is None and names.are_a_studys):
            names = Names()
        variables, outputs = names.columns(self.x.shape[1], self.values.shape[1] - 1)
        outputs = distinct((named and names.known_outputs) or outputs)
        designs = zip(*map(self._names.labelled, self.x), strict=True)
        columns: list[tuple[str, Any]] = [*zip(variables, map(list, designs), strict=False)]
        if len(self.inputs) == len(self):
            columns += zip(self._input_names, self.inputs.T, strict=False)
        for name, values, errors in zip(outputs, self.values.T, self.errors.T, strict=False):
            columns += [(name, values), (f"{name}_error", errors)]
        columns += [("seed", [e.seed for e in self]), ("failure", [e.failure for e in self])]
        table = dict(zip(distinct(name for name, _ in columns), (column for _, column in columns), strict=True))
        return pandas.DataFrame(table, index=pandas.RangeIndex(len(self), name="evaluation"))


def _stack(rows: list[Array | None], least: int) -> Array:
    width = next((len(row) for row in rows if row is not None), least)
    return np.array([np.full(width, np.nan) if row is None else row for row in rows]).reshape(len(rows), width)
