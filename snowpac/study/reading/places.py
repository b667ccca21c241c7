"""Where in a file an output stands, and the most general way to say so: a pattern."""

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import regex
from attrs import frozen

from snowpac.study.reading.numbers import EXPONENT_APART, is_number, is_whole, joined
from snowpac.study.reading.text import excerpt
from snowpac.study.reading.units import units_in

MAX_MATCH = 100_000
"""The characters that one match of a pattern is sure to see."""
MAX_SECONDS = 5.0
"""Of the search in one block. A pattern that takes longer backtracks, and may never end."""
END = "end of file"
_CONTEXT = 200
_GLUED_UNIT = re.compile(r"(?<=[\d.])\s*(?![EeDd][-+]?\d)(?:[^\W\d]|[°%])[^\W\d]*(?:[/^][\w/^]*|(?<=m)[23])?$")


class Found(NamedTuple):
    """A place in a line at which the value should stand."""

    number: int
    line: str
    start: int
    end: int
    units: tuple[str, ...] = ()
    """Those that its label or its heading states."""
    fault: str = ""
    """Why it cannot be read. That matters only if this occurrence is the one wanted."""
    in_heading: int | None = None
    """How many numbers of its label's line were counted before it, if that line may be a heading."""

    @classmethod
    def missing(cls, number: int, line: str, fault: str = "") -> "Found":
        return cls(number, line, len(line), len(line), fault=fault)

    def __str__(self) -> str:
        skipped = max(self.start - 70, 0)
        return f"line {self.number}, {excerpt('...' * bool(skipped) + self.line[skipped:])}"


class Absent(ValueError):
    """A place can say why it is not there."""


class Place(ABC):
    @abstractmethod
    def find(self, blocks: Iterable[str]) -> Iterator[Found]:
        """Each occurrence in a text, which comes as blocks of whole lines."""

    def settle(self, found: Found, decimal: str | None) -> Found:
        """The checks that only an occurrence which is used needs."""
        return found


@frozen
class Pattern(Place):
    """A regular expression. Its group, or else the whole match, is the number."""

    pattern: str

    def __str__(self) -> str:
        return f"the pattern '{self.pattern}'"

    def find(self, blocks: Iterable[str]) -> Iterator[Found]:
        pattern = regex.compile(self.pattern, regex.MULTILINE)
        group, text, begin, number = min(pattern.groups, 1), "", 0, 1
        for block, following in itertools.pairwise(itertools.chain(blocks, [None])):
            text += block or ""
            # A match that begins near the end may go on in the next block, and is left for that.
            limit = len(text) + 1 if following is None else max(len(text) - MAX_MATCH, 0)
            counted = 0
            for match in self._matches(pattern, text, begin):
                if match.start() >= limit:
                    break
                start, end = match.span(group) if match.start(group) >= 0 else (match.end(), match.end())
                near = start - _CONTEXT if start > _CONTEXT else 0
                first, last = text.rfind("\n", near, start) + 1 or near, text.find("\n", end, end + _CONTEXT)
                number += text.count("\n", counted, start)
                counted, begin = start, match.end()
                units = units_in(text[max(match.start(), first) : start])[-1:]
                line = text[first : last if last >= 0 else end + _CONTEXT]
                yield Found(number, line, start - first, end - first, units)
            kept = max(begin, limit, 1) - 1  # One character more shows whether a line begins.
            number += text.count("\n", counted, kept) - text.count("\n", kept, counted)
            text, begin = text[kept:], max(begin, limit) - kept

    def _matches(self, pattern: Any, text: str, begin: int) -> list[Any]:
        try:
            return list(pattern.finditer(text, begin, timeout=MAX_SECONDS))
        except (TimeoutError, MemoryError):
            raise ValueError(f"The search for {self} does not end. Avoid a repeat within a repeat.") from None

    def settle(self, found: Found, decimal: str | None) -> Found:
        """Leaves out a unit or a comma that the pattern took along."""
        line, cell = found.line, found.line[found.start : found.end]
        start, cell = found.end - len(cell.lstrip()), cell.strip()
        if cell.strip("0123456789.eE+-") and not is_number(joined(cell)):
            cell = _GLUED_UNIT.sub("", cell.rstrip(",;"))
        end = start + len(cell)
        may_have_decimals = cell.lstrip("+-").isdigit() and decimal != "." and "," not in self.pattern
        is_cut = may_have_decimals and bool(re.search(r"\d,\d", line[max(start - 2, 0) : end + 2]))
        is_cut |= bool(re.match(r"[23][\])]", line[start:])) and line[start - 1 : start].isalpha()  # of N/mm2
        apart = re.match(EXPONENT_APART, line[end:])
        if cell and (is_cut or not is_whole(line, start, end + (apart.end() if apart and " " in apart[0] else 0))):
            raise ValueError(f"{self} takes only {cell!r} of a longer number. Write (\\S+) for it.")
        return Found(found.number, line, start, end + (apart.end() if apart else 0), found.units)


def within(blocks: Iterable[str], after: str | None, until: str | None, needs_after: bool) -> Iterator[str]:
    """A text whose lines are blank, but for those from each line with `after` to the next with `until`."""
    marks = {False: after, True: None if until == END else until}  # what is looked for, by whether a part is open
    patterns = {state: re.compile(spaced(text)) for state, text in marks.items() if text}
    is_open, seen = after is None, set()
    for block in blocks:
        lines = block.split("\n")
        for i, line in enumerate(lines):
            if is_open in patterns and patterns[is_open].search(line):
                seen.add(is_open)
                is_open = not is_open
            lines[i] = line if is_open else ""
        yield "\n".join(lines)
    if is_open in patterns and is_open not in seen and (is_open or needs_after):
        advice = f' To read to the end, write until = "{END}".' * is_open
        raise ValueError(f"It has no line with {marks[is_open]!r}.{advice}")


def spaced(text: str) -> str:
    """A pattern for a text in which the amount of space may vary."""
    pieces = re.findall(r"\w+|\S", text)
    gaps = [r"\s+" if (a + b).isalnum() else r"\s*" for a, b in itertools.pairwise(pieces)]
    gaps += [r"(?!\w)" * pieces[-1][-1].isalnum()]
    # A pattern that begins with plain letters is found several times as fast.
    gaps[0] = rf"(?<!\w{re.escape(pieces[0])})" * pieces[0][0].isalnum() + gaps[0]
    return "".join(re.escape(piece) + gap for piece, gap in zip(pieces, gaps, strict=True))
