"""Whole numbers, from the front doors to the answer."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.optimize import LinearConstraint

import snowpac as sp
from snowpac.runs.journal.file import JournalError
from tests.chance import always, usually


def valley(x):
    """Rounding its continuous optimum (7.3, 4.6) gives (7, 5), and the best whole design is (8, 5)."""
    return [3 * (x[0] - 1.5 * x[1] - 0.4) ** 2 + 0.5 * (x[1] - 4.6) ** 2]


def plies(x):
    """Each ply fewer takes much thicker ones. Nine are best, with a thickness of 30/81."""
    return [x[0] * x[1] + 0.35 * x[0], 30 / (x[0] ** 2 * x[1]) - 1]


PLIES = {"x0": [14, 1.0], "integrality": [1, 0], "bounds": [(1, 30), (0.05, 3)], "seed": 0}


def waiting(x):
    return [np.sum(np.array([8, 5, 12, 3]) / (x + 1))]


def noisy(function, size):
    return lambda x, rng, n: function(x) + size * rng.normal(size=(n, len(function(x)))) * (1 + 0.1 * np.sin(x.sum()))


def test_the_answer_is_not_the_rounded_optimum_and_no_design_is_paid_for_twice():
    result = sp.minimize(sp.Exact(valley), [15, 1], integrality=True, seed=0)
    assert result.x.tolist() == [8, 5]
    assert result.status is sp.Status.CONVERGED
    assert len(np.unique(result.history.x, axis=0)) >= result.nfev - 1  # the start is repeated to test for noise


@pytest.mark.slow
def test_a_whole_design_may_rest_right_on_a_limit():
    box = sp.Exact(lambda x: [x @ [3, 2, 4], 8 / x[0] + 5 / x[1] + 12 / x[2] - 6])
    result = sp.minimize(box, [9, 9, 9], integrality=1, bounds=[(1, 20)] * 3, seed=1)
    assert result.x.tolist() == [4, 5, 4]
    assert result.success


@pytest.mark.slow
def test_continuous_variables_follow_the_whole_ones():
    result = sp.minimize(sp.Exact(plies), **PLIES)
    assert result.x == pytest.approx([9, 30 / 81], abs=1e-6)
    assert (result.history.x[:, 0] % 1 == 0).all()


@pytest.mark.slow
@usually
def test_under_noise_and_in_batches():
    result = sp.minimize(noisy(plies, 0.05), **PLIES, max_samples=2000, max_evaluations=60, batch_size=4)
    with always():
        assert (result.history.x[:, 0] % 1 == 0).all()
    assert result.x[0] in (9, 10)
    assert plies(result.x)[1] < 0.01
    assert abs(result.fun - plies(result.x)[0]) < 3 * result.fun_error


@pytest.mark.slow
@usually
def test_declared_inputs_find_the_best_way_to_share_a_whole_total():
    model = sp.Uncertain(lambda x, u: waiting(x) + 0.05 * u[:1] * (1 + 0.1 * u[1]), [stats.norm()] * 2)
    total = LinearConstraint(np.ones(4), 20, 20)
    result = sp.minimize(
        model, [17, 1, 1, 1], integrality=1, bounds=[(0, 20)] * 4, linear_constraints=total, max_samples=70, seed=0
    )
    with always():
        assert (result.history.x.sum(axis=1) == 20).all()
    assert result.x.tolist() == [6, 4, 7, 3]


@pytest.mark.slow
def test_a_tail_of_declared_inputs_keeps_its_limit():
    model = sp.Uncertain(lambda x, u: (x[0], u[0] / x[0]), [stats.norm(50, 10)])
    result = sp.minimize(model, [15], constraints=["quantile(0.99) <= 10"], integrality=1, bounds=[(1, 30)], seed=0)
    assert result.x.tolist() == [8]  # 73.3 / 10, rounded up


def test_linear_constraints_hold_at_every_call():
    weights, gain = np.array([2, 3, 5]), lambda x: -np.sqrt(np.add(x, 1)) @ [3, 4, 5]
    limit = LinearConstraint(weights, ub=31)
    result = sp.minimize(
        sp.Exact(gain), [0, 0, 0], integrality=1, bounds=[(0, None)] * 3, linear_constraints=limit, seed=0
    )
    assert result.fun == pytest.approx(min(gain(x) for x in product(range(16), repeat=3) if weights @ x <= 31))
    assert (result.history.x @ weights <= 31).all()


def test_switches():
    box = sp.Exact(lambda x: np.sum((x - [0.2, 0.9, 0.6, 0.4, 0.8, 0.1]) ** 2) + x[1] * x[2])
    result = sp.minimize(box, [1, 0, 0, 1, 0, 1], integrality=1, bounds=[(0, 1)] * 6, seed=0)
    assert result.x.tolist() == [0, 1, 0, 0, 1, 0]


def test_designs_that_fail_are_not_asked_for_again():
    box = sp.Exact(lambda x: np.sum((x - 5) ** 2) if x.sum() < 8.5 else np.nan)
    result = sp.minimize(box, [1, 0], integrality=1, seed=0)
    assert result.x.tolist() == [4, 4]
    assert len(np.unique(result.history.x[result.history.failed], axis=0)) == result.n_failures


@pytest.mark.slow
def test_a_journal_resumes_and_remembers_which_variables_are_whole(tmp_path):
    journal, box = tmp_path / "run.jsonl", sp.Exact(valley)
    sp.minimize(box, [15, 1], integrality=1, seed=0, journal=journal, callback=lambda now: now.nfev == 8)
    resumed = sp.minimize(box, [15, 1], integrality=1, journal=journal)
    assert resumed.history.x.tolist() == sp.minimize(box, [15, 1], integrality=1, seed=0).history.x.tolist()
    assert sp.load(journal).problem.domain.integrality.all()
    with pytest.raises(JournalError, match="integrality"):
        sp.minimize(box, [15, 1], journal=journal)


def test_a_warm_start_gives_its_whole_designs_alone():
    earlier = [([7.3, 4.6], [0.0]), ([7, 5], valley([7, 5]))]
    result = sp.minimize(sp.Exact(valley), [15, 1], integrality=1, warm_start=earlier, max_evaluations=25, seed=0)
    assert result.x.tolist() == [8, 5]


def test_through_scipy():
    found = optimize.minimize(valley, [15, 1], method=sp.scipy_method, options={"integrality": [1, 1], "seed": 0})
    assert found.x.tolist() == [8, 5]


def test_the_start_and_the_bounds_are_drawn_to_whole_values():
    run = sp.Run({"a": 0.2, "b": 0.2}, variables=["a", "b"], integrality={"a": True}, bounds=[(0.1, 0.3 / 0.1)] * 2)
    assert run.ask()[0].x.tolist() == [1, 0.2]
    assert run.problem.domain.upper[0] == 3


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"integrality": [1, 0, 1]}, "a flag for each of the 2"),
        ({"integrality": [2, 0]}, "1 or True"),
        ({"integrality": "ab"}, "1 or True"),
        ({"integrality": {"plys": 1}, "variables": ["plies", "b"]}, "Did you mean 'plies'"),
        ({"bounds": [(0.2, 0.8), (0, 1)]}, "no whole number"),
        ({"linear_constraints": LinearConstraint([1, 1], 2.5, 2.5)}, "No design with whole values"),
        ({"linear_constraints": LinearConstraint([1, 1], 2.2, 2.8)}, "No design with whole values"),
        ({"linear_constraints": LinearConstraint([2, 3], 12, 12)}, "divides the others"),
        ({"preset": "paper-analytic"}, "default preset"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        sp.Run([1, 1], **{"integrality": 1} | keywords)


@pytest.mark.slow
def test_the_neighbours_are_adjusted_by_the_solver_that_was_asked_for(monkeypatch):
    monkeypatch.setattr(sp.subproblems.SlsqpSolver, "minimize", None)
    box = sp.Exact(lambda x: (x[0] - 2.4) ** 2 + (x[1] - x[0] / 2) ** 2)
    assert sp.minimize(box, [5, 5], integrality=[1, 0], seed=0).x == pytest.approx([2, 1], abs=1e-4)
