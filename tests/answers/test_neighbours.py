"""Which whole design beside the centre is worth an evaluation."""

import pytest

from snowpac.answers.neighbours import Neighbours
from snowpac.subproblems import SlsqpSolver
from tests.states import state_with


def rivals(repeats):
    """Those that are asked for in turn, after so many more evaluations of the centre. The model never doubts it."""
    state = state_with(lambda x: [x @ x], radius=0.3, problem={"integrality": True}, error=1e-3)
    first, asked = state.data, []

    def evaluate(point):
        estimates = type(first.raw)(*(table[:1] for table in first.raw))
        state.data = state.data.extended(point[None], list(first.evaluations[:1]), estimates)

    for _ in range(repeats):
        evaluate(state.region.centre)
    while len(asked) < 20 and (rival := Neighbours.of(state, state.model, SlsqpSolver()).rival()) is not None:
        evaluate(rival)
        asked.append(tuple(rival))
    return asked


@pytest.mark.parametrize(("repeats", "visits"), [(0, 1), (30, 3)])
def test_the_next_designs_get_a_few_evaluations_however_sure_the_model_is(repeats, visits):
    assert sorted(rivals(repeats)) == sorted([(1, 0), (-1, 0), (0, 1), (0, -1)] * visits)
