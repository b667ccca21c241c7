"""`on_error="fail"` with a simulator that draws its own numbers."""

import numpy as np
import pytest

import snowpac as sp
from snowpac.bench.censored import KINDS, attempt
from tests.chance import usually
from tests.simulators import QUICK

LIMIT = {"constraints": [sp.Chance() <= 0.1], "on_error": "fail"}


def told(samples, **keywords):
    run = sp.Run([0.0], n_samples=len(samples), on_error="fail", **keywords)
    run.tell(run.ask()[0], samples)
    return run.history[0]


def column(x, rng):
    if rng.normal() > x[0]:
        raise RuntimeError("no equilibrium")
    return {"cost": x[0], "margin": rng.normal() - 9}


@pytest.mark.filterwarnings("ignore::snowpac.ThinTailWarning")
@pytest.mark.parametrize("crash", [[np.nan, np.nan], [7.0, np.inf], [np.nan, 5.0]])
@pytest.mark.parametrize(
    ("limit", "value"),
    [
        (sp.Chance(threshold=8) <= 0.1, 0.3),
        (sp.Chance() >= 0.9, 0.7),
        (sp.Quantile(0.9) <= 8, 8),
        (sp.Quantile(0.1) >= 2, 2),
    ],
    ids=repr,
)
def test_a_crashed_sample_lies_beyond_the_limit_and_is_left_out_of_the_mean(limit, value, crash):
    evaluation = told([[1.0, 5.0]] * 7 + [crash] * 3, constraints=[limit])
    assert evaluation.failure is None and evaluation.values == pytest.approx([1, value], abs=1e-3)
    assert (evaluation.values[1] > limit.bound) == limit.is_upper
    assert np.isfinite(evaluation.samples).all(axis=1).sum() == 7


def test_a_crash_counts_against_a_chance_that_is_the_objective():
    assert told([-1.0, -1.0, -1.0, np.nan], objective=sp.Chance(), constraints=[]).values == [0.25]


def test_an_evaluation_without_any_outputs_is_a_failure():
    assert told(np.full((4, 2), np.nan), constraints=LIMIT["constraints"]).failure


@pytest.mark.parametrize(
    ("box", "keywords", "cause"),
    [
        (sp.Replicated, {"constraints": [sp.CVaR(0.9) <= 0]}, "needs to know by how much"),
        (sp.Replicated, {"constraints": [sp.Mean() <= 0]}, "a Chance or a limit on a tail"),
        (sp.Replicated, {"samples_per_call": 5}, "needs samples_per_call=1"),
        (sp.Estimated, {}, "Estimated returns none"),
    ],
)
def test_what_can_have_no_meaning_is_refused_before_the_first_call(box, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        sp.minimize(box(lambda x, rng: pytest.fail("It was called.")), [1.0], **LIMIT | keywords)


@pytest.mark.slow
def test_a_call_that_raises_costs_its_own_sample_and_the_run_resumes_alike(tmp_path):
    def solve(evaluations, **keywords):
        options = QUICK | LIMIT | {"n_samples": 40, "max_evaluations": evaluations, "bounds": [(0, 0.8)]}
        return sp.minimize(sp.Replicated(column), [0.5], **options | keywords)

    first, again = (solve(24, journal=tmp_path / "run.jsonl") for _ in range(2))
    crashes = sum(np.isnan(evaluation.samples[:, 0]).sum() for evaluation in first.history)
    assert first.nfev == 24 and not first.n_failures and f"{crashes} of 960 samples crashed" in first.message
    assert (again.x, again.message) == (first.x, first.message)
    assert first.constraints[0] > 0.08 and solve(2, warm_start=first).constraints[0] > 0.08


def test_a_simulator_that_always_crashes_is_a_broken_set_up():
    result = sp.minimize(sp.Replicated(lambda x, rng: 1 / 0), [1.0], **QUICK | LIMIT)
    assert result.status is sp.Status.ALL_FAILED and result.nfev == 20 and "ZeroDivisionError" in result.message


@pytest.mark.slow
@usually
def test_the_design_keeps_its_crashes_within_the_limit():
    outcome = attempt(KINDS["crashing-start"], 0, preset=QUICK["preset"])
    assert outcome.result.success and outcome.is_met and outcome.gap < 0.1
