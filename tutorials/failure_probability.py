"""Designing for a failure probability

A steel tube carries an uncertain axial load. It has two failure modes: it can yield, or it can buckle. Find the
lightest tube that fails at most once in a million, with 80 runs of the model. Plain sampling would need six million
runs to check even one tube.
"""

import numpy as np
from scipy import stats

import snowpac as sp

# ## The model and its inputs
#
# The model makes one run: a design, and one value of each uncertain input. It returns the mass in kilograms, and the
# load over the least that the tube can bear, so a value above 1 is a failure. Return such a margin rather than a flag
# for failure, because a margin tells the solver how near each run came.


def tube(x, inputs):
    diameter, wall = x[0], x[1] * inputs["wall factor"]  # mm
    area, inertia = np.pi * diameter * wall, np.pi / 8 * diameter**3 * wall
    yielding, buckling = inputs["strength"] * area, np.pi**2 * inputs["modulus"] * inertia / 3000**2
    return {"mass": 7.85e-6 * 3000 * np.pi * x[0] * x[1], "usage": 1e3 * inputs["load"] / min(yielding, buckling)}


model = sp.Uncertain(
    tube,
    {
        "load": stats.gumbel_r(100, 8),  # kN
        "strength": stats.lognorm(0.07, scale=400),  # MPa
        "modulus": stats.lognorm(0.04, scale=210_000),  # MPa
        "wall factor": stats.norm(1, 0.03),
    },
)

# ## The optimization
#
# `Chance(threshold=1)` is the probability that the usage exceeds 1.

result = sp.minimize(
    model,
    x0=[120, 5],
    variables=["diameter", "wall"],
    constraints=[sp.Chance(threshold=1) <= 1e-6],
    bounds=[(40, 200), (2.5, 10)],
    max_samples=80,
    seed=0,
)
print(result)

# The result holds two probabilities. The constraint's value is the probability that a tube of this design fails.
# "Holds with 95%" is how sure the solver is that this value is truly within the limit, and `confidence=` sets it.
#
# ## What drives the risk
#
# `result.risk` lists each input's share, and its value in the most likely failure. That is the load case to look at in
# detail.

print(result.risk)
sp.plots.risk(result).savefig("failure_probability_risk.png")

# The load dominates, so the answer is only as good as the far tail of its distribution. No number of runs can check
# that.
#
# ## Check the design
#
# `validate` sends most of its runs to the tail and weights them by their probability, so its estimate does not rest on
# the optimizer's surrogate. Compare it with the limit to within two of its errors.

check = sp.validate(model, result, n_samples=1000, seed=1)
print(check)

# ## Change the limit
#
# A run is a fact about the model, whatever the limits and the distributions are. A warm start reuses all 80, so a few
# more show what a thousand times the risk would save.

lighter = sp.minimize(
    model,
    x0=result.x,
    variables=["diameter", "wall"],
    constraints=[sp.Chance(threshold=1) <= 1e-3],
    bounds=[(40, 200), (2.5, 10)],
    max_samples=30,
    warm_start=result,
    seed=0,
)
print(f"{result.fun:.2f} kg at 1e-6, and {lighter.fun:.2f} kg at 1e-3")
