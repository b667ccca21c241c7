"""Text with places such as {{width}}, {{2 * width}} or {{width:12.5E}} for the values of one call."""

import logging
import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from attrs import evolve, field, frozen

from snowpac._checks import suggestion
from snowpac.study.programs.fields import write
from snowpac.study.programs.formula import Formula

logger = logging.getLogger(__name__)

_FINEST = 0.005
"""Rounding by more than this share of a value's range makes steps that the solver would take for the simulator's."""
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
    role: str
    """What messages call it."""
    _warned: set[str] = field(factory=set, eq=False)

    @classmethod
    def parse(cls, text: str, known: Collection[str], most: int | None = None, role: str = "the text") -> "Template":
        places, template = [], cls(text, (), most, role)
        for match in _PLACE.finditer(text):
            try:
                if formula := _read_formula(match["formula"], known):
                    places.append(_Place(*match.span(), formula, match["format"] or ""))
            except ValueError as error:
                # What does not begin as a name does, or has a comma, may be the program's own syntax.
                if match["formula"][0].isalpha() and "," not in match["formula"]:
                    raise ValueError(template._about(*match.span(), f"{error}")) from None
                template.warn(*match.span(), f"{error} It reaches the program as it stands.")
        return evolve(template, places=tuple(places))

    def names(self) -> set[str]:
        return {name for place in self.places for name in place.formula.names}

    def fill(self, values: Mapping[str, Any], lets_undefined_pass: bool = False) -> str:
        pieces, end = [], 0
        for place in self.places:
            try:
                value = place.formula.value(values)
                if isinstance(value, float) and not math.isfinite(value):
                    if lets_undefined_pass:
                        continue
                    raise ValueError(f"is {value}.")
                written = write(value, place.format, self.most)
            except ValueError as error:
                raise ValueError(self._about(place.start, place.end, f"{error}")) from None
            if written.risk:
                self.warn(place.start, place.end, written.risk)
            pieces += [self.text[end : place.start], written.text]
            end = place.end
        return "".join([*pieces, self.text[end:]])

    def check_digits(self, trials: Sequence[Mapping[str, Any]]) -> None:
        """Warn of a format that rounds away what distinguishes these values."""
        for place in (place for place in self.places if place.format):
            values = [place.formula.value(trial) for trial in trials]
            values = [value for value in values if isinstance(value, float) and math.isfinite(value)]
            if not values or not re.fullmatch(r"[<>]?[-+ #\d.]*[eEfFgG]?", place.format):
                continue
            span, has_one_sign = max(values) - min(values) or abs(values[0]), min(values) > 0 or max(values) < 0
            for value in values:
                written = float(text := write(value, place.format).text)
                if abs(written - value) > _FINEST * span or (has_one_sign and not written):
                    risk = f"writes {value:.6g} as {text.strip()}, and so loses digits that matter."
                    self.warn(place.start, place.end, f"{risk} Give it more, or write round(...) if that is meant.")

    def warn(self, start: int, end: int, risk: str) -> None:
        """Once for all places that are written alike."""
        if self.text[start:end] not in self._warned:
            self._warned.add(self.text[start:end])
            logger.warning("%s", self._about(start, end, risk))

    def _about(self, start: int, end: int, what: str) -> str:
        line = self.text.count("\n", 0, start) + 1
        where = f" in line {line}" if "\n" in self.text else ""
        return f"In {self.role}, {self.text[start:end]}{where} {what}"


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
    if not formula.names and not abs(formula.value({})) < math.inf:
        raise ValueError("has no value.")
    return None if re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", text) else formula
