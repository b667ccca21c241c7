"""The default on CUTEst problems that played no part in its tuning.

`python -m snowpac.bench.untuned` exits with 1 if under 97% of the runs come within 1e-1 of a local optimum.
"""

import argparse
import sys
import warnings

import numpy as np

from snowpac._extras import require
from snowpac.bench.cutest import cutest_suite
from snowpac.bench.solvers import minimize_case
from snowpac.bench.trial import Trial

_WANTED = 0.97
PROBLEMS = """
AVGASA CB3 CHACONN2 CONGIGMZ DEMYMALO DIPIGRI GIGOMEZ2 GIGOMEZ3 HIMMELP3 HIMMELP4 HIMMELP6 HS11 HS12 HS16 HS17 HS20
HS21 HS21MOD HS22 HS23 HS30 HS31 HS35 HS35MOD HS36 HS37 HS66 HS76 HS93 HUBFIT JANNSON4 KIWCRESC MADSSCHJ MAKELA1
MIFFLIN1 MIFFLIN2 POLAK4 POLAK5 QC ROSEPETAL SIMPLLPA SIMPLLPB STANCMIN SYNTHES1 ZECEVIC2 ZECEVIC3 ZY2
""".split()  # noqa: SIM905
"""Each has inequalities alone, and an optimum that SLSQP finds from the published start."""


def attempt(name: str, seed: int) -> tuple[float, float]:
    """The error against the optimum that SLSQP finds, and against a local one. The seed picks the formulation."""
    with warnings.catch_warnings(action="ignore"):
        cases = cutest_suite([name])
        case = cases[(seed + len(name)) % len(cases)]
        x = minimize_case(case, Trial(case, seed).simulate, seed=seed).x
        return case.errors(x).worst, case.local_error(x)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=PROBLEMS, help="any of S2MPJ")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--workers", type=int, default=-1)
    args = parser.parse_args()
    joblib, runs = require("joblib", "bench"), [(name, seed) for name in args.problems for seed in args.seeds]
    with joblib.parallel_config("loky", n_jobs=args.workers, inner_max_num_threads=1):
        errors = np.array(joblib.Parallel()(joblib.delayed(attempt)(*run) for run in runs))
    for (name, seed), (best, local) in zip(runs, errors, strict=True):
        if best > 0.1:
            print(f"{name}, seed {seed}: {best:.2g} from the best optimum, {local:.2g} from a local one")
    print("| Against | 1e-1 | 1e-2 | 1e-3 | Runs |\n|---|---|---|---|---|")
    for label, column in zip(("the best optimum", "a local optimum"), errors.T, strict=True):
        shares = (f"{100 * np.mean(column <= tolerance):.1f}" for tolerance in (1e-1, 1e-2, 1e-3))
        print(f"| {label} | {' | '.join(shares)} | {len(runs)} |")
    return 0 if np.mean(errors[:, 1] <= 0.1) >= _WANTED else 1


if __name__ == "__main__":
    sys.exit(main())
