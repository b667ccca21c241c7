import matplotlib.pyplot as plt
import numpy as np

import snowpac as sp


def loss(x, rng, n_samples):
    """A larger stake gains more and risks more. The entropic risk is −x + a x² / 2, which is least at 1 / a."""
    return x[0] * rng.normal(-1, 1, n_samples)


aversions, stakes = [0.25, 0.5, 1, 2], []
for a in aversions:
    result = sp.minimize(loss, [1.0], objective=f"entropic({a})", n_samples=1000, max_evaluations=30, seed=0)
    print(f"aversion {a}: stake {result.x[0]:.2f}")
    stakes.append(result.x[0])

figure, panel = plt.subplots(figsize=(6, 3.5), layout="constrained")
grid = np.linspace(0.2, 2.2, 100)
panel.plot(grid, 1 / grid, label="exact")
panel.plot(aversions, stakes, "o", label="found")
panel.set(xlabel="risk aversion", ylabel="best stake")
panel.legend()
figure.savefig("own_measure.png")
