"""States of a run, made to order, for the tests of single parts."""

import numpy as np

import snowpac as sp
from snowpac.optimizer.loop import Loop
from snowpac.problem import Problem
from snowpac.state import Dataset, Region, State


def tell(loop, points, observe):
    problem, first = loop.state.problem, loop.state.nfev
    requests = [sp.Request(first + i, x, first + i, problem.n_samples) for i, x in enumerate(points)]
    loop.learn(np.array(points, float), [problem.assess(request, observe(request.x)) for request in requests])


def loop_with(points, observe, parts=None, radius=1.0, **problem):
    """A loop that has seen these points, with its centre at the origin."""
    n, parts = len(points[0]), parts or sp.preset("nowpac")
    region = Region(np.zeros(n), radius, np.ones(n))
    state = State(Problem.build(np.zeros(n), **problem), region, Dataset.empty(n), np.random.default_rng(0), 0.5, None)
    loop = Loop(parts, state, 1000, 1)
    tell(loop, [np.zeros(n)], observe)
    tell(loop, points, observe)
    return loop


def exactly(function, error=0.0):
    return lambda x: sp.Observation(values=np.atleast_1d(function(x)), errors=np.full(np.size(function(x)), error))
