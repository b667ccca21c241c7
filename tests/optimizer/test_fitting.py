"""Parts that do not fit are refused before the first call, and those that are accepted give honest answers."""

import itertools

import numpy as np
import pytest
from attrs import fields

import snowpac as sp
from snowpac import registry
from snowpac.optimizer.fitting import MisfitError
from snowpac.radius import PredictiveRadius
from snowpac.samplers import GaussianSampler
from snowpac.state import Advice, Outcome
from snowpac.subproblems import SlsqpSolver, descent
from snowpac.surrogates import Interpolation, SurrogateModel
from tests.chance import usually
from tests.simulators import Counted, disc, fresh, obedient

KINDS = {
    "estimator": "estimators",
    "smoother": "smoothers",
    "surrogate": "surrogates",
    "modes": "modes",
    "solver": "solvers",
    "radius": "radius_rules",
    "sampler": "samplers",
    "allocation": "allocations",
    "seeds": "seed_policies",
    "stopping": "stopping_rules",
    "answer": "answer_rules",
}
PRESETS = "default", "paper-analytic", "paper-heuristic", "nowpac"
OPTIMUM = np.array([2, 1]) / np.sqrt(5)


def swaps():
    """Each preset, with each built-in part in place of its own. Equal optimizers come once."""
    found = {}
    for preset in PRESETS:
        for role, kind in KINDS.items():
            for entry in (entry for entry in registry.entries(kind) if entry.package == "snowpac"):
                found.setdefault(repr(sp.preset(preset, **{role: entry.name})), (preset, role, entry.name))
    return list(found.values())


def misses_of(result):
    return (np.r_[result.fun, result.constraints] - disc(result.x)) / np.r_[result.fun_error, result.constraint_errors]


def test_every_role_is_swapped():
    assert {field.name for field in fields(sp.Optimizer)} - {"confidence", "precision", "_of_preset"} == set(KINDS)


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "role", "name"), swaps())
@usually
def test_a_swapped_part_is_refused_at_once_or_honest(preset, role, name):
    optimizer = sp.preset(preset, confidence=0.5, **{"solver": "slsqp", role: name})  # OPTIMUM has no margin
    try:
        sp.Run([0, 0], preset=optimizer)
    except MisfitError as error:
        assert "needs" in str(error)
        return
    budget = {"max_samples": 6000, "call_cost": 100} if role == "allocation" else {"max_evaluations": 30}
    result = sp.minimize(obedient, [0, 0], preset=optimizer, **budget, seed=0)
    np.testing.assert_allclose(result.x, OPTIMUM, atol=0.2)
    assert np.abs(misses_of(result)).max() < 3.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"preset": sp.preset(smoother="analytic", solver="slsqp")},
        {"preset": sp.preset("paper-analytic", solver="slsqp"), "common_random_numbers": True},
    ],
    ids=["smoothed twice", "smoothed over shared seeds"],
)
def test_errors_cover_the_truth_where_evaluations_are_not_independent(options):
    results = [sp.minimize(obedient, [0, 0], max_evaluations=40, seed=seed, **options) for seed in range(12)]
    assert np.mean(np.abs([misses_of(result) for result in results]) < 2) >= 0.85


@pytest.mark.slow
@usually
def test_the_bias_of_plain_estimates_is_in_the_error():
    def simulate(x, rng, n):
        return (x[0] - 1) ** 2 + rng.normal(size=n)

    optimizer = sp.preset(estimator="plain", seeds="fresh")
    result = sp.minimize(simulate, [0], objective="cvar(0.9)", preset=optimizer, n_samples=10, seed=0)
    assert abs(result.fun - (result.x[0] - 1) ** 2 - 1.755) < 2 * result.fun_error


class Undeclared(SurrogateModel):
    def fit(self, state):
        return Interpolation().fit(state)


class Broken(SurrogateModel):
    def fit(self, state):
        raise KeyError("no such thing")


class NeedsGradients(GaussianSampler):
    needs = "gradients"


class OffersGradients(PredictiveRadius):
    offers = ("gradients",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": sp.preset(surrogate=Undeclared())}, "PenaltyModes needs .* Posterior, found Undeclared"),
        ({"preset": sp.preset("nowpac", surrogate=Undeclared(), stopping="settled"), "precision": 1}, "Settled needs"),
        ({"preset": sp.preset(surrogate=Broken())}, "Broken does not declare .*no such thing"),
        ({"preset": sp.preset(sampler=NeedsGradients())}, "NeedsGradients needs the feature 'gradients'"),
    ],
)
def test_a_misfit_costs_no_call(options, message):
    simulate = Counted()
    with pytest.raises(TypeError, match=message):
        sp.minimize(simulate, [0, 0], **options)
    assert not simulate.calls


def test_parts_of_a_plugin_can_agree_on_a_feature():
    optimizer = sp.preset(sampler=NeedsGradients(), radius=OffersGradients())
    assert sp.minimize(obedient, [0, 0], preset=optimizer, max_evaluations=3).nfev == 3


@pytest.mark.slow
@pytest.mark.parametrize(("reach", "change"), [(None, 0), (0.2, -1), (2.0, 1)])
@usually
def test_the_radius_follows_the_advice_of_any_sampler(reach, change):
    class Advising(GaussianSampler):
        def advise(self, state):
            return Advice(reach)

    optimizer = sp.preset(sampler=Advising(), radius="predictive(ceiling=1000)")  # which would soon stop any growth
    box = fresh(0, lambda x: np.array([x @ x, -1]))
    path = sp.minimize(box, [0, 0], scale=0.2, preset=optimizer, max_evaluations=25, seed=0).history.iterates
    resting = [b.radius / a.radius for a, b in itertools.pairwise(path) if b.outcome is Outcome.CRITICAL]
    assert np.sign(np.log(np.median(resting[:5])).round(6)) == change


def test_all_subproblems_go_to_the_chosen_solver(monkeypatch):
    counts, descend = {"chosen": 0, "all": 0}, descent.polish

    def polish(*arguments):
        counts["all"] += 1
        return descend(*arguments)

    class Chosen(SlsqpSolver):
        def minimize(self, subproblem):
            counts["chosen"] += 1
            return super().minimize(subproblem)

    monkeypatch.setattr("snowpac.subproblems.slsqp.polish", polish)
    contradictory = sp.Exact(lambda x: [x[0] ** 2, 1 - x[0], x[0]])
    result = sp.minimize(contradictory, [3], preset=sp.preset(solver=Chosen()), max_evaluations=40, seed=0)
    assert result.x == pytest.approx([0.5], abs=0.05) and counts["chosen"] == counts["all"] > 0
