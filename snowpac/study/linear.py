"""Reads the linear constraints of a study, which no call ever breaks."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from scipy import optimize

from snowpac._checks import suggestion
from snowpac._types import Array
from snowpac.study.programs.formula import Formula

_RELATION = re.compile(r"(<=|>=|==|[<>=≤≥])")
_EXAMPLE = 'as in linear = "height <= 4 * width"'


def read_linear(
    texts: Sequence[str], variables: Sequence[str], constants: Mapping[str, float], of_rows: Collection[str] = ()
) -> list[optimize.LinearConstraint]:
    """A text may be a chain, as 1 <= a - b <= 5."""
    constraints = []
    for text in texts:
        parts = _RELATION.split(text)
        try:
            if len(parts) < 3:
                raise ValueError(f"It needs <=, >= or =, {_EXAMPLE}.")
            sides = [_coefficients(side, variables, constants, of_rows) for side in parts[::2]]
            for (left, right), relation in zip(itertools.pairwise(sides), parts[1::2], strict=True):
                row, bound = (left - right)[:-1], (right - left)[-1]
                if not row.any():
                    raise ValueError("It does not depend on a variable.")
                least, most = -np.inf if relation[0] in "<≤" else bound, np.inf if relation[0] in ">≥" else bound
                constraints.append(optimize.LinearConstraint(row, least, most))
        except ValueError as error:
            raise ValueError(f"The linear constraint {text!r} cannot be used. {error}") from None
    return constraints


def _coefficients(
    text: str, variables: Sequence[str], constants: Mapping[str, float], of_rows: Collection[str]
) -> Array:
    """That of each variable, and last the constant term."""
    known = [*variables, *constants, *of_rows]
    formula = Formula.parse(text, known)
    for name in (name for name in formula.names if name in of_rows):
        raise ValueError(f"{name!r} belongs to a table. Compute it under [outputs], and limit that output.")
    for name in (name for name in formula.names if name not in known):
        raise ValueError(f"{name!r} is no variable and no constant. {suggestion(name, known)}")
    if not formula.is_linear_in(variables):
        raise ValueError("It is not linear. Compute it under [outputs], and limit that output.")
    units = np.eye(len(variables), len(variables) + 1)
    slopes = formula.value({**constants, **dict(zip(variables, units, strict=True))}) * np.ones(len(variables) + 1)
    if not np.isfinite(slopes).all():
        raise ValueError("It has no value.")
    return np.r_[slopes[:-1] - slopes[-1], slopes[-1]]
