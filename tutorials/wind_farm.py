"""Steering a wind farm

Three turbines stand in line with the wind, and each takes power from those behind it. Turning a rotor
out of the wind pushes its wake aside, but raises the load on the next one. Find the yaw angles that give
the most mean power, while the thrust on each waked rotor stays under 340 kN in 90% of winds.
"""

import matplotlib.pyplot as plt
import numpy as np

import snowpac as sp
from snowpac.examples.wind_farm import WINDS, model, simulate

# ## The model and its inputs
#
# `model` gives yaw angles and winds to NREL's FLORIS. It returns the farm's power in MW and the two thrusts in kN.
# `WINDS` declares five normal inputs: the wind's direction and speed, and by how much each turbine misses its angle.
# Both are in [the example's source](../../snowpac/examples/wind_farm.py), which needs the extra `farm`. FLORIS takes
# many winds in one call, which makes the checks below quick.

farm = sp.Uncertain(model, WINDS, vectorized=True)

# ## The optimization
#
# Degrees, megawatts and kilonewtons need no scaling. The solver picks the angles and the wind of each of the 100 runs.

limits = [sp.Quantile(0.9) <= 340] * 2
result = sp.minimize(
    farm,
    x0=[5, 5, 0],
    maximize=True,
    constraints=limits,
    bounds=[(0, 30)] * 3,
    outputs=["power", "thrust 2", "thrust 3"],
    max_samples=100,
    seed=0,
)
print(result, result.risk, sep="\n\n")
sp.plots.outputs(result).savefig("wind_farm_outputs.png")

# ## Is it better than no steering?
#
# Validate both designs with one seed, so that they meet the same fresh winds. The check is a sample too:
# compare a thrust with its limit only to within two of its errors.

steered = sp.validate(farm, result, n_samples=10_000, seed=1)
unsteered = sp.validate(farm, [0, 0, 0], constraints=limits, n_samples=10_000, seed=1)
print(steered, unsteered, sep="\n\n")

figure, panels = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True, layout="constrained")
for label, yaw in ("no steering", unsteered.x), ("steered", steered.x):
    for panel, column in zip(panels, simulate(yaw, np.random.default_rng(2), 1500).T, strict=True):
        panel.ecdf(column, label=label)
for panel, name in zip(panels, ["power, MW", "thrust on turbine 2, kN", "thrust on turbine 3, kN"], strict=True):
    panel.set_xlabel(name)
for panel in panels[1:]:
    panel.plot(340, 0.9, "k+", markersize=12, label="the limit")
panels[0].set_ylabel("share of winds below")
panels[1].legend(loc="lower right")
figure.suptitle(f"Steering gains {steered.fun / unsteered.fun - 1:.1%} of mean power")
figure.savefig("wind_farm_winds.png")

# The gain is small beside the spread that the wind causes. The solver sees it in so few runs because it knows each
# run's wind, and so can tell the wind's effect from that of the angles. `simulate` is the same model as a black box
# that draws its own winds, and takes thousands of runs to come as close.
