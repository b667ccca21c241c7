"""Small black boxes for the tests of runs. Worker processes import them from here."""

import os
import signal
from pathlib import Path

import numpy as np

import snowpac as sp

# SLSQP spares every process the import of cvxpy.
QUICK = {"preset": sp.preset(solver="slsqp"), "n_samples": 12, "seed": 0}


def bowl(x, rng, n_samples):
    """A bowl at (1, 1) under x₀ + x₁ ≤ 1: the optimum is (0.5, 0.5)."""
    return np.array([np.sum((x - 1) ** 2), np.sum(x) - 1]) + 0.02 * rng.normal(size=(n_samples, 2))


class Counted:
    """The bowl, which raises `error` in the calls numbered in `at`."""

    def __init__(self, at=(), error=None):
        self.calls, self.at, self.error = [], at, error

    def __call__(self, x, rng, n_samples):
        self.calls.append(x)
        if len(self.calls) in self.at:
            raise self.error
        return bowl(x, rng, n_samples)


def dies_once(flag, x, rng, n_samples):
    """Kills its own worker, at the first point with x₁ > 0."""
    if x[1] > 0 and not Path(flag).exists():
        Path(flag).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return bowl(x, rng, n_samples)


def dies_below_zero(x, rng, n_samples):
    if x[1] < 0:
        os.kill(os.getpid(), signal.SIGKILL)
    return bowl(x, rng, n_samples)


def solve(simulate=bowl, **keywords):
    return sp.minimize(simulate, [0, 0], **QUICK | {"max_evaluations": 14} | keywords)


def trace(result):
    """All that must be identical between two runs."""
    evaluations = [(e.index, e.x.tolist(), e.seed, e.failure or e.samples.tolist()) for e in result.history]
    iterates = [(i.nfev, i.x.tolist(), i.radius, i.mode, i.outcome) for i in result.history.iterates]
    return evaluations, iterates, result.x.tolist(), result.fun, result.fun_error, result.status


def disc(x):
    return np.array([(x[0] - 2) ** 2 + (x[1] - 1) ** 2, x @ x - 1])


def fresh(seed, outputs=disc, size=0.3):
    """A black box that ignores the generator that it is given."""
    own = np.random.default_rng([7, seed])
    return lambda x, rng, n: outputs(x) + size * own.standard_normal((n, 2))


def obedient(x, rng, n):
    return disc(x) + 0.3 * rng.standard_normal((n, 2))
