"""Reads the fixed design, and the inputs, that a user asks about."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve

from snowpac._types import Array
from snowpac.problem.arguments import read_start
from snowpac.problem.catalogues import Row
from snowpac.problem.choices import read_choices
from snowpac.problem.inputs import Inputs
from snowpac.problem.names import Names
from snowpac.problem.problem import Problem


def read_design(x: Any, names: Names, choices: Any = None) -> tuple[Array, Names]:
    """The names keep only the rows that it picks, as the rest of a catalogue is nothing to a fixed design."""
    if isinstance(x, Mapping):
        unnamed = tuple(Names().variable(i) for i in range(len(x)))
        if set(x) == set(unnamed):
            x = [x[name] for name in unnamed]
        elif not names.variables:
            names = evolve(names, variables=Names.read([*x], None).variables)
    try:
        listed = evolve(names, choices=read_choices(choices, names.variables))
        values = listed.unlabelled(() if x is None else x, "x")
        rows = {
            i: (each,) for i, each in enumerate(values if isinstance(values, list) else ()) if isinstance(each, Row)
        }
        design = read_start([getattr(each, "position", each) for each in values] if rows else values, may_be_empty=True)
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("x0", "x", 1)) from None
    rows |= {i: (each,) for i, each in enumerate(listed.labelled(design)) if isinstance(each, Row)}
    return design, evolve(names, choices=rows)


def read_point(x: Any, problem: Problem) -> Array:
    """It may lie beyond the bounds, but nothing is known about variables that the runs never moved."""
    design = read_start(problem.names.unlabelled(x, "x"), may_be_empty=True)
    if len(design) != len(problem.x0):
        raise ValueError(f"x must be one design of {len(problem.x0)} variable(s), found {len(design)} value(s).")
    point, domain = problem.domain.point(design), problem.domain
    reached = np.where(np.isin(np.arange(len(design)), domain.free), design, domain.origin + domain.basis @ point)
    for i in np.flatnonzero(~np.isclose(reached, design)).tolist():
        raise ValueError(
            f"{problem.names.variable(i)} was not free in the runs, so they say nothing about it at {design[i]:g}."
        )
    return point


def read_runs(given: Any, inputs: Inputs) -> Array:
    """Shape (k, d), from rows, or from columns by name."""
    if hasattr(given, "keys") and (inputs.is_named or isinstance(given, dict)):
        for name in (name for name in inputs.names if name not in given):
            raise ValueError(f"inputs has no {name!r}. It needs all of {[*inputs.names]}.")
        given = np.column_stack(np.broadcast_arrays(*(np.atleast_1d(given[name]) for name in inputs.names)))
    values = np.array(given, float)
    values = values.reshape(-1, 1) if len(inputs) == 1 and values.ndim < 2 else np.atleast_2d(values)
    if values.ndim != 2 or values.shape[1] != len(inputs) or not np.isfinite(values).all():
        raise ValueError(
            f"inputs must be finite, with a row of {len(inputs)} for each run, found shape {values.shape}."
        )
    return values
