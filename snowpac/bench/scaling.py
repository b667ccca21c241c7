"""How the default's time and memory grow with the budget and the size: `python -m snowpac.bench.scaling`."""

import time

import numpy as np

import snowpac as sp
from snowpac._types import Array
from snowpac.bench.cases import Case, Problem
from snowpac.bench.memory import peak_megabytes


def ellipsoids(n: int, m: int) -> Case:
    """A tilted, slightly quartic bowl outside `m` random ellipsoids that hold the origin."""
    rng = np.random.default_rng(n)
    centres, weights, target = rng.normal(0, 0.5, (m, n)), rng.uniform(0.5, 1.5, (m, n)), rng.normal(0, 1.5, n)

    def outputs(x: Array) -> Array:
        bowl = np.sum((x - target) ** 2 + 0.05 * x**4) + 0.3 * x[1:] @ x[:-1]
        return np.r_[bowl, np.sum(weights * ((x - centres) ** 2 - centres**2), axis=1) - 3]

    return Case(Problem(f"ellipsoids-{n}-{m}", outputs, np.zeros(n)))


def timed_run(case: Case, budget: int) -> Array:
    """Prints the outcome, and returns the CPU clock at each evaluation."""
    fresh, clock = np.random.default_rng(0), []

    def simulate(x: Array, rng: np.random.Generator, n_samples: int) -> Array:
        clock.append(time.process_time())
        return case.draw(x, fresh, n_samples)

    result = sp.minimize(simulate, case.problem.x0, n_samples=case.n_samples, max_evaluations=budget, seed=0)
    seconds, megabytes = time.process_time() - clock[0], peak_megabytes()
    print(
        f"{len(case.problem.x0)} variables, {len(case.measures) - 1} constraints, {budget} evaluations: "
        f"error {case.errors(result.x).worst:.1e}, {seconds:.0f} CPU s, {megabytes:.0f} MB at most"
    )
    return np.array(clock)


def main() -> None:
    clock = timed_run(ellipsoids(10, 3), 3000)
    # The work comes in lumps, a round or a new tuning at a time, so each span is wide enough to hold some of both.
    early, late = (1e3 * (clock[end] - clock[start]) / (end - start) for start, end in ((200, 300), (2000, 2999)))
    print(f"  an evaluation near the 250th: {early:.1f} ms; near the 2,500th: {late:.1f} ms; ratio {late / early:.1f}")
    timed_run(ellipsoids(30, 20), 850)


if __name__ == "__main__":
    main()
