"""Several searches on one budget, and the look further afield from a plateau."""

import numpy as np
import pytest
from scipy import optimize, stats

import snowpac as sp
from tests.chance import always, usually

WELLS = {"x0": [3, 3], "bounds": [(-5, 5)] * 2, "seed": 0}
BEST = [-2.903534] * 2


def wells(x):
    """Styblinski and Tang's function has an optimum in each quadrant: -78.3, twice -64.2, and -50.1 near the start."""
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2


def twins(x):
    return (x[0] ** 2 - 1) ** 2


def noisy(function, size):
    def simulate(x, rng, n):
        own = np.random.default_rng([rng.integers(2**31), *np.frombuffer(x.tobytes(), np.uint32)])
        return function(x) + size * own.normal(size=n)

    return simulate


@pytest.mark.slow
def test_the_best_optimum_is_found_and_the_others_are_listed_without_being_polished():
    result = sp.minimize(sp.Exact(wells), **WELLS, starts=4)
    assert result.x == pytest.approx(BEST, abs=1e-5)
    assert [optimum.fun for optimum in result.other_optima] == pytest.approx([-64.2, -64.2, -50.1], abs=0.3)
    assert repr(result).count("\nother optimum") == 3
    assert result.nfev < 3.5 * sp.minimize(sp.Exact(wells), **WELLS).nfev
    assert (np.diff([iterate.nfev for iterate in result.history.iterates]) >= 0).all()


@pytest.mark.slow
@usually
def test_searches_that_meet_are_one_optimum():
    result = sp.minimize(noisy(lambda x: np.sum((x - 1) ** 2), 0.5), [3, 3], starts=3, max_samples=1500, seed=0)
    assert "2 met another" in result.message
    assert result.other_optima == ()
    assert result.x == pytest.approx([1, 1], abs=0.1)


@pytest.mark.slow
@usually
def test_a_list_of_designs_under_noise_in_batches():
    starts = [{"a": -3, "b": -2}, {"b": 3, "a": -3}]
    result = sp.minimize(noisy(wells, 4), **WELLS, variables=["a", "b"], starts=starts, max_samples=2000, batch_size=3)
    with always():
        assert result.total_samples <= 2000
    assert result.x == pytest.approx(BEST, abs=0.1)
    assert [np.sign(optimum.x).tolist() for optimum in result.other_optima] == [[-1, 1], [1, 1]]
    assert np.mean((result.history.x < 0).all(axis=1)) > 0.5


@pytest.mark.slow
@usually
def test_a_winner_that_noise_has_picked_is_reported_without_its_luck():
    calls = []

    def lucky_until_the_choice(x, rng, n):
        calls.append(x)
        return noisy(twins, 1.0)(x, rng, n) - 0.1 * (len(calls) <= 60)

    keywords = {"bounds": [(-2, 2)], "starts": [[-1.2]], "n_samples": 1000, "max_evaluations": 100, "seed": 0}
    result = sp.minimize(lucky_until_the_choice, [1.2], **keywords, preset=sp.preset(answer="confident(check_share=0)"))
    assert "began anew" in result.message
    assert abs(result.fun - twins(result.x)) < 2.5 * result.fun_error < 0.04


@pytest.mark.slow
@usually
def test_declared_inputs():
    model = sp.Uncertain(lambda x, u: wells(x) + u[0] * x[0] / 10, [stats.norm()])
    result = sp.minimize(model, **WELLS, starts=[[-2, -2]], max_samples=60)
    assert result.x == pytest.approx(BEST, abs=0.02)
    assert result.other_optima[0].fun == pytest.approx(-50.06, abs=0.3)


@pytest.mark.slow
def test_a_feasible_optimum_beats_a_lower_one_that_is_not():
    box = sp.Exact(lambda x: [-x[0], twins(x) + 0.3 * x[0]])
    result = sp.minimize(box, [1.2], starts=[[-1.2]], bounds=[(-2, 2)], scale=0.1, seed=0)
    assert result.success
    assert result.x[0] < 0
    assert "which breaks" in result.other_optima[0].in_brief()


@pytest.mark.slow
def test_with_whole_numbers_an_equality_and_maximize():
    box = sp.Exact(lambda x: [-wells(x[:2]), x[2] ** 2 - x[0] ** 2])
    keywords = {"integrality": [1, 1, 0], "constraints": "mean == 1", "maximize": True, "seed": 0}
    result = sp.minimize(box, [3, 3, 3], starts=[[-2, -3, 2]], bounds=[(-5, 5), (-5, 5), (0, 6)], **keywords)
    assert result.x == pytest.approx([-3, -3, 10**0.5], abs=1e-4)


def test_a_start_that_fails_does_not_use_up_the_budget():
    result = sp.minimize(sp.Exact(lambda x: np.nan if x[0] > 0 else wells(x)), **WELLS, starts=[[-2, -2]])
    assert result.x == pytest.approx(BEST, abs=1e-4)
    assert "1 found no design that works" in result.message
    assert sp.minimize(sp.Exact(lambda x: np.nan), **WELLS, starts=2, max_evaluations=20).status is sp.Status.ALL_FAILED


@pytest.mark.slow
def test_a_journal_resumes_is_loaded_and_is_extended(tmp_path):
    keywords = WELLS | {"starts": 3, "n_samples": 10, "max_evaluations": 70}
    box, journal = noisy(wells, 1), tmp_path / "run.jsonl"
    early = sp.minimize(box, **keywords, journal=journal, callback=lambda now: now.nfev == 30)
    result = sp.minimize(box, **keywords, journal=journal)
    assert early.nfev == 30
    assert repr(result) == repr(sp.load(journal)) == repr(sp.minimize(box, **keywords))
    longer = sp.minimize(box, **keywords | {"max_evaluations": 110}, journal=journal)
    assert longer.history.x[:70].tolist() == result.history.x.tolist()
    assert longer.x == pytest.approx(BEST, abs=0.1)


@pytest.mark.slow
def test_a_warm_start_from_one_optimum_does_not_draw_the_other_starts_to_it():
    earlier = sp.minimize(sp.Exact(wells), **WELLS)
    assert sp.minimize(sp.Exact(wells), **WELLS, starts=2, warm_start=earlier).x == pytest.approx(BEST, abs=1e-4)


@pytest.mark.slow
def test_through_scipy():
    options = {"starts": 2, "seed": 0}
    found = optimize.minimize(wells, [3, 3], method=sp.scipy_method, bounds=WELLS["bounds"], options=options)
    assert found.x == pytest.approx(BEST, abs=1e-4)


def runs_on_a_shelf(well, **budget):
    box = noisy(lambda x: (x[0] - 1) ** 2 + min((x[1] - well) ** 2 / 50, 1) + np.pi, 0.05)
    keywords = {"bounds": [(0, None)] * 2, "preset": sp.preset(solver="slsqp")}
    return [sp.minimize(box, [2, 10], **keywords, **budget, seed=seed) for seed in range(5)]


@pytest.mark.slow
def test_a_search_on_a_plateau_finds_the_well_beyond_it():
    assert sum(abs(result.x[1] - 35) < 0.5 for result in runs_on_a_shelf(35, max_samples=1500)) >= 4


@pytest.mark.slow
def test_a_search_on_a_plateau_looks_further_afield():
    """A short run seldom strays to so far a well by itself. Noise can hide the plateau, so not every run notices."""
    results = runs_on_a_shelf(47, max_samples=1500, max_evaluations=75)
    assert sum(abs(result.x[1] - 47) < 0.5 for result in results) >= 4
    assert sum("further afield" in result.message for result in results) >= 3


@pytest.mark.slow
def test_an_ordinary_run_pays_nothing_for_that():
    box = noisy(lambda x: np.sum((x - 1) ** 2), 0.3)
    one, other = (sp.minimize(box, [2, 3], max_samples=1000, seed=0, starts=starts) for starts in (None, 1))
    assert one.history.x.tolist() == other.history.x.tolist()


@pytest.mark.slow
def test_a_better_point_that_the_search_has_only_touched_is_followed_up():
    box = sp.Exact(lambda x: (x[0] - 1) ** 2 + min((x[1] - 40) ** 2 / 100, 1) + 0.123456789012345)
    assert sp.minimize(box, [2, 10], seed=0, starts=1).x == pytest.approx([1, 40], abs=1e-4)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"starts": 0}, "whole number of at least 1"),
        ({"starts": 2.5}, "whole number of at least 1"),
        ({"starts": True}, "whole number of at least 1"),
        ({"starts": [1, 2]}, "has 1 value.*list of designs"),
        ({"starts": [[1, np.nan]]}, "Design 0 of starts cannot be read"),
        ({"starts": [[1, 1], [1, 9]]}, "Design 1 .* breaks the bounds"),
        ({"starts": [[1, 0.5]], "integrality": [0, 1]}, "Design 0 .* has a fraction in a whole variable"),
        ({"starts": 20}, "budget of at least 200"),
        ({"starts": 2, "preset": "nowpac"}, "default preset"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        sp.Run(**WELLS | keywords)
