"""`snowpac bench`: runs the paper's benchmark."""

import argparse
import os
from pathlib import Path
from typing import Any

from snowpac.cli.exits import Exit

_QUICK = {
    "solvers": ["default", "cobyla", "cobyqa"],
    "problems": ["29", "43", "228"],
    "samples": [200],
    "seeds": 1,
}


def add_parser(subparsers: Any) -> None:
    summary = "compare solvers on the paper's problems"
    description = f"{summary.capitalize()}. The same command again resumes."
    parser = subparsers.add_parser("bench", help=summary, description=description)
    add = parser.add_argument
    add("solvers", nargs="*", metavar="SOLVER", help="presets and peers (default: all of the suite)")
    add("--suite", choices=("paper", "plain"), default="paper", help="plain: noisy f(x) through SciPy")
    add("--quick", action="store_true", help="three problems, three solvers, N = 200 and one seed, unless given")
    add("--problems", nargs="+", metavar="NAME", help="(default: all)")
    add("--formulations", nargs="+", choices=("mean", "quantile", "cvar"), help="(default: all)")
    add("--samples", nargs="+", type=int, metavar="N", help="(default: 200 1000 2000)")
    add("--budget", type=int, default=250, help="evaluations a run (default: %(default)s)")
    add("--seeds", type=int, help="how many (default: 3)")
    add("--first-seed", type=int, default=0, metavar="SEED", help="(default: %(default)s)")
    add("--workers", type=int, default=os.cpu_count() or 1, help="processes (default: %(default)s)")
    add("--out", type=Path, default=Path("bench-results"), metavar="FOLDER", help="(default: %(default)s)")
    parser.set_defaults(handler=benchmark)


def benchmark(args: argparse.Namespace) -> int:
    from snowpac import bench
    from snowpac._extras import require
    from snowpac.bench import results, solvers, suites

    require("matplotlib", "bench").use("agg")  # needs no display
    is_paper = args.suite == "paper"
    if not is_paper and (args.samples or args.formulations or args.quick):
        raise ValueError("--samples, --formulations and --quick belong to the paper's suite.")
    for name, value in _QUICK.items() if args.quick else ():
        if getattr(args, name) in (None, []):
            setattr(args, name, value)
    if is_paper:
        parts = {"formulations": args.formulations, "sample_sizes": args.samples}
        cases = bench.paper_suite(args.problems, budget=args.budget, **{k: v for k, v in parts.items() if v})
    else:
        cases = bench.plain_suite(args.problems, args.budget)
    names = args.solvers or (solvers.FOR_PAPER_SUITE if is_paper else solvers.FOR_PLAIN_SUITE)
    seeds = range(args.first_seed, args.first_seed + (3 if args.seeds is None else args.seeds))

    found = bench.run(names, cases, seeds=seeds, store=args.out, workers=args.workers, progress=True)
    table = found.table(results.TOLERANCES if is_paper else suites.PLAIN_TOLERANCES)
    (args.out / f"{args.suite}-table.md").write_text(table + "\n", "utf-8")
    if is_paper:
        _draw(found, args.out)
    print(f"{table}\n\nThe runs and the {'figures' if is_paper else 'table'} are in {args.out}.")
    failed = [record for record in found.records if record.failure]
    for record in failed:
        print(f"{record.solver} raised on {record.case} with seed {record.seed}: {record.failure}")
    return Exit.NO_SOLUTION if failed else Exit.OK


def _draw(found: Any, folder: Path) -> None:
    from snowpac import bench

    bench.profiles(found).savefig(folder / "profiles.png", dpi=110)
    for name in dict.fromkeys(case.formulation for case in found.cases):
        part = found.where(lambda case, name=name: case.formulation == name)
        bench.box_plots(part).savefig(folder / f"box-plots-{name}.png", dpi=110)
