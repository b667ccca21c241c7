"""A custom kernel and sparse Gaussian processes

Two parts make a Gaussian process: the *kernel* says how alike nearby values are, and the
*approximation* says how the process is conditioned on the data.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import snowpac as sp
from snowpac.gp import DTC, FITC, ExactGP, Kernel, RadialKernel, SoR, fit_covariance
from snowpac.smoothers import AnalyticSmoother
from snowpac.surrogates import JointRegression, Regression

# ## A kernel
#
# A kernel of the distance alone needs one line. snowpac fits the amplitude and a length for each variable.
# For any other form, subclass `Kernel` and write `matrix(a, b)`.


class Cauchy(RadialKernel):
    def profile(self, squared_distance):
        return 1 / (1 + squared_distance)


# ## Sparse inference
#
# Exact inference on N points costs N³. With M inducing points it costs N·M². Seven are too few for
# these 500 points, which shows how the three approximations differ.

rng = np.random.default_rng(0)
points = rng.uniform(-3, 3, (500, 1))
values, noise = rng.normal(np.sin(2.5 * points[:, 0]), 0.2), np.full(500, 0.2**2)
covariance, _ = fit_covariance(Cauchy(), ExactGP(), points, values, noise, length_bounds=(0.1, 1))

new = np.linspace(-4, 7, 300)[:, None]
figure, panels = plt.subplots(2, 2, figsize=(8, 5), sharex=True, sharey=True, layout="constrained")
for panel, approximation in zip(panels.flat, [ExactGP(), SoR(7), DTC(7), FITC(7)], strict=True):
    factorization = approximation.factorize(covariance, points, noise)
    mean, band = factorization.mean(new, factorization.solve(values)), 2 * np.sqrt(factorization.variance(new))
    panel.plot(points, values, ".", color="0.7", markersize=2)
    panel.plot(new, mean)
    panel.fill_between(new[:, 0], mean - band, mean + band, alpha=0.25)
    panel.set_title(repr(approximation))
figure.suptitle("The mean and two standard deviations")
figure.savefig("kernels_and_sparse_gps.png")

# SoR claims to be certain where it has no data. DTC has the same mean and an honest variance there.
# FITC also trusts a value less when it lies between the inducing points. Start with FITC.
#
# ## In an optimizer
#
# The default keeps its Gaussian process in the surrogate, and the paper's presets keep theirs in the smoother.
# A name works as well as an object.


def simulate(x, rng, n_samples):
    return np.sum(np.cosh(x - [1, -1])) + rng.normal(0, 0.1, n_samples)


optimizers = [
    sp.preset("default", surrogate=Regression(kernel=Cauchy(), approximation=FITC(20))),
    sp.preset("paper-analytic", smoother=AnalyticSmoother(kernel=Cauchy(), approximation="fitc(20)")),
    sp.preset("paper-heuristic", smoother="heuristic(kernel=george(Matern52), approximation=dtc(20))"),
]
designs = [sp.minimize(simulate, [0, 0], preset=optimizer, max_evaluations=80, seed=0).x for optimizer in optimizers]
print(np.array(designs))  # near (1, −1)

# ## With declared inputs
#
# The same parts serve the emulator, which models single runs over the design and the inputs together. This kernel
# is no function of the distance, and has only `matrix`. That makes the fits slower, and is all that they need.


class ProductOfCauchys(Kernel):
    def matrix(self, a, b):
        return np.prod(1 / (1 + (a[:, None] - b) ** 2), axis=2)


model = sp.Uncertain(lambda x, inputs: np.sum(np.cosh(x - [1, -1])) + 0.1 * inputs[0], [stats.norm()])
for surrogate in JointRegression(kernel=ProductOfCauchys()), "joint(kernel=george, approximation=fitc(20))":
    result = sp.minimize(model, [0, 0], preset=sp.preset("declared", surrogate=surrogate), max_samples=40, seed=0)
    designs.append(result.x)
    print(result.x)  # near (1, −1)

# [Gaussian processes](../gaussian-processes.md) has the formulas and the measured speeds.
