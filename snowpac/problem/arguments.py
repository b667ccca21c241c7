"""Reads the forms in which users state a start, bounds and constraints."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy import optimize, sparse

from snowpac._checks import suggestion
from snowpac._types import Array, Mask
from snowpac.measures import Equality, Limit, Mean, RobustnessMeasure
from snowpac.problem.catalogues import Catalogue, Integers, Rows, Sizes
from snowpac.problem.names import Names
from snowpac.registry import resolve

# Many codes write "no bound" as 1e20 or 1e30.
_UNBOUNDED = 1e20


def read_start(x0: Any, may_be_empty: bool = False) -> Array:
    try:
        start = np.atleast_1d(np.array(x0, float))
    except (TypeError, ValueError):
        raise TypeError(f"x0 must be a number or a sequence of numbers, found {x0!r}.") from None
    if start.ndim != 1 or not (start.size or may_be_empty):
        raise ValueError(f"x0 must have shape (n,) with n >= 1, found shape {start.shape}.")
    if not np.isfinite(start).all():
        raise ValueError(f"x0 must be finite, found {start}.")
    return start


def read_bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    if bounds is None:
        pairs = np.tile([-np.inf, np.inf], (n, 1))
    elif isinstance(bounds, optimize.Bounds):
        pairs = np.c_[bounds.lb, bounds.ub].astype(float)
        pairs = np.tile(pairs, (n, 1)) if len(pairs) == 1 else pairs
    else:
        try:
            pairs = np.array(
                [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in bounds], float
            )
        except (TypeError, ValueError):
            raise TypeError(f"bounds must be one (lower, upper) pair a variable, found {bounds!r}.") from None
    if len(pairs) != n:
        raise ValueError(f"x0 has length {n} but bounds has length {len(pairs)}. Give a pair for each variable.")
    lower, upper = pairs.reshape(n, 2).T
    for i in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ValueError(f"The bounds of variable {i} allow no value: lower {lower[i]}, upper {upper[i]}.")
    return np.where(lower <= -_UNBOUNDED, -np.inf, lower), np.where(upper >= _UNBOUNDED, np.inf, upper)


def read_linear_constraints(given: Any, n: int) -> tuple[Array, Array, Array]:
    """Return the matrix and the least and most that each of its rows may give."""
    parts = [(np.empty((0, n)), np.empty(0), np.empty(0))]
    for constraint in [] if given is None else given if isinstance(given, list | tuple) else [given]:
        if not isinstance(constraint, optimize.LinearConstraint):
            raise TypeError(f"linear_constraints takes scipy.optimize.LinearConstraint, found {constraint!r}.")
        matrix = np.array(constraint.A.toarray() if sparse.issparse(constraint.A) else constraint.A, float)
        if matrix.shape[1] != n:
            raise ValueError(f"x0 has length {n} but a linear constraint has {matrix.shape[1]} columns.")
        if not np.isfinite(matrix).all() or not (constraint.lb <= constraint.ub).all():
            raise ValueError("A linear constraint needs a finite matrix, and lb <= ub in every row.")
        parts.append((matrix, constraint.lb, constraint.ub))
    matrix, least, most = (np.concatenate(part) for part in zip(*parts, strict=True))
    return matrix, np.where(least <= -_UNBOUNDED, -np.inf, least), np.where(most >= _UNBOUNDED, np.inf, most)


def read_scale(scale: Any, n: int) -> Array | None:
    if scale is None:
        return None
    sizes = np.array(scale, float)
    if sizes.shape not in ((), (n,)) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise ValueError(f"scale must be one positive number or {n} of them, found {scale!r}.")
    return np.broadcast_to(sizes, n).copy()


def read_catalogues(integrality: Any, n: int, names: Names) -> dict[int, Catalogue]:
    """A variable that has `choices` keeps to them, whatever its flag."""
    integers = np.flatnonzero(_read_integrality(integrality, n, names.variables)).tolist()
    listed = {i: Rows.of(r) if (r := names.rows(i)) else Sizes(np.array(each)) for i, each in names.choices.items()}
    return {**dict.fromkeys(integers, Integers()), **listed}


def _read_integrality(integrality: Any, n: int, variables: tuple[str, ...] | None) -> Mask:
    """As in SciPy, one flag holds for all variables. A dict need name only those that are whole."""
    if isinstance(integrality, Mapping):
        for name in (name for name in integrality if name not in (variables or ())):
            hint = suggestion(name, variables) if variables else "Name the variables with the keyword variables."
            raise ValueError(f"integrality names {name!r}, which is no variable. {hint}")
        integrality = [integrality.get(name, False) for name in variables or ()]
    flags = np.array(False if integrality is None else integrality, object)
    if flags.shape not in ((), (1,), (n,)) or not all(
        isinstance(f, Real | np.bool_) and f in (0, 1) for f in flags.flat
    ):
        raise ValueError(
            f"integrality must have a flag for each of the {n} variable(s), 1 or True for a whole one and "
            f"0 or False for a continuous one, or be a dict such as {{'plies': True}}, found {integrality!r}."
        )
    return np.broadcast_to(flags, n).astype(bool)


def read_objective(objective: Any) -> RobustnessMeasure:
    try:
        return read_measure(Mean() if objective is None else objective, "The objective")
    except ValueError as error:
        if str(objective).isidentifier():
            error.add_note(f"If {objective!r} is an output, put it first in outputs=[...].")
        raise


def read_measure(measure: Any, role: str) -> RobustnessMeasure:
    measure = resolve("measures", measure) if isinstance(measure, str) else measure
    if isinstance(measure, type) and issubclass(measure, RobustnessMeasure):
        raise TypeError(f"{role} is the class {measure.__name__}. Call it: {measure.__name__}(...).")
    if not isinstance(measure, RobustnessMeasure):
        raise TypeError(f"{role} must be a robustness measure such as Mean() or its name, found {measure!r}.")
    return measure


def read_limits(constraints: Any) -> tuple[Limit, ...] | None:
    if constraints is None:
        return None
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    return tuple(_read_limit(constraint, f"Constraint {i}") for i, constraint in enumerate(listed))


def read_questions(measures: Any) -> tuple[Limit | RobustnessMeasure, ...]:
    """Each with its limit, if it has one."""
    if not (listed := measures if isinstance(measures, list | tuple) else [measures]):
        raise ValueError("measures is empty. State what you want to know, such as [Chance(), Mean()].")
    limits = [_read_limit(each, f"Measure {i}") for i, each in enumerate(listed)]
    has_limit = [
        isinstance(each, Limit) or bool(isinstance(each, str) and re.search(r"[<>]|==", each)) for each in listed
    ]
    return tuple(limit if is_stated else limit.measure for limit, is_stated in zip(limits, has_limit, strict=True))


def _read_limit(constraint: Any, role: str) -> Limit:
    if isinstance(constraint, Limit):
        return constraint
    if isinstance(constraint, str) and (sides := re.fullmatch(r"([^<>=(]+(?:\(.*\))?)\s*([<>=]+)([^()]*)", constraint)):
        advice = (
            f"{role} must have <=, >= or == and end in a number, as in 'quantile(0.9) <= 3' or "
            f"'mean == 3 +- 0.1', found {constraint!r}."
        )
        try:
            bound, *tolerances = map(float, re.split(r"±|\+/?-", sides[3]))
        except ValueError:
            raise ValueError(advice) from None
        if sides[2] not in ("<=", ">=", "==") or len(tolerances) > (sides[2] == "=="):
            raise ValueError(advice)
        measure = read_measure(sides[1].strip(), role)
        if sides[2] == "==":
            return Equality(measure, bound, tolerance=tolerances[0] if tolerances else None)
        return Limit(measure, bound, is_upper=sides[2] == "<=")
    if isinstance(constraint, bool):
        raise TypeError(
            f"{role} is {constraint}, as from comparing a measure with something other than a finite number. "
            "For a measure whose class has its own ==, write snowpac.measures.Equality(measure, value)."
        )
    if isinstance(constraint, Mapping | optimize.LinearConstraint | optimize.NonlinearConstraint):
        raise TypeError(
            f"{role} is in SciPy's form. Pass a linear one as linear_constraints, or call "
            "scipy.optimize.minimize(..., method=snowpac.scipy_method)."
        )
    return Limit(read_measure(constraint, role))
