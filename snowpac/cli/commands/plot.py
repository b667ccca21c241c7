"""`snowpac plot`: draws a run from its journal."""

import argparse
from pathlib import Path
from typing import Any

_KINDS = ("outputs", "radius", "noise", "path", "risk")


def add_parser(subparsers: Any) -> None:
    summary = "draw a live or finished run"
    parser = subparsers.add_parser("plot", help=summary, description=f"{summary.capitalize()}, one file a picture.")
    parser.add_argument("source", nargs="?", type=Path, default="study.toml", help="a study file or a journal")
    parser.add_argument("--kind", nargs="+", choices=_KINDS, help="which pictures (default: all that the run has)")
    parser.add_argument("--variables", nargs=2, metavar=("X", "Y"), help="the path's plane: names, or indices from 0")
    parser.add_argument("--out", type=Path, default=Path("plots"), metavar="FOLDER", help="(default: %(default)s)")
    parser.add_argument("--format", choices=("png", "pdf", "svg"), default="png", help="(default: %(default)s)")
    parser.set_defaults(handler=draw)


def draw(args: argparse.Namespace) -> int:
    from snowpac import plots
    from snowpac._extras import require
    from snowpac.plots._common import read
    from snowpac.study.study import find_journal

    require("matplotlib", "plot").use("agg")  # needs no display
    run: Any = read(find_journal(args.source))
    has = {"path": len(run.variables) > 1 or args.variables, "risk": run.result.risk and run.result.risk.shares.any()}
    kinds = args.kind or [kind for kind in _KINDS if has.get(kind, True)]
    if args.variables and "path" not in kinds:
        raise ValueError("--variables belongs to the path. Add it to --kind.")
    figures = {k: plots.path(run, args.variables) if k == "path" else getattr(plots, k)(run) for k in kinds}
    args.out.mkdir(parents=True, exist_ok=True)
    for kind, figure in figures.items():
        figure.savefig(file := args.out / f"{kind}.{args.format}", dpi=130)
        print(file)
    return 0
