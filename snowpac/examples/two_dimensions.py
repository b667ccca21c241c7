"""The paper's two-dimensional example: two noisy constraints that meet at the optimum."""

import argparse

import numpy as np

import snowpac as sp
from snowpac._types import Array

START = (4.0, 3.0)
OPTIMUM = (0.122019, 2.505955)
OPTIMAL_VALUE = -2.658816


def simulate(design: Array, rng: np.random.Generator, n_samples: int) -> Array:
    """The objective and two constraints, whose means are to stay at or below 0."""
    x, y = design
    a, b, c, d = rng.uniform(-1, 1, (4, n_samples))
    return np.column_stack(
        [
            np.sin(x - 1 + a) + np.sin(y / 2 - 1 + a) ** 2 + (x + 0.5) ** 2 / 2 - y,
            -4 * x**2 * (1 + b) - 10 * c - (25 - 10 * y),
            -2 * y**2 * (1 + d) - 10 * (d + b) - (20 * x - 15),
        ]
    )


def solve(preset: str = "paper-analytic", seed: int = 0) -> sp.Result:
    """With the paper's budget: 100 evaluations of 50 samples."""
    return sp.minimize(simulate, START, n_samples=50, max_evaluations=100, preset=preset, seed=seed)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m snowpac.examples.two_dimensions", description=__doc__)
    parser.add_argument("--preset", default="paper-analytic", choices=["default", "paper-analytic", "paper-heuristic"])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    result = solve(options.preset, options.seed)
    print(result)
    print(f"\nThe exact optimum is {OPTIMUM}, with the value {OPTIMAL_VALUE}.")
    print(f"This design is {np.linalg.norm(result.x - OPTIMUM):.3f} away from it.")


if __name__ == "__main__":
    main()
