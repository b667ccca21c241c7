"""A research variant

The paper's heuristic smoother gives the Gaussian process the weight exp(−√V), where V is its
variance. That depends on the output's units: in large ones the smoother switches itself off. Is
a weight without units better?
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import snowpac as sp
from snowpac import bench
from snowpac.smoothers import GPSmoother
from snowpac.state import Estimates

# ## The variant
#
# `GPSmoother` keeps the local process and fits it. A subclass only blends it with the raw estimates.
# This one weights the two by their precisions.


class PrecisionSmoother(GPSmoother):
    def blend(self, process, state):
        values, errors = process.raw
        weight = errors**2 / (errors**2 + process.variance)
        return Estimates(
            values + weight * (process.mean - values),
            errors + weight * (np.sqrt(process.variance) - errors),
        )


variant = sp.preset("paper-heuristic", smoother=PrecisionSmoother())

# That is an optimizer, for `sp.minimize(..., preset=variant)`. Before you trust it, give it the contract
# tests of a smoother, as [the next tutorial](own_measure.md) does for a measure.
#
# ## Compare over seeds
#
# One trial proves nothing about a method for noisy problems. The benchmark scores each returned design by its
# exact values. Two problems with few samples and a small budget keep this quick.

cases = bench.paper_suite(["228", "29"], formulations=["mean"], sample_sizes=[20], budget=60)
results = bench.run({"original": "paper-heuristic", "variant": variant}, cases, seeds=4)
print(results.table(tolerances=[1e-1, 1e-2]))

# Both optimizers had the same problems and seeds, so compare them pair by pair.

original, mine = (
    np.array([[record.errors.worst for record in records] for _, records in results.runs(name)])
    for name in ("original", "variant")
)
test = stats.wilcoxon(np.log(mine / original).ravel())

figure, panel = plt.subplots(figsize=(5, 4.5), layout="constrained")
for case, theirs, ours in zip(cases, original, mine, strict=True):
    panel.loglog(theirs, ours, "o", label=f"problem {case.problem.name}")
panel.axline((0.01, 0.01), (0.1, 0.1), color="black", linewidth=0.8, label="a tie")
panel.set(xlabel="error of the original", ylabel="error of the variant")
panel.set_title(f"The variant wins {np.sum(mine < original)} of {mine.size} (p = {test.pvalue:.2f})")
panel.legend()
figure.savefig("research_variant.png")

# Eight pairs can show only a large effect. For a claim, run the whole of `bench.paper_suite()` on seeds that
# you did not tune on, with `workers=` and `store=`. [Comparing solvers](../comparing.md) says how.
