"""Draws the pictures of the README and of docs/plots.md from the paper's two-dimensional example."""

from pathlib import Path

import numpy as np

import snowpac as sp


def simulate(design, rng, n_samples):
    x, y = design
    a, b, c, d = rng.uniform(-1, 1, (4, n_samples))
    return np.c_[
        np.sin(x - 1 + a) + np.sin(y / 2 - 1 + a) ** 2 + (x + 0.5) ** 2 / 2 - y,
        -4 * x**2 * (1 + b) - 10 * c - 25 + 10 * y,
        -2 * y**2 * (1 + d) - 10 * (d + b) - 20 * x + 15,
    ]


result = sp.minimize(simulate, [4, 3], n_samples=50, max_evaluations=100, seed=0)
for name in sp.plots.__all__:
    getattr(sp.plots, name)(result).savefig(Path(__file__).with_name(f"{name}.png"), dpi=100)
