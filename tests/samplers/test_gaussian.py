"""The paper's enrichment points."""

import numpy as np
import pytest

from tests.chance import usually
from tests.states import exactly, loop_with


@usually
def test_enrichment_points_spread_with_the_radius_and_are_mirrored_at_bounds():
    loop = loop_with([[0.1, 0]], exactly(np.sum), radius=0.5, bounds=[(0, 9), (None, None)])
    points = loop.parts.sampler.propose(loop.state, 2000, np.empty((0, 2)))
    assert (points[:, 0] > 0).all()
    assert np.sqrt(np.mean(points**2, axis=0)) == pytest.approx([0.15, 0.15], rel=0.05)
