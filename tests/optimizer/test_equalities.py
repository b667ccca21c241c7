"""Equalities on outputs, from their statement to the verdict."""

import numpy as np
import pytest
from attrs import frozen
from scipy import optimize, stats

import snowpac as sp
from snowpac.measures import Equality
from snowpac.problem.arguments import read_limits
from snowpac.runs.journal.file import JournalError
from tests.chance import usually

OUTSIDE, INSIDE = np.array([1, 2]), np.array([0.3, 0.4])
"""Points whose nearest on the unit circle is wanted. They press against opposite sides of the equality."""


def circle(point):
    return lambda x: np.array([np.sum((x - point) ** 2), x @ x])


def noisy(function, sizes):
    def simulate(x, rng, n):
        own = np.random.default_rng([rng.integers(2**31), *np.frombuffer(x.tobytes(), np.uint32)])
        return function(x) + np.multiply(sizes, own.normal(size=(n, len(sizes))))

    return simulate


def test_measures_still_compare_and_hash_as_values():
    class Plain(sp.RobustnessMeasure):
        def estimate(self, samples):
            return sp.Mean().estimate(samples)

    @frozen
    class Own(Plain):
        weight: float

    plain = Plain()
    assert sp.Quantile(0.9) == sp.Quantile(0.9) != sp.Quantile(0.8)
    assert len({sp.Mean(), sp.Mean(), Own(1), Own(1), Own(2), plain, plain, Plain()}) == 5
    assert sp.Mean() != 3
    assert sp.Mean() not in [3, None, "mean", np.nan]
    assert [repr(limit) for limit in (np.float64(3) == sp.Mean(), (Own(1) == 2).within(0.5))] == [
        "Mean() == 3",
        f"{Own(1)!r} == 2 ± 0.5",
    ]
    assert isinstance(plain == 3, Equality)


@pytest.mark.parametrize("text", ["mean == -3 +- 0.1", "mean==-3±1e-1", "Mean() == -3e+0 +/- 0.1"])
def test_the_text_form(text):
    assert read_limits(text) == ((sp.Mean() == -3).within(0.1),)


@pytest.mark.slow
@pytest.mark.parametrize("point", [OUTSIDE, INSIDE])
def test_without_noise_the_target_is_hit_although_a_tolerance_would_allow_a_gain(point):
    result = sp.minimize(sp.Exact(circle(point)), [2, -1], constraints=["mean == 1 +- 0.1"], seed=0)
    assert result.status is sp.Status.CONVERGED
    assert result.x == pytest.approx(point / np.linalg.norm(point), abs=1e-5)


def test_the_default_tolerance_survives_a_region_that_has_shrunk_to_nothing():
    box = sp.Exact(lambda x: [(1 - x[0]) ** 2, 10 * (x[1] - x[0] ** 2)])
    result = sp.minimize(box, [-1.2, 1], constraints=[sp.Mean() == 0], seed=1)
    assert result.success
    assert 1e-6 < result.problem.limits[0].leeway < 1e-3
    assert sp.validate(box, result).constraint_probabilities.tolist() == [1]


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(0.1, 0.1), (0.1, 0)])
@usually
def test_under_noise_the_truth_lies_within_the_default_tolerance(sizes):
    box = noisy(circle(INSIDE), sizes)
    keywords = {"constraints": [sp.Mean() == 1], "max_samples": 2000, "batch_size": 3}
    results = [sp.minimize(box, [1, 0], **keywords, seed=seed) for seed in range(3)]
    for result in results:
        assert result.success
        assert abs(result.x @ result.x - 1) < result.problem.limits[0].leeway < 0.02
    assert np.median([np.abs(result.x - [0.6, 0.8]).max() for result in results]) < 0.05


@pytest.mark.slow
@usually
def test_a_tolerance_that_noise_hides_is_not_confirmed():
    box = noisy(circle(OUTSIDE), (0.1, 0.1))
    result = sp.minimize(box, [2, -1], constraints="mean == 1 +- 1e-4", n_samples=20, max_evaluations=50, seed=0)
    assert result.constraint_probabilities[0] < 0.1
    assert "finer than its error" in result.message
    assert result.x == pytest.approx(OUTSIDE / 5**0.5, abs=0.05)


@pytest.mark.slow
@usually
def test_a_quantile_of_declared_inputs():
    model = sp.Uncertain(lambda x, u: (np.sum((x - 3) ** 2), x[0] + x[1] * u[0]), [stats.norm(1, 0.1)])
    result = sp.minimize(model, [1, 1], constraints=[sp.Quantile(0.9) == 10], max_samples=40, seed=0)
    normal = np.array([1, stats.norm(1, 0.1).ppf(0.9)])
    assert result.x == pytest.approx(3 + normal * (10 - 3 * normal.sum()) / (normal @ normal), abs=0.03)
    assert result.success


def test_whole_variables_use_the_tolerance():
    box = sp.Exact(lambda x: [np.sum((x - [1, 7]) ** 2), x @ [1.3, 2.1]])
    result = sp.minimize(box, [5, 5], constraints="mean == 10 +- 0.35", integrality=1, bounds=[(0, 9)] * 2, seed=0)
    assert result.x.tolist() == [1, 4]
    assert result.success


def test_a_target_out_of_reach_is_infeasible():
    result = sp.minimize(sp.Exact(circle(OUTSIDE)), [2, -1], constraints="mean == -1", max_evaluations=40, seed=0)
    assert result.status is sp.Status.INFEASIBLE
    assert result.x == pytest.approx([0, 0], abs=1e-2)


@pytest.mark.slow
def test_two_opposite_limits_are_an_equality(tmp_path):
    box, journal = sp.Exact(lambda x: circle(OUTSIDE)(x)[[0, 1, 1]]), tmp_path / "run.jsonl"
    result = sp.minimize(box, [2, -1], constraints=[sp.Mean() >= 1, sp.Mean() <= 1], seed=0, journal=journal)
    assert result.success
    assert result.x == pytest.approx(OUTSIDE / 5**0.5, abs=1e-5)
    assert "counts as an equality" in result.message
    assert sp.load(journal).problem.limits == result.problem.limits


@pytest.mark.slow
@usually
def test_two_limits_that_leave_no_room_for_margins_are_met_in_the_middle():
    box = noisy(circle(OUTSIDE), (0.1, 0.1))
    limits = ["mean >= 0.999", "mean <= 1.001"]
    twice = lambda x, rng, n: box(x, rng, n)[:, [0, 1, 1]]  # noqa: E731
    result = sp.minimize(twice, [2, -1], constraints=limits, n_samples=20, max_evaluations=50, seed=0)
    assert result.success
    assert result.x == pytest.approx(OUTSIDE / 5**0.5, abs=0.05)


@pytest.mark.slow
def test_through_scipy():
    constraints = [
        {"type": "eq", "fun": lambda x: x @ x - 1},
        optimize.NonlinearConstraint(np.copy, [0, -9, 0], [0, 9, 9]),
    ]
    found = optimize.minimize(
        lambda x: np.sum((x - [1, 3, 4]) ** 2),
        [1, 1, 1],
        method=sp.scipy_method,
        constraints=constraints,
        options={"seed": 0},
    )
    assert found.success
    assert found.x == pytest.approx([0, 0.6, 0.8], abs=1e-4)


@pytest.mark.slow
def test_a_journal_resumes_and_knows_the_tolerance(tmp_path):
    box, keywords = sp.Exact(circle(OUTSIDE)), {"journal": tmp_path / "run.jsonl", "seed": 0}
    sp.minimize(box, [2, -1], constraints="mean == 1", max_evaluations=9, **keywords)
    result = sp.minimize(box, [2, -1], constraints="mean == 1", **keywords)
    assert repr(sp.load(keywords["journal"])) == repr(result)
    assert sp.minimize(box, [2, -1], constraints="mean == 1", warm_start=result, max_evaluations=3).success
    for other in "mean <= 1", "mean == 1 +- 0.1":
        with pytest.raises(JournalError, match="another problem"):
            sp.minimize(box, [2, -1], constraints=other, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"constraints": "mean <= 3 +- 1"}, "must have <=, >= or =="),
        ({"constraints": "mean == 3 +- 0"}, "tolerance must be a positive number"),
        ({"constraints": [sp.JointCVaR(0.9) == 3]}, "no equality"),
        ({"constraints": "mean == 3", "preset": "nowpac"}, "Use the default preset"),
        ({"constraints": [sp.Mean() == "3"]}, "other than a finite number"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.Run([1, 1], **keywords)


def test_an_inequality_takes_no_tolerance():
    with pytest.raises(TypeError, match="Only an equality takes a tolerance"):
        (sp.Mean() <= 1).within(0.1)


def on_a_line(unit, target, integrality):
    black_box = sp.Exact(lambda x: (x @ x, unit * x.sum()))
    options = {"bounds": [(1, 12)] * 2, "integrality": integrality, "seed": 0}
    return sp.minimize(black_box, [2, 2], constraints=[sp.Mean() == unit * target], **options)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [0.1, 1, 100])
def test_round_values_of_whole_variables_earn_no_tolerance(unit):
    result = on_a_line(unit, 7.4, integrality=True)
    assert result.status is sp.Status.INFEASIBLE and result.constraint_probabilities[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("target", [7.4, 7.6, 9.3])
def test_a_continuous_variable_meets_the_value_beside_a_whole_one(target):
    result = on_a_line(1, target, integrality=[1, 0])
    assert result.success and result.x.sum() == pytest.approx(target, abs=1e-4)
