"""How the default does on simulators that draw their own numbers and return an output that rests on a value.

`python -m snowpac.bench.censored` exits with 1 if, over all kinds, the limit truly holds or two errors cover the
truth in under 88% of cases.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen
from scipy import optimize, stats

import snowpac as sp
from snowpac._types import Array
from snowpac.measures import Limit

_WANTED = 0.88
_LOAD = stats.gumbel_r(100, 15)
_LOADS = _LOAD.ppf((np.arange(200_000) + 0.5) / 200_000)
"""Equally likely ones, for the true values."""


def _overflow(load: Array, capacity: float) -> Array:
    return np.maximum(load - capacity, 0.0)


def _service(load: Array, capacity: float) -> Array:
    return np.minimum(capacity / load, 1.0)


def _collapse(load: Array, capacity: float) -> Array:
    """The margin that the simulator reports is far from its limit when it crashes."""
    return np.where(load > capacity, np.nan, load - 1.5 * capacity)


def _count(load: Array, capacity: float) -> Array:
    return np.floor(5 * load / capacity)


@frozen
class Kind:
    """A family of problems: the cheapest design whose capacity keeps an output of a random load within a limit."""

    output: Callable[[Array, float], Array]
    limit: Limit
    max_samples: int
    start: float = 1.6
    """The start's capacity, as a multiple of the least that meets the limit."""
    on_error: str = "raise"

    def truth(self, capacity: float) -> float:
        return self.limit.measure.estimate(np.nan_to_num(self.output(_LOADS, capacity), nan=1.0)).value

    def is_met(self, capacity: float) -> bool:
        excess = self.truth(capacity) - self.limit.bound
        return bool(excess <= 0 if self.limit.is_upper else excess >= 0)

    def least_capacity(self) -> float:
        return float(optimize.bisect(lambda capacity: self.is_met(capacity) - 0.5, 50, 500, xtol=0.01))


KINDS = {
    "signed": Kind(np.subtract, sp.Chance() <= 0.01, 4000),
    "overflow": Kind(_overflow, sp.Chance() <= 0.01, 4000),
    "rare-overflow": Kind(_overflow, sp.Chance() <= 0.001, 40_000),
    "unsafe-start": Kind(_overflow, sp.Quantile(0.95) <= 0, 2000, start=0.4),
    "far-start": Kind(_overflow, sp.Chance() <= 0.01, 4000, start=7),
    "overflow-cvar": Kind(_overflow, sp.CVaR(0.9) <= 4, 4000),
    "overflow-mean": Kind(_overflow, sp.Mean() <= 0.5, 4000),
    "service": Kind(_service, sp.Quantile(0.1) >= 0.9, 1000),
    "mean-service": Kind(_service, sp.Mean() >= 0.998, 4000),
    "full-service": Kind(_service, sp.Quantile(0.05) >= 1, 2000),
    "count": Kind(_count, sp.Quantile(0.95) <= 4, 2000),
    "flag": Kind(lambda load, capacity: 1.0 * (load > capacity), sp.Chance() <= 0.05, 2000),
    "crash": Kind(_collapse, sp.Chance() <= 0.01, 4000, on_error="fail"),
    "crashing-start": Kind(_collapse, sp.Quantile(0.95) <= 0, 2000, start=0.7, on_error="fail"),
}


class Outcome(NamedTuple):
    is_met: bool
    is_covered: bool
    gap: float
    """The cost's distance from the least that meets the limit, as a share of that."""
    result: sp.Result


def attempt(kind: Kind, seed: int, **options: Any) -> Outcome:
    """The seed picks the problem: one to three sizes and their prices. The capacity is their geometric mean."""
    n, least = 1 + seed % 3, kind.least_capacity()
    prices = np.random.default_rng([seed, 12]).uniform(1, 3, n)

    def capacity(x: Array) -> float:
        return least * float(stats.gmean(x))

    def simulate(x: Array, rng: np.random.Generator, count: int) -> Array:
        return np.c_[np.full(count, prices @ x), kind.output(_LOAD.rvs(count, random_state=rng), capacity(x))]

    start, bounds = np.full(n, kind.start), [(0.01, 10)] * n
    options = {"max_samples": kind.max_samples, "on_error": kind.on_error, **options}
    with warnings.catch_warnings(action="ignore"):
        result = sp.minimize(simulate, start, constraints=[kind.limit], bounds=bounds, seed=seed, **options)
    is_covered = abs(result.constraints[0] - kind.truth(capacity(result.x))) <= 2 * result.constraint_errors[0]
    gap = prices @ result.x / (n * stats.gmean(prices)) - 1
    return Outcome(kind.is_met(capacity(result.x)), bool(is_covered), float(gap), result)


def report(name: str, outcomes: list[Outcome]) -> bool:
    """Prints a row of the table, and returns whether the errors and the margins held."""
    met, covered, gaps, results = zip(*outcomes, strict=True)
    shares = np.mean([met, covered, [result.success for result in results]], axis=1)
    cells = [f"{100 * share:.0f}" for share in shares] + [f"{100 * gap:.1f}" for gap in (np.median(gaps), max(gaps))]
    print(f"| {name} | {' | '.join(cells)} | {np.median([result.nfev for result in results]):.0f} |", flush=True)
    return bool(min(shares[:2]) >= _WANTED)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help=f"of {', '.join(KINDS)}")
    parser.add_argument("--runs", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    if unknown := set(args.kinds) - set(KINDS):
        parser.error(f"There is no kind {', '.join(sorted(unknown))}. Choose from {', '.join(KINDS)}.")
    print("| Kind | Met | Covered | Success | Median gap | Worst gap | Evaluations |")
    print("|---" * 7 + "|")
    everything = []
    for name in args.kinds:
        # With the same seeds, all kinds would draw the same loads and have the same luck.
        first = args.first_seed + 1000 * list(KINDS).index(name)
        report(name, outcomes := [attempt(KINDS[name], seed) for seed in range(first, first + args.runs)])
        everything += outcomes
    return 0 if report("all", everything) else 1


if __name__ == "__main__":
    sys.exit(main())
