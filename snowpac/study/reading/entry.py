"""Reads one output from the place that a study names."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from attrs import frozen

from snowpac.study.reading.labels import Label
from snowpac.study.reading.numbers import EXPONENT_APART, PLAIN, Ambiguous, is_number, joined, no_number, read_numbers
from snowpac.study.reading.places import Found, Pattern, Place
from snowpac.study.reading.units import STATE_UNIT, check_units, conversion, is_prefix

OCCURRENCES = ("first", "last", "largest", "smallest")

_UNIT = r"(?P<gap>[ \t]*)[\[(]?(?P<unit>(?:[^\W\d]|°)[\w/^²³]*+)(?!\s*[=:])"
_TAIL = re.compile(rf"(?P<exponent>{EXPONENT_APART})?(?:{_UNIT})?")
_PLAIN = re.compile(rf"(?<![^ =:])(?P<cell>{PLAIN})(?! \d{{3}}(?!\d))(?:{_UNIT})?")
_GLUED_UNIT = re.compile(r"(?<=[\d.])\s*(?![EeDd][-+]?\d)(?:[^\W\d]|[°%])[\w/^²³]*$")
_GOES_ON = re.compile(r"\d|\.\d|[EeDd][-+]?\d|(?<=[\d.][EeDd])[-+]|[-+]\d{3}(?![\d.])")
_BEGAN_EARLIER = re.compile(r"(?:\d|\d\.|\d[EeDd][-+]|(?<![\w-])[-\u2212.])$")
_BY_A_COMMA = re.compile(r"\d,\d")
_CLOCK = re.compile(r":[0-5]\d(?!\d)")
_GROUPED = re.compile(r"[=:]\s*-?\d{1,3} \d{3}(?!\d)")


class Value(NamedTuple):
    number: float
    unit: str
    found: Found
    among: int = 1
    """How many occurrences it was chosen from, as far as they were counted."""


@frozen
class Entry:
    place: Place
    occurrence: str | None = None
    """Without one, each occurrence is one sample."""
    unit: str | None = None
    """The unit to convert to."""
    decimal: str | None = None

    def read(self, blocks: Iterable[str], n_rows: int) -> list[Value]:
        found = self.place.find(blocks)
        if self.occurrence in ("largest", "smallest"):
            values = self._extreme(found, 1 if self.occurrence == "largest" else -1)
        elif self.occurrence:
            counted = enumerate(found, 1)
            picked = itertools.islice(counted, 1) if self.occurrence == "first" else deque(counted, maxlen=1)
            values = [self._value(each)._replace(among=count) for count, each in picked]
        else:
            values = self._each(found, n_rows)
        if not values:
            raise ValueError(f"No number was found by {self.place}. Letter case counts.")
        return values

    def _each(self, found: Iterator[Found], n_rows: int) -> list[Value]:
        first = list(itertools.islice(found, n_rows + 5))
        count, last = next(iter(deque(enumerate(found, len(first) + 1), maxlen=1)), (len(first), None))
        if n_rows == 1 and not last and len({each.line[each.start : each.end] for each in first}) == 1:
            first, count = first[:1], 1  # It is merely printed again.
        if count not in (0, n_rows):
            lines = "; ".join(map(str, first[:1] + ([last or first[-1]] if count > 1 else [])))
            advice = f"Say which, with occurrence = one of {', '.join(map(repr, OCCURRENCES))}."
            advice = "For a program that draws one sample a call, set samples_per_call = 1." if count == 1 else advice
            advice = advice if 1 in (n_rows, count) else "Each sample needs one."
            raise ValueError(f"Expected {n_rows} value(s) by {self.place}, found {count}: {lines}. {advice}")
        values = [self._value(each) for each in first]
        check_units({value.unit: value.found for value in values})
        return values

    def _extreme(self, occurrences: Iterator[Found], sign: int) -> list[Value]:
        best, count, units = None, 0, dict[str, Found]()
        harmless = set[str]()  # What followed numbers that meant what they said. A log may have millions like them.
        for found in occurrences:
            count += 1
            _, line, start, end = found
            face, following = _face_value(line[start:end]), line[end : end + 12]
            if best and following in harmless and sign * face <= sign * best.number:
                continue
            if math.isnan((value := self._value(found)).number):
                return [value]
            if value.number == face != 0 and len(harmless) < 1000 and self.decimal != ",":
                harmless.add(following)
            if len(units) < 100:
                units[value.unit] = found
            if best is None or sign * value.number > sign * best.number:
                best = value
        check_units(units)
        return [best._replace(among=count)] if best else []

    def _value(self, found: Found) -> Value:
        tail = _PLAIN.match(found.line, found.start)
        if tail and tail.end("cell") == found.end and self.decimal != ",":
            number = float(tail["cell"])
        else:
            cell, end = self._cell(found)
            tail = _TAIL.match(found.line, end)
            assert tail is not None
            number = self._number(cell + (tail["exponent"] or ""), found)
        unit = tail["unit"]
        if self.unit is None:
            if unit and not tail["gap"] and is_prefix(unit) and unit not in ("m", "K", "T"):
                raise ValueError(f"In {found}, {unit!r} seems to scale the number. {STATE_UNIT}")
            return Value(number, unit or "", found)
        if (factor := conversion(unit, self.unit) if unit else 1.0) is None:
            raise ValueError(f"In {found}, {unit!r} cannot be converted to {self.unit!r}.")
        return Value(number * factor, self.unit, found)

    def _cell(self, found: Found) -> tuple[str, int]:
        """The number's own text and its end, without a unit or a comma that a pattern took along."""
        _, line, start, end = found
        if not isinstance(self.place, Pattern):
            if (
                isinstance(self.place, Label)
                and self.place.position == 1
                and _GROUPED.search(line, max(start - 20, 0), end + 5)
            ):
                raise ValueError(f"In {found}, the space may part two numbers or group the digits of one.")
            if _CLOCK.match(line, end):
                raise ValueError(f"In {found}, the number is a part of a time. Read each part by a pattern.")
            return line[start:end], end
        cell = line[start:end].rstrip()
        if cell.strip("0123456789.eE+-") and not is_number(joined(cell)):
            cell = _GLUED_UNIT.sub("", cell.rstrip(",;"))
        end, is_cut = start + len(cell), cell[:1].isdigit() and _BEGAN_EARLIER.search(line, max(start - 3, 0), start)
        if cell.lstrip("+-").isdigit() and self.decimal != "." and "," not in str(self.place):
            is_cut = is_cut or _BY_A_COMMA.search(line, max(start - 2, 0), end + 2)
        if cell and (is_cut or _GOES_ON.match(line, end)):
            raise ValueError(f"In {found}, {self.place} takes only {cell!r} of a longer number. Write (\\S+) for it.")
        return cell.strip(), end

    def _number(self, cell: str, found: Found) -> float:
        if not is_number(cell := joined(cell)):
            raise ValueError(f"In {found}: {no_number(cell) if cell else 'The number is missing.'}")
        try:
            return read_numbers([cell], self.decimal)[0]
        except Ambiguous as error:
            raise ValueError(f"In {found}: {error}.{error.advice(self.decimal)}") from None


def _face_value(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
