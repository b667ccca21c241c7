"""Finds a row that sums up the others, and so is none of them."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from snowpac._types import Array
from snowpac.study.reading.lines import SUMMARY
from snowpac.study.reading.numbers import is_number

_LEAST_ROWS = 3
"""Fewer show nothing of what a row is like."""
_MOST_SUMMARIES = 8


def find_summary(labels: Sequence[Sequence[str]], numbers: Array, lines: Sequence[int], are_named: bool) -> int | None:
    """`labels` are each row's cells that are not read as numbers, and `lines` the numbers of the rows."""
    firsts = [next((cell for cell in cells if cell and not is_number(cell)), "") for cells in labels]
    worded = [i for i, label in enumerate(firsts) if _is_a_word_for_it(label)]
    if worded and (len(worded) < len(labels) / 2 or worded == [*range(worded[0] or len(labels), len(labels))]):
        return worded[0]
    if len(labels) <= _LEAST_ROWS:
        return None
    # A summary has no number, date or name of its own where the rows above it have one.
    kinds = [_kind(cells[0]) if cells else "" for cells in labels]
    kinds = ["2" if are_named and kind == "1" else kind for kind in kinds]
    alike = next((i for i, kind in enumerate(kinds) if kind < kinds[0]), len(kinds))
    if len(kinds) > alike >= max(_LEAST_ROWS, len(kinds) / 2) and max(kinds[alike:]) < kinds[0]:
        return alike
    for i in (len(labels) - 1, 0):
        others = np.delete(numbers, i, axis=0)
        is_sum = np.isclose(others.sum(axis=0), numbers[i], rtol=1e-3) & ((others > 0).sum(axis=0) >= _LEAST_ROWS)
        if numbers.size and is_sum.all() and (others >= 0).all() and kinds[i] != "2":
            return i
    # In any language, a summary is a statistic of the rows above, from which its label or a blank line sets it apart.
    for i in range(max(len(labels) - _MOST_SUMMARIES, _LEAST_ROWS), len(labels)) if numbers.size else ():
        is_parted = lines[i] > lines[i - 1] + 1 == lines[0] + i
        if (is_parted or _stands_out("".join(labels[i][:1]), labels[:i])) and _is_statistic(numbers[i], numbers[:i]):
            return i
    return None


def _stands_out(label: str, above: Sequence[Sequence[str]]) -> bool:
    """It is longer than all labels above it, or in another script."""
    others = ("".join(cells[:1]) for cells in above)
    return all(len(label) > len(other) + 1 or (other.isascii() and not label.isascii()) for other in others)


def _is_statistic(row: Array, above: Array) -> bool:
    statistics: list[Any] = [np.sum, np.mean, np.median, np.ptp, np.std, functools.partial(np.std, ddof=1)]
    with np.errstate(all="ignore"):
        return any(np.allclose(row, statistic(above, axis=0), rtol=5e-3, atol=0) for statistic in statistics)


def _is_a_word_for_it(label: str) -> bool:
    """As `Total` or `annual mean`, but not `5 min` or a remark."""
    return len(label.split()) <= 3 and not label[:1].isdigit() and bool(SUMMARY.search(label))


def _kind(cell: str) -> str:
    """In their order: empty, a word, and a number, a date or a spreadsheet's error."""
    return "2" if re.search(r"\d|^#", cell) else "1" if cell else "0"
