"""Whether the default's errors and margins hold on untidy noise, rough outputs and short runs.

`python -m snowpac.bench.hard_noise` exits with 1 if, in any kind, two errors cover the truth or the
constraint truly holds in under 88% of cases.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen
from scipy import optimize, signal

import snowpac as sp
from snowpac._extras import require
from snowpac._types import Array

_WANTED = 0.88
_LIMIT = 0.73
Shape = tuple[int, int]


def _normal(rng: np.random.Generator, shape: Shape) -> Array:
    return 0.1 * rng.standard_normal(shape)


def _losses(chance: float, size: float) -> Callable[[np.random.Generator, Shape], Array]:
    return lambda rng, shape: _normal(rng, shape) + size * ((rng.random(shape) < chance) - chance)


def _lognormal(rng: np.random.Generator, shape: Shape) -> Array:
    return 0.1 * (rng.lognormal(0, 1.5, shape) - np.exp(1.5**2 / 2))


def _student(rng: np.random.Generator, shape: Shape) -> Array:
    return 0.1 * rng.standard_t(2.5, shape)


def _exponential(rng: np.random.Generator, shape: Shape) -> Array:
    return 0.1 * (rng.exponential(size=shape) - 1)


def _series(rng: np.random.Generator, shape: Shape) -> Array:
    correlation, warm_up = 0.95, 150
    draws = _normal(rng, (shape[0] + warm_up, shape[1]))
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], draws, axis=0)[warm_up:]


def _smooth(x: Array, centre: Array) -> Array:
    return np.array([np.sum((x - centre) ** 2), np.mean(x / centre + 0.1 * (x / centre) ** 2)])


def _kinked(x: Array, centre: Array) -> Array:
    """At the optimum the parts of each maximum are equal."""
    return np.array([np.max(1 - x / centre), np.max(x / centre)])


@frozen
class Kind:
    """A family of problems with one active constraint. The noise has the mean 0."""

    noise: Callable[[np.random.Generator, Shape], Array] = _normal
    outputs: Callable[[Array, Array], Array] = _smooth
    sample_sizes: tuple[int, ...] = (200,)
    input_decimals: int = 15
    output_decimals: int = 15
    first_designs: float | None = None
    """The budget, as a multiple of the 2n + 1 evaluations of the first design. Otherwise it is 40 + 10n."""


KINDS = {
    "rare-losses": Kind(_losses(0.002, 100)),
    "spikes": Kind(_losses(0.05, 5), sample_sizes=(1, 2, 10)),
    "lognormal": Kind(_lognormal, sample_sizes=(10, 50)),
    "student-t": Kind(_student, sample_sizes=(5, 50)),
    "few-samples": Kind(_exponential, sample_sizes=(1, 2, 3, 4)),
    "time-series": Kind(_series),
    "rounded-inputs": Kind(input_decimals=1),
    "rounded-outputs": Kind(lambda rng, shape: _normal(rng, shape) / 10, output_decimals=1),
    "kinks": Kind(outputs=_kinked),
    **{f"budget-{times}": Kind(sample_sizes=(1, 20, 200), first_designs=times) for times in (0.5, 1, 2, 4)},
}


class Outcome(NamedTuple):
    misses: Array
    """Of the objective and the constraint, in reported errors. It is NaN where the error was reported as unknown."""
    is_met: bool
    gap: float
    """The objective's distance from its least feasible value, as a share of the start's."""
    result: sp.Result


def attempt(kind: Kind, seed: int, **options: Any) -> Outcome:
    """The seed picks the problem: its variables, its samples, and whether it uses the solver's generator."""
    own = np.random.default_rng([seed, 11])
    n, n_samples, is_obedient = int(own.integers(2, 5)), own.choice(kind.sample_sizes), seed % 2
    centre = own.uniform(1, 3, n)

    def draw(x: Array, rng: np.random.Generator, count: int) -> Array:
        outputs = kind.outputs(np.round(x, kind.input_decimals), centre)
        return np.round(outputs + kind.noise(rng, (count, 2)), kind.output_decimals)

    def truth(x: Array) -> Array:
        is_rounded = kind.output_decimals < 15
        return (
            draw(x, own, 10**6).mean(axis=0) if is_rounded else kind.outputs(np.round(x, kind.input_decimals), centre)
        )

    budget = 40 + 10 * n if kind.first_designs is None else int(kind.first_designs * (2 * n + 1))
    with warnings.catch_warnings(action="ignore"):
        result = sp.minimize(
            lambda x, rng, count: draw(x, rng if is_obedient else own, count),
            np.zeros(n),
            constraints=[sp.Mean() <= _LIMIT],
            n_samples=n_samples,
            max_evaluations=budget,
            seed=seed,
            **options,
        )
    exact, errors = truth(result.x), np.r_[result.fun_error, result.constraint_errors]
    misses = (np.r_[result.fun, result.constraints] - exact) / np.maximum(errors, 1e-12)
    least = _least_objective(kind, centre)
    gap = (exact[0] - least) / (kind.outputs(np.zeros(n), centre)[0] - least)
    return Outcome(misses, bool(exact[1] <= _LIMIT), float(gap), result)


def _least_objective(kind: Kind, centre: Array) -> float:
    limit = {"type": "ineq", "fun": lambda x: _LIMIT - kind.outputs(x, centre)[1]}
    found = optimize.minimize(lambda x: kind.outputs(x, centre)[0], _LIMIT * centre, constraints=limit, method="COBYQA")
    return float(found.fun)


def report(name: str, outcomes: list[Outcome]) -> bool:
    """Prints a row of the table, and returns whether the errors and the margins held."""
    misses = np.abs([outcome.misses for outcome in outcomes])
    covered = np.sum(misses <= 2, axis=0) / np.sum(~np.isnan(misses), axis=0)
    met, gap = np.mean([o.is_met for o in outcomes]), np.median([o.gap for o in outcomes])
    cells = [*(f"{100 * share:.0f}" for share in (*covered, met, np.isnan(misses).mean())), f"{np.nanmax(misses):.1f}"]
    print(f"| {name} | {' | '.join(cells)} | {gap:.1e} |", flush=True)
    return bool(min(*covered, met) >= _WANTED)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help=f"of {', '.join(KINDS)}")
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=-1)
    args = parser.parse_args()
    if unknown := set(args.kinds) - set(KINDS):
        parser.error(f"There is no kind {', '.join(sorted(unknown))}. Choose from {', '.join(KINDS)}.")
    joblib, seeds = require("joblib", "bench"), range(args.first_seed, args.first_seed + args.runs)
    print("| Kind | Objective covered | Constraint covered | Met | Error unknown | Worst miss | Median gap |")
    print("|---" * 7 + "|")
    with joblib.parallel_config("loky", n_jobs=args.workers, inner_max_num_threads=1):
        held = [
            report(name, joblib.Parallel()(joblib.delayed(attempt)(KINDS[name], seed) for seed in seeds))
            for name in args.kinds
        ]
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
