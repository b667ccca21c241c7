"""What a result says that a change would gain, against the true optimum after it: `python -m snowpac.bench.gains`."""

import argparse
import itertools
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

import snowpac as sp
from snowpac._spacing import sobol_normals
from snowpac._types import Array
from snowpac.bench.designs import DESIGNS, Design
from snowpac.problem.inputs import read_inputs

_SAMPLE = 2**19
_COUNTS = 0.002
"""The share of the objective from which a gain counts."""
_SPAN, _MOST_GRIDS = 0.04, 10
"""The half width of a grid, as a share of each variable."""


def true_optimum(design: Design, inputs: Array, bounds: Array) -> float:
    """With each constraint at most its bound, on the measures of one large sample.

    Its quantiles are too rough for a solver, so that gets quadratics through a grid, which moves until it holds their
    optimum near its middle.
    """
    x, measures, (lower, upper) = (
        np.array(design.optimum),
        [design.objective, *design.constraints],
        np.transpose(design.bounds),
    )
    grid = np.array([*itertools.product((-1.0, 0.0, 1.0), repeat=len(x))])
    for _ in range(_MOST_GRIDS):
        widths = _SPAN * np.abs(x)
        values = (
            np.array([_measured(measures, design.model(x + widths * step, inputs)) for step in grid]) - np.r_[0, bounds]
        )
        room = np.clip(np.transpose([(lower - x) / widths, (upper - x) / widths]), -1, 1)
        step, value = _least_on_quadratics(grid, values, room)
        if np.abs(step).max() < 0.7:
            return value
        x = x + widths * step
    raise RuntimeError("The true optimum was not found.")


def _measured(measures: list[sp.RobustnessMeasure], outputs: Array) -> list[float]:
    return [measure.estimate(column)[0] for measure, column in zip(measures, outputs.T, strict=True)]


def _least_on_quadratics(grid: Array, values: Array, room: Array) -> tuple[Array, float]:
    def terms(step: Array) -> Array:
        return np.outer(np.r_[1, step], np.r_[1, step])[np.triu_indices(len(step) + 1)]

    sizes = np.ptp(values, axis=0)
    weights = np.linalg.lstsq(np.array([*map(terms, grid)]), values / sizes)[0]
    limits = {"type": "ineq", "fun": lambda step: -terms(step) @ weights[:, 1:]} if len(sizes) > 1 else ()
    found = optimize.minimize(
        lambda step: terms(step) @ weights[:, 0],
        0 * grid[0],
        method="SLSQP",
        bounds=room,
        constraints=limits,
        tol=1e-10,
    )
    return found.x, float(found.fun * sizes[0])


def compare(design: Design, seeds: range) -> tuple[float, Array]:
    """The true optimum, and a row for each gain: the truth, the reported value and its error."""
    declared = read_inputs(design.inputs, design.correlation)
    sample, zeros = (
        declared.values(sobol_normals(1, _SAMPLE, declared.n_scores, 1)[0]),
        np.zeros(len(design.constraints)),
    )
    best, rows = true_optimum(design, sample, zeros), []

    @cache
    def truth(i: int, bound: float | None) -> float:
        if bound is not None:
            return best - true_optimum(design, sample, bound * np.eye(len(zeros))[i])
        return best - true_optimum(
            design, sample - (sample - sample.mean(axis=0)) * np.eye(len(declared))[i] / 2, zeros
        )

    box = sp.Uncertain(design.model, design.inputs, design.correlation, vectorized=True)
    for seed in seeds:
        stated: dict[str, Any] = dict(objective=design.objective, constraints=design.constraints, bounds=design.bounds)
        gains = sp.minimize(box, design.x0, max_samples=design.runs, seed=seed, **stated).gains
        for each in (gains.limits, gains.inputs) if gains else ():
            rows += [(truth(i, gain.bound), gain.value, gain.error) for i, gain in enumerate(each)]
    return best, np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["cantilever", "short-column", "tolerances"], metavar="PROBLEM")
    parser.add_argument("--seeds", type=int, default=3, help="how many (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    for name in sorted(set(args.problems) - set(DESIGNS)):
        parser.error(f"there is no problem {name!r}")
    print(f"| Problem | Gains | Their range | Within 10% | Covered | Worst miss |\n{'|---' * 6}|")
    for name in args.problems:
        best, rows = compare(DESIGNS[name], range(args.first_seed, args.first_seed + args.seeds))
        truths, values, errors = rows[np.fmax(np.abs(rows[:, 0]), np.abs(rows[:, 1])) > _COUNTS * abs(best)].T
        misses, shares = np.abs(values - truths), truths / abs(best)
        counts = f"{np.sum(misses <= 0.1 * np.abs(truths))} | {np.sum(misses <= 2 * errors)}"
        worst = f"{misses.max() / abs(best):.2%} of the objective"
        print(f"| {name} | {len(truths)} | {shares.min():.1%} to {shares.max():.1%} | {counts} | {worst} |", flush=True)


if __name__ == "__main__":
    main()
