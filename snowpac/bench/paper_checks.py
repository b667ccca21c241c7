"""NOWPAC on the paper's eight problems without noise, and SNOWPAC on its two-dimensional example."""

import numpy as np

import snowpac as sp
from snowpac.bench.problems import SCHITTKOWSKI
from snowpac.examples import two_dimensions

# From Hock and Schittkowski (1981) and Schittkowski (1987).
PUBLISHED_OPTIMA = {
    "29": -16 * 2**0.5,
    "43": -44.0,
    "100": 680.6300573,
    "113": 24.3062091,
    "227": 1.0,
    "228": -3.0,
    "268": 0.0,
    "285": -8252.0,
}


def report_nowpac() -> None:
    print("problem  variables  evaluations  relative error  infeasible iterates")
    for name, best in PUBLISHED_OPTIMA.items():
        problem = SCHITTKOWSKI[name]
        n = len(problem.x0)
        result = sp.minimize(
            sp.Exact(problem.outputs), problem.x0, preset="nowpac", max_evaluations=150 * (n + 1), seed=0
        )
        error = abs(result.fun - best) / max(abs(best), 1.0)
        infeasible = sum(max(problem.outputs(iterate.x)[1:]) > 0 for iterate in result.history.iterates)
        print(f"{name:>7}{n:11}{result.nfev:13}{error:16.0e}{infeasible:21}", flush=True)


def report_two_dimensions(preset: str) -> None:
    distances = [np.linalg.norm(two_dimensions.solve(preset, seed).x - two_dimensions.OPTIMUM) for seed in range(10)]
    print(f"{preset}, seeds 0 to 9: median distance {np.median(distances):.3f}, largest {np.max(distances):.3f}")


if __name__ == "__main__":
    report_nowpac()
    report_two_dimensions("paper-analytic")
    report_two_dimensions("paper-heuristic")
