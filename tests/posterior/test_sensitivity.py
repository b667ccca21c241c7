import numpy as np
import pytest
from scipy import special

from snowpac.posterior.sensitivity import _stiffness


@pytest.mark.parametrize("angle", [0.0, 0.3, 1.0])
def test_a_doubtful_limit_leaves_its_chance_of_release_of_the_freedom_along_any_valley(angle):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    valley, doubt, normal = turn @ np.diag([1e-3, 1e3]) @ turn.T, 1e-8 * np.eye(2), np.array([1.0, 0.0])
    push_of_one_error = 1e-4 * normal[None]

    free = np.linalg.inv(_stiffness(valley, doubt, 0.0, np.empty((0, 2))))
    held = np.linalg.inv(_stiffness(valley, doubt, 0.0, push_of_one_error))

    assert (normal @ held @ normal) / (normal @ free @ normal) == pytest.approx(special.stdtr(10, -1.0), rel=1e-4)
