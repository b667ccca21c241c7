"""The paper's radius update."""

import numpy as np
import pytest

from snowpac.state import Outcome, Verdict
from tests.states import exactly, loop_with


@pytest.mark.parametrize(
    ("outcome", "ratio", "radius", "error", "expected"),
    [
        (Outcome.ACCEPTED, 0.1, 0.1, 0, 0.08),
        (Outcome.ACCEPTED, 0.5, 0.1, 0, 0.1),
        (Outcome.ACCEPTED, 1.0, 0.1, 0, 0.14),
        (Outcome.ACCEPTED, 3.0, 0.1, 0, 0.1),
        (Outcome.ACCEPTED, 1.0, 0.9, 0, 1.0),
        (Outcome.REJECTED, -1.0, 0.1, 0, 0.08),
        (Outcome.INFEASIBLE, np.nan, 0.1, 0, 0.05),
        (Outcome.CRITICAL, np.nan, 0.1, 0, 0.04),
        (Outcome.CRITICAL, np.nan, 0.1, 0.0025, 0.1),
        (Outcome.CRITICAL, np.nan, 0.1, 1.0, 0.2),
    ],
)
def test_the_radius_update(outcome, ratio, radius, error, expected):
    loop = loop_with([[0.1]], exactly(np.sum, error), radius=radius)
    assert loop.parts.radius.update(loop.state, Verdict(outcome, np.ones(1), ratio)).radius == pytest.approx(expected)
