"""What a label or a column counts in a line: numbers, and what stands in a number's place."""

import functools
import itertools
import re
from typing import NamedTuple

from snowpac.study.reading.numbers import GLUED, NUMBER, is_number, is_whole, joined
from snowpac.study.reading.text import excerpt
from snowpac.study.reading.units import UNIT

_NO_VALUE = r"\*{3,}|#{3,}|\?+|(?i:[+-]?(?:nan|inf|infinity)|n/a|failed|error|none|null|undefined|overflow|diverged)"
# What follows = counts whatever it is, so that a word in a number's place is not passed over for a later number.
_ITEM = re.compile(
    r"(?=[-+\u2212\u2013.\d*#?=NnIiFfEeUuOoDd])(?:"  # the first character of any item, for speed
    rf"(?:(?<![\w.])|(?<=\.\.)(?=\d)|{GLUED})(?P<item>{NUMBER})|(?<!\w)(?P<lacking>{_NO_VALUE})(?!\w|\s*[=:])"
    r"|(?<![=<>])=(?![=>])\s*+(?![\"'(\[{$€£]*\s*[-+\u2212\u2013.]*\d)(?P<word>[^\s,;]*))"
)
_NAME = re.compile(
    rf"{UNIT}(?=\s*=)|(?=.[^\W\d]){UNIT}(?=\s*:)|(?<![\w.])[^\W\d][\w/]*+(?:(?:\^|\*\*)[-+]?\d+(?!\.)|-\d++(?!\.)|[\w/]++)*+|[\[(]1/"
)
"""A word with its exponents, as N/mm^2 or s-1, or a bracket before a label's sign."""
_WORD = re.compile(r"(?<![\w.])[^\W\d_][\w/^]*")
_DOTTED_DATE = re.compile(r"[0-3]\d\.[01]\d\.\d\d|[0-3]?\d\.[01]?\d\.(19|20)\d\d|(19|20)\d\d\.[01]\d\.[0-3]\d")
_JOINED_BEFORE = re.compile(r"(?:\d[-:/_]|\d[-/][^\W\d]{3}[-/]|[\s=:;][<>≤≥#])$")
_JOINED_AFTER = re.compile(
    rf"(?!{GLUED})(?:[-+:/_]|[^\W\d]+(?!(?<=[mstn])[23]\b)|[-/][^\W\d]{{3}}[-/])\d|(?:st|nd|rd|th)\b"
)
_INDEX = re.compile(r"[(\[] *[\d.]+ *%?[)\]] +[-+.]*\d")
_EMPTY_CELL = re.compile(r"^;|; *;|\| +\|")
_IN_LAKHS = re.compile(r"[\s=:]\d\d?(?:[,;]\d\d)+[,;]\d{3}(?![\d,;])")
_GROUPED = re.compile(r"(?<=[=:])\s*-?\d{1,3} \d{3}(?!\d)")
_BE_PRECISE = "Name the column, or write a pattern."
_FACTOR = re.compile(r"\s*1\.0+e[-+]\d+ \*\s*")


class Item(NamedTuple):
    start: int
    end: int
    is_in_name: bool
    """As the 2 of N/mm^2."""


def items(line: str, start: int = 0, end: int | None = None, most: int | None = None) -> list[Item]:
    part = line[start:end]  # A label's last letter does not make a word of the number that touches it.
    found = list(itertools.islice(_ITEM.finditer(part), most))
    names = itertools.takewhile(lambda name: name.start() < found[-1].end(), _NAME.finditer(part) if found else ())
    in_names = {i for name in names for i in range(*name.span())}
    spans = ((match.span(match.lastgroup or 0), bool(match["item"])) for match in found)
    return [Item(start + a, start + b, is_numeric and a in in_names) for (a, b), is_numeric in spans]


def shape(line: str, counted: list[Item]) -> str:
    """Its numbers and words in their order, as n and w."""
    bare = re.sub(UNIT, lambda unit: unit[0] if re.search(r"\d", unit[0]) else " " * len(unit[0]), line)
    taken = {i for item in counted for i in range(item.start, item.end)}
    words = [(word.start(), "w") for word in _WORD.finditer(bare) if word.start() not in taken]
    return "".join(kind for _, kind in sorted([*words, *((item.start, "n") for item in counted)]))


def miscount(line: str, counted: list[Item]) -> str:
    """Why these may not be one number each."""
    if _FACTOR.fullmatch(line):
        return "This is a common factor of the numbers below, as MATLAB prints it. Print them with format longg."
    for start, end, is_in_name in counted:
        cell = line[start:end]
        is_one = (is_in_name or is_whole(line, start, end)) and is_number(joined(cell))
        if not is_one and re.search(r"\d", cell) and not _DOTTED_DATE.fullmatch(cell):
            token = re.split(r"\s", line[:start])[-1] + re.split(r"\s", line[start:])[0]
            return f"{excerpt(token)} is not one whole number. For columns that touch, give the range of characters."
    return ""


def fault(line: str, counted: list[Item]) -> str:
    """Why the last of these may not be the number that was meant."""
    if cause := miscount(line, counted):
        return cause
    start, end, _ = counted[-1]
    is_share = "." in line[start:end] and line.startswith("/", end)  # of a limit, as in 231.5/300
    if _JOINED_BEFORE.search(line, max(start - 6, 0), start) or (_JOINED_AFTER.match(line, end) and not is_share):
        return f"{line[start:end]!r} is a part of a time, a date or a name, or a mere bound. {_BE_PRECISE}"
    if _INDEX.match(line, max(start - 1, 0)):
        return f"{line[start:end]!r} seems to belong to the label. Take it into that, or count past it."
    if _EMPTY_CELL.search(line, max(min(counted[0].start, start) - 4, 0), start):
        return f"An empty cell before the number may shift the count. {_BE_PRECISE}"
    if len(counted) == 1 and _GROUPED.search(line, max(start - 20, 0), end + 5):
        return "The space may part two numbers or group the digits of one."
    if len(counted) == 1 and _IN_LAKHS.match(line, max(start - 1, 0)):
        return "The commas may part several numbers or group the digits of one."
    return ""


@functools.lru_cache(1)  # A label may come many times in one long line.
def parted(line: str, is_sure: bool = False) -> str:
    """With semicolons for its commas outside quotes, if they part cells and are no decimal marks."""
    if "," not in line or not (is_sure or _commas_part_cells(line)):
        return line
    return re.sub(r'"[^"]*"|,', lambda match: ";" if match[0] == "," else match[0], line)


def parts_by_commas(line: str) -> bool:
    return "," in line and (_commas_part_cells(line) or bool(re.search(r"[^\d\s],", re.sub(UNIT, "", line))))


def _commas_part_cells(line: str) -> bool:
    runs = re.findall(r"(?<![\d.])\.?\d[\d.]*+(?:,[\d.]*\d)+", re.sub(r'"[^"]*"', '""', line))
    return bool(runs) and (not all(map(is_number, runs)) or bool(re.search(r"[^\d\s],[-+.\d]|\d,[^\d\s]", line)))
