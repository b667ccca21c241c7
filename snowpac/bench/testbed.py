"""The default against SimOpt's solvers, on SimOpt's simulators, from their starts and at their budgets.

`python -m snowpac.bench.testbed` needs simoptlib 1.2.4, which is best kept in an environment of its own.
"""

import argparse
import importlib
import json
import logging
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint

import snowpac as sp
from snowpac._types import Array

_TOLERANCES = (0.1, 0.03, 0.01)
_SCORING_STREAM, _FIRST_FREE_STREAM, _STREAMS = 0, 1000, 10**6
_PLAINLY = 3.0
"""In standard errors of the score."""
_FOR_BOUNDS, _FOR_ALL = ("default", "ASTRODF", "NELDMD"), ("default", "RNDSRCH")


class Entry(NamedTuple):
    group: str
    solvers: tuple[str, ...]
    replications: int
    """That score a design. All designs get the same ones."""
    whole: tuple[int, ...] | None = None
    linear: LinearConstraint | None = None


_BOUNDED, _CONSTRAINED, _WHOLE = "bounds alone", "noisy constraints", "whole numbers"
_UNTUNED, _UNTUNED_CONSTRAINED = "untuned, bounds alone", "untuned, constraints"
ENTRIES = {
    "CNTNEWS-1": Entry(_BOUNDED, _FOR_BOUNDS, 4000),
    "MM1-1": Entry(_BOUNDED, _FOR_BOUNDS, 200),
    "SSCONT-1": Entry(_BOUNDED, _FOR_BOUNDS, 1000),
    "IRONORECONT-1": Entry(_BOUNDED, _FOR_BOUNDS, 500),
    "AMBULANCE-1": Entry(_BOUNDED, _FOR_BOUNDS, 200),
    "SAN-1": Entry(_BOUNDED, _FOR_BOUNDS, 2000),
    "SAN-2": Entry(_CONSTRAINED, _FOR_ALL, 4000),
    "CONTAM-2": Entry(_CONSTRAINED, _FOR_ALL, 4000),
    "FACSIZE-1": Entry(_CONSTRAINED, _FOR_ALL, 4000),
    "DUALSOURCING-1": Entry(_WHOLE, _FOR_ALL, 100, (1, 1)),
    "RMITD-1": Entry(_WHOLE, _FOR_ALL, 4000, (1, 1, 1), LinearConstraint([[1, -1, 0], [0, 1, -1]], lb=0)),
    "IRONORE-1": Entry(_WHOLE, _FOR_ALL, 500, (0, 1, 0, 0)),
    "DYNAMNEWS-1": Entry(_UNTUNED, _FOR_BOUNDS, 2000),
    "FIXEDSAN-1": Entry(_UNTUNED, _FOR_BOUNDS, 2000),
    "PARAMESTI-1": Entry(_UNTUNED, _FOR_BOUNDS, 4000),
    "EXAMPLE-1": Entry(_UNTUNED, _FOR_BOUNDS, 1000),
    "FACSIZE-2": Entry(_UNTUNED_CONSTRAINED, _FOR_ALL, 4000, None, LinearConstraint(np.ones(3), ub=500)),
    "CHESS-1": Entry(_UNTUNED_CONSTRAINED, _FOR_ALL, 200),
    "NETWORK-1": Entry(_UNTUNED_CONSTRAINED, _FOR_ALL, 100, None, LinearConstraint(np.ones(10), 1, 1)),
}


class Score(NamedTuple):
    value: float
    """Of the objective. It is infinite if a constraint is plainly broken."""
    is_covered: bool | None = None
    """Whether the reported value is within two errors of it, if the solver reports an error."""


def _simopt(module: str) -> Any:
    os.environ.setdefault("MRG32K3A_BACKEND", "rust")
    logging.disable(logging.WARNING)
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise SystemExit(f"This needs SimOpt ({error}). Install it: python -m pip install simoptlib==1.2.4") from None


def _problem(name: str) -> Any:
    problem = _simopt("simopt.directory").problem_directory[name]()
    problem.model.model_created()
    return problem


def _samples(name: str, problem: Any, x: Array, stream: int, count: int) -> Array:
    whole = ENTRIES[name].whole or (0,) * len(x)
    design = tuple(round(value) if is_whole else float(value) for value, is_whole in zip(x, whole, strict=True))
    solution, generator = _simopt("simopt.base").Solution(design, problem), _simopt("mrg32k3a.mrg32k3a").MRG32k3a
    solution.attach_rngs([generator(s_ss_sss_index=[stream, i, 0]) for i in range(problem.model.n_rngs)], copy=False)
    problem.simulate(solution, count)
    constraints = [solution.stoch_constraints] if problem.n_stochastic_constraints else []
    return np.hstack([-problem.minmax[0] * solution.objectives[:, :1], *constraints])


def _score(name: str, x: Array, result: sp.Result | None = None) -> Score:
    samples = _samples(name, _problem(name), x, _SCORING_STREAM, ENTRIES[name].replications)
    values, errors = samples.mean(axis=0), samples.std(axis=0) / np.sqrt(len(samples))
    value = np.inf if (values > _PLAINLY * errors)[1:].any() else float(values[0])
    if result is None:
        return Score(value)
    rounding = 1e-9 * abs(values[0])
    return Score(value, bool(abs(result.fun - values[0]) <= 2 * np.hypot(result.fun_error, errors[0]) + rounding))


def _default(name: str, seed: int) -> Score:
    problem, entry = _problem(name), ENTRIES[name]
    result = sp.minimize(
        lambda x, rng, count: _samples(name, problem, x, int(rng.integers(_FIRST_FREE_STREAM, _STREAMS)), count),
        problem.factors["initial_solution"],
        bounds=np.c_[problem.lower_bounds, problem.upper_bounds],
        linear_constraints=entry.linear,
        integrality=entry.whole,
        max_samples=problem.factors["budget"],
        seed=seed,
    )
    return _score(name, result.x, result)


def attempt(name: str, solver: str, seeds: int) -> list[Score]:
    """The start counts as a solver that needs one seed."""
    with warnings.catch_warnings(action="ignore"):
        if solver == "start":
            return [_score(name, _problem(name).factors["initial_solution"])]
        if solver == "default":
            return [_default(name, seed) for seed in range(seeds)]
        peer = _simopt("simopt.directory").solver_directory[solver]()
        steps = _simopt("simopt.experiment.run_solver").run_solver(peer, _problem(name), seeds, n_jobs=1)[0]
        return [_score(name, x) for x in steps.groupby("mrep")["solution"].last()]


def gaps(scores: dict[str, list[Score]]) -> dict[str, Array]:
    """For one problem, the share of the way from the start to the best design of any run that each run has left.

    From a start that breaks a constraint, the way is as long as the best value is large.
    """
    values = {solver: np.array([score.value for score in runs]) for solver, runs in scores.items()}
    best, start = min(each.min() for each in values.values()), values.pop("start")[0]
    way = (start - best if np.isfinite(start) else abs(best)) or 1.0
    return {solver: (each - best) / way for solver, each in values.items()}


def tables(scores: dict[str, dict[str, list[Score]]]) -> str:
    lines = ["| Problems | Solver | Within 10% | 3% | 1% | Covered | Runs |", "|---" * 7 + "|"]
    found = {name: gaps(runs) for name, runs in scores.items()}
    for group, solver in dict.fromkeys((ENTRIES[name].group, solver) for name in found for solver in found[name]):
        names = [name for name in found if ENTRIES[name].group == group]
        pooled = np.concatenate([found[name][solver] for name in names])
        covered = [score.is_covered for name in names for score in scores[name][solver] if score.is_covered is not None]
        cells = [f"{100 * np.mean(pooled <= tolerance):.0f}" for tolerance in _TOLERANCES]
        cells += [f"{100 * np.mean(covered):.0f}" if covered else "", str(len(pooled))]
        lines.append(f"| {group} | {solver} | {' | '.join(cells)} |")
    solvers = list(dict.fromkeys(solver for each in found.values() for solver in each))
    lines += ["", f"| Median gap in % | {' | '.join(solvers)} |", "|---" * (1 + len(solvers)) + "|"]
    for name, each in found.items():
        medians = (f"{100 * np.median(each[solver]):.1f}" if solver in each else "" for solver in solvers)
        lines.append(f"| {name} | {' | '.join(medians)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(ENTRIES), help=f"of {', '.join(ENTRIES)}")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--store", type=Path, default="testbed-results", help="a folder, so that the command resumes")
    args = parser.parse_args()
    if unknown := set(args.problems) - set(ENTRIES):
        parser.error(f"There is no problem {', '.join(sorted(unknown))}. Choose from {', '.join(ENTRIES)}.")
    _simopt("simopt")
    args.store.mkdir(parents=True, exist_ok=True)
    jobs = [(name, solver) for name in args.problems for solver in ("start", *ENTRIES[name].solvers)]
    paths = {job: args.store / f"{job[0]}.{job[1]}.{args.seeds}.json" for job in jobs}
    with ProcessPoolExecutor(args.workers) as pool:
        for job, future in [(job, pool.submit(attempt, *job, args.seeds)) for job in jobs if not paths[job].exists()]:
            paths[job].write_text(json.dumps(future.result()))
    scores: dict[str, dict[str, list[Score]]] = {name: {} for name in args.problems}
    for (name, solver), path in paths.items():
        scores[name][solver] = [Score(*score) for score in json.loads(path.read_text())]
    print(tables(scores))


if __name__ == "__main__":
    main()
