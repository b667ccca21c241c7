"""Where in a file an output stands, and the most general way to say so: a pattern."""

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from attrs import frozen

from snowpac.study.reading.text import excerpt

MAX_MATCH = 100_000
"""The characters that one match of a pattern is sure to see."""
_CONTEXT = 200


class Found(NamedTuple):
    """A place in a line at which the value should stand."""

    number: int
    line: str
    start: int
    end: int

    def __str__(self) -> str:
        skipped = max(self.start - 70, 0)
        return f"line {self.number}, {excerpt('...' * bool(skipped) + self.line[skipped:])}"


class Place(ABC):
    @abstractmethod
    def find(self, blocks: Iterable[str]) -> Iterator[Found]:
        """Each occurrence in a text, which comes as blocks of whole lines."""


@frozen
class Pattern(Place):
    """A regular expression. Its group, or else the whole match, is the number."""

    pattern: str

    def __str__(self) -> str:
        return f"the pattern '{self.pattern}'"

    def find(self, blocks: Iterable[str]) -> Iterator[Found]:
        pattern = re.compile(self.pattern, re.MULTILINE)
        group, text, begin, number = min(pattern.groups, 1), "", 0, 1
        for block, following in itertools.pairwise(itertools.chain(blocks, [None])):
            text += block or ""
            # A match that begins near the end may go on in the next block, and is left for that.
            limit = len(text) + 1 if following is None else max(len(text) - MAX_MATCH, 0)
            counted = 0
            for match in pattern.finditer(text, begin):
                if match.start() >= limit:
                    break
                start, end = match.span(group) if match.start(group) >= 0 else (match.end(), match.end())
                near = start - _CONTEXT if start > _CONTEXT else 0
                first, last = text.rfind("\n", near, start) + 1 or near, text.find("\n", end, end + _CONTEXT)
                number += text.count("\n", counted, start)
                counted, begin = start, match.end()
                yield Found(number, text[first : last if last >= 0 else end + _CONTEXT], start - first, end - first)
            kept = max(begin, limit, 1) - 1  # One character more shows whether a line begins.
            number += text.count("\n", counted, kept) - text.count("\n", kept, counted)
            text, begin = text[kept:], max(begin, limit) - kept
