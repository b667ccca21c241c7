"""What a result says that a change would gain, against the true optimum after it: `python -m snowpac.bench.gains`."""

import argparse
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

import snowpac as sp
from snowpac._spacing import sobol_normals
from snowpac._types import Array
from snowpac.bench.designs import DESIGNS, Design
from snowpac.problem.inputs import read_inputs

_SAMPLE = 2**20
_COUNTS = 0.002
"""The share of the objective from which a gain counts."""
_STEP = 3e-3
"""Of finite differences, as a share of each variable. A sample's quantile is rough below that."""


def true_optimum(design: Design, inputs: Array, bounds: Array) -> float:
    """By SLSQP on the measures of one large sample, with each constraint at most its bound."""
    start, measures = np.array(design.optimum), [design.objective, *design.constraints]
    outputs = design.model(start, inputs)
    sizes = np.r_[abs(outputs[:, 0].mean()), outputs[:, 1:].std(axis=0)]

    @cache
    def values(shares: tuple[float, ...]) -> Array:
        columns = design.model(start * shares, inputs).T
        return (np.array([m.estimate(c)[0] for m, c in zip(measures, columns, strict=True)]) - np.r_[0, bounds]) / sizes

    found = optimize.minimize(
        lambda shares: values(tuple(shares))[0],
        np.ones(len(start)),
        method="SLSQP",
        jac="2-point",
        bounds=np.array(design.bounds) / start[:, None],
        constraints={"type": "ineq", "fun": lambda shares: -values(tuple(shares))[1:]} if design.constraints else (),
        options={"finite_diff_rel_step": _STEP, "ftol": 1e-5, "maxiter": 15},
    )
    return float(found.fun * sizes[0])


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
