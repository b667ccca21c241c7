"""The public surface of the installed snowpac, as plain data.

At a release, `python tests/released/surface.py > tests/released/0.3.0/surface.json` records it.
"""

import argparse
import enum
import importlib
import inspect
import json
import pkgutil
import re
from pathlib import Path

from snowpac import registry
from snowpac.cli import commands

REFERENCE = Path(__file__).parents[2] / "docs/api.md"
DIRECTIVE = re.compile(r"^\.\. auto(module|class):: ([\w.]+).*\n(?: +:exclude-members: (.*))?", re.MULTILINE)


def parameters(function):
    """Name, kind and default of each. A default that is no plain constant is recorded only as being there."""

    def default(value):
        return repr(value) if isinstance(value, bool | int | float | str | None) else "..."

    return [
        f"{p.name}:{p.kind.name.lower()}" + ("" if p.default is p.empty else f"={default(p.default)}")
        for p in inspect.signature(function).parameters.values()
    ]


def is_method(member):
    return inspect.isfunction(member) or inspect.ismethod(member)


def members(cls, hidden):
    names = {name for base in cls.__mro__ for name in getattr(base, "__annotations__", ())}
    names |= {name for base in cls.__mro__ if base.__module__.startswith("snowpac") for name in vars(base)}
    found = {name: getattr(cls, name, None) for name in sorted(names - hidden) if not name.startswith("_")}
    return {name: parameters(member) if is_method(member) else None for name, member in found.items()}


def describe(path, thing, hidden, is_constructed=True):
    if not inspect.isclass(thing):
        return {path: parameters(thing) if callable(thing) else None}
    has_signature = is_constructed and not issubclass(thing, enum.Enum | BaseException)
    return {
        path: parameters(thing) if has_signature else None,
        f"{path} abstract": sorted(getattr(thing, "__abstractmethods__", ())),
        f"{path} bases": [base.__name__ for base in thing.__mro__[1:] if not base.__name__.startswith("_")],
        **{f"{path}.{name}": member for name, member in members(thing, hidden).items()},
    }


def python_names():
    surface = {}
    for kind, path, excluded in DIRECTIVE.findall(REFERENCE.read_text("utf-8")):
        hidden = set(excluded.split(", "))
        if kind == "class":
            surface |= describe(path, pkgutil.resolve_name(path), hidden, is_constructed=False)
            continue
        module = importlib.import_module(path)
        for name in module.__all__:
            surface |= describe(f"{path}.{name}", getattr(module, name), hidden)
    return surface


def flags():
    subparsers = argparse.ArgumentParser().add_subparsers()
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").add_parser(subparsers)
    return [
        f"{command} {flag}"
        for command, parser in subparsers.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    ]


def surface():
    parts = [f"{entry.kind} {entry.name}" for entry in registry.entries() if entry.package == "snowpac"]
    return {"python": python_names(), "flags": flags(), "parts": parts}


if __name__ == "__main__":
    found = surface()
    lines = ",\n".join(f"{json.dumps(path)}: {json.dumps(value)}" for path, value in found.pop("python").items())
    print(f'{json.dumps(found)[:-1]},\n"python": {{\n{lines}\n}}}}')
