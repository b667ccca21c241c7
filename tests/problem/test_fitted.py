"""Inputs that are fitted to few measurements."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import snowpac as sp
from snowpac.problem.inputs import read_inputs
from snowpac.problem.inputs.predictive import FAMILIES

LOADS = np.array([96.0, 118, 103, 141, 109])
SOURCES = {
    "normal": stats.norm(100, 15),
    "lognormal": stats.lognorm(0.4, scale=100),
    "gumbel": stats.gumbel_r(100, 15),
    "weibull": stats.weibull_min(3, scale=100),
}


@pytest.mark.parametrize(
    ("family", "straighten", "law"),
    [
        ("normal", np.positive, stats.norm),
        ("lognormal", np.log, stats.norm),
        ("gumbel", np.positive, stats.gumbel_r),
        ("weibull", np.log, stats.gumbel_l),
    ],
)
def test_it_is_the_family_averaged_over_the_posterior(family, straighten, law):
    sample, shares = straighten(LOADS), np.array([0.02, 0.5, 0.99])
    scales = sample.std() * np.geomspace(0.1, 300, 120)[:, None]
    locations = sample.mean() + scales * np.linspace(-12, 12, 300)
    weights = np.prod([law.pdf(value, locations, scales) for value in sample], axis=0) * scales
    quantiles = straighten(sp.fitted(LOADS, family).ppf(shares))
    assert_allclose([np.average(law.cdf(q, locations, scales), weights=weights) for q in quantiles], shares, atol=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The 20 measurements do not fit")
@pytest.mark.parametrize("family", SOURCES)
def test_the_quantile_of_99_percent_is_exceeded_once_in_a_hundred(family):
    """The family with the likeliest parameters is exceeded twice as often."""
    source = SOURCES[family]
    sets = source.rvs((250, 20), random_state=np.random.default_rng(0))
    assert np.mean([source.sf(sp.fitted(each, family).ppf(0.99)) for each in sets]) == pytest.approx(0.01, abs=0.005)


@pytest.mark.parametrize("family", SOURCES)
def test_it_is_a_scipy_distribution(family):
    load, shares = sp.fitted(LOADS, family), special.ndtr(-np.linspace(0, 5, 23))
    assert_allclose([load.cdf(load.ppf(shares)), load.sf(load.isf(shares))], [shares] * 2, rtol=1e-4)
    assert integrate.fixed_quad(load.pdf, *load.interval(0.8), n=30)[0] == pytest.approx(0.8)
    assert stats.kstest(load.rvs(500, random_state=0), load.cdf).pvalue > 1e-6
    for same in pickle.loads(pickle.dumps(load)), load(), sp.fitted(pd.Series(LOADS[::-1]), SOURCES[family].dist):
        assert_array_equal(same.isf(shares), load.isf(shares))
    assert np.isfinite(read_inputs([load]).coordinates(np.linspace(-9, 9, 50)[:, None])).all()


def test_its_moments_are_infinite_where_its_tails_are_too_heavy():
    normal = sp.fitted(LOADS, "normal")
    assert (normal.mean(), normal.var()) == pytest.approx((LOADS.mean(), LOADS.var(ddof=1) * 1.2 * 2), rel=1e-4)
    assert sp.fitted(LOADS, "lognormal").mean() == np.inf


def test_a_heavy_fit_is_seen_on_the_scale_of_its_family():
    coordinates = read_inputs([sp.fitted(LOADS, "lognormal")]).standardised(np.geomspace(1, 1e4, 5)[:, None])
    assert_allclose(np.diff(coordinates[:, 0], 2), 0, atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_a_masked_value_is_left_out():
    assert sp.fitted(np.ma.masked_less([*LOADS, -9999], 0), "weibull").median() == sp.fitted(LOADS, "weibull").median()


def test_a_plain_misfit_warns_and_names_a_better_family():
    with pytest.warns(UserWarning, match="do not fit the normal family.*Try lognormal"):
        sp.fitted(stats.lognorm(1).ppf((np.arange(40) + 0.5) / 40), "normal")


@pytest.mark.parametrize("family", SOURCES)
def test_rounding_is_no_misfit(family):
    assert FAMILIES[family].fits(np.ceil(SOURCES[family].ppf((np.arange(500) + 0.5) / 500) / 10) * 10 - 5)


@pytest.mark.slow
@pytest.mark.parametrize("family", SOURCES)
@pytest.mark.parametrize("count", [5, 50])
def test_false_alarms_are_rare(family, count):
    sets = SOURCES[family].rvs((300, count), random_state=np.random.default_rng(0))
    assert np.mean([FAMILIES[family].fits(each) for each in sets]) > 0.95


@pytest.mark.parametrize(
    ("measurements", "family", "message"),
    [
        (LOADS[:4], "normal", "takes 5 to"),
        (LOADS, "gumble", "Did you mean 'gumbel'"),
        (LOADS, None, "must be a name"),
        (LOADS - 96, "weibull", "positive measurements, found 0"),
        ([*LOADS, np.nan], "normal", "gap at position 5"),
        ([3] * 9, "gumbel", "no scatter"),
        (np.ones((5, 2)), "normal", "one column"),
        (pd.to_timedelta(LOADS, "s"), "normal", "plain numbers"),
    ],
)
def test_bad_measurements_are_refused_with_their_cause(measurements, family, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.fitted(measurements, family)


def test_a_journal_knows_the_measurements(tmp_path):
    def start(loads):
        sp.Run([1.0], inputs={"load": sp.fitted(loads, "gumbel")}, journal=tmp_path / "j").close()

    start(LOADS)
    start(LOADS[::-1])
    with pytest.raises(sp.JournalError, match="distribution of 'load' has changed"):
        start([*LOADS, 120])


@pytest.mark.slow
@pytest.mark.parametrize("family", ["lognormal", "weibull"])
def test_a_design_is_found_from_five_measurements(family):
    load = sp.fitted(LOADS, family)
    box, limit = sp.Uncertain(lambda x, u: (x[0], u[0] / x[0]), [load]), sp.Chance(threshold=40) <= 1e-3
    results = [sp.minimize(box, [8], bounds=[(1, 100)], constraints=[limit], max_samples=40, seed=s) for s in range(3)]
    assert np.median([result.x[0] for result in results]) == pytest.approx(load.isf(1e-3) / 40, rel=0.03)
    assert np.median([result.history.inputs.max() for result in results]) < load.isf(1e-7)
