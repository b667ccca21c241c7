"""Text with places such as {{width}}, {{2 * width}} or {{width:12.5E}} for the values of one call."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from attrs import frozen

from snowpac._checks import suggestion
from snowpac.study.programs.fields import write
from snowpac.study.programs.formula import Formula

# Double braces leave JSON, Fortran namelists and OpenFOAM dictionaries as they are.
_PLACE = re.compile(r"\{\{\s*(?P<formula>[^{}:\n]+?)\s*(?::\s*(?P<format>[^{}\n]*?)\s*)?\}\}")


class _Place(NamedTuple):
    start: int
    end: int
    formula: Formula
    format: str


@frozen
class Template:
    text: str
    places: tuple[_Place, ...]
    most: int | None
    """The most characters of a number that has no format."""

    @classmethod
    def parse(cls, text: str, known: Collection[str], most: int | None = None) -> "Template":
        places = []
        for match in _PLACE.finditer(text):
            try:
                formula = _read_formula(match["formula"], known)
            except ValueError as error:
                raise ValueError(f"{_describe(text, *match.span())} {error}") from None
            places += [_Place(*match.span(), formula, match["format"] or "")] if formula else []
        return cls(text, tuple(places), most)

    def names(self) -> set[str]:
        return {name for place in self.places for name in place.formula.names}

    def fill(self, values: Mapping[str, Any], lets_undefined_pass: bool = False) -> str:
        pieces, end = [], 0
        for place in self.places:
            value = place.formula.value(values)
            try:
                if isinstance(value, float) and not math.isfinite(value):
                    if lets_undefined_pass:
                        continue
                    raise ValueError(f"is {value}.")
                pieces += [self.text[end : place.start], write(value, place.format, self.most)]
            except ValueError as error:
                raise ValueError(f"{_describe(self.text, place.start, place.end)} {error}") from None
            end = place.end
        return "".join([*pieces, self.text[end:]])


def _read_formula(text: str, known: Collection[str]) -> Formula | None:
    """None for what belongs to the program's own syntax, such as the arrays {{1, 2}} and {{a, b}}."""
    if text in known:
        return Formula.parse(text, known)
    has_known_name = any(
        re.search(rf"(?<![^\W\d]|[.$\"']){re.escape(name)}(?!\w)", text) for name in known if name in text
    )
    outside_brackets = re.sub(r"\(.*\)", "", text)
    if "," in outside_brackets and not (has_known_name and re.fullmatch(r"[^,]*(?<![\w.])\d+,\d[^,]*", text)):
        return None
    try:
        formula = Formula.parse(text, known)
    except ValueError as error:
        if re.fullmatch(r"[^\W\d_][\w ]*", text):
            raise ValueError(f"is no variable. {suggestion(text, known)}") from None
        if has_known_name or text[0].isalpha():
            raise ValueError(f"cannot be computed. {error}") from None
        return None
    for name in (name for name in formula.names if name not in known):
        what = "is no variable" if name == text else f"has {name!r}, which is no variable"
        raise ValueError(f"{what}. {suggestion(name, known)}")
    if "study_folder" in formula.names:
        raise ValueError("cannot be computed. Write the rest of a path after the braces.")
    return None if re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", text) else formula


def _describe(text: str, start: int, end: int) -> str:
    line = text.count("\n", 0, start) + 1
    return text[start:end] + (f" in line {line}" if "\n" in text else "")
