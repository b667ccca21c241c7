"""A simulator that draws

Find the can that needs the least sheet metal and still holds 330 ml in 95% of cases, though the
machine misses each dimension by a few tenths of a millimetre.
"""

import numpy as np

import snowpac as sp

# ## The simulator
#
# It gets a design, a random generator and a count. It returns one row for each sample: the objective's
# output first, then one column for each constraint. Draw all randomness from `rng`. That makes the result
# repeatable, and lets snowpac compare designs on the same random numbers.


def simulate(x, rng, n_samples):
    radius, height = rng.normal(x, [0.02, 0.05], (n_samples, 2)).T  # cm
    area = 2 * np.pi * radius * (radius + height)
    volume = np.pi * radius**2 * height
    return np.column_stack([area, volume])


# ## The optimization
#
# A *measure* turns a column into one number. Here the mean area is minimised, and the 5% quantile of
# the volume has a lower limit. The start holds only 226 ml, which is no obstacle.

result = sp.minimize(
    simulate,
    x0=[3.0, 8.0],
    objective=sp.Mean(),
    constraints=[sp.Quantile(0.05) >= 330],
    bounds=[(2, 6), (4, 15)],
    n_samples=200,
    max_evaluations=60,
    seed=0,
)
print(result)

# The best can is about as tall as it is wide, with a radius near 3.8 cm. Each `±` is one standard
# error. The volume ends a little above 330, because snowpac keeps a margin so that the limit
# truly holds with 95% `confidence`.
#
# ## Check it
#
# Fresh samples at the answer owe nothing to the optimizer's model.

print(sp.validate(simulate, result, n_samples=100_000, seed=1))

# ## Look at the search

sp.plots.path(result).savefig("first_problem_path.png")
sp.plots.outputs(result).savefig("first_problem_outputs.png")
