"""The interfaces and hooks that release 0.2.0 added, as users wrote them then. Add to these; never edit them."""

from collections import Counter

import numpy as np
import pytest
from attrs import evolve, frozen
from scipy import stats

import snowpac as sp
from snowpac.allocation import AdaptiveSamples, Allocation
from snowpac.answers import Answer, AnswerRule, JointOptimum
from snowpac.estimators import JointEstimator, PlainEstimator
from snowpac.gp import RadialKernel
from snowpac.measures import Auxiliary, Proxy, Tail
from snowpac.modes import Mode, ModeController, UntriedSteps
from snowpac.radius import HeadingRadius, RadiusRule
from snowpac.samplers import JointSampler, Sampler
from snowpac.state import Advice, Region, Status
from snowpac.stopping import StoppingRule
from snowpac.subproblems import Subproblem
from snowpac.surrogates import JointPosterior, JointRegression, Posterior, SurrogateModel

OPTIMUM = [0.7, 0.3]
CALLS = Counter()
"""Of the hooks below. One that is no longer asked is a break too."""


@pytest.fixture(autouse=True)
def _forget_calls():
    CALLS.clear()


def counted(hook):
    def call(*given, **named):
        CALLS[hook.__name__] += 1
        return hook(*given, **named)

    return call


def truth(x):
    return np.array([np.sum((x - [1, 0.6]) ** 2), x.sum() - 1])


def simulate(x, rng, n_samples):
    return rng.normal(truth(x), 0.05, (n_samples, 2))


DECLARED = sp.Uncertain(lambda x, inputs: truth(x) + inputs, [stats.norm(0, 0.05)] * 2)


def solve(black_box=simulate, hooks="", **options):
    if "max_samples" not in options:
        options |= {"max_evaluations": 30} | ({} if black_box is DECLARED else {"n_samples": 25})
    result = sp.minimize(black_box, [-0.5, -0.2], seed=0, **options)
    assert result.x == pytest.approx(OPTIMUM, abs=0.2)
    assert np.isfinite(result.fun_error)
    assert set(hooks.split()) <= set(CALLS)
    return result


# Models


class Paraboloids(Posterior):
    """The three methods that a posterior must have."""

    def __init__(self, state):
        self.rows, self.n_outputs = np.arange(len(state.data)), state.data.raw.values.shape[1]
        self.sigmas, terms = self.find_noise(state), self.data_terms(state)
        self.spreads = [np.linalg.inv(terms.T @ terms / s**2 + np.eye(terms.shape[1]) / 100) for s in self.sigmas]
        self.weights = np.einsum("jab,bj->aj", self.spreads, terms.T @ state.data.raw.values / self.sigmas**2)

    def find_noise(self, state):
        return state.data.raw.errors.mean(axis=0)

    def data_terms(self, state):
        return self.terms(state.data.points)

    def terms(self, points):
        return np.c_[np.ones(len(points)), points, points**2]

    def means(self, points):
        return self.terms(points) @ self.weights

    def covariances(self, points, outputs):
        return np.array([self.terms(points) @ self.spreads[j] @ self.terms(points).T for j in outputs])

    def noise(self, point):
        return self.sigmas


class Telling(Paraboloids):
    """With the optional members."""

    is_exact = property(lambda self: np.zeros(self.n_outputs, bool))
    is_rounded = is_exact
    own_shares = property(lambda self: np.full(self.n_outputs, 0.5))
    kink_odds = property(lambda self: np.full(self.n_outputs, -1.0))
    is_logarithmic = property(lambda self: np.zeros(2, bool))
    wild_rows = property(lambda self: np.zeros(0, int))

    @property
    @counted
    def lengths(self):
        return np.ones((self.n_outputs, 2))

    @counted
    def estimates(self, points):
        return super().estimates(points)

    @counted
    def wary_estimates(self, points):
        return self.estimates(points)

    @counted
    def local_covariances(self, region, outputs, turn=None, points=None):
        return super().local_covariances(region, outputs, turn, points)

    @counted
    def misfits(self, points, outputs):
        return np.full((len(outputs), len(points)), 1e-6)

    @counted
    def sampling_noise(self, point):
        return self.sigmas

    @counted
    def risk(self, point):
        return None


class OverInputs(Paraboloids, JointPosterior):
    """Linear in two inputs of mean 0, so that the mean of an output is a run at those zeros."""

    def find_noise(self, state):
        return np.full(self.n_outputs, 0.01)

    def data_terms(self, state):
        return self.terms(state.data.points, np.vstack([each.inputs for each in state.data.evaluations]))

    def terms(self, points, inputs=None):
        return np.c_[super().terms(points), np.zeros((len(points), 2)) if inputs is None else inputs]

    @counted
    def at(self, point, closely=False):
        return self

    @counted
    def telling_inputs(self, output, count, rng):
        return rng.normal(0, 0.05, (count, 2))

    @counted
    def run_covariances(self, region, outputs, turn, points, inputs):
        ends = [self.terms(region.point(sign * 0.5 * region.radius * np.eye(2))) for sign in (1, -1)]
        terms = np.vstack([self.terms(region.centre[None]), turn @ (ends[0] - ends[1]), self.terms(points, inputs)])
        return np.array([terms @ self.spreads[j] @ terms.T for j in outputs])

    @counted
    def run_noise(self, points, outputs):
        return np.full((len(outputs), len(points)), 1e-4)


class TellingOverInputs(OverInputs):
    @counted
    def crash_chances(self, points, inputs):
        return np.zeros(len(points))

    def crash_probability(self, point):
        return 0.0

    @counted
    def report(self, estimates):
        return estimates

    @property
    @counted
    def surprises(self):
        return np.ones(self.n_outputs)

    def risk(self, point):
        return sp.Risk(("a", "b"), ("f", "c"), np.eye(2), np.full((2, 2), np.nan), 0.0)


def surrogate(model, *features):
    return type("Fitted", (SurrogateModel,), {"offers": features, "fit": lambda self, state: model(state)})()


@pytest.mark.parametrize("features", [["posterior"], []], ids=["declared", "found out"])
def test_a_posterior(features):
    solve(preset=sp.preset(surrogate=surrogate(Paraboloids, *features)))


def test_the_optional_members_of_a_posterior():
    hooks = "estimates wary_estimates local_covariances misfits sampling_noise lengths risk"
    solve(hooks=hooks, preset=sp.preset(surrogate=surrogate(Telling, "posterior")))


def test_a_joint_posterior():
    optimizer = sp.preset(surrogate=surrogate(OverInputs, "posterior", "chosen inputs"))
    assert solve(DECLARED, "at telling_inputs run_covariances run_noise", preset=optimizer).total_samples <= 30


def test_the_optional_members_of_a_joint_posterior():
    optimizer = sp.preset(surrogate=surrogate(TellingOverInputs, "posterior", "chosen inputs"))
    result = solve(DECLARED, "crash_chances report surprises", preset=optimizer)
    assert result.risk.shares.tolist() == [[1, 0], [0, 1]]


class Cauchy(RadialKernel):
    @counted
    def profile(self, squared_distance):
        return 1 / (1 + squared_distance)


# Parts


@frozen
class InTheBox(Sampler):
    offers = ("a reach",)

    def propose(self, state, count, pending):
        return state.admit(state.region.point(state.region.radius * state.rng.uniform(-1, 1, (count, 2))))

    def inputs(self, state, points):
        return state.rng.choice([-0.0625, 0.0, 0.0625], (len(points), 2))

    def advise(self, state):
        return Advice(reach=0.8, shares_seeds=False)


class Advised(RadiusRule):
    needs = ("a reach",)

    def start(self, problem):
        return Region(problem.start, 0.5, np.ones(len(problem.start)))

    def update(self, state, verdict):
        CALLS[state.advice.reach, state.advice.shares_seeds] += 1
        return evolve(state.region, radius=max((state.advice.reach or 1) * state.region.radius, 0.3))


def test_a_samplers_advice_reaches_a_radius_rule_that_needs_it():
    solve(preset=sp.preset(sampler=InTheBox(), radius=Advised()))
    assert CALLS[0.8, False]
    with pytest.raises((TypeError, ValueError), match="a reach"):
        solve(preset=sp.preset(radius=Advised()))


def test_a_sampler_chooses_the_inputs():
    result = solve(DECLARED, preset=sp.preset(sampler=InTheBox()))
    assert set(np.vstack([each.inputs for each in result.history]).ravel()) == {-0.0625, 0, 0.0625}


class Doubling(Allocation):
    def count(self, state, allowance):
        assert allowance.left == allowance.total - allowance.spent and allowance.cost(10) == 10
        return 12 if state.model is None or allowance.spent < 120 else 24


def test_an_allocation():
    result = solve(preset=sp.preset(allocation=Doubling()), max_samples=600)
    assert {12, 24} <= {each.n_samples for each in result.history}


class Wary(PlainEstimator):
    @counted
    def revise(self, state):
        return state.data

    def bias(self, state, point):
        return np.array([3.0, 0.0])

    def least_samples(self, state):
        return 30


def test_an_estimators_hooks():
    result = solve(hooks="revise", preset=sp.preset(estimator=Wary(), allocation=Doubling()), max_samples=900)
    assert result.fun_error >= 3 and min(each.n_samples for each in result.history) >= 30


class CheckedTwice(AnswerRule):
    def checks(self, state):
        return [2, 3][len(state.checks) :]

    def choose(self, state, solver):
        point = state.checks[0].point if state.checks else state.region.centre
        assert all(check.expected.values.shape == (2,) for check in state.checks)
        return Answer(point, state.model.estimate(point), f"Checked by {[len(c.rows) for c in state.checks]}.")


class CheckedByRuns(CheckedTwice):
    needs = ("chosen inputs",)


@pytest.mark.slow
@pytest.mark.parametrize(("black_box", "rule"), [(simulate, CheckedTwice), (DECLARED, CheckedByRuns)])
def test_an_answer_rule_checks_its_answer(black_box, rule):
    result = solve(black_box, preset=sp.preset(answer=rule()))
    assert "Checked by [2, 3]." in result.message
    np.testing.assert_array_equal([each.x for each in result.history][-5:], [result.x] * 5)


class Untried(Mode):
    name = "minimize"

    def __init__(self, state):
        self.state = state

    def prepared(self, solver):
        objective, *constraints = self.state.model.expand(self.state.region)
        self.subproblem = Subproblem(objective, constraints, self.state.room())
        return self

    def is_critical(self, step, solver):
        return True

    def untried_move(self, step):
        return step

    def admits(self, trial):
        raise AssertionError("No step is tried.")

    def ratio(self, step, centre, trial):
        raise AssertionError("No step is tried.")


class NeverTrying(ModeController):
    needs = ("posterior",)

    def choose(self, state):
        return Untried(state)


@pytest.mark.slow
@pytest.mark.parametrize("black_box", [simulate, DECLARED], ids=["drawn", "declared"])
def test_a_mode_moves_without_a_trial(black_box):
    result = solve(black_box, preset=sp.preset(modes=NeverTrying()))
    assert result.history.iterates[-1].x == pytest.approx(OPTIMUM, abs=0.2)


class WhenSure(StoppingRule):
    needs_for_precision = ("a rare feature",)

    def check(self, state):
        return Status.CONVERGED if state.share_spent > 0.8 else None


def test_a_stopping_rule_needs_more_for_a_precision():
    assert solve(preset=sp.preset(stopping=WhenSure())).status is Status.CONVERGED
    with pytest.raises((TypeError, ValueError), match="a rare feature"):
        solve(preset=sp.preset(stopping=WhenSure()), precision=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "parent", "hook"),
    [
        ("surrogate", JointRegression, "fit"),
        ("estimator", JointEstimator, "estimate"),
        ("modes", UntriedSteps, "choose"),
        ("radius", HeadingRadius, "update"),
        ("sampler", JointSampler, "propose"),
        ("sampler", JointSampler, "inputs"),
        ("answer", JointOptimum, "choose"),
        ("allocation", AdaptiveSamples, "count"),
    ],
    ids=lambda given: getattr(given, "__name__", given),
)
def test_a_subclass_of_a_built_in_part(role, parent, hook):
    optimizer = sp.preset(**{role: type("Variant", (parent,), {hook: counted(getattr(parent, hook))})()})
    if role == "allocation":
        solve(simulate, hook, preset=optimizer, max_samples=400)
    else:
        solve(DECLARED, hook, preset=optimizer)


def test_a_kernel_serves_declared_inputs():
    solve(DECLARED, "profile", preset=sp.preset(surrogate=JointRegression(Cauchy(), 100)))


# Measures


def mean_of(samples):
    return sp.Estimate(samples.mean(), samples.std(ddof=1) / np.sqrt(len(samples)))


class Average(sp.RobustnessMeasure):
    is_average = takes_control_variates = True

    def estimate(self, samples):
        return mean_of(samples)

    @counted
    def influence(self, samples):
        return samples - samples.mean()

    @counted
    def weighted(self, values, weights):
        return float(values @ weights)

    @counted
    def enough_samples(self, bound):
        return 20

    def in_words(self, bound, is_upper):
        return f"the average stays {'below' if is_upper else 'above'} {bound:g}"


class MeanSquareAround(sp.RobustnessMeasure):
    """The mean plus the variance, as a minimum over the centre."""

    def estimate(self, samples):
        return self.around(samples, samples.mean())

    @counted
    def around(self, samples, centre):
        return mean_of(samples + (samples - centre) ** 2)

    def auxiliary(self):
        return Auxiliary(start=1.0, at=self.around, best=np.mean)


class Margin(Proxy):
    @counted
    def excess(self, samples):
        return mean_of(samples)

    @counted
    def report(self, excess, neighbours):
        assert all(samples.ndim == 1 and np.isfinite(own) for samples, own in neighbours)
        return sp.Estimate(stats.norm.cdf(excess.value / 0.05), 8 * excess.error)


class PooledMargin(Margin, Tail):
    threshold = 0.0


class SharePositive(sp.RobustnessMeasure):
    """At a bound of one half, the mean of symmetric noise has the same zero."""

    def estimate(self, samples):
        return mean_of((samples > 0) * 1.0)

    def proxy(self, bound, samples):
        return Margin()

    @counted
    def tail(self, bound, samples):
        return PooledMargin()

    @counted
    def exceedance(self):
        return 0.0, 0.0


@pytest.mark.slow
def test_the_hooks_of_an_average():
    result = solve(hooks="influence", objective=Average(), constraints=[Average() <= 0])
    assert "the average stays below 0" in str(result)
    solve(hooks="enough_samples", objective=Average(), max_samples=400)
    solve(DECLARED, "weighted", objective=Average())


def test_an_auxiliary_variable():
    result = solve(hooks="around", objective=MeanSquareAround())
    assert result.problem.start.shape == (3,)


@pytest.mark.slow
def test_a_proxy_a_tail_and_an_exceedance():
    limits = [SharePositive() <= 0.5]
    assert 0 < solve(hooks="excess report", constraints=limits).constraints[0] <= 0.5
    solve(hooks="tail", constraints=limits, max_samples=400)
    solve(DECLARED, "exceedance", constraints=limits)
