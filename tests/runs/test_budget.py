"""`max_samples` for black boxes that draw their own samples."""

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from snowpac.measures import ThinTailWarning
from snowpac.runs.journal import JournalError
from tests.simulators import QUICK


class Counting:
    def __init__(self, noise=1.0, fails=lambda x: False):
        self.counts, self.noise, self.fails = [], noise, fails

    def __call__(self, x, rng, n_samples):
        self.counts.append(n_samples)
        return np.random.default_rng(len(self.counts)).normal(np.nan if self.fails(x) else x @ x, self.noise, n_samples)


@pytest.mark.parametrize(
    ("keywords", "evaluations", "n_samples"),
    [
        ({"max_samples": 100}, 100, 1),
        ({"max_samples": 1000, "n_samples": 30}, 33, 30),
        ({"max_samples": 1000, "n_samples": 30, "call_cost": 20}, 20, 30),
        ({"max_samples": 1000, "max_evaluations": 30}, 30, 33),
        ({"max_samples": 1000, "max_evaluations": 30, "n_samples": 50}, 20, 50),
        ({"max_evaluations": 30}, 30, 200),
        ({}, 150, 200),
    ],
)
def test_what_is_stated_holds(keywords, evaluations, n_samples):
    run = sp.Run([1.0, 1.0], **keywords)
    assert (run.max_evaluations, run.problem.n_samples, run.ask()[0].n_samples) == (evaluations, n_samples, n_samples)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"max_samples": 49, "n_samples": 50}, "does not pay for one evaluation of 50"),
        ({"max_samples": 49, "call_cost": 50}, "call_cost of 50"),
        ({"max_samples": 49, "call_cost": -1}, "call_cost must be"),
        ({"call_cost": 5}, "max_samples, which is not given"),
    ],
)
def test_a_budget_that_makes_no_sense_is_refused(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        sp.Run([1.0], **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("keywords", [{}, {"batch_size": 7}, {"call_cost": 40.5}, {"preset": "paper-heuristic"}])
def test_the_budget_is_used_and_never_exceeded_although_evaluations_fail(keywords):
    simulate = Counting(fails=lambda x: x[0] < -0.3)
    result = sp.minimize(simulate, [2.0], max_samples=2000, seed=0, **{"preset": QUICK["preset"], **keywords})
    cost = result.total_samples + keywords.get("call_cost", 0) * result.nfev
    assert result.n_failures and result.total_samples == sum(simulate.counts) and 1850 < cost <= 2000
    assert abs(result.x[0]) < 0.4


@pytest.mark.slow
def test_a_larger_budget_extends_a_run_and_a_smaller_one_is_refused(tmp_path):
    simulate, stated = Counting(), {"journal": tmp_path / "j", "preset": QUICK["preset"]}
    first, again, longer = (sp.minimize(simulate, [1.0], max_samples=most, **stated) for most in (400, 400, 900))
    assert (again.total_samples, again.fun) == (first.total_samples, first.fun)
    assert [e.seed for e in longer.history[: first.nfev]] == [e.seed for e in first.history]
    assert 850 < longer.total_samples == sum(simulate.counts) == sp.load(tmp_path / "j").total_samples <= 900
    with pytest.raises(JournalError, match="beyond max_samples=800"):
        sp.minimize(simulate, [1.0], max_samples=800, **stated)


def test_a_journal_with_a_fixed_count_keeps_it(tmp_path):
    simulate = Counting()
    sp.minimize(simulate, [1.0], n_samples=50, max_evaluations=6, journal=tmp_path / "j")
    sp.minimize(simulate, [1.0], max_samples=600, journal=tmp_path / "j")
    assert simulate.counts == [50] * 12 and sp.load(tmp_path / "j").nfev == 12


def test_a_budget_too_small_for_a_tail_is_warned_of():
    with pytest.warns(ThinTailWarning, match="Use at least 30000"):
        sp.Run([1.0], objective=sp.Quantile(0.999), max_samples=5000)


def test_a_budget_that_cannot_be_spent_is_pointed_out(tmp_path):
    sp.minimize(lambda x, rng, n: x @ x + rng.normal(size=n), [3, 3], max_samples=8, journal=tmp_path / "j")
    with pytest.warns(UserWarning, match="Only a part of max_samples=50000.*warm_start"):
        sp.Run([3, 3], max_samples=50_000, journal=tmp_path / "j").close()


def test_advice_on_a_budget_counts_the_cost_of_calls():
    with pytest.raises(ValueError, match="About 120 would be a good one, which takes max_samples=2040"):
        sp.Run([3, 3], max_samples=400, call_cost=15, starts=4)
    with pytest.raises(ValueError, match=r"pays for 3\. About 330 is a good start"):
        sp.Run([3, 3], inputs=[stats.norm()], max_samples=40, call_cost=10)


def test_a_run_that_was_given_one_budget_is_not_told_to_split_it():
    result = sp.minimize(sp.Exact(lambda x: x @ x), [3, 3, 3], max_samples=9, seed=0)
    assert result.message.endswith("a larger budget would help.")


def test_the_message_accounts_for_what_the_calls_cost():
    result = sp.minimize(lambda x, rng, n: x @ x + rng.normal(size=n), [3], max_samples=200, call_cost=15, seed=0)
    assert f"The calls took another {15 * result.nfev} of max_samples" in result.message
