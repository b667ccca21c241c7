"""No limit is confirmed without the evidence."""

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from snowpac.bench.verdicts import FAILURES, SHAPES, Failure, attempt
from snowpac.validation.evidence import Evidence
from snowpac.validation.mixture import Mixture

NORMAL = stats.norm()


def given(samples, limit, **keywords):
    """The check of a black box that returns just these samples, in an order that is no time series."""
    samples = np.asarray(samples, float)
    dealt = samples[np.argsort(np.arange(len(samples)) * 0.618034 % 1)]
    return sp.validate(
        lambda x, rng, n: np.c_[np.ones(n), dealt],
        0,
        constraints=limit,
        n_samples=len(dealt),
        samples_per_call=len(dealt),
        **keywords,
    )


def declared(output, dimension, limit, n_samples=300, inputs=None, **keywords):
    inputs = [NORMAL] * dimension if inputs is None else inputs
    box = sp.Uncertain(lambda x, v: np.c_[np.ones(len(v)), output(v)], inputs, vectorized=True)
    return sp.validate(box, 0, constraints=limit, n_samples=n_samples, **keywords)


@pytest.mark.parametrize("hits", [0, 1, 4, 20])
def test_rare_hits_get_the_poisson_interval(hits):
    runs = 100_000
    evidence = Evidence.of_runs(hits / runs, np.full(runs, 1 / runs), 1.0 * (np.arange(runs) < hits), 1 / runs, (0, 1))
    assert evidence.chances(stats.gamma.ppf(0.95, hits + 1) / runs, True)[0] == pytest.approx(0.95, abs=1e-3)
    if hits:
        assert evidence.chances(stats.gamma.ppf(0.05, hits) / runs, True)[1] == pytest.approx(0.05, abs=1e-3)


def test_one_heavy_run_does_not_prove_a_limit_broken():
    weights, hits = np.r_[0.01, np.full(4, 1e-4), np.full(995, 0.9896 / 995)], 1.0 * (np.arange(1000) < 5)
    assert Evidence.of_runs(0.0104, weights, hits, 0.0, (0, 1)).chances(1e-3, True)[1] > 0.05


def test_a_mode_that_no_run_has_met_weighs_less_the_wider_the_search():
    plain, wide = Mixture.cloud(100, 6), Mixture.cloud(100, 6, 2.5)
    assert [plain.unseen(1), plain.unseen(6)] == pytest.approx([0.01, 0.01])
    assert 3 * wide.unseen(1) == pytest.approx(NORMAL.sf(2.5 * NORMAL.isf(0.03)), rel=0.01)
    assert wide.unseen(1) < wide.unseen(2) < wide.unseen(6)


def test_the_weights_of_a_mixture_give_a_probability():
    mixture = Mixture(np.array([[0, 0], [2, 2.5]]), np.array([2, 1]), np.array([5000, 15_000]), np.array([1, 0.5]))
    scores = mixture.draw(np.random.default_rng(0))
    assert mixture.weights(scores) @ (scores.sum(axis=1) > 3 * 2**0.5) == pytest.approx(NORMAL.sf(3), rel=0.06)


@pytest.mark.filterwarnings("ignore::snowpac.ThinTailWarning")
@pytest.mark.parametrize(
    ("limit", "value"),
    [
        (sp.Chance() <= 0.01, 0),
        (sp.Chance(0.99) <= 0, -5),
        (sp.Chance() >= 0.99, 1),
        (sp.Mean() >= 99, 100),
        (sp.Mean() >= 0.99, 1),
        (sp.Quantile(0.99) <= 0, 0),
        (sp.Quantile(0.01) >= 7, 7),
    ],
)
def test_without_a_failure_a_limit_takes_three_times_its_inverse_in_runs(limit, value):
    few = given([value] * 250, limit)
    assert few.verdicts == ("undecided",) and 300 <= few.runs_to_decide[0] <= 375
    assert "runs in all would decide it" in repr(few)
    assert given([value] * 310, limit).verdicts == ("confirmed",)


@pytest.mark.filterwarnings("ignore::snowpac.ThinTailWarning")
@pytest.mark.parametrize(
    ("samples", "limit", "verdict"),
    [
        ([0] * 500, sp.Mean() <= 5, "undecided"),
        ([0] * 500, sp.Mean() <= 0.1, "undecided"),
        ([0] * 499 + [1], sp.Mean() <= 0.1, "confirmed"),
        ([0] * 500, sp.Mean() <= 0, "undecided"),
        ([0] * 498 + [3, 4], sp.Mean() <= 5, "undecided"),
        ([0] * 490 + [3, 4] * 5, sp.Mean() <= 5, "confirmed"),
        ([12.5] * 3, sp.Mean() <= 12.5, "confirmed"),
        ([12.5] * 3, sp.Mean() >= 12.5, "confirmed"),
        ([12.5] * 3, sp.Mean() >= 12.6, "broken"),
        (range(6), sp.Mean() <= 100, "undecided"),
        (range(500), sp.CVaR(0.99) <= 1e4, "undecided"),
        (range(600), sp.CVaR(0.99) <= 1e4, "confirmed"),
        (range(100), sp.CVaR(0.99) <= 10, "broken"),
        (1e120 * np.arange(100), sp.Mean() <= 1e122, "confirmed"),
        (range(100), sp.Std() >= 20, "confirmed"),
        ([0] * 299 + [1], sp.Chance() <= 1e-6, "broken"),
    ],
)
def test_other_measures_need_runs_where_they_look(samples, limit, verdict):
    assert given([*samples], limit).verdicts == (verdict,)


def test_a_skewed_mean_needs_more_room_than_its_error_suggests():
    losses = [0] * 992 + [1, 2, 3, 4, 5, 8, 13, 40]
    value, error = sp.Mean()(losses)
    found = given(losses, sp.Mean() <= value + 2.5 * error)
    assert found.verdicts == ("undecided",) and found.constraint_errors[0] > 1.5 * error


@pytest.mark.parametrize(("on_error", "verdict", "value"), [("continue", "undecided", 0), ("fail", "broken", 0.1)])
def test_a_verdict_does_not_depend_on_what_failed_runs_might_have_given(on_error, verdict, value):
    samples = [-1.0] * 900 + [np.nan, np.inf] * 50
    found = given(samples, sp.Chance() <= 0.05, on_error=on_error)
    assert (found.verdicts, found.runs_to_decide, found.n_failures) == ((verdict,), (None,), 100)
    probabilities = found.constraints[0], found.exceedance_without_failures[0], found.exceedance_with_failures[0]
    assert probabilities == pytest.approx((value, 0, 0.1))
    assert "of 0 without the failed runs, and of 0.1 with them" in repr(found)
    assert given(samples, sp.Chance() <= 0.2, on_error=on_error).verdicts == ("confirmed",)


@pytest.mark.parametrize(
    ("limit", "verdicts"),
    [
        (sp.Mean() <= 5, ("undecided", "undecided")),
        (sp.CVaR(0.95) <= 5, ("undecided", "broken")),
        (sp.Quantile(0.05) >= -5, ("undecided", "broken")),
        ((sp.Mean() == 0).within(1), ("undecided", "undecided")),
    ],
)
def test_failed_runs_count_against_a_tail_if_asked_and_else_leave_a_limit_open(limit, verdicts):
    samples = np.r_[np.linspace(-1, 1, 900), [np.nan] * 100]
    assert tuple(given(samples, limit, on_error=each).verdicts[0] for each in ("continue", "fail")) == verdicts


def test_a_mean_is_of_the_runs_that_work_once_another_limit_counts_those_that_fail():
    def check(on_error):
        limits = [sp.Mean() <= 5, sp.Chance() <= 0.05]
        return declared(lambda v: np.where(v < 2, v - 9, np.nan) * [1, 1], 1, limits, 1000, on_error=on_error, seed=0)

    counted, left_open = check("fail"), check("continue")
    assert (counted.verdicts, left_open.verdicts) == (("confirmed",) * 2, ("undecided", "confirmed"))
    assert "limit on constraint 0 holds depends" in left_open.notes[-1] and "depends" not in repr(counted)


@pytest.mark.parametrize(("maximize", "value"), [(False, 0.6), (True, 0.5)])
def test_failed_runs_count_against_a_chance_that_is_the_objective(maximize, value):
    samples = [np.nan] * 10 + [1] * 50 + [-1] * 40
    stated = {"objective": sp.Chance(), "maximize": maximize, "on_error": "fail", "samples_per_call": 100}
    assert sp.validate(lambda x, rng, n: samples, 0, n_samples=100, **stated).fun == pytest.approx(value)


def test_a_result_that_counted_crashes_as_failures_is_checked_so():
    def model(x, v):
        if v[0] > 1:
            raise ArithmeticError
        return x[0], v[0] - 9

    box = sp.Uncertain(model, [NORMAL])
    result = sp.minimize(box, 0, constraints=sp.Chance() <= 0.05, max_samples=6, on_error="fail", seed=0)
    assert sp.validate(box, result, n_samples=100, seed=0).verdicts == ("broken",)
    assert sp.validate(box, result, n_samples=100, on_error="continue", seed=0).verdicts == ("undecided",)


@pytest.mark.parametrize(("second", "truth"), [(0, 1e-3), (1, 2e-3)])
def test_any_limit_fails_as_often_as_the_union_of_their_failures(second, truth):
    level, limits = NORMAL.isf(1e-3), [sp.Chance() <= 2e-3, sp.Quantile(0.002) >= 0, sp.Mean() <= 0]

    def outputs(v):
        return np.c_[v[:, 0] > level, (v[:, second] < level) - 0.5, v[:, 2]]

    found = declared(outputs, 3, limits, 1500, seed=0)
    assert abs(found.any_failure.value - truth) < 4 * found.any_failure.error < 0.7 * truth
    assert "any limit" in repr(found)


@pytest.mark.parametrize(("on_error", "value"), [("continue", 30 / 90), ("fail", 0.4)])
def test_any_limit_counts_failed_runs_as_each_limit_does(on_error, value):
    rows = np.repeat([[0, 1, -1], [0, 1, 1], [0, -1, 1], [0, np.nan, 0], [0, -1, -1]], [10, 10, 10, 10, 60], axis=0)
    limits = [sp.Chance() <= 0.5, sp.CVaR(0.9) <= 0]
    found = sp.validate(
        lambda x, rng, n: rows, 0, constraints=limits, n_samples=100, samples_per_call=100, on_error=on_error
    )
    assert found.any_failure.value == pytest.approx(value)
    assert "Any limit fails with a probability of 0.33 without the failed runs, and of 0.4 with them." in found.notes


def test_one_limit_on_single_runs_has_no_union():
    assert declared(lambda v: v, 2, [sp.Chance() <= 0.5, sp.Mean() <= 0], 20).any_failure is None


@pytest.mark.parametrize(("value", "note"), [(0, "Limit its Chance"), (3, "If a rare event can")])
def test_an_output_that_never_moves_is_remarked_on(value, note):
    assert note in given([value] * 50, sp.Mean() <= 5).notes[0]


def test_a_crash_of_a_simulator_that_draws_costs_only_its_own_sample():
    def simulate(x, rng, n_samples):
        if (rng.random(n_samples) < 0.2).any():
            raise ArithmeticError
        return np.zeros((n_samples, 2))

    found = sp.validate(simulate, 0, constraints=sp.Chance() <= 0.05, n_samples=200, on_error="fail", seed=0)
    assert found.verdicts == ("broken",) and found.constraints[0] == pytest.approx(0.2, abs=0.12)


def test_runs_that_collapse_in_a_rare_tail_are_sought_and_weighed():
    found = declared(lambda v: np.where(v[:, 0] < 3, v[:, 1] - 9, np.nan), 2, sp.Chance() <= 1e-4, 1000, seed=0)
    assert found.verdicts == ("undecided",) and found.exceedance_without_failures[0] == 0
    assert found.exceedance_with_failures[0] == pytest.approx(NORMAL.sf(3), rel=0.5)
    assert found.risk.crash_probability == pytest.approx(found.exceedance_with_failures[0])


@pytest.mark.parametrize(
    ("limit", "output"),
    [
        (sp.Mean() <= 1e-4, lambda v: 1.0 * (v[:, 0] > 3)),
        (sp.Mean() >= 1 - 1e-4, lambda v: 1.0 * (v[:, 0] < 3)),
        (sp.Quantile(1 - 1e-4) <= 0, lambda v: 1.0 * (v[:, 0] > 3)),
        (sp.Chance() >= 1 - 1e-4, lambda v: np.minimum(3 - v[:, 0], 1).clip(0)),
    ],
)
def test_a_rare_tail_is_found_at_either_end_and_in_a_mean_of_flags(limit, output):
    found = declared(output, 2, limit, 600, seed=0)
    assert found.verdicts == ("broken",) and found.exceedance_with_failures[0] == pytest.approx(NORMAL.sf(3), rel=0.6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("measure", "truth"), [(sp.CVaR(0.999), 3.3671), (sp.Quantile(0.999), 3.0902), (sp.Quantile(0.001), -3.0902)]
)
def test_other_rare_tails_are_weighted_too(measure, truth):
    found = declared(lambda v: v[:, 0], 1, measure <= truth + 0.5, seed=0)
    assert abs(found.constraints[0] - truth) < 4 * found.constraint_errors[0] < 0.6
    assert found.verdicts == ("confirmed",)


def test_a_limit_that_is_broken_by_far_still_gets_its_value():
    found = declared(lambda v: v[:, 0] > 0, 10, sp.Chance() <= 1e-5, 1000, seed=0)
    assert found.verdicts == ("broken",) and found.constraints[0] == pytest.approx(0.5, abs=0.2)


def test_no_failure_at_all_confirms_a_limit_in_few_inputs_only():
    few, many = (declared(lambda v: np.zeros(len(v)), d, sp.Chance() <= 1e-4, seed=0) for d in (2, 20))
    assert (few.verdicts, many.verdicts) == (("confirmed",), ("undecided",)) and many.runs_to_decide[0] > 10_000


def test_a_simulator_with_its_own_random_numbers_may_fail_anywhere():
    box = sp.Uncertain(lambda x, v, rng: np.zeros((len(v), 2)), [NORMAL], vectorized=True, noisy=True)
    assert sp.validate(box, 0, constraints=sp.Chance() <= 1e-4, n_samples=300, seed=0).verdicts == ("undecided",)


def test_a_failure_among_the_first_runs_counts_though_no_later_run_repeats_it():
    is_first = iter([True] + [False] * 10)

    def output(values):
        return 1.0 * (np.arange(len(values)) == 0) * next(is_first)

    assert declared(output, 1, sp.Chance() <= 1e-3, seed=0).verdicts != ("confirmed",)


@pytest.mark.parametrize("correlation", [None, np.full((4, 4), 0.9) + 0.1 * np.eye(4)])
def test_inputs_go_no_further_out_than_the_limit_calls_for(correlation):
    seen = []

    def model(x, values):
        seen.append(np.abs(values).max())
        return np.zeros((len(values), 2))

    box = sp.Uncertain(model, [NORMAL] * 4, correlation, vectorized=True)
    sp.validate(box, 0, constraints=sp.Chance() <= 0.01, seed=0)
    assert 3.5 < max(seen) < 4.3


def test_a_table_proves_nothing_beyond_its_rows():
    def check(limit):
        return declared(lambda v: v[:, 0] > 3, 1, limit, inputs=np.linspace(-2, 2, 60)[:, None], seed=0)

    with pytest.warns(sp.ThinTailWarning, match="fitted"):
        short = check(sp.Chance() <= 1e-4)
    assert (short.verdicts, short.runs_to_decide) == (("undecided",), (None,))
    flags, within = check(sp.Mean() <= 1e-4), check(sp.Chance() <= 0.1)
    assert flags.verdicts + within.verdicts == ("undecided", "confirmed") and not within.notes
    assert all("60 rows" in repr(each) and each.constraint_errors[0] > 0.02 for each in (short, flags))


def test_a_rare_row_of_a_table_may_lie_anywhere():
    rows = np.random.default_rng(0).normal(size=(20_000, 3))
    found = declared(lambda v: v[:, 0] - 9, 3, sp.Chance() <= 1e-3, inputs=rows, seed=0)
    assert found.verdicts == ("undecided",) and 3000 <= found.runs_to_decide[0] < 4000


@pytest.mark.slow
def test_many_failure_modes_are_not_underestimated():
    """With the weights of all rounds taken as one, the median is a fifth of the truth."""
    level = stats.chi2.isf(1e-4, 6)
    found = [declared(lambda v: (v**2).sum(axis=1) > level, 6, sp.Chance() <= 5e-5, seed=seed) for seed in range(30)]
    assert np.median([each.constraints[0] for each in found]) > 0.5e-4
    assert sum(each.verdicts == ("confirmed",) for each in found) <= 3


@pytest.mark.slow
def test_a_signed_output_leads_to_a_tail_that_flags_would_not_show():
    total = stats.gamma(16)
    failure = Failure(lambda v: total.ppf(1e-3) - v.sum(axis=1), [stats.expon()] * 16, 1e-3)
    assert sum(attempt(failure, "signed", 400, seed)[1] for seed in range(5)) >= 3


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_the_benchmark_confirms_roomy_limits_and_no_broken_ones(shape):
    seeds = range(2 if shape == "signed" else 5)
    outcomes = [attempt(failure, shape, 300, seed) for failure in FAILURES.values() for seed in seeds]
    broken, roomy, covered, _ = np.mean(outcomes, axis=0)
    assert broken <= 0.1 and roomy >= 0.7 and covered >= 0.75
