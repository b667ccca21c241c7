"""`max_samples` for black boxes that draw their own samples."""

import pytest

import snowpac as sp


@pytest.mark.parametrize(
    ("keywords", "evaluations", "n_samples"),
    [
        ({"max_samples": 15_000}, 150, 100),
        ({"max_samples": 500}, 50, 10),
        ({"max_samples": 15_000, "constraints": [sp.Quantile(0.99)]}, 25, 600),
        ({"max_samples": 1000, "n_samples": 30}, 33, 30),
        ({"max_samples": 1000, "max_evaluations": 30}, 30, 33),
        ({"max_samples": 1000, "max_evaluations": 30, "n_samples": 50}, 20, 50),
    ],
)
def test_the_split_keeps_what_is_stated_and_never_exceeds_the_budget(keywords, evaluations, n_samples):
    run = sp.Run([1.0, 1.0], **keywords)
    assert (run.max_evaluations, run.problem.n_samples) == (evaluations, n_samples)


def test_a_budget_below_one_evaluation_is_refused():
    with pytest.raises(ValueError, match="does not pay for one evaluation of 50"):
        sp.Run([1.0], max_samples=49, n_samples=50)


def test_a_larger_budget_extends_a_run_with_the_split_that_it_had(tmp_path):
    drawn = []

    def simulate(x, rng, n_samples):
        drawn.append(n_samples)
        return rng.normal(x @ x, 1, n_samples)

    results = [sp.minimize(simulate, [1.0], max_samples=budget, journal=tmp_path / "j") for budget in (30, 60)]
    assert [result.n_runs for result in results] == [30, 60]
    assert drawn == [5] * 12
