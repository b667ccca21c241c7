"""States the assessment of a design as the keywords of a `Run`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from snowpac.problem.names import Names
from snowpac.problem.queries import read_design
from snowpac.results.result import Result


def held_design(x: Any, measures: Any, variables: Any, outputs: Any, choices: Any, warm_start: Any) -> dict[str, Any]:
    """Earlier runs may lie at any design. Without those, all variables are pinned."""
    if isinstance(x, Result):
        problem, warm_start = x.problem, [x] if warm_start is None else [x, warm_start]
        if measures is None:
            measures = problem.questions or (problem.objective, *(problem.limits or ()))
            outputs = outputs or problem.names.outputs
        x, variables, choices = x.x, variables or problem.names.variables, choices or problem.names.choices
    elif isinstance(x, Mapping) and isinstance(warm_start, Result):  # The model reads x as it did in those runs.
        variables = variables or warm_start.problem.names.variables
    if measures is None:
        raise TypeError("assess needs measures, such as [Chance()] for the probability that the output is positive.")
    x0, names = read_design(x, Names.read(variables, None), choices)
    # Only a positive variable may have a log scale.
    is_positive = [value > 0 and i not in names.choices for i, value in enumerate(x0)]
    bounds = np.c_[x0, x0] if warm_start is None else [(0 if each else None, None) for each in is_positive]
    choices = choices or (names.choices if warm_start is None else None)  # A design may bring its own rows.
    stated = {"measures": measures, "outputs": outputs, "choices": choices, "warm_start": warm_start}
    return {"x0": x0, "bounds": bounds, "variables": names.variables} | stated
