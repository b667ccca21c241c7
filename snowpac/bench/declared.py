"""How many runs a safe design costs, with declared inputs and with plain sampling: `python -m snowpac.bench.declared`.

A design passes if its objective is within the problem's tolerance of the optimum, and no constraint is broken by
more than 0.03 standard deviations of its output. That is about a tenth more failures than allowed.
"""

import argparse
import importlib.util
import time
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

import snowpac as sp
from snowpac._spacing import sobol_normals
from snowpac._types import Array
from snowpac.bench.designs import DESIGNS, Design
from snowpac.bench.memory import peak_megabytes
from snowpac.problem.inputs import read_inputs

SLACK = 0.03
_OWN_ERROR = 0.005
"""Of the Sobol sample that gives the exact measures, in standard deviations of the output."""


class Outcome(NamedTuple):
    excess: float
    violation: float
    misses: Array
    """Of the reported values from the exact ones, in reported errors, for the outputs that vary."""
    seconds: float
    runs: int


@lru_cache(maxsize=1)
def _checking_inputs(design: Design) -> Array:
    inputs = read_inputs(design.inputs, design.correlation)
    return inputs.values(sobol_normals(1, design.check, inputs.n_scores, 12345)[0])


def exact(design: Design, x: Array) -> tuple[Array, Array, Array]:
    """The measures at a design, this check's own errors, and the outputs' standard deviations."""
    columns, measures = design.model(x, _checking_inputs(design)).T, [design.objective, *design.constraints]
    if design.exact is not None:
        return np.array(design.exact(x)), np.zeros(len(columns)), columns.std(axis=1)
    values = np.array([measure.estimate(column)[0] for measure, column in zip(measures, columns, strict=True)])
    return values, _OWN_ERROR * columns.std(axis=1), columns.std(axis=1)


def attempt(
    design: Design,
    seed: int,
    runs: int,
    is_plain: bool = False,
    minimize: Callable[..., sp.Result] = sp.minimize,
    is_clipped: bool = False,
    **keywords: Any,
) -> Outcome:
    in_model, shown = 0.0, len(design.inputs) - design.hidden

    def model(x: Array, inputs: Array, rng: np.random.Generator) -> Array:
        nonlocal in_model
        start, own = time.process_time(), [each.rvs(len(inputs), random_state=rng) for each in design.inputs[shown:]]
        outputs = design.model(x, np.column_stack([inputs, *own]))
        in_model += time.process_time() - start
        return np.c_[outputs[:, 0], outputs[:, 1:].clip(0)] if is_clipped else outputs

    box = sp.Uncertain(model, design.inputs[:shown], design.correlation, vectorized=True, noisy=True)
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=sp.ThinTailWarning):
        result = minimize(
            (lambda x, rng, n: model(x, box.inputs.draw(rng, n), rng)) if is_plain else box,
            design.x0,
            objective=design.objective,
            constraints=_as_chances(design) if is_clipped else design.constraints,
            bounds=design.bounds,
            choices=design.choices,
            max_samples=runs,
            seed=seed,
            **keywords,
        )
    seconds = time.process_time() - start - in_model
    (values, own_errors, spreads), best = exact(design, result.x), _best(design)
    errors = np.hypot(np.r_[result.fun_error, result.constraint_errors], own_errors)
    varies = spreads > 1e-9 * np.abs(values)
    misses = (np.r_[result.fun, result.constraints] - values)[varies] / errors[varies]
    misses = _misses_of_chances(design, result) if is_clipped else misses
    violation = np.max(values[1:] / spreads[1:], initial=-np.inf)
    return Outcome((values[0] - best) / abs(best), violation, misses, seconds, result.total_samples)


def _as_chances(design: Design) -> list[Any]:
    if not all(isinstance(measure, sp.Quantile) for measure in design.constraints):
        raise ValueError("Only a problem with limits on quantiles can be clipped.")
    return [sp.Chance() <= 1 - measure.level for measure in design.constraints]  # type: ignore[attr-defined]


def _misses_of_chances(design: Design, result: sp.Result) -> Array:
    hits = np.sum(design.model(result.x, _checking_inputs(design))[:, 1:] > 0, axis=0)
    return (result.constraints - hits / design.check) / np.hypot(
        result.constraint_errors, np.sqrt(hits + 1) / design.check
    )


@lru_cache
def _best(design: Design) -> float:
    return exact(design, np.array(design.optimum))[0][0]


def row(name: str, runs: int, outcomes: list[Outcome]) -> str:
    excess, violations, misses, seconds, _ = map(np.array, zip(*outcomes, strict=True))
    is_safe = violations <= SLACK
    passes = is_safe & (excess <= DESIGNS[name].tolerance)
    shares = passes.sum(), is_safe.sum(), f"{np.mean(np.abs(misses) <= 2):.0%}", f"{np.median(excess):.2%}"
    return f"| {name} | {runs:,} | {' | '.join(map(str, shares))} | {seconds.mean() / runs:.3f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=f"of {', '.join(DESIGNS)} (default: all)")
    parser.add_argument("--plain", action="store_true", help="let the black box draw its inputs")
    parser.add_argument("--clipped", action="store_true", help="let each constraint's output be 0 until it fails")
    parser.add_argument("--factors", nargs="+", type=float, default=[1.0], help="multiples of each problem's budget")
    parser.add_argument("--batch-size", type=int, default=1)
    parser.add_argument("--seeds", type=int, default=10, help="how many (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    for name in sorted(set(args.problems) - set(DESIGNS)):
        parser.error(f"there is no problem {name!r}")
    print(f"| Problem | Runs | Pass of {args.seeds} | Safe | Covered | Median excess | CPU s a run |\n{'|---' * 7}|")
    for name in args.problems or DESIGNS:
        design, seeds = DESIGNS[name], range(args.first_seed, args.first_seed + args.seeds)
        if design.needs and importlib.util.find_spec(design.needs) is None:
            print(f"| {name} | needs the package {design.needs} |")
            continue
        for runs in (round(factor * design.runs) for factor in args.factors):
            keywords = {"is_clipped": args.clipped, "batch_size": args.batch_size}
            outcomes = [attempt(design, seed, runs, args.plain, **keywords) for seed in seeds]
            print(row(name, runs, outcomes), flush=True)
    print(f"\nAt most {peak_megabytes():.0f} MB, the checks included.")


if __name__ == "__main__":
    main()
