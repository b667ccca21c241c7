"""Which parts serve declared inputs: those of the preset "declared", and whatever the user has set."""

import pickle

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import snowpac as sp
from snowpac.gp import FITC, Matern32
from snowpac.optimizer.presets import for_single_runs
from snowpac.samplers import DesignedSampler, JointSampler, Sampler
from snowpac.stopping import Settled
from snowpac.surrogates import JointRegression, Regression

BOX = sp.Uncertain(lambda x, u: (x[0], 3 + 0.6 * u[0] + 0.8 * u[1] - x[0]), [stats.norm()] * 2)
BEST = 3 + stats.norm.ppf(0.99)


def solve(max_samples=20, journal=None, **parts):
    preset = sp.preset(solver="slsqp", **parts)
    return sp.minimize(
        BOX, [8.0], constraints=["quantile(0.99) <= 0"], max_samples=max_samples, preset=preset, journal=journal, seed=0
    )


def test_the_default_becomes_the_preset_for_declared_inputs():
    assert for_single_runs(pickle.loads(pickle.dumps(sp.preset())), 60) == sp.preset("declared")
    with pytest.raises(TypeError, match="needs single runs"):
        sp.Run([0.0], preset="declared")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "name"), [("sampler", "designed"), ("radius", "predictive"), ("modes", "penalty"), ("seeds", "shared")]
)
def test_a_part_that_the_user_sets_stays_even_if_it_is_the_defaults(role, name):
    for optimizer in sp.preset(**{role: name}), evolve(sp.preset(), **{role: name}):
        assert for_single_runs(optimizer, 60) == sp.preset("declared", **{role: name})
    assert solve(30, **{role: name}).x[0] == pytest.approx(BEST, abs=0.3)


def test_a_part_that_cannot_serve_gives_way_with_a_warning():
    with pytest.warns(UserWarning, match="ConfidentOptimum cannot work with single runs"):
        assert for_single_runs(sp.preset(answer="confident"), 60) == sp.preset("declared")


def test_the_defaults_surrogate_hands_on_its_kernel_and_approximation():
    chosen = for_single_runs(sp.preset(surrogate="regression(kernel=matern32, approximation=fitc(20))"), 60)
    assert chosen.surrogate == JointRegression(Matern32(), approximation=FITC(20))
    assert for_single_runs(sp.preset(surrogate=Regression(reach=5)), 60) is None
    assert for_single_runs(sp.preset(surrogate=Regression(Matern32())), 10**5) is None


def test_a_journal_of_plain_samples_goes_on_with_those(tmp_path):
    with pytest.warns(sp.ThinTailWarning, match='the preset "declared"'):
        solve(100, tmp_path / "run.jsonl", surrogate=Regression(Matern32(), reach=9))
        assert not solve(120, tmp_path / "run.jsonl", surrogate=Regression(Matern32())).problem.chooses_inputs


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        "kernel=george",
        "kernel=george(Matern32)",
        "approximation=sor(12)",
        "approximation=dtc(12)",
        "approximation=fitc(12)",
    ],
)
def test_any_kernel_and_approximation_serves_declared_inputs(settings):
    if "george" in settings:
        pytest.importorskip("george")
    assert solve(surrogate=f"joint({settings})").x[0] == pytest.approx(BEST, abs=0.05)


@pytest.mark.parametrize("inner", [JointSampler(), DesignedSampler()], ids=repr)
def test_a_wrapper_of_the_single_hooks_gets_the_same_plan(inner):
    class Wrapper(Sampler):
        wanted, propose, inputs, advise = inner.wanted, inner.propose, inner.inputs, inner.advise

    if isinstance(inner, JointSampler):
        wrapped, plain = (solve(12, sampler=sampler).history.inputs for sampler in (Wrapper(), inner))
    else:
        presets = (sp.preset(sampler=sampler, solver="slsqp") for sampler in (Wrapper(), inner))
        wrapped, plain = (
            sp.minimize(
                lambda x, rng, n: x @ x + rng.normal(size=n), [1.0], preset=each, max_evaluations=15, seed=0
            ).history.x
            for each in presets
        )
    np.testing.assert_array_equal(wrapped, plain)


def test_parts_see_the_requests_that_are_under_way():
    states = []

    class Watching(Settled):
        def check(self, state):
            states.append(state)

    run = sp.Run([8.0], inputs=BOX.inputs, preset=sp.preset(stopping=Watching()), batch_size=3, seed=0)
    while not states:
        for request in run.ask():
            run.tell(request, BOX.observe(request))
    assert states[0].pending == tuple(run.ask(100)) != ()
    assert all(request.inputs.shape == (1, 2) and request.n_samples == 1 for request in states[0].pending)
