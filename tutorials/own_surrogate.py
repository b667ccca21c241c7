"""Drive the default with a surrogate of your own

The default's modes, radius rule, sampler, stopping rule and answer rule know their model through one interface,
`Posterior`. Here a Bayesian quadratic regression takes the place of the built-in Gaussian process.
"""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import snowpac as sp
from snowpac.surrogates import Posterior, SurrogateModel
from snowpac.testing import PosteriorContract

# ## The model
#
# Each output is a quadratic in the distance from the centre of the trust region, measured in radii. Its
# coefficients have a wide normal prior, and each evaluation counts by its own standard error. The posterior of the
# coefficients is then normal too, and gives the three things that the default asks for: means, covariances, and the
# noise of one more evaluation.


class QuadraticPosterior(Posterior):
    def __init__(self, data, region):
        self.region, self.n_outputs = region, data.raw.values.shape[1]
        distances = region.distance(data.points)
        self.rows = np.flatnonzero(distances <= max(3, distances.min()))  # a quadratic holds only nearby
        values, errors = (table[self.rows] for table in data.raw)
        self.offsets, self.sigmas = values.mean(axis=0), np.sqrt(np.mean(errors**2, axis=0))
        terms, priors = self.terms(data.points[self.rows]), 10 * np.ptp(values, axis=0) + 10 * self.sigmas
        self.spreads = [
            np.linalg.inv(terms.T @ terms / sigma**2 + np.eye(terms.shape[1]) / prior**2)
            for sigma, prior in zip(self.sigmas, priors, strict=True)
        ]
        pulls = terms.T @ (values - self.offsets) / self.sigmas**2
        self.coefficients = np.einsum("jab,bj->aj", self.spreads, pulls)

    def terms(self, points):
        u = np.c_[np.ones(len(points)), self.region.step(points) / self.region.radius]
        i, j = np.triu_indices(u.shape[1])
        return u[:, i] * u[:, j]

    def means(self, points):
        return self.offsets + self.terms(points) @ self.coefficients

    def covariances(self, points, outputs):
        terms = self.terms(points)
        return np.array([terms @ self.spreads[j] @ terms.T for j in outputs])

    def noise(self, point):
        return self.sigmas


# The surrogate is the part that makes such a model whenever the data or the region have changed. It declares that it
# offers a posterior, so that the parts can be checked before the first evaluation.


class QuadraticRegression(SurrogateModel):
    offers = ("posterior",)

    def fit(self, state):
        return QuadraticPosterior(state.data, state.region)


# ## Use it
#
# The problem is to get as near to (2, 1) as the unit disc allows. All other parts stay the default's.


def truth(x):
    return np.array([(x[0] - 2) ** 2 + (x[1] - 1) ** 2, x @ x - 1])


def simulate(x, rng, n_samples):
    return truth(x) + rng.normal(0, 0.3, (n_samples, 2))


# Our model takes the evaluations' errors for independent, so each evaluation gets a seed of its own.

mine = sp.preset(surrogate=QuadraticRegression(), seeds="fresh")
results = [sp.minimize(simulate, [0, 0], preset=mine, max_evaluations=50, seed=seed) for seed in range(10)]
print(results[0])

# If the error bars are honest, about 19 in 20 of these bars of two errors reach zero.

misses = np.array([np.r_[r.fun, r.constraints] - truth(r.x) for r in results])
errors = np.array([np.r_[r.fun_error, r.constraint_errors] for r in results])
figure, panels = plt.subplots(1, 2, figsize=(7, 3), sharey=True, layout="constrained")
for j, (panel, title) in enumerate(zip(panels, ["objective", "constraint"], strict=True)):
    panel.axhline(0, color="grey")
    panel.errorbar(range(len(results)), misses[:, j], 2 * errors[:, j], fmt="o")
    panel.set(title=title, xlabel="seed")
panels[0].set_ylabel("reported − true value")
figure.savefig("own_surrogate.png")

# ## Test it
#
# `pytest` runs the contract suite of a posterior on this class. It checks shapes, that the covariances are sound and
# agree with the errors, and that the errors cover the truth.


class TestQuadraticRegression(PosteriorContract):
    preset = mine

    @pytest.fixture
    def part(self):
        return QuadraticRegression()


# This model needs noisy outputs with known errors, and is honest only where a quadratic fits them. The
# [optional members of a posterior](../extending.md#what-a-posterior-can-tell) let a model say more: which outputs are
# noise-free, how much noise a shared seed removes, and along which variables the outputs bend.
