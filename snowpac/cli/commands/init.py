"""`snowpac init`: a study that works, to be changed into your own."""

import argparse
from pathlib import Path
from typing import Any

from snowpac.cli.exits import Exit


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("init", help="write a commented study file and a small simulator")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), help="where to write them (default: here)")
    parser.set_defaults(handler=_init)


def _init(args: argparse.Namespace) -> int:
    from snowpac.study.starter import starter_files

    files = {args.folder / name: text for name, text in starter_files().items()}
    if taken := [str(path) for path in files if path.exists()]:
        raise ValueError(f"Nothing was written, so as not to replace {', '.join(taken)}. Name another folder.")
    args.folder.mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        path.write_text(text, "utf-8")
    study = args.folder / "study.toml"
    print(f"Wrote {', '.join(map(str, files))}. Next:\n  snowpac check {study}\n  snowpac run {study}")
    return Exit.OK
