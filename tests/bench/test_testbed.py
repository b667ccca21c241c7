"""The scoring of SimOpt's testbed, which needs no SimOpt."""

import numpy as np
import pytest

from snowpac.bench.testbed import Score, gaps, tables

SCORES = {
    "start": [Score(110.0)],
    "default": [Score(10.0, True), Score(12.0, False)],
    "NELDMD": [Score(60.0), Score(np.inf)],
}


def test_a_gap_is_the_share_of_the_way_to_the_best_run_that_is_left():
    found = gaps(SCORES)
    assert list(found) == ["default", "NELDMD"]
    assert [*found["default"], *found["NELDMD"]] == pytest.approx([0, 0.02, 0.5, np.inf])


def test_the_tables_hold_the_shares_and_the_medians():
    lines = tables({"MM1-1": SCORES}).splitlines()
    assert "| bounds alone | default | 100 | 100 | 50 | 50 | 2 |" in lines and "| MM1-1 | 1.0 | inf |" in lines
