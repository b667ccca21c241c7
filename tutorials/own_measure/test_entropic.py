import pytest
from entropic import Entropic
from hypothesis import given

from snowpac.testing import MeasureContract, samples


class TestEntropic(MeasureContract):
    properties = ("shift_equivariant", "monotone", "convex", "order_free")

    @pytest.fixture
    def part(self):
        return Entropic(0.5)


@given(samples())
def test_lies_between_the_mean_and_the_worst_case(x):
    rounding = 1e-9 * abs(x).max()
    assert x.mean() - rounding <= Entropic()(x).value <= x.max()
