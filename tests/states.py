"""States of a run, made to order, for the tests of single parts."""

import numpy as np
from scipy.spatial.distance import cdist

import snowpac as sp
from snowpac.optimizer.loop import Loop
from snowpac.posterior import Posterior
from snowpac.problem import Problem
from snowpac.state import Dataset, Region, State
from snowpac.state.ledger import Ledger


def learn(loop, points, evaluations):
    loop.ledger.charge(evaluations)
    loop.read_ledger()
    loop.learn(np.array(points, float), evaluations)


def tell(loop, points, observe):
    problem, first = loop.state.problem, loop.state.nfev
    requests = [sp.Request(first + i, x, first + i, problem.n_samples) for i, x in enumerate(points)]
    learn(loop, points, [problem.assess(request, observe(request.x)) for request in requests])


def loop_with(points, observe, parts=None, radius=1.0, **problem):
    """A loop that has seen these points, with its centre at the origin."""
    n, parts = len(points[0]), parts or sp.preset("nowpac")
    region = Region(np.zeros(n), radius, np.ones(n))
    state = State(Problem.build(np.zeros(n), **problem), region, Dataset.empty(n), np.random.default_rng(0), 0.5, None)
    loop = Loop(parts, state, Ledger(1000))
    tell(loop, [np.zeros(n)], observe)
    tell(loop, points, observe)
    return loop


def exactly(function, error=0.0):
    return lambda x: sp.Observation(values=np.atleast_1d(function(x)), errors=np.full(np.size(function(x)), error))


class Given(Posterior):
    """A posterior of stated functions, whose errors are alike and smooth everywhere. Keywords set its hooks."""

    is_exact = is_rounded = own_shares = lengths = is_logarithmic = None

    def __init__(self, function, rows, error=0.01, noise=0.1, shown=None, **hooks):
        self.function, self.rows, self.error, self.size, self.shown = function, rows, error, noise, shown or noise
        self.n_outputs = count = len(function(np.zeros(2)))
        nothing = np.zeros(count, bool)
        usual = {"is_exact": nothing, "is_rounded": nothing, "own_shares": np.ones(count), "is_logarithmic": False}
        vars(self).update(usual | hooks)

    def means(self, points):
        return np.array([self.function(point) for point in points], float)

    def covariances(self, points, outputs):
        return np.array([self.error**2 * np.exp(-cdist(points, points, "sqeuclidean") / 2)] * len(outputs))

    def noise(self, point):
        return np.full(self.n_outputs, self.size)

    def sampling_noise(self, point):
        return np.full(self.n_outputs, self.shown)


def state_with(function, centre=(0, 0), radius=1.0, problem=(), **posterior):
    """A state in two variables whose model is `Given`, and whose data lie around the centre."""
    centre, steps = np.array(centre, float), np.vstack([np.zeros(2), np.eye(2), -np.eye(2)])
    region, problem = Region(centre, radius, np.ones(2)), Problem.build(centre, **dict(problem))
    state = State(problem, region, Dataset.empty(2), np.random.default_rng(0), 0.95, None)
    tell(Loop(sp.preset("nowpac"), state, Ledger(1000)), centre + 0.9 * radius * steps, exactly(function, 0.1))
    state.region, state.model = region, Given(function, np.arange(len(steps)), **posterior)
    return state
