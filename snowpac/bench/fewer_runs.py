"""The runs that a `precision` or a table of earlier runs saves: `python -m snowpac.bench.fewer_runs`.

Designs are judged as in `snowpac.bench.declared`.
"""

import argparse

import numpy as np

from snowpac._types import Array
from snowpac.bench.declared import SLACK, attempt
from snowpac.bench.designs import DESIGNS, Design
from snowpac.problem.inputs import read_inputs

_GENEROUS = 3
"""With a precision, the budget is so many times the problem's own."""


def earlier_runs(design: Design, count: int, seed: int) -> list[tuple[Array, Array, Array]]:
    """At random designs from all over the bounds, and at random inputs."""
    rng, (lower, upper) = np.random.default_rng(seed), np.transpose(design.bounds)
    designs = rng.uniform(lower, upper, (count, len(lower)))
    inputs = read_inputs(design.inputs, design.correlation).draw(rng, count)
    return [(x, own, design.model(x, own[None])[0]) for x, own in zip(designs, inputs, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["cantilever", "short-column", "tolerances"], metavar="PROBLEM")
    parser.add_argument("--precision", type=float, default=0.5, help="in percent (default: %(default)s)")
    parser.add_argument("--earlier", type=int, default=0, help="so many earlier runs make a warm start")
    parser.add_argument("--runs", type=int, help="a budget of new runs, in place of the precision")
    parser.add_argument("--seeds", type=int, default=10, help="how many (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    for name in sorted(set(args.problems) - set(DESIGNS)):
        parser.error(f"there is no problem {name!r}")
    print(f"| Problem | Median runs | Most runs | Safe of {args.seeds} | Within 1% too | Worst excess |\n{'|---' * 6}|")
    for name in args.problems:
        design, precision = DESIGNS[name], None if args.runs else f"{args.precision} %"
        outcomes = [
            attempt(
                design,
                seed,
                args.runs or _GENEROUS * design.runs,
                precision=precision,
                warm_start=earlier_runs(design, args.earlier, seed) or None,
            )
            for seed in range(args.first_seed, args.first_seed + args.seeds)
        ]
        excess, violations, runs = np.transpose([(each.excess, each.violation, each.runs) for each in outcomes])
        is_safe = violations <= SLACK
        counts = f"{np.median(runs):g} | {runs.max():g} | {is_safe.sum()} | {np.sum(is_safe & (excess <= 0.01))}"
        print(f"| {name} | {counts} | {excess.max():.2%} |", flush=True)


if __name__ == "__main__":
    main()
