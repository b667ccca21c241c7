"""How busy the workers are when calls take unequal times, and how good the answers: `python -m snowpac.bench.parallel`.

The calls take lognormal times. A simulated clock counts those and the solver's CPU seconds, so that nobody need sleep.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from attrs import Factory, define

import snowpac as sp
from snowpac.bench import declared
from snowpac.bench.clock import Span, busy_share, minimize_on_clock
from snowpac.bench.designs import DESIGNS
from snowpac.problem import BlackBox, Inputs, Observation, Request
from snowpac.problem.black_boxes import as_black_box

TARGET = 0.85
_PROBLEMS = "cantilever", "short-column", "tolerances", "bracket"


@define(eq=False)
class _Sleeper(BlackBox):
    black_box: BlackBox
    seconds: Callable[[Request], float]
    spans: list[Span] = Factory(list)

    @property
    def declared_inputs(self) -> Inputs | None:
        return self.black_box.declared_inputs

    def observe(self, request: Request) -> Observation:
        start, observation = time.perf_counter(), self.black_box.observe(request)
        time.sleep(self.seconds(request))
        self.spans.append(Span(start, time.perf_counter()))
        return observation


def _attempt(args: argparse.Namespace, name: str, seed: int, runs: int) -> tuple[declared.Outcome, list[Span]]:
    spans: list[Span] = []

    def seconds(request: Request) -> float:
        return float(args.median * np.random.default_rng([seed, request.index]).lognormal(0, args.sigma))

    def minimize(simulate: Any, x0: Any, **keywords: Any) -> sp.Result:
        nonlocal spans
        if not args.real:
            result, spans = minimize_on_clock(simulate, x0, args.workers, seconds, **keywords)
            return result
        with ThreadPoolExecutor(args.workers) as executor:
            return sp.minimize(_Sleeper(as_black_box(simulate), seconds, spans), x0, executor=executor, **keywords)

    keywords = {"batch_size": args.workers} if args.rounds else {"asynchronous": True}
    with tempfile.TemporaryDirectory() as folder:
        keywords |= {"journal": Path(folder, "run.jsonl"), "starts": args.starts}
        return declared.attempt(DESIGNS[name], seed, runs, args.plain, minimize, **keywords), spans


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=f"default: {', '.join(_PROBLEMS)}")
    parser.add_argument("--workers", type=int, default=8, help="default: %(default)s")
    parser.add_argument("--median", type=float, default=2.0, help="seconds of a call (default: %(default)s)")
    parser.add_argument("--sigma", type=float, default=1.0, help="of their logarithm (default: %(default)s)")
    parser.add_argument("--real", action="store_true", help="sleep in threads, and read the real clock")
    parser.add_argument("--rounds", action="store_true", help="wait for whole rounds, as without asynchronous=True")
    parser.add_argument("--plain", action="store_true", help="let the black box draw its inputs")
    parser.add_argument("--starts", type=int)
    parser.add_argument("--factor", type=float, default=1.5, help="of each problem's budget (default: %(default)s)")
    parser.add_argument("--seeds", type=int, default=10, help="how many (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    for name in sorted(set(args.problems) - set(DESIGNS)):
        parser.error(f"there is no problem {name!r}")
    print(f"| Problem | Runs | Pass of {args.seeds} | Safe | Covered | Median excess | CPU s a run ", end="")
    print(f"| Busy | At least | Seconds |\n{'|---' * 10}|")
    means = []
    for name in args.problems or _PROBLEMS:
        runs, seeds = round(args.factor * DESIGNS[name].runs), range(args.first_seed, args.first_seed + args.seeds)
        outcomes, spans = zip(*(_attempt(args, name, seed, runs) for seed in seeds), strict=True)
        shares = [busy_share(each, args.workers) for each in spans]
        means.append(np.mean(shares))
        busy = f"{means[-1]:.0%} | {min(shares):.0%} | {np.mean([np.ptp(each) for each in spans]):.0f}"
        print(f"{declared.row(name, runs, [*outcomes])} {busy} |", flush=True)
    return int(min(means) < TARGET)


if __name__ == "__main__":
    sys.exit(main())
