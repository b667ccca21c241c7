"""Reads one output from the place that a study names."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from attrs import frozen

from snowpac.study.reading.labels import Label
from snowpac.study.reading.numbers import PLAIN, Ambiguous, is_number, joined, no_number, read_numbers
from snowpac.study.reading.places import Absent, Found, Place, within
from snowpac.study.reading.units import STATE_UNIT, check_units, factor, is_known, is_prefix

OCCURRENCES = ("first", "last", "largest", "smallest")

_UNIT = r"(?:(?P<gap>[ \t]*)[\[(]?(?P<unit>(?:[^\W\d]|°)(?:[\w/^²³]|\*\*\d)*+)(?!\s*[=:]))?"
_TAIL = re.compile(_UNIT)
_PLAIN = re.compile(rf"(?<![^ =:])(?P<cell>{PLAIN}){_UNIT}")


class Value(NamedTuple):
    number: float
    unit: str
    found: Found | None
    """None for the default."""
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
    after: str | None = None
    until: str | None = None
    """The texts between which the place lies."""
    default: float | None = None

    def read(self, blocks: Iterable[str], n_rows: int) -> list[Value]:
        if self.default is not None:
            blocks = _not_blank(blocks)
        if self.after or self.until:
            label = self.place.label if isinstance(self.place, Label) else None
            blocks = within(blocks, self.after or label, self.until, needs_after=bool(self.after))
        try:
            if values := self._pick(_counted_alike(self.place.find(blocks)), n_rows):
                return values
            raise Absent(f"No number was found by {self.place}. Letter case counts.")
        except Absent:
            if self.default is None:
                raise
            return [Value(self.default, "", None)] * n_rows

    def _pick(self, found: Iterator[Found], n_rows: int) -> list[Value]:
        if self.occurrence in ("largest", "smallest"):
            return self._extreme(found, 1 if self.occurrence == "largest" else -1)
        if not self.occurrence:
            return self._each(found, n_rows)
        counted = enumerate(found, 1)
        picked = itertools.islice(counted, 1) if self.occurrence == "first" else deque(counted, maxlen=1)
        return [self._value(each)._replace(among=count) for count, each in picked]

    def _each(self, found: Iterator[Found], n_rows: int) -> list[Value]:
        first = list(itertools.islice(found, n_rows + 5))
        count, last = next(iter(deque(enumerate(found, len(first) + 1), maxlen=1)), (len(first), None))
        if n_rows == 1 and not last and len({(each.line[each.start : each.end], each.units) for each in first}) == 1:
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
        for found in occurrences:
            count += 1
            if math.isnan((value := self._value(found)).number):
                return [value]
            if len(units) < 100:
                units[value.unit] = found
            if best is None or sign * value.number > sign * best.number:
                best = value
        check_units(units)
        return [best._replace(among=count)] if best else []

    def _value(self, found: Found) -> Value:
        try:
            if found.fault:
                raise ValueError(found.fault)
            tail = _PLAIN.match(found.line, found.start)
            if tail and tail.end("cell") == found.end and self.decimal != ",":  # by far the most, in a long log
                number = float(tail["cell"])
            else:
                found = self.place.settle(found, self.decimal)
                number, tail = self._number(found.line[found.start : found.end]), _TAIL.match(found.line, found.end)
            assert tail is not None
            # Where the label has a unit, a word after the number is sooner a remark.
            unit = tail["unit"]
            units = (unit,) if unit and (not found.units or is_known(unit) or not tail["gap"]) else found.units
            if self.unit is not None:
                return Value(number * factor(units, self.unit), self.unit, found)
            if unit and not tail["gap"] and is_prefix(unit) and unit not in ("m", "K", "T"):
                raise ValueError(f"{unit!r} seems to scale the number. {STATE_UNIT}")
            return Value(number, units[0] if len(units) == 1 else "", found)
        except ValueError as error:
            raise ValueError(f"In {found}: {error}") from None

    def _number(self, cell: str) -> float:
        if not is_number(cell := joined(cell)):
            raise ValueError(no_number(cell) if cell else "The number is missing.")
        try:
            return read_numbers([cell], self.decimal)[0]
        except Ambiguous as error:
            raise ValueError(f"{error}.{error.advice(self.decimal)}") from None


def _not_blank(blocks: Iterable[str]) -> Iterator[str]:
    is_blank = True
    for block in blocks:
        is_blank = is_blank and not block.strip()
        yield block
    if is_blank:
        raise ValueError("It is empty, so the program has hardly run. The default does not stand in for that.")


def _counted_alike(occurrences: Iterator[Found]) -> Iterator[Found]:
    first = None
    for found in occurrences:
        if found.in_heading is not None:
            first = first or found
            if first.in_heading != found.in_heading:
                found = found._replace(fault=shifted(f"that above line {first.number}"))
        yield found


def shifted(other: str) -> str:
    return f"Its heading has another count of numbers than {other}, which shifts the position. Name the column instead."
