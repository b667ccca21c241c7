"""Whether the default's error bars and margins hold, and what its parts are worth.

`python -m snowpac.bench.calibration` exits with 1 if the default covers the truth, or meets its active
constraints, in under 90% of cases.
"""

import argparse
import sys
import time
import warnings
import zlib
from typing import Any, NamedTuple

import numpy as np

import snowpac as sp
from snowpac._extras import require
from snowpac.bench.cases import Case
from snowpac.bench.cutest import NEAR_OPTIMA, cutest_suite
from snowpac.bench.solvers import minimize_case
from snowpac.bench.suites import paper_suite
from snowpac.bench.trial import Trial

_WANTED = 0.9
VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "no-margin": {"confidence": 0.5},
    "plain-estimates": {"estimator": "plain"},
    "smooth-kernel": {"surrogate": "regression(kernel=squared_exponential)"},
    "gaussian-points": {"sampler": "gaussian"},
    "paper-radius": {"radius": "noise_adapted"},
    "paper-modes": {"modes": "two_modes"},
    "batches-of-8": {"batch_size": 8},
    "obedient": {"obedient": True},
    "obedient-fresh-seeds": {"obedient": True, "seeds": "fresh"},
    "obedient-no-controls": {"obedient": True, "estimator": "debiased(control_variates=false)"},
    "paper-analytic": {"name": "paper-analytic"},
}
"""Changes to the default. An obedient black box draws from the solver's generator."""


class Outcome(NamedTuple):
    error: float
    objective_is_covered: bool
    constraints_are_covered: list[bool]
    constraints_are_met: list[bool]
    """Both for the constraints that are active at the exact optimum."""
    seconds: float


def attempt(case: Case, seed: int, obedient: bool = False, batch_size: int = 1, **changes: Any) -> Outcome:
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        simulate = case.draw if obedient else Trial(case, seed).simulate
        # With one seed for all cases, obedient ones would all have the same luck.
        seed += obedient * zlib.crc32(str(case).encode())
        result = minimize_case(case, simulate, seed=seed, batch_size=batch_size, preset=sp.preset(**changes))
    seconds, truth = time.process_time() - start, case.exact(result.x)
    misses = np.abs(np.r_[result.fun, result.constraints] - truth)
    is_covered = misses <= 2 * np.r_[result.fun_error, result.constraint_errors]
    active = 1 + np.flatnonzero(case.exact(case.optimum)[1:] > -1e-5)
    error = case.errors(result.x).worst
    return Outcome(error, is_covered[0], list(is_covered[active]), list(truth[active] <= 0), seconds)


def report(label: str, outcomes: list[Outcome]) -> bool:
    """Prints a row of the table, and returns whether the errors and the margins held."""
    errors, objective, covered, met, seconds = zip(*outcomes, strict=True)
    held = [np.mean(objective), np.mean(np.concatenate(covered)), np.mean(np.concatenate(met))]
    shares = [*(np.mean(np.less_equal(errors, tolerance)) for tolerance in (1e-1, 1e-2, 1e-3)), *held]
    cells = [label, *(f"{100 * share:.0f}" for share in shares), f"{np.median(errors):.1e}", f"{np.mean(seconds):.1f}"]
    print(f"| {' | '.join(cells)} | {len(outcomes)} |", flush=True)
    return bool(min(held) >= _WANTED)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=["default"])
    parser.add_argument("--suites", nargs="+", choices=["paper", "cutest"], default=["paper", "cutest"])
    parser.add_argument("--problems", nargs="+", default=list(NEAR_OPTIMA), help="of CUTEst")
    parser.add_argument("--samples", nargs="+", type=int, default=[200, 1000, 2000], help="for the paper's suite")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    args = parser.parse_args()
    joblib = require("joblib", "bench")
    suites = {
        name: paper_suite(sample_sizes=args.samples) if name == "paper" else cutest_suite(args.problems)
        for name in args.suites
    }
    for cases in suites.values():
        for case in cases:
            case.errors(case.optimum)  # solved once, before the cases go to the workers

    print("| | 1e-1 | 1e-2 | 1e-3 | objective covered | constraints covered | met | median error | CPU s | runs |")
    print("|---" * 10 + "|")
    holds = True
    with joblib.parallel_config("loky", n_jobs=-1, inner_max_num_threads=1):
        for variant in args.variants:
            everything = []
            for name, cases in suites.items():
                jobs = (joblib.delayed(attempt)(case, s, **VARIANTS[variant]) for case in cases for s in args.seeds)
                everything += (outcomes := joblib.Parallel()(jobs))
                if len(suites) > 1:
                    report(f"{variant}, {name}", outcomes)
            holds &= report(variant, everything) or variant != "default"
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
