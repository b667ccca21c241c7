"""The paper's answer: the best evaluated design."""

import numpy as np
from attrs import frozen

from snowpac._tune import T
from snowpac.answers.base import Answer, AnswerRule
from snowpac.state import Estimates, State
from snowpac.subproblems import SubproblemSolver


@frozen
class Incumbent(AnswerRule):
    """Returns the centre, or if that appears infeasible the best evaluated design that does not."""

    def choose(self, state: State, solver: SubproblemSolver) -> Answer:
        data = state.data
        values, errors = data.smoothed
        levels = (values + state.margin * np.nan_to_num(errors))[:, 1:]
        violations = np.sum(np.maximum(levels, 0.0) ** 2, axis=1)
        row = data.row(state.region.centre)
        if violations[row] > 0:
            row = np.lexsort((values[:, 0], state.region.distance(data.points) > 3, violations))[0]
        return Answer(data.points[row], Estimates(values[row], errors[row]))
