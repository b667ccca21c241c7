"""The paper's answer: the best evaluated design."""

import numpy as np
from attrs import frozen

from snowpac.answers.base import Answer, AnswerRule
from snowpac.state import Estimates, State
from snowpac.subproblems import SubproblemSolver

_UNKNOWN_NOISE = "The noise is unknown and was not smoothed, so this may be a lucky draw. Try the default preset."


@frozen
class Incumbent(AnswerRule):
    """Returns the evaluated design with the best smoothed objective among those that appear feasible.

    If none does, it returns the one that violates the constraints least.
    """

    def choose(self, state: State, solver: SubproblemSolver) -> Answer:
        data = state.data
        values, errors = data.smoothed
        known = np.nan_to_num(errors, nan=np.nanmax(errors, axis=0, initial=0.0))
        # A design that is known less well than the centre must not win by a lucky draw.
        cautious = values + 2 * np.maximum(known - known[data.row(state.region.centre)], 0.0)
        violations = np.maximum(cautious + state.margin * known, 0.0)[:, 1:]
        row = np.lexsort((cautious[:, 0], np.linalg.norm(violations, axis=1)))[0]
        advice = _UNKNOWN_NOISE if np.isnan(errors[row]).any() else ""
        return Answer(data.points[row], Estimates(values[row], errors[row]), advice)
