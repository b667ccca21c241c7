import numpy as np
from numpy.testing import assert_allclose

from snowpac.goals.design_points import with_missed_modes
from snowpac.goals.nodes import Proposal

KNOWN = Proposal(np.array([[4.0, 0, 0, 0]]), np.ones(1))


def modes(distance):
    return lambda z: np.max(
        [z[:, 0] - 4, 50 * (-z[:, 1] - distance), (z[:, 1] + z[:, 2]) / np.sqrt(2) - distance], axis=0
    )


def test_a_mode_is_found_from_the_end_of_an_axis_or_from_a_hint():
    found = with_missed_modes(KNOWN, modes(4.2), 4.0, np.array([[1.0, 5, 2], [4, 0, 0]]))
    assert_allclose(sorted(found.centres[:, :3].tolist()), [[0, -4.2, 0], [0, 2.97, 2.97], [4, 0, 0]], atol=0.01)


def test_a_mode_that_is_far_rarer_gets_no_centre():
    assert with_missed_modes(KNOWN, modes(5.5), 4.0, np.array([[1.0, 6, 3]])) is KNOWN
