"""A subclass of each interface, as users wrote them against release 0.1.0. Add to these; never edit them."""

import numpy as np
import pytest
from attrs import define, evolve, frozen
from scipy import linalg

import snowpac as sp
from snowpac.answers import Answer, AnswerRule, ConfidentOptimum
from snowpac.estimators import DebiasedEstimator, Estimator
from snowpac.gp import Factorization, GPApproximation, Kernel, RadialKernel
from snowpac.modes import Mode, ModeController, PenaltyModes
from snowpac.radius import PredictiveRadius, RadiusRule
from snowpac.samplers import DesignedSampler, Sampler
from snowpac.seeds import SeedPolicy
from snowpac.smoothers import GPSmoother, HeuristicSmoother, NoiseSmoother
from snowpac.state import Estimates, LocalModel, Outcome, Quadratic, Region, Status
from snowpac.stopping import StoppingRule
from snowpac.subproblems import SlsqpSolver, Subproblem, SubproblemSolver
from snowpac.surrogates import Regression, SurrogateModel


def simulate(x, rng, n_samples):
    return rng.normal([np.sum((x - [1, 0.6]) ** 2), x.sum() - 1], 0.05, (n_samples, 2))


def assert_solves(**options):
    result = sp.minimize(simulate, [-0.5, -0.2], n_samples=25, max_evaluations=40, seed=0, **options)
    assert result.x == pytest.approx([0.7, 0.3], abs=0.2)
    assert np.isfinite(result.fun_error)


class Median(sp.RobustnessMeasure):
    min_samples = 3

    def estimate(self, samples):
        return np.median(samples), 1.25 * samples.std(ddof=1) / np.sqrt(len(samples))


class DebiasedMedian(Median):
    def debiased(self, samples):
        return sp.Estimate(*self.estimate(samples))


class OwnJointCVaR(sp.JointCVaR):
    def at(self, samples, gamma):
        return super().at(samples, gamma)


class Gaussian(Kernel):
    def matrix(self, a, b):
        return np.exp(-0.5 * np.sum((a[:, None] - b) ** 2, axis=2))


class Cauchy(RadialKernel):
    def profile(self, squared_distance):
        return 1 / (1 + squared_distance)


class Dense(Factorization):
    def __init__(self, covariance, points, noise):
        self.covariance, self.points = covariance, points
        self.factor = linalg.cho_factor(covariance(points, points) + np.diag(noise + 1e-9 * covariance.variance))

    @property
    def log_determinant(self):
        return 2 * np.log(self.factor[0].diagonal()).sum()

    def solve(self, right):
        return linalg.cho_solve(self.factor, right)

    def cross(self, points):
        return self.covariance(self.points, points)

    def prior(self, a, b):
        return self.covariance(a, b)

    def prior_variance(self, points):
        return self.covariance(points, points).diagonal()


class DenseInference(GPApproximation):
    def factorize(self, covariance, points, noise_variances):
        return Dense(covariance, points, noise_variances)


class AsEvaluated(Estimator):
    def estimate(self, state, point, evaluation):
        return Estimates(state.problem.to_standard(evaluation.values), np.array(evaluation.errors))


class Unsmoothed(NoiseSmoother):
    def smooth(self, state):
        return state.data.raw


class HalfAndHalf(GPSmoother):
    def blend(self, process, state):
        return Estimates((process.mean + process.raw.values) / 2, process.raw.errors)


class Paraboloid(LocalModel):
    def __init__(self, weights, errors):
        self.weights, self.errors = weights, errors

    def expand(self, region):
        values, c, axes = self.estimate(region.centre).values, region.centre, region.axes
        return [
            Quadratic(value, (w[1:3] + 2 * w[3:] * c) * axes, np.diag(2 * w[3:] * axes**2))
            for value, w in zip(values, self.weights.T, strict=True)
        ]

    def estimate(self, point):
        return Estimates(np.r_[1, point, point**2] @ self.weights, self.errors)


class LeastSquares(SurrogateModel):
    def fit(self, state):
        points, (values, errors) = state.data.points, state.data.smoothed
        return Paraboloid(np.linalg.lstsq(np.c_[np.ones(len(points)), points, points**2], values)[0], errors[-1])

    def missing_points(self, state):
        return state.region.point(0.5 * np.vstack([np.eye(2), -np.eye(2)]))[: max(5 - len(state.data), 0)]


class Greedy(Mode):
    name = "minimize"

    def __init__(self, subproblem):
        self.subproblem = subproblem

    def is_critical(self, step, solver):
        return np.linalg.norm(step) < 1e-3

    def admits(self, trial):
        return trial.values[1] < 0.05

    def ratio(self, step, centre, trial):
        return 1.0 if trial.values[0] < centre.values[0] or centre.values[1] > 0 else -1.0


class GreedyModes(ModeController):
    def choose(self, state):
        objective, *constraints = state.model.expand(state.region)
        return Greedy(Subproblem(objective, constraints, state.room()))


class Delegating(SubproblemSolver):
    def minimize(self, subproblem):
        return SlsqpSolver().minimize(subproblem)


class Halving(RadiusRule):
    def start(self, problem):
        return Region(problem.start, 0.5, np.ones(len(problem.start)))

    def update(self, state, verdict):
        factor = 1.0 if verdict.outcome is Outcome.ACCEPTED else 0.5
        return evolve(state.region, radius=max(factor * state.region.radius, 0.1))


@define
class Notes:
    drawn: int = 0


@frozen
class InTheBox(Sampler):
    def propose(self, state, count, pending):
        state.memory(Notes).drawn += count
        return state.admit(state.region.point(state.region.radius * state.rng.uniform(-1, 1, (count, 2))))


class InPairs(SeedPolicy):
    def streams(self, state, points):
        return [index - index % 2 for index in range(state.nfev, state.nfev + len(points))]


class AfterThirty(StoppingRule):
    def check(self, state):
        return Status.CONVERGED if state.nfev >= 30 else None


class TheCentre(AnswerRule):
    def choose(self, state, solver):
        return Answer(state.region.centre, state.model.estimate(state.region.centre), "As the model has it.")


class Wrapped(SurrogateModel):
    """Passes on the model of a built-in surrogate, so the default's parts can use it."""

    def fit(self, state):
        return Regression().fit(state)

    def missing_points(self, state):
        return Regression().missing_points(state)


def passing_on(parent, method):
    """A subclass of a built-in part that overrides one hook."""
    return type("Variant", (parent,), {method: lambda self, *given: getattr(parent, method)(self, *given)})()


IN_ANY_PRESET = [
    ("estimator", AsEvaluated()),
    ("smoother", Unsmoothed()),
    ("smoother", HalfAndHalf()),
    ("modes", GreedyModes()),
    ("solver", Delegating()),
    ("radius", Halving()),
    ("sampler", InTheBox()),
    ("seeds", InPairs()),
    ("stopping", AfterThirty()),
    ("answer", TheCentre()),
]
CASES = [
    *((preset, *change) for preset in ("default", "paper-heuristic") for change in IN_ANY_PRESET),
    ("paper-heuristic", "surrogate", LeastSquares()),
    ("paper-heuristic", "smoother", HeuristicSmoother(kernel=Gaussian(), approximation=DenseInference())),
    ("default", "surrogate", Regression(Cauchy(), DenseInference())),
    ("default", "surrogate", Wrapped()),
    ("default", "surrogate", passing_on(Regression, "fit")),
    ("default", "estimator", passing_on(DebiasedEstimator, "estimate")),
    ("default", "modes", passing_on(PenaltyModes, "choose")),
    ("default", "radius", passing_on(PredictiveRadius, "update")),
    ("default", "sampler", passing_on(DesignedSampler, "propose")),
    ("default", "answer", passing_on(ConfidentOptimum, "choose")),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "role", "part"), CASES, ids=lambda given: given if isinstance(given, str) else type(given).__name__
)
def test_a_part(preset, role, part):
    assert_solves(preset=sp.preset(preset, **{role: part}))


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "paper-analytic"])
@pytest.mark.parametrize(
    "measure", [Median(), DebiasedMedian(), OwnJointCVaR(0.5, 2.0)], ids=lambda m: type(m).__name__
)
def test_a_measure(preset, measure):
    assert_solves(preset=preset, objective=measure)
