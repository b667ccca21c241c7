import itertools

import numpy as np
import pytest

from tests.chance import always, usually


def judged(outcomes):
    """The first random number of each draw that it took."""
    draws, outcomes = [], itertools.cycle(outcomes)

    @usually
    def claim():
        draws.append(np.random.default_rng(0).random())
        assert next(outcomes)

    claim()
    return draws


def test_a_failure_is_outweighed_by_two_further_draws():
    assert [len(set(judged(outcomes))) for outcomes in ([1], [0] + [1] * 9)] == [2, 5]
    assert judged([1])[0] == np.random.default_rng(0).random()


def test_a_claim_that_holds_on_every_other_draw_fails():
    with pytest.raises(AssertionError, match="It failed on 10 of 20 draws"):
        judged([1, 0])


def test_one_draw_refutes_what_must_always_hold():
    @usually
    def claim():
        with always():
            assert np.random.default_rng(0).random() > 1

    with pytest.raises(pytest.fail.Exception, match="--shift-seeds="):
        claim()
