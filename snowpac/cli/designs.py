"""The fixed design that a command is about: the start or a run's answer, with the changes of `--at`."""

import argparse
import math
import sys
from typing import Any, NamedTuple

import numpy as np

from snowpac._checks import suggestion
from snowpac.problem import Problem
from snowpac.problem.names import Names
from snowpac.runs.journal.loading import read
from snowpac.study.identity import changes, listed
from snowpac.study.reuse import resumed
from snowpac.study.study import Study


class Design(NamedTuple):
    values: list[Any]
    origin: str
    """In words."""


def add_design_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--start", action="store_true", help="take the start design rather than the run's answer")
    parser.add_argument("--at", nargs="+", default=[], metavar="NAME=VALUE", help="change variables of the design")


def read_design(study: Study, settings: list[str], takes_start: bool) -> Design:
    variables, stated = {variable.name: variable for variable in study.variables}, dict[str, Any]()
    for setting in settings:
        # A label may hold a =, and so may a name.
        splits = ((setting[:i].strip(), setting[i + 1 :].strip()) for i, sign in enumerate(setting) if sign == "=")
        if (found := next((split for split in splits if split[0] in variables), None)) is None:
            hint = (
                suggestion(setting.partition("=")[0], variables) if "=" in setting else "Write no space around the =."
            )
            raise ValueError(f"--at takes NAME=VALUE with the name of a variable, found {setting!r}. {hint}")
        stated[found[0]] = variables[found[0]].read(f"--at {found[0]}", found[1])
    if len(stated) == len(variables):
        design, origin = stated, "the design of --at" if variables else "the model, which has no variables"
    else:
        design = (_start(study) if takes_start else _answer(study)) | stated
        origin = "the start design" if takes_start else f"the answer of the run in {study.journal.name}"
        origin += ", with the changes of --at" * bool(stated)
    for name, each in variables.items():
        if each.entries:  # The catalogue may have changed since the run.
            design[name] = each.entry(design[name], "--at" if name in stated else "The run's answer")
        elif name in stated and not (math.isfinite(stated[name]) and each.lower <= stated[name] <= each.upper):
            raise ValueError(
                f"--at puts {name!r} at {stated[name]:g}, outside its bounds {each.lower:g} and {each.upper:g}."
            )
        elif each.is_whole and design[name] % 1:
            raise ValueError(
                f"{name!r} is an integer, and cannot be {design[name]:g}. Give it a whole value with --at."
            )
    return Design([design[name] for name in variables], origin)


def _start(study: Study) -> dict[str, Any]:
    """Where a search would begin: on an entry of each catalogue, and at a whole number for each integer."""
    keywords = study.keywords
    names = Names.read(keywords["variables"], None, keywords["choices"])
    problem = Problem.build(keywords["x0"], bounds=keywords["bounds"], integrality=keywords["integrality"], names=names)
    is_free = [not (each.entries or each.is_whole) for each in study.variables]
    x = np.where(is_free, problem.x0, problem.x(problem.start))
    return dict(zip(study.program.variables, problem.names.labelled(x), strict=True))


def _answer(study: Study) -> dict[str, float]:
    if not study.journal.exists():
        raise ValueError(
            f"The study has not been run: there is no {study.journal}. Use --start, or give every variable with --at."
        )
    result, contents = read(study.journal)
    if not math.isfinite(result.fun):
        raise ValueError(f"The run in {study.journal} has no answer yet.")
    if set(result.design) != set(study.program.variables):
        raise ValueError(f"The run in {study.journal} has other variables: {', '.join(result.design)}.")
    present = resumed(study, [contents]).describe()
    if (recorded := contents.header.get("study")) and (found := changes(recorded, present)):
        print(f"snowpac: This checks another simulator than the run had: {listed(found)}.", file=sys.stderr)
    return result.design
