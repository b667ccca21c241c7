"""Reads the [constants] section of a study."""

import re
from collections.abc import Collection
from typing import Any

from snowpac.study.document import Section
from snowpac.study.variables import checked_name


def read_constants(table: Any, taken: Collection[str]) -> dict[str, float | str]:
    """`taken` are the names of the variables, the inputs and the outputs."""
    if not isinstance(table, dict):
        raise ValueError("[constants] needs a line for each constant: length = 1000.")
    constants = dict[str, float | str]()
    for name, content in table.items():
        if checked_name(name, "A constant") in taken:
            raise ValueError(f"{name!r} is a constant, and also a variable, an input or an output.")
        section = Section(
            f"the constant {name!r}", content if isinstance(content, dict) else {"value": content}, ["value"]
        )
        section.require("value")
        value = section.get("value")
        # 250 MPa is sooner a slip than a text, unless it is stated as { value = "250 MPa" }.
        if isinstance(value, str) and (isinstance(content, dict) or not re.match(r"\s*[-+\u2212.]*\d", value)):
            constants[name] = section.text("value") or ""
        elif (number := section.number("value")) is not None and abs(number) < 1e308:
            constants[name] = number
        else:
            raise section.refusal("value", "finite")
    return constants
