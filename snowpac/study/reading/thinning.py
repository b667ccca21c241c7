"""Thins out a long log, so that the search for a table in it takes little time and memory.

Lines are alike if their words, numbers, delimiters and outputs' names come in the same order. Where more
lines are alike than rows are wanted, they are a log or too many rows, and the last of them show that as well as all.
"""

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence

import numpy as np

SPARE_LINES = 50
"""Lines of each kind that are kept beyond those that the rows could need."""

_NAME = b"\x01"
_MARKS = b' \t\n,;|=:#!%*"' + _NAME
_KINDS = bytes(byte if byte in _MARKS else ord("0") if byte in b"0123456789" else ord("a") for byte in range(256))


def thin(blocks: Iterable[str], names: Sequence[str], n_rows: int) -> list[tuple[int, str]]:
    """The lines that are kept, with their numbers."""
    words = sorted({word for name in names for word in re.findall(r"[^\W_]+", name.lower())}, key=len, reverse=True)
    words = [word for word in words if not word.isdigit()]
    kept = defaultdict[bytes, deque[tuple[int, str]]](lambda: deque(maxlen=n_rows * len(names) + SPARE_LINES))
    first = 1
    for block in blocks:
        lines = block.split("\n")
        for kind, line in zip(_kinds(block, words), enumerate(lines, first), strict=True):
            kept[kind].append(line)
        first += len(lines) - 1
    return sorted(line for alike in kept.values() for line in alike)


def _kinds(block: str, words: list[str]) -> list[bytes]:
    """Each line, with `a` for a word and `0` for a number."""
    data = block.lower().encode("utf-8", "surrogateescape")
    for word in words:
        data = data.replace(word.encode(), _NAME)
    codes = np.frombuffer(b"\n" + data.translate(_KINDS, b".+-"), np.uint8)
    in_token, is_filler = (codes == ord("a")) | (codes == ord("0")), (codes == ord(" ")) | (codes == ord("*"))
    repeats = (in_token[1:] & in_token[:-1]) | (is_filler[1:] & (codes[1:] == codes[:-1]))
    return codes[1:][~repeats].tobytes().split(b"\n")
