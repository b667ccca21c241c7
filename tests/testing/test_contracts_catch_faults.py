"""Each suite fails a part that is wrong on purpose, in the test that is meant for that fault."""

import inspect

import numpy as np
import pytest
from attrs import evolve, fields

import snowpac as sp
from snowpac import testing
from snowpac.allocation import Allocation
from snowpac.answers import ConfidentOptimum
from snowpac.estimators import PlainEstimator
from snowpac.gp import ExactGP, Matern52, RadialKernel
from snowpac.gp.exact import DenseFactorization
from snowpac.modes import PenaltyModes
from snowpac.radius import PredictiveRadius
from snowpac.samplers import Sampler
from snowpac.seeds import SeedPolicy
from snowpac.smoothers import NoiseSmoother
from snowpac.state import Estimates, Status
from snowpac.stopping import StoppingRule
from snowpac.subproblems import SubproblemSolver
from snowpac.surrogates import Interpolation, Regression


def wrong(base, **methods):
    return type(f"Wrong{base.__name__}", (base,), methods)()


def mean_with_error(factor):
    return wrong(sp.RobustnessMeasure, estimate=lambda _, x: (x.mean(), factor * x.std() / np.sqrt(len(x))))


def exact_gp_with(**methods):
    kind = type("Wrong", (DenseFactorization,), methods)
    return wrong(ExactGP, factorize=lambda _, c, x, noise: kind(c, x, ExactGP().factorize(c, x, noise).factor))


def credulous(_, state):
    mode = PenaltyModes().choose(state)
    kind = type("Credulous", (type(mode),), {"accepts": lambda *_: True, "__slots__": ()})
    object.__setattr__(mode, "__class__", kind)
    return mode


def lucky(_, state, solver):
    answer = ConfidentOptimum().choose(state, solver)
    return evolve(answer, estimates=Estimates(answer.estimates.values - 0.1, answer.estimates.errors))


def in_place(_, state):
    state.data.raw.values[:] *= 1.001
    return state.data.raw


def counting(self, state, count, pending):
    self.calls = getattr(self, "calls", 0) + 1
    return state.admit(state.region.point(np.full((count, 2), 0.1 * np.sin(self.calls))))


def in_user_terms(_, state, point, evaluation):
    return Estimates(evaluation.values, evaluation.errors)


def too_wide(_, state):
    model = Regression().fit(state)
    kind = type("Wrong", (type(model),), {"covariances": lambda *given: 4 * type(model).covariances(*given)})
    return kind(**{field.alias: getattr(model, field.name) for field in fields(type(model))})


FAULTS = [
    (testing.MeasureContract, "error_covers", mean_with_error(0.6), "covers the truth in"),
    (testing.MeasureContract, "error_covers", mean_with_error(2.0), "too large"),
    (testing.MeasureContract, "finite", wrong(sp.RobustnessMeasure, estimate=lambda *_: (np.nan, 1)), "estimate is"),
    (testing.MeasureContract, "influence", wrong(sp.Mean, influence=lambda _, x: x[x > x.mean()]), "of shape"),
    (testing.MeasureContract, "influence", wrong(sp.Mean, influence=lambda _, x: x * np.nan), "not finite"),
    (testing.KernelContract, "a_covariance", wrong(RadialKernel, profile=lambda _, r2: 1.0 * (r2 < 1)), "eigenvalue"),
    (testing.KernelContract, "length_gradient", wrong(Matern52, slope=lambda _, r2: -np.exp(-r2)), "Not equal"),
    (testing.KernelContract, "diagonal", wrong(Matern52, diagonal=lambda _, p: np.zeros(len(p))), "Not equal"),
    (testing.KernelContract, "learns", wrong(RadialKernel, profile=lambda _, r2: 1.0 * (r2 == 0)), "misses"),
    (testing.ApproximationContract, "determinant", exact_gp_with(log_determinant=0.0), "Not equal"),
    (testing.ApproximationContract, "predictions", exact_gp_with(prior=lambda _, a, b: 0 * a @ b.T), "eigenvalue"),
    (testing.ApproximationContract, "gradient", exact_gp_with(log_likelihood=lambda *_: 0.0), "Not equal"),
    (testing.EstimatorContract, "standard_form", wrong(PlainEstimator, estimate=in_user_terms), "standard form"),
    (testing.EstimatorContract, "reports", wrong(PlainEstimator, report=lambda _, s, p, given: given), "Not equal"),
    (testing.SmootherContract, "state_alone", wrong(NoiseSmoother, smooth=in_place), r"changed state\.data"),
    (
        testing.SmootherContract,
        "adds_no_error",
        wrong(NoiseSmoother, smooth=lambda _, s: Estimates(s.data.raw.values, s.data.raw.errors / 10)),
        "within 4 errors",
    ),
    (
        testing.SurrogateContract,
        "near_the_truth",
        wrong(Interpolation, fit=lambda _, s: Interpolation().fit(evolve(s, data=shifted(s.data)))),
        "within 4 errors",
    ),
    (testing.PosteriorContract, "quadratics_agree", wrong(Regression, fit=too_wide), "Not equal"),
    (testing.ModeControllerContract, "not_accepted", wrong(PenaltyModes, choose=credulous), "accepts a step"),
    (
        testing.SolverContract,
        "inner_minimum",
        wrong(SubproblemSolver, minimize=lambda _, subproblem: -subproblem.objective.gradient),
        "Not equal",
    ),
    (
        testing.RadiusRuleContract,
        "keep_their_centre",
        wrong(PredictiveRadius, update=lambda _, s, v: evolve(s.region, centre=s.region.centre + 0.01)),
        "moves the centre",
    ),
    (
        testing.SamplerContract,
        "allowed",
        wrong(Sampler, propose=lambda _, s, count, pending: s.rng.normal(0, 3, (count, 2))),
        r"state\.admit",
    ),
    (testing.SamplerContract, "repeats", wrong(Sampler, propose=counting), r"state\.memory"),
    (testing.AllocationContract, "whole", wrong(Allocation, count=lambda *_: 0.5), "no integer"),
    (testing.SeedPolicyContract, "several", wrong(SeedPolicy, streams=lambda _, s, p: [0] * len(p)), "1 > 1"),
    (testing.StoppingRuleContract, "optimum", wrong(StoppingRule, check=lambda *_: Status.CONVERGED), "far from"),
    (testing.AnswerRuleContract, "honest", wrong(ConfidentOptimum, choose=lucky), "within 4 errors"),
]


def shifted(data):
    return evolve(data, smoothed=Estimates(data.smoothed.values + np.array([1.0, 0.0]), data.smoothed.errors))


@pytest.mark.slow
@pytest.mark.parametrize(("contract", "test", "part", "message"), FAULTS, ids=[f[1] for f in FAULTS])
def test_a_wrong_part_fails(contract, test, part, message):
    suite = contract()
    (method,) = [getattr(suite, name) for name in dir(suite) if name.startswith("test_") and test in name]
    fixtures = {"part": lambda: part, "recording": lambda: suite._record(part, 25), "distribution": lambda: "normal"}
    arguments = {name: fixtures[name]() for name in inspect.signature(method).parameters}
    with pytest.raises(AssertionError, match=message):
        method(**arguments)


@pytest.mark.filterwarnings("ignore::snowpac.ThinTailWarning")
@pytest.mark.parametrize(
    ("measure", "law", "message"),
    [
        (sp.Std(), "shift_equivariant", "is not"),
        (sp.Mean(), "shift_invariant", "is not"),
        (sp.Chance(), "homogeneous", "is not"),
        (sp.MeanStd(3), "monotone", "is not"),
        (sp.Quantile(0.6), "convex", "is not"),
        (wrong(sp.RobustnessMeasure, estimate=lambda _, x: (x[0], 1.0)), "order_free", "is not"),
        (sp.Mean(), "monotonic", "Did you mean 'monotone'"),
    ],
)
def test_a_property_that_a_measure_lacks_fails(measure, law, message):
    with pytest.raises(AssertionError, match=message):
        testing.MeasureContract().test_declared_property(measure, law)


def test_every_suite_is_shown_to_fail():
    assert {fault[0].__name__ for fault in FAULTS} == {name for name in testing.__all__ if name.endswith("Contract")}
