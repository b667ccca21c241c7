"""Reads numbers as people and old programs write them, and refuses those that could mean two things."""

import math
import re
from collections.abc import Sequence

from snowpac.study.reading.text import excerpt

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
EXPONENT_APART = rf"(?:(?: *[EeDd][-+]?| ?[ED] | *[x×*·⋅] *10(?:\^|\*\*)[-+]?)\d+| *[x×*·⋅] *10[{_RAISED}]+)(?!\w|\.\d)"
"""As in 2.5 E+03, 2.5E 03 and 2.5 x 10^3."""
NUMBER = (
    r"[-+\u2212\u2013]?(?:1[.,]#\w+|\d*+\.\d++[-+]\d{3}(?![\d.])"
    rf"|(?:\d++(?:[.,'’\u00a0\u202f]\d++)*+(?:\.(?!\.))?|\.\d+)(?:[EeDdQq][-+]?\d+|{EXPONENT_APART})?)"
)
"""Finds what may be a number in running text."""
_MULTIPLE = r"(?:thousand|[mb]illion|\d/\d)\b"
PLAIN = (
    r"[-+]?[0-9]++\.?+[0-9]*+(?:[Ee][-+]?[0-9]++)?+"
    rf"(?=,? (?!{_MULTIPLE})[^-+*=:x×·⋅\\EeDd ]|,? *$|,?(?: +[-+]|  +)\d|  +[^\W\dxEeDd])"
)
"""A number in the most usual form, with nothing after it that could belong to it."""
GLUED = r"(?:(?<=\d)|(?<=\d\.))(?=[-+](?:\d+\.|\.\d))"
"""Where a sign alone parts two fixed columns. The second has a point, so it is no exponent of the first."""

_BEGAN_EARLIER = re.compile(r"(?:\d\.?|\d\.?[EeDdQq][-+]?|(?<![\w-])[-\u2212\u2013]|(?<![\w.])\.|[\d.]-|\d\*|\w\^-?)$")
_GOES_ON = re.compile(
    rf"(?!{GLUED})(?:[\d^¼-¾{_RAISED}]|[._'’\u00a0\u2009\u202f]\d|[EeDdQq][-+\u2212\d]|[EeD]$|[Ee] \d"
    r"|\*[-+.]*\d|-(?!\S)|(?<=\b0)x[\dA-Fa-f]|(?<=[EeDdQq])[-+])"
    rf"| *(?:[x×*·⋅]|\\times) *1(?:0\b|[Ee])| {_MULTIPLE}| ?[-+] ?[\d.]+(?:[Ee][-+]?\d+)?[ij]\b"
    rf"| *(?:±|\+/?-) *[\d.]+ *\){EXPONENT_APART}"
)
"""Further digits, an exponent, even one shared with its error, a factor, a fraction or an imaginary part."""
_MORE_DIGITS = re.compile(rf"(?!{GLUED}|\+/?-|\(\d+\)(?!\w))[-+*#\\(][^\s,;|a-df-z]*\d")
"""In the same token. After a whole number they may be those of a date, but not after one with a point."""
_NAN = re.compile(r"[+-]?([qs]?nan[qs]?(\(\w*\))?|1[.,]#(ind|[qs]nan)\w*)|#?n/?a", re.IGNORECASE)
_INFINITY = re.compile(r"[+-]?(inf|infinity|∞|1[.,]#inf\w*)", re.IGNORECASE)


def _grammar(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{grouping} '’\u00a0\u202f]\d{{3}})+"
    # Fortran writes D for E, and drops the letter before an exponent of three digits.
    exponent = r"[edq](?P<exponent>[+-]?\d+)|(?<=\d)(?P<bare>[+-]\d{3})"
    fraction = r"\.(?P<fraction>\d*)" if mark == "." else r",(?P<fraction>\d+)"
    return re.compile(rf"(?P<sign>[+-]?)(?=\.?\d)(?P<whole>{whole})?(?:{fraction})?(?:{exponent})?", re.I | re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Ambiguous(ValueError):
    def __init__(self, position: int, reason: str) -> None:
        super().__init__(reason)
        self.position = position

    @staticmethod
    def advice(stated_mark: str | None, where: str = "under [simulator]") -> str:
        return "" if stated_mark else f' State the mark {where}: decimal = "," or decimal = ".".'


def read_number(cell: str, mark: str) -> float | None:
    """The number that a cell means if `mark` is the decimal mark, or None if it is none."""
    cell = cell.replace("\u2212", "-").replace("\u2013", "-")
    match = _GRAMMARS[mark].fullmatch(cell)
    if match is None:
        if _INFINITY.fullmatch(cell):
            return -math.inf if cell.startswith("-") else math.inf
        return math.nan if _NAN.fullmatch(cell) else None
    sign, whole, fraction, exponent, bare = match.group("sign", "whole", "fraction", "exponent", "bare")
    is_grouped = whole is not None and not whole.isdigit()
    if (bare and not fraction) or (is_grouped and (exponent or bare)):
        return None
    return float(
        f"{sign}{re.sub(r'[^0-9]', '', whole) if is_grouped else whole or 0}.{fraction or 0}e{exponent or bare or 0}"
    )


def is_number(cell: str) -> bool:
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def is_whole(line: str, start: int, end: int) -> bool:
    """Whether a part of a line is all of a number, and not a piece of 1.2345-3, 3*0.5 or 123.4567.8901."""
    cell = line[start:end]
    if (cell[:1].isdigit() or cell[:1] == ".") and _BEGAN_EARLIER.search(line, max(start - 4, 0), start):
        # A dash between whole numbers is that of a date or a range.
        return bool(cell.isdigit() and re.search(r"(?<![\d.])\d+-$", line[max(start - 30, 0) : start]))
    return not (_GOES_ON.match(line, end) or ("." in cell and _MORE_DIGITS.match(line, end)))


def joined(cell: str) -> str:
    """With an exponent that stood apart in its usual place."""
    if not (apart := re.search(rf"(?<=[\d.]){EXPONENT_APART}$", cell)):
        return cell
    lowered = re.sub(f"(?=[{_RAISED}])", "^", apart[0], count=1).translate(str.maketrans(_RAISED, "0123456789+-"))
    return f"{cell[: apart.start()]}e{re.split(r'[^-+0-9]', lowered)[-1]}"


def no_number(cell: str) -> str:
    """A sentence on a cell that is none."""
    if set(cell) == {"*"}:
        return "Asterisks are Fortran's sign for a number too wide for its format."
    return f"{excerpt(cell)} is not a number." if cell else "A cell is empty."


def read_numbers(cells: Sequence[str], mark: str | None = None) -> list[float]:
    """Cells that are numbers and share one decimal mark. If that is not stated, they must show it beyond doubt."""
    if mark is None:
        mark = _shown_mark(cells)
    numbers = []
    for position, cell in enumerate(cells):
        if (number := read_number(cell, mark)) is None:
            raise Ambiguous(position, f"{cell!r} does not fit {mark!r}, the decimal mark of the other numbers")
        numbers.append(number)
    return numbers


def _shown_mark(cells: Sequence[str]) -> str:
    if not any("," in cell for cell in cells):
        return "."
    mark, other = (",", ".") if any(read_number(cell, ".") is None for cell in cells) else (".", ",")
    for position, cell in enumerate(cells):
        # With the other mark alone, 1,234 or 1.234 is either a thousand or a slip.
        if other in cell and None not in (grouped := read_number(cell, mark), plain := read_number(cell, other)):
            raise Ambiguous(position, f"{cell!r} may mean {plain:g} or {grouped:g}")
    return mark
