"""Choosing a measure

The measure says what "good" means for a random output. It changes the answer, and it changes how
hard the problem is.
"""

import matplotlib.pyplot as plt
import numpy as np

import snowpac as sp

# ## The measure moves the optimum
#
# A higher feed rate makes a part cheaper on average, and its cost less predictable.


def cost(x, rng, n_samples):
    return (x[0] - 3) ** 2 + 0.2 * x[0] ** 2 * (rng.exponential(size=n_samples) - 1)


measures = [sp.Mean(), sp.Quantile(0.9), sp.MeanStd(2), sp.CVaR(0.95)]
rng, rates = np.random.default_rng(0), np.linspace(1, 4, 31)
figure, panel = plt.subplots(figsize=(7, 4), layout="constrained")
for measure in measures:
    result = sp.minimize(cost, [1.0], objective=measure, bounds=[(0, 5)], n_samples=400, max_evaluations=30, seed=0)
    (line,) = panel.plot(rates, [measure(cost([rate], rng, 50_000)).value for rate in rates], label=repr(measure))
    panel.errorbar(result.x, result.fun, 2 * result.fun_error, fmt="o", color=line.get_color())
panel.set(xlabel="feed rate", ylabel="cost", ylim=(-0.5, 7), title="Each measure, and the optimum that snowpac found")
panel.legend()
figure.savefig("choosing_a_measure_optima.png")

# Take the mean for what is repeated often, a quantile for a promise such as "in 90% of cases", and the
# CVaR when it also matters how bad the bad cases are. The further a measure looks into the tail,
# the more samples it needs.
#
# ## Chance or quantile
#
# "The output is at most 0 in 90% of cases" can be written `Chance(0.9) <= 0` or `Quantile(0.9) <= 0`.
# Both allow the same designs. These are the two outputs of the paper's appendix, for a standard normal θ.

outputs = {
    "exp(x/2) − 16(x − 2)²θ² + x − 1": lambda x, theta: np.exp(x / 2) - 16 * (x - 2) ** 2 * theta**2 + x - 1,
    "30x + θ": lambda x, theta: 30 * x + theta,
}
figure, panels = plt.subplots(2, 2, figsize=(8, 5.5), layout="constrained")
for row, (name, output), xs in zip(panels, outputs.items(), np.linspace([-2, -1], [4, 1], 300).T, strict=True):
    for panel, measure in zip(row, [sp.Chance(0.9), sp.Quantile(0.9)], strict=True):
        panel.plot(xs, [measure(output(x, rng.normal(size=1000))).value for x in xs])
        panel.axhline(0, color="black", linestyle="--", linewidth=0.8)
        panel.set_title(f"{type(measure).__name__} of {name}", fontsize=10)
figure.supxlabel("x")
figure.savefig("choosing_a_measure_chance.png")

# The chance has kinks in the first row, and is almost a step in the second. Where it is flat, it
# does not show the way to the limit. The quantile is smooth, and slopes everywhere. Maximise x under the
# second constraint, from a start that violates it. The optimum is −1.2816 / 30 = −0.0427.


def simulate(x, rng, n_samples):
    return np.column_stack([np.full(n_samples, x[0]), 30 * x[0] + rng.normal(size=n_samples)])


for limit in sp.Chance(0.9) <= 0, sp.Quantile(0.9) <= 0:
    result = sp.minimize(simulate, [2.0], maximize=True, constraints=[limit], max_evaluations=20, seed=0)
    print(f"{limit}: x = {result.x[0]:.4f}, {result.status}")

# Both work, because the default steers by the quantile even where you state a chance. With the paper's presets, keep
# `Chance` for an output that is only 0 or 1, or for a probability that is itself the objective.
