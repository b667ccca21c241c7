"""The measures: known values, properties on any sample, and errors against closed forms."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import snowpac as sp
from snowpac.measures.order_statistics import interval_reach, quantile_rank
from tests.chance import usually

pytestmark = pytest.mark.filterwarnings("ignore::snowpac.ThinTailWarning")
quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)

# Eighths add exactly, so ties stay ties under a shift. The narrow range makes ties common.
samples = st.one_of(
    *(st.lists(st.integers(-size, size), min_size=2, max_size=60).map(lambda v: np.array(v) / 8) for size in (2, 8000))
)
levels = st.floats(0.01, 0.99) | st.sampled_from([0.5, 0.9, 0.95])
locations = st.just(sp.Mean()) | st.builds(sp.MeanStd, st.floats(-3, 3))
locations |= st.builds(sp.Quantile, levels) | st.builds(sp.CVaR, levels)
forms = pytest.mark.parametrize("form", ["estimate", "debiased"])
ONE_TO_TEN = np.arange(1.0, 11)


@forms
@quick
@given(locations | st.just(sp.Std()), samples, st.integers(-1000, 1000), st.sampled_from([2.0**-300, 0.25, 2.0**300]))
def test_shift_and_scale(form, measure, x, shift, factor):
    value, error = getattr(measure, form)(x)
    moved = getattr(measure, form)(factor * (x + shift))
    expected = value + shift * (not isinstance(measure, sp.Std)), error
    assert np.divide(moved, factor) == pytest.approx(expected, rel=1e-6, abs=1e-6)


@forms
@quick
@given(locations | st.builds(sp.Chance, levels), samples)
def test_the_order_of_the_samples_does_not_matter(form, measure, x):
    if measure == sp.Quantile(0.5) and form == "estimate":
        assert measure(x).value in np.sort(x)[[(len(x) - 1) // 2, len(x) // 2]]
    else:
        assert getattr(measure, form)(x[::-1]) == pytest.approx(getattr(measure, form)(x), abs=1e-6)


@quick
@given(samples, levels, levels)
def test_tails_are_ordered(x, a, b):
    low, high = sorted([a, b])
    assert x.min() <= sp.Quantile(low)(x).value <= sp.Quantile(high)(x).value <= sp.CVaR(high)(x).value + 1e-9
    assert x.mean() - 1e-9 <= sp.CVaR(low)(x).value <= sp.CVaR(high)(x).value + 1e-9 <= x.max() + 1e-8


@quick
@given(samples, levels, st.data())
def test_larger_samples_give_larger_values(x, level, data):
    rise = np.array(data.draw(st.lists(st.integers(0, 9), min_size=len(x), max_size=len(x))))
    for measure in sp.Mean(), sp.Quantile(level if level != 0.5 else 0.6), sp.CVaR(level), sp.Chance(level):
        assert measure(x + rise).value >= measure(x).value - 1e-9


@forms
@quick
@given(locations, samples)
def test_the_error_is_zero_just_where_all_samples_tie(form, measure, x):
    assert getattr(measure, form)(np.full(len(x), x[0])) == (x[0], 0.0)
    if np.ptp(x):
        assert 0 < getattr(measure, form)(x).error < np.inf


@quick
@given(samples, levels, st.floats(-1000, 1000))
def test_the_joint_form_is_least_at_the_quantile(x, level, gamma):
    joint, cvar = sp.JointCVaR(level), sp.CVaR(level)(x).value
    assert joint.at(x, gamma).value >= cvar - 1e-6
    assert joint.at(x, sp.Quantile(level)(x).value).value == pytest.approx(cvar, abs=1e-6)


@pytest.mark.parametrize(("level", "value"), [(0.9, 10), (0.75, 9.2), (0.5, 8)])
def test_cvar_of_one_to_ten(level, value):
    with warnings.catch_warnings(action="error"):
        assert sp.CVaR(level)(ONE_TO_TEN).value == pytest.approx(value)


@pytest.mark.parametrize(("measure", "n"), [(sp.CVaR(0.999), 10), (sp.Quantile(0.999), 10), (sp.Quantile(0.99), 50)])
def test_a_thin_tail_gives_the_maximum_with_a_warning(measure, n):
    with pytest.warns(sp.ThinTailWarning, match="too thin") as caught:
        value, error = measure(np.arange(1.0, n + 1))
    assert value == pytest.approx(n) and error > 0
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("measure", [sp.Quantile(0.95), sp.Quantile(0.01), sp.Quantile(0.8), sp.CVaR(0.99)])
def test_the_sample_size_that_the_warning_asks_for_ends_it(measure):
    with pytest.warns(sp.ThinTailWarning) as caught:
        measure(ONE_TO_TEN)
    n = int(str(caught[0].message).split()[-2])
    with warnings.catch_warnings(action="error"):
        assert measure(np.arange(float(n))).error > 0


@pytest.mark.parametrize(
    ("n", "level", "rank"), [(10, 0.2, 2), (10, 0.8, 9), (10, 0.85, 9), (11, 0.5, 6), (100, 0.57, 58), (100, 0.07, 7)]
)
def test_the_quantile_is_the_order_statistic_of_the_paper(n, level, rank):
    assert sp.Quantile(level)(np.random.default_rng(0).permutation(n) + 1).value == rank


@pytest.mark.parametrize(("n", "level"), [(200, 0.95), (50, 0.5), (1000, 0.1)])
def test_the_quantile_interval_is_the_shortest_with_95_percent(n, level):
    rank, law = quantile_rank(n, level, heads=True), stats.binom(n, level)
    reach = interval_reach(n, level, rank)
    narrower, chosen = (law.cdf(rank + i - 1) - law.cdf(rank - i - 1) for i in (reach - 1, reach))
    assert narrower < 0.95 <= chosen


def test_no_failure_seen_is_not_no_failure_possible():
    value, error = sp.Chance()(np.zeros(20))
    assert value == 0 and value + 2 * error > 0.1
    assert sp.Chance(0.9, threshold=7)(ONE_TO_TEN).value == pytest.approx(0.3 - 0.1)


def test_one_sample_has_an_unknown_error():
    value, error = sp.Mean()([3.0])
    assert value == 3 and np.isnan(error)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: sp.Quantile(95), "between 0 and 1"),
        (lambda: sp.Std()([1.0]), "at least 2"),
        (lambda: sp.Mean()([1.0, np.nan]), "finite"),
        (lambda: sp.Mean() < 1, "<= or >="),
        (lambda: 1 <= sp.Mean() <= 2, "one side"),
        (lambda: sp.Mean() <= np.inf, "finite"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mistake()


LAWS = {"normal": stats.norm(3, 2), "uniform": stats.uniform(-1, 2), "skewed": stats.gamma(4)}
TRUTHS = {
    sp.Mean(): lambda law: law.mean(),
    sp.Std(): lambda law: law.std(),
    sp.MeanStd(2, 0.5): lambda law: law.mean() / 2 + 2 * law.std(),
    sp.Chance(0.9, threshold=0.5): lambda law: law.sf(0.5) - 0.1,
    sp.Quantile(0.5): lambda law: law.median(),
    sp.Quantile(0.95): lambda law: law.ppf(0.95),
    sp.CVaR(0.95): lambda law: law.expect(lb=law.ppf(0.95)) / 0.05,
}


def repeated(estimate, law, n, count):
    return np.transpose([estimate(x) for x in law.rvs((count, n), random_state=np.random.default_rng(0))])


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("measure", TRUTHS, ids=repr)
@usually
def test_two_errors_cover_the_truth(measure, law):
    values, errors = repeated(measure, LAWS[law], 400, 500)
    assert np.mean(np.abs(values - TRUTHS[measure](LAWS[law])) <= 2 * errors) >= 0.9
    if not isinstance(measure, sp.Chance):
        # The quantile's error is half of the longer side of an interval, and so on the safe side.
        assert 0.85 < errors.mean() / values.std() < (1.7 if isinstance(measure, sp.Quantile) else 1.15)


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("measure", [m for m in TRUTHS if not isinstance(m, sp.Chance)], ids=repr)
def test_debiased_estimates_are_centred_and_their_errors_right_on_average(measure, law):
    values, errors = repeated(measure.debiased, LAWS[law], 200, 2000)
    # Four times what 2,000 repetitions can resolve. The plain CVaR is off by 0.12 to 0.25.
    assert abs(values.mean() - TRUTHS[measure](LAWS[law])) < 0.09 * values.std()
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("measure", [sp.Std(), sp.MeanStd(2, 0.5), sp.Quantile(0.95), sp.CVaR(0.95)], ids=repr)
@usually
def test_debiasing_removes_most_of_a_small_sample_s_bias(measure):
    law = LAWS["normal"]
    n = 20 if isinstance(measure, sp.Quantile | sp.CVaR) else 6
    plain, debiased = (repeated(f, law, n, 4000)[0].mean() - TRUTHS[measure](law) for f in (measure, measure.debiased))
    assert abs(debiased) < 0.4 * abs(plain)


@pytest.mark.parametrize("share", [0.02, 0.1, 0.5])
@usually
def test_the_debiased_chance_has_the_binomial_error(share):
    values, errors = repeated(sp.Chance().debiased, stats.bernoulli(share), 200, 2000)
    assert values.mean() == pytest.approx(share, rel=0.04)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(np.sqrt(share * (1 - share) / 200), rel=0.05)
