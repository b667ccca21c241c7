"""Is it safe, what matters, and what does safety cost?

A steel tube carries an uncertain axial load. It can yield, or it can buckle, and should fail at most once in a
million. This assesses the present tube, finds what drives its risk, and traces the lightest tube against the
probability of failure, with 120 runs of the model. Plain sampling would need six million to check even one tube.
"""

import numpy as np
from scipy import stats

import snowpac as sp

# ## The model and its inputs
#
# The model makes one run: a design, and one value of each uncertain input. It stands for a costly simulator, and
# returns the load over the capacity in each failure mode. The mass and the worse of the two modes are known in closed
# form, so `combine` states them.


def tube(x, inputs):
    diameter, wall = x[0], x[1] * inputs["wall factor"]  # mm
    area, inertia = np.pi * diameter * wall, np.pi / 8 * diameter**3 * wall
    yielding, buckling = inputs["strength"] * area, np.pi**2 * inputs["modulus"] * inertia / 3000**2
    return {"yielding": 1e3 * inputs["load"] / yielding, "buckling": 1e3 * inputs["load"] / buckling}


def combine(x, inputs, outputs):
    return {"mass": 7.85e-6 * 3000 * np.pi * x[0] * x[1], "usage": np.maximum(outputs["yielding"], outputs["buckling"])}


model = sp.Uncertain(
    tube,
    {
        "load": stats.gumbel_r(100, 8),  # kN
        "strength": stats.lognorm(0.07, scale=400),  # MPa
        "modulus": stats.lognorm(0.04, scale=210_000),  # MPa
        "wall factor": stats.norm(1, 0.03),
    },
    combine=combine,
)

# ## Is it safe?
#
# `Chance(threshold=1)` is the probability that the usage exceeds 1.

present = sp.assess(
    model,
    {"diameter": 80, "wall": 3.5},
    measures=[sp.Chance(threshold=1) <= 1e-6, sp.Mean()],
    outputs=["usage", "usage"],
    max_samples=40,
    seed=0,
)
print(present)
sp.plots.distributions(present).savefig("failure_probability_usage.png")

# It is not: the tube fails about seven times in 10,000, although its mean usage is only 0.65.
#
# ## What matters?
#
# The Sobol' indices divide the variance of the usage among the inputs. `risk` divides the tail instead, and gives
# each input's value in the most likely failure, which is the load case to look at in detail.

print(present.sobol, present.risk, sep="\n\n")
sp.plots.risk(present).savefig("failure_probability_risk.png")

# The load dominates, so the answer is only as good as the far tail of its distribution. No number of runs can check
# that.
#
# ## What does safety cost?
#
# `trade_off` finds the lightest tube for each probability. A run is a fact about the model, whatever is asked, so the
# assessment's runs serve again.

curve = sp.trade_off(
    model,
    x0=[80, 3.5],
    variables=["diameter", "wall"],
    constraints=lambda p: [sp.Chance(threshold=1) <= p],
    levels=[1e-3, 1e-4, 1e-5, 1e-6],
    bounds=[(40, 200), (2.5, 10)],
    warm_start=present,
    max_samples=80,
    seed=0,
)
print(curve)
sp.plots.trade_off(curve).savefig("failure_probability_price.png")

# Each factor of ten costs about 4% of the mass. Even the safest tube is lighter than the present one, as it is wider
# and thinner. Its gains say what a looser limit or a tighter tolerance would save, without any new run.

result = curve.results[-1]
print(result)

# The result holds two probabilities. The constraint's value is the probability that a tube of this design fails.
# "Holds with 95%" is how sure the solver is that this value is truly within the limit, and `confidence=` sets it.
#
# ## Check the design
#
# `validate` sends most of its runs to the tail and weights them by their probability, so its estimate does not rest on
# the emulator. The design lies right at its limit, so expect "undecided", and an estimate within two errors of 1e-6.

check = sp.validate(model, result, n_samples=1000, seed=1)
print(check)
