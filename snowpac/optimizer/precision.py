"""The precision at which an optimization may stop: a number in the objective's units, or a percentage of it."""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np

from snowpac._checks import positive
from snowpac.estimators import Estimator
from snowpac.state import Estimates, State

_NUDGE = 1e-3


def check_precision(owner: Any, attribute: Any, precision: Any) -> None:
    if isinstance(precision, str):
        _share(precision)
    elif precision is not None:
        positive(owner, attribute, precision)


def in_standard_form(precision: float | str, estimator: Estimator, state: State) -> float:
    """What the precision comes to at the centre. The solver may steer by another quantity, as it does for a chance."""
    centre = state.region.centre
    values, errors = state.model.estimate(centre)
    objective = estimator.report(state, centre, Estimates(values, errors)).values[0]
    wanted = _share(precision) * abs(objective) if isinstance(precision, str) else precision
    if objective == state.problem.from_standard(values)[0]:
        return float(wanted)
    nudges = _NUDGE * np.eye(len(values))[0] * (abs(values[0]) or 1.0)
    change = abs(estimator.report(state, centre, Estimates(values + nudges, errors)).values[0] - objective)
    return float(wanted * nudges[0] / change) if change else 0.0


def _share(text: str) -> float:
    with suppress(ValueError):
        if (match := re.fullmatch(r"(.*)%\s*", text)) and 0 < (share := float(match[1]) / 100) < math.inf:
            return share
    raise ValueError(f'precision must be a positive number, or a percentage such as "0.5 %", found {text!r}.')
