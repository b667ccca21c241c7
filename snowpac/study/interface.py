"""Reads the keys of [simulator] that concern Dakota's interface."""

import re
from collections.abc import Collection

from snowpac._checks import suggestion
from snowpac.study.document import Section
from snowpac.study.paths import inside
from snowpac.study.programs.dakota import PARAMETERS, RESULTS, Dakota
from snowpac.study.programs.process import STDERR, STDOUT

DAKOTA_KEYS = ("aprepro", "parameters", "analysis_components")


def is_dakota(section: Section) -> bool:
    if (interface := (section.text("interface") or "").lower()) not in ("", "dakota"):
        raise section.refusal("interface", '"dakota", or left out')
    for key in (key for key in DAKOTA_KEYS if key in section and not interface):
        raise ValueError(f'In [simulator], {key} needs interface = "dakota".')
    return bool(interface)


def output_file(section: Section) -> str:
    return inside(section, "output", section.text("output") or (RESULTS if is_dakota(section) else STDOUT))


def read_dakota(
    section: Section,
    driver: str,
    usual: list[str],
    known: list[str],
    reals: Collection[str],
    responses: tuple[str, ...],
) -> Dakota:
    """The parameters file has the `usual` names, unless the study lists others among the `known` ones."""
    parameters = section.texts("parameters") or usual
    for name in (name for name in parameters if name not in known):
        raise ValueError(f"In [simulator], parameters has {name!r}, which is no variable. {suggestion(name, known)}")
    for name in (name for name in (*parameters, *responses) if re.search(r"\s", name)):
        raise ValueError(f"Dakota's files cannot hold {name!r}, a name with a space.")
    name = inside(section, "input", ("template" not in section and section.text("input")) or PARAMETERS)
    if name in (output_file(section), STDOUT, STDERR):
        raise ValueError(f"In [simulator], the input cannot be {name!r}: the program's output goes there.")
    return Dakota(
        parameters_file=name,
        results_file=output_file(section),
        is_aprepro=bool(section.switch("aprepro")),
        parameters=tuple(parameters),
        continuous=tuple(name for name in parameters if name in reals),
        responses=responses,
        components=tuple(section.texts("analysis_components")),
        driver=driver,
    )
