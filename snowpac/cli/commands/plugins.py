"""`snowpac plugins`: lists the parts that have a name."""

import argparse
from typing import Any

from snowpac import registry


def add_parser(subparsers: Any) -> None:
    summary = "list the parts that can be chosen by name"
    parser = subparsers.add_parser("plugins", help=summary, description=f"{summary.capitalize()}, built in or not.")
    parser.add_argument("kind", nargs="?", choices=list(registry.KINDS), metavar="KIND", help="one of %(choices)s")
    parser.add_argument("--check", action="store_true", help="load each part too; exit with 1 if one has a fault")
    parser.set_defaults(handler=list_parts)


def list_parts(args: argparse.Namespace) -> int:
    entries = registry.entries(args.kind)
    faults = {entry: fault for entry in entries if (fault := _fault(entry, entries, args.check))}
    width = max((len(entry.name) for entry in entries), default=0)
    for kind in dict.fromkeys([*registry.KINDS, *(entry.kind for entry in entries)]):
        if listed := [entry for entry in entries if entry.kind == kind]:
            print(kind)
        for entry in listed:
            print(f"  {entry.name:{width}}  {entry.package} {entry.version}  ({entry.entry_point.value})")
            if entry in faults:
                print(f"    ! {faults[entry]}")
    return 1 if args.check and faults else 0


def _fault(entry: registry.Entry, entries: list[registry.Entry], loads: bool) -> str | None:
    try:
        registry.check_kind(entry.kind)
        registry.pick(entry.name, [other for other in entries if other.kind == entry.kind])
        if loads:
            entry.load()
    except ValueError as error:
        return str(error)
    return None
