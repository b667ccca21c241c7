"""What the sparse Gaussian processes gain in speed, and what they cost in solved runs.

python -m snowpac.bench.sparse speed
python -m snowpac.bench.sparse suite --preset paper-heuristic --approximations exact fitc
"""

import argparse
import time
from collections.abc import Sequence

import numpy as np
from attrs import evolve

import snowpac as sp
from snowpac._types import Array
from snowpac.bench.runner import run
from snowpac.bench.suites import paper_suite
from snowpac.gp import GeorgeKernel, GPApproximation, fit_covariance
from snowpac.registry import instance

_NOISE = 0.1


def _truth(points: Array) -> Array:
    return np.sin(2 * points[:, 0]) + points[:, 1] * points[:, 2] + 0.3 * points.sum(axis=1)


def measure_speed(approximation: GPApproximation, size: int) -> tuple[float, float, float]:
    """The CPU seconds to fit the hyperparameters and to condition and predict at 200 points, and the RMS error."""
    rng = np.random.default_rng(0)
    points, new = rng.uniform(-1, 1, (size, 10)), rng.uniform(-1, 1, (200, 10))
    values, noise = rng.normal(_truth(points), _NOISE), np.full(size, _NOISE**2)
    start = time.process_time()
    covariance, _ = fit_covariance(GeorgeKernel(), approximation, points, values, noise, length_bounds=(0.3, 100))
    fitted = time.process_time()
    factorization = approximation.factorize(covariance, points, noise)
    means = factorization.mean(new, factorization.solve(values))
    factorization.variance(new)
    return fitted - start, time.process_time() - fitted, float(np.sqrt(np.mean((means - _truth(new)) ** 2)))


def print_speeds(names: Sequence[str], size: int) -> None:
    approximations = [instance("approximations", name) for name in names]
    measure_speed(approximations[0], 20)  # imports george
    rows = [measure_speed(approximation, size) for approximation in approximations]
    print("| approximation | fit, s | speed-up | predict, s | speed-up | RMS error |\n|---|---|---|---|---|---|")
    for name, (fit, predict, error) in zip(names, rows, strict=True):
        gains = rows[0][0] / fit, rows[0][1] / predict
        print(f"| {name} | {fit:.2f} | {gains[0]:.0f} | {predict:.3f} | {gains[1]:.0f} | {error:.3f} |")


def with_approximation(preset: str, name: str) -> sp.Optimizer:
    """The preset with another approximation in the part that holds its Gaussian process."""
    optimizer = sp.preset(preset)
    role = "smoother" if hasattr(optimizer.smoother, "approximation") else "surrogate"
    return evolve(optimizer, **{role: evolve(getattr(optimizer, role), approximation=name)})


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=["speed", "suite"])
    parser.add_argument("--approximations", nargs="+", default=["exact", "sor", "dtc", "fitc"], metavar="NAME")
    parser.add_argument("--points", type=int, default=2500, help="for speed")
    parser.add_argument("--preset", default="paper-heuristic", choices=["default", "paper-analytic", "paper-heuristic"])
    parser.add_argument("--problems", nargs="+", help="of the paper's suite; all by default")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--store", help="a folder that keeps finished runs")
    args = parser.parse_args(arguments)
    if args.study == "speed":
        print_speeds(args.approximations, args.points)
    else:
        solvers = {name: with_approximation(args.preset, name) for name in args.approximations}
        print(run(solvers, paper_suite(args.problems, sample_sizes=[200]), seeds=args.seeds, store=args.store))


if __name__ == "__main__":
    main()
