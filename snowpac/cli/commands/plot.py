"""`snowpac plot`: draws a run from its journal."""

import argparse
from pathlib import Path
from typing import Any

_KINDS = ("outputs", "radius", "noise", "path", "risk", "sobol", "distributions", "leave_one_out")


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
    from snowpac.plots._common import NoSuchPicture, read
    from snowpac.study.assessments import or_latest_assessment
    from snowpac.study.study import find_journal

    require("matplotlib", "plot").use("agg")  # needs no display
    journal = find_journal(args.source)
    run: Any = read(journal if journal == args.source else or_latest_assessment(journal))
    if args.variables and args.kind and "path" not in args.kind:
        raise ValueError("--variables belongs to the path. Add it to --kind.")
    figures = {}
    for kind in args.kind or _KINDS:
        try:
            figures[kind] = plots.path(run, args.variables) if kind == "path" else getattr(plots, kind)(run)
        except NoSuchPicture:
            if args.kind or (kind == "path" and args.variables):
                raise
    args.out.mkdir(parents=True, exist_ok=True)
    for kind, figure in figures.items():
        figure.savefig(file := args.out / f"{kind}.{args.format}", dpi=130)
        print(file)
    return 0
