"""Outputs that are combined in closed form, and the probability that any limit fails."""

from collections import namedtuple
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import snowpac as sp
from snowpac.emulator.reduction import MOST_PROCESSES, Reduction
from tests.chance import usually

NORMAL = stats.norm()
EITHER = 1 - NORMAL.cdf(3) ** 2
QUICK = {"preset": sp.preset(solver="slsqp"), "seed": 0}


def margins(x, u):
    return u - 3


def chance(combine, model=margins, runs=16, **keywords):
    box = sp.Uncertain(model, [NORMAL] * 2, combine=combine, noisy=keywords.pop("noisy", False))
    return sp.assess(box, measures=sp.Chance(), max_samples=runs, seed=0, **keywords)


def worst(x, u, y):
    return y.max(axis=1)


@pytest.mark.parametrize(
    ("combine", "truth"),
    [
        (worst, EITHER),
        (lambda x, u, y: (y + 1).min(axis=1), NORMAL.sf(2) ** 2),
        (lambda x, u, y: y[:, 0] + u[:, 1], NORMAL.sf(3 / np.sqrt(2))),
        pytest.param(lambda x, u, y: (y[:, 0] > 0) | (y[:, 1] > 0), EITHER, marks=pytest.mark.slow),
        pytest.param(lambda x, u, y: y.clip(0).sum(axis=1), EITHER, marks=pytest.mark.slow),
    ],
    ids=["series", "parallel", "with an input", "flags", "clipped sum"],
)
def test_a_system_meets_its_closed_form(combine, truth):
    assert chance(combine).values[0] == pytest.approx(truth, rel=0.04)


@pytest.mark.slow
@usually
def test_parts_that_are_censored_and_summed():
    found = chance(lambda x, u, y: y.sum(axis=1), lambda x, u: (u - 3).clip(0), runs=60)
    assert found.values[0] == pytest.approx(EITHER, rel=0.1)


@pytest.mark.slow
@usually
def test_the_noise_of_parts_is_not_taken_to_go_together():
    found = chance(worst, lambda x, u, rng: rng.normal(size=2) - 1, runs=300, noisy=True)
    assert found.values[0] == pytest.approx(1 - NORMAL.cdf(1) ** 2, abs=0.06)


@pytest.mark.slow
def test_a_changed_combination_reuses_every_run(tmp_path):
    calls, journal = [], tmp_path / "j.jsonl"

    def model(x, u):
        calls.append(u)
        return {"a": u[0] - 3, "b": u[1] - 3, "log": "fine"}

    first = chance(lambda x, u, y: y["a"], model, journal=journal)
    again = chance(lambda x, u, y: np.maximum(y["a"], y["b"]), model, journal=journal)
    assert len(calls) == 16 and again.values[0] == pytest.approx(2 * first.values[0], rel=0.1)
    assert_allclose(sp.load(journal).history.values[:, 0], np.max(calls, axis=1) - 3)
    other = chance(lambda x, u, y: y["b"] + 1, model, runs=1, warm_start=journal)
    assert other.values[0] == pytest.approx(NORMAL.sf(2), rel=0.04)


@pytest.mark.slow
def test_a_combination_that_is_removed_leaves_no_trace(tmp_path):
    for combine, score in (lambda x, u, y: y + 1, 2), (None, 3):
        found = chance(combine, lambda x, u: u[0] - 3, runs=8, journal=tmp_path / "j.jsonl")
        assert found.values[0] == pytest.approx(NORMAL.sf(score), rel=0.04)


def test_a_run_outlives_a_combination_that_raises(tmp_path):
    calls, journal = [], tmp_path / "j.jsonl"

    def model(x, u):
        calls.append(u)
        return {"a": u[0] - 3, "log": "fine"}

    with pytest.raises(KeyError) as caught:
        chance(lambda x, u, y: y["typo"], model, runs=4, journal=journal)
    assert not chance(lambda x, u, y: y["a"], model, runs=4, journal=journal).n_failures and len(calls) == 4
    warm = chance(lambda x, u, y: y["a"], model, runs=3, warm_start=caught.value.result)
    assert len(warm.leave_one_out.observed) == 4


def test_a_combination_that_is_added_reads_runs_with_text_among_their_outputs(tmp_path):
    keywords = {"runs": 4, "journal": tmp_path / "j.jsonl", "outputs": ["a"]}
    for combine in None, lambda x, u, y: {"a": y["a"] + 1}:
        assert not chance(combine, lambda x, u: {"a": u[0], "log": "fine"}, **keywords).n_failures


def test_outputs_picks_a_column_of_the_combination():
    found = chance(lambda x, u, y: y + np.arange(2), runs=8, outputs=["output 1"])
    assert found.values[0] == pytest.approx(NORMAL.sf(2), rel=0.04)


@pytest.mark.parametrize(
    ("returned", "peak"),
    [
        (namedtuple("Outputs", "mass curve")(1.0, [2.0, 7.0]), lambda y: y["curve"].max(axis=1)),
        ({"curve": pd.Series([2.0, 7.0]), "log": "fine"}, lambda y: y["curve"].max(axis=1)),
        (pd.DataFrame({"time": [0, 1], "curve": [2.0, 7.0]}), lambda y: y["curve"].max(axis=1)),
        (np.array([[1.0, 2.0], [7.0, 3.0]]), lambda y: y.max(axis=1)),
        ({"node[2]": 7.0, "node[1]": 2.0}, lambda y: y["node[2]"]),
        ({"node[1]": 7.0, "node[0]": 2.0}, lambda y: y["node"][:, 1]),
    ],
    ids=["named tuple", "Series", "DataFrame", "field", "brackets in names", "points in another order"],
)
def test_a_curve_may_come_in_any_form(returned, peak):
    box = sp.Uncertain(lambda x, u: returned, [NORMAL], combine=lambda x, u, y: peak(y))
    assert sp.validate(box, [1.0], n_samples=10).fun == 7


@pytest.mark.slow
def test_a_part_may_come_into_play_late():
    box = sp.Uncertain(margins, [NORMAL] * 2, combine=lambda x, u, y: np.where(u[:, 0] > 3.5, y[:, 1], u[:, 0] - 3))
    found = sp.assess(box, measures=sp.Chance(), max_samples=20, seed=0)
    assert found.values[0] == pytest.approx(NORMAL.sf(3) - NORMAL.sf(3.5) * NORMAL.cdf(3), rel=0.05)


@pytest.mark.slow
@usually
def test_the_peak_of_a_curve_takes_few_processes():
    times = np.linspace(0, 2 * np.pi, 400)

    def model(x, u):
        return {"mass": 1.0, "swing": u[0] * np.cos(times) + u[1] * np.sin(times)}

    found = chance(lambda x, u, y: y["swing"].max(axis=1) - 4, model, runs=24)
    assert found.values[0] == pytest.approx(np.exp(-8), rel=0.05) and len(found.insight.emulator.outputs) == 2


def test_a_small_difference_of_two_parts_is_emulated_itself():
    found = chance(lambda x, u, y: y[:, 0] - y[:, 1], lambda x, u: 1e3 * np.sin(3 * u[1]) + np.r_[u[0] - 3, 0], runs=12)
    assert found.values[0] == pytest.approx(NORMAL.sf(3), rel=0.04)


def test_a_reduction_owns_up_to_what_it_misses():
    outputs = np.random.default_rng(0).normal(size=(200, 40))
    reduction = Reduction.of(outputs, np.array([7]))
    assert len(reduction.picks) == MOST_PROCESSES and reduction.picks[0] == 7
    assert np.delete(reduction.residuals, reduction.picks, axis=1).std() == pytest.approx(1.06, abs=0.08)


def ponds(*extra, combine=lambda x, u, y: {"cost": 60 * x[0] + 60 * x[1], **y}):
    box = sp.Uncertain(lambda x, u: {"a": u[0] - x[0], "b": u[1] - x[1]}, [NORMAL] * 2, combine=combine)
    limits = [*[sp.Chance() <= 1e-3] * 2, *extra]
    return box, sp.minimize(box, [5, 5], bounds=[(1, 6)] * 2, constraints=limits, max_samples=24, **QUICK)


@pytest.mark.slow
def test_a_cost_in_closed_form_is_exact_and_any_failure_is_reported():
    _, result = ponds()
    assert (result.fun, result.fun_error) == (pytest.approx(60 * result.x.sum(), rel=1e-12), 0)
    assert not result.risk.shares[0].any() and not result.sobol.total[0].any()
    assert result.any_failure.value == pytest.approx(1 - NORMAL.cdf(result.x).prod(), rel=0.03)
    assert "any limit" in repr(result)


@pytest.mark.slow
@usually
def test_any_failure_can_be_limited_and_validated():
    box, result = ponds(sp.AnyFailure() <= 1e-3)
    assert result.success and result.x.sum() == pytest.approx(-2 * special.ndtri(5e-4), rel=0.01)
    check = sp.validate(box, result, n_samples=1000, seed=0)
    assert check.constraints[-1] == pytest.approx(1 - NORMAL.cdf(result.x).prod(), abs=3 * check.constraint_errors[-1])


@pytest.mark.slow
@usually
def test_a_margin_in_closed_form_hides_no_part():
    box = sp.Uncertain(
        lambda x, u: u[0] - x[0],
        [NORMAL] * 2,
        combine=lambda x, u, y: [x.sum(), np.maximum(10 * (u[:, 1] - x[1]), y[:, 0])],
    )
    result = sp.minimize(box, [6, 6], bounds=[(1, 8)] * 2, constraints=[sp.Chance() <= 1e-4], max_samples=24, **QUICK)
    assert NORMAL.sf(result.x).sum() == pytest.approx(1e-4, rel=0.1) and result.fun == pytest.approx(7.78, rel=0.01)


@pytest.mark.slow
@usually
def test_a_sum_of_counts_that_ties_with_its_level_is_safe():
    box = sp.Uncertain(lambda x, u: u, [stats.poisson(2), stats.poisson(1)], combine=lambda x, u, y: y.sum(axis=1))
    found = sp.assess(box, measures=sp.Chance(threshold=7), max_samples=20, seed=0)
    assert found.values[0] == pytest.approx(stats.poisson(3).sf(7), abs=min(2.5 * found.errors[0], 0.008))


def test_any_failure_is_a_flag_for_a_simulator_that_draws():
    limits = [sp.Chance() <= 0.2, sp.Quantile(0.1) >= -1, sp.AnyFailure() <= 0.3]
    run = sp.Run([1.0], constraints=limits, n_samples=100)
    run.tell(*run.ask(), np.c_[np.ones(100), np.arange(100) < 10, -2.0 * (np.arange(100) % 20 == 0)])
    assert run.history.values[0, -1] == pytest.approx(0.14)


def test_any_failure_takes_no_output_and_needs_samples():
    run = sp.Run([1.0], constraints=[sp.Chance() <= 0.2, sp.AnyFailure() <= 0.3], n_samples=100)
    with pytest.raises(ValueError, match="none for AnyFailure"):
        run.tell(*run.ask(), np.zeros((100, 3)))
    with pytest.raises(ValueError, match="AnyFailure needs samples"):
        run.tell(*run.ask(), sp.Observation(values=[1, 0], errors=[0, 0]))


def test_a_result_with_any_failure_can_be_checked_without_it():
    def draw(x, rng, n):
        return {"cost": x[0], "a": np.ones(n)}

    limits = [sp.Chance() <= 0.2, sp.AnyFailure() <= 0.3]
    run = sp.Run([1.0], constraints=limits, outputs=["cost", "a"], n_samples=100)
    assert sp.validate(draw, run.result(), constraints=limits[:1], n_samples=50).verdicts == ("broken",)


def test_validate_joins_the_chances_of_an_assessment_that_have_no_limit():
    box = sp.Uncertain(lambda x, u: u - [3, 0], [NORMAL] * 2)
    found = sp.assess(box, measures=[sp.Chance() <= 0.1, sp.Chance(), sp.AnyFailure() <= 0.1], max_samples=4, seed=0)
    assert sp.validate(box, found, n_samples=100, seed=0).verdicts[-1] == "broken"


@pytest.mark.slow
def test_combine_stays_with_the_solver_and_need_not_be_pickled():
    with ProcessPoolExecutor(1) as pool:
        found = chance(lambda x, u, y: y.max(axis=1), executor=pool)
    assert found.values[0] == pytest.approx(EITHER, rel=0.04)


@pytest.mark.parametrize(
    ("combine", "model", "message"),
    [
        (lambda y: y, margins, r"called with \(x, inputs, outputs\)"),
        (lambda x, u, y: y.max(), margins, "a row for each"),
        (lambda x, u, y: y, margins, "1 outputs from combine"),
        (lambda x, u, y: y["a"], margins, "This came from combine"),
        (lambda x, u, y: {"worst": np.max(y)}, margins, "must follow from its own run"),
        (lambda x, u, y: y[:, 0] - y[:, 0].mean(), margins, "must follow from its own run"),
        (worst, lambda x, u: np.ones(2 + (u[0] > 0)), "the same outputs from every run"),
    ],
)
def test_bad_combinations_are_refused(combine, model, message):
    with pytest.raises((TypeError, ValueError, IndexError), match=message):
        chance(combine, model)


@pytest.mark.parametrize("limits", [[sp.AnyFailure() <= 0.1, sp.Chance() <= 0.1], [sp.Mean(), sp.AnyFailure() <= 0.1]])
def test_any_failure_needs_limits_before_it(limits):
    with pytest.raises(ValueError, match="comes last"):
        sp.Run([1.0], constraints=limits)


@pytest.mark.slow
@usually
def test_a_price_may_be_looked_up_in_a_catalogue():
    prices = {2.0: 10, 2.5: 14, 3.2: 19, 4.0: 30, 5.0: 45}
    box = sp.Uncertain(
        lambda x, u: u[0] + 1 - x[0] - x[1], [NORMAL], combine=lambda x, u, y: [prices[x[0]] + 10 * x[1], y[:, 0]]
    )
    keywords = {"bounds": [(None, None), (0, 5)], "choices": {0: [*prices]}, "constraints": [sp.Chance() <= 1e-3]}
    result = sp.minimize(box, [5, 3], max_samples=30, **keywords | QUICK)
    assert result.x == pytest.approx([3.2, 0.89], abs=0.02) and result.fun == pytest.approx(19 + 10 * result.x[1])
    assert sp.assess(box, result, max_samples=1, seed=0).values[1] == pytest.approx(1e-3, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_steep_part_is_not_hidden_by_a_gentle_one_among_many_inputs(seed):
    box = sp.Uncertain(lambda x, u: (0.1 * (u[:4].sum() / 2 - 4.9), -8 * (u[6] + 4.5)), [NORMAL] * 8, combine=worst)
    found = sp.assess(box, measures=sp.Chance(), max_samples=30, seed=seed)
    assert found.values[0] == pytest.approx(NORMAL.sf(4.9) + NORMAL.sf(4.5), rel=0.05)
