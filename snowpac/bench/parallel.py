"""How much sooner 8 workers finish than one, with a simulator that sleeps: `python -m snowpac.bench.parallel`."""

import argparse
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import snowpac as sp
from snowpac._types import Array

WORKERS = 8
TARGET = 5.0
VARIABLES = 4
OPTIMUM = 1.0
"""Of a bowl at (1, 1, 1, 1) under a sum of at most 2."""


def simulate(seconds: float, x: Array, rng: np.random.Generator, n_samples: int) -> Array:
    time.sleep(seconds)
    return np.array([np.sum((x - 1) ** 2), np.sum(x) - 2]) + 0.1 * rng.normal(size=(n_samples, 2))


def timed_run(workers: int, seconds: float, evaluations: int) -> tuple[float, sp.Result]:
    began = time.perf_counter()
    with ThreadPoolExecutor(workers) as executor:
        result = sp.minimize(
            partial(simulate, seconds),
            np.zeros(VARIABLES),
            max_evaluations=evaluations,
            seed=0,
            batch_size=workers,
            executor=executor,
        )
    return time.perf_counter() - began, result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=1.0, help="of one call (default: %(default)s)")
    parser.add_argument("--evaluations", type=int, default=120, help="default: %(default)s")
    args = parser.parse_args()
    timed_run(1, 0.0, 20)  # so that neither run pays for the imports
    rates = []
    for workers in 1, WORKERS:
        elapsed, result = timed_run(workers, args.seconds, args.evaluations)
        gap = np.sum((result.x - 1) ** 2) - OPTIMUM
        print(f"{workers} worker(s): {result.nfev} evaluations in {elapsed:.1f} s, {gap:+.4f} from the optimum")
        rates.append(result.nfev / elapsed)
    print(f"speed-up {rates[1] / rates[0]:.1f}, target {TARGET:g}")
    return int(rates[1] / rates[0] < TARGET)


if __name__ == "__main__":
    sys.exit(main())
