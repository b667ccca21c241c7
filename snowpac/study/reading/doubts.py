"""Reasons to doubt numbers that were found without being told where they stand, and how to settle the doubt."""

import json
import math
import re
from collections.abc import Sequence
from typing import NoReturn

from snowpac.study.reading.lines import Line, plain
from snowpac.study.reading.numbers import NUMBER, is_number, read_number
from snowpac.study.reading.units import UNIT

_NEUTRAL = re.compile(
    r"\b(results?|outputs?|values?|samples?|objective|answer|data|solver|simulat\w+|program|model|version|run|running"
    r"|start|starting|started|comput\w+|calculating|solving|done|ok|finished|completed?|converged|success\w*)\b"
)
"""Words of a title or a log, which name no quantity."""
_QUANTITY = re.compile(
    r"\b(mass|weight|volume|area|time|iterations|energy|cost|stress|strain|force|pressure|temperature|displacement"
    r"|deflection|frequency|voltage|power|residual)(e?s)?\b"
)
"""Words that show a heading to be a label for its numbers, however long it is."""
_SUPERSEDING = re.compile(r"(?i)\b(final|last|updated|corrected|converged|refined)")
_FAILED = re.compile(r"(?i)\b(failed|diverged|(did|does|could) not|cannot|unable to|no convergence|not converged)\b")


def _mention(name: str) -> str:
    words = map(re.escape, re.split(r"[\s_]+", name.strip()))
    return rf"(?<![\w.(#-])(?P<name>{'[ _]+'.join(words)})(?!\w)"


def check_no_rival(name: str, lines: Sequence[Line], used: Sequence[tuple[Line, str]], is_named: bool) -> None:
    """Refuse another line that gives the output another value, or none. `used` are the lines and cells that were read.

    A log may speak of an output before the result is printed, and "total cost" is not "cost" where that is named.
    """
    statement = re.compile(
        rf"""{_mention(name)}["']?\s*(?:{UNIT}\s*)?"""
        rf"(?:(?P<sign>[=:>→]|->|\.{{2,}}|\b(?:is|was)\b)\s*[\"']?|(?=[-+.]*\d|\*\*)|.*\b(?=failed|diverged|overflow))"
        rf"(?P<value>{NUMBER})?",
        re.IGNORECASE,
    )
    numbers, values = {line.number for line, _ in used}, {read_number(cell, ".") for _, cell in used} - {None}
    mention, after_its_value = (
        re.compile(each, re.I) for each in (_mention(name), rf"\s*({NUMBER})\s+{_mention(name)}\s*")
    )

    def refuse(line: Line) -> NoReturn:
        nearest = min((each for each, _ in used), key=lambda each: abs(each.number - line.number))
        first, second = sorted((nearest, line))
        raise ValueError(f"Both {first}, and {second}, may hold {name!r}.")

    def is_same(value: float | None) -> bool:
        return value is not None and any(math.isclose(value, other or 0, rel_tol=1e-6) for other in values)

    for line in (line for line in lines if not (line.is_comment or line.number in numbers)):
        # A count, as in "0 failed", or a remark on something else is no doubt.
        is_about_it = mention.search(line.text) or not (is_named or used[1:] or re.search(r"\d", line.text))
        if is_about_it and line.number > used[-1][0].number and _FAILED.search(line.text):
            refuse(line)
        if (dakotas := after_its_value.fullmatch(line.text)) and not is_same(read_number(dakotas[1], ".")):
            refuse(line)
        for match in statement.finditer(line.text):
            before, value = line.text[: match.start()], read_number(match["value"] or "", ".")
            if is_same(value):
                continue
            is_qualified = re.fullmatch(r"\W*(?:[^\W\d]+\.? +)+", before) and not _SUPERSEDING.search(before)
            if is_named and is_qualified and (match["value"] or match["sign"]):
                continue
            is_firm = (match["value"] or match["sign"] == "=") and not (is_named and re.search(r"\w", before))
            if is_firm or line.number > used[0][0].number:
                refuse(line)


def check_bare_numbers(name: str, lines: Sequence[Line], rows: Sequence[Line]) -> None:
    """Refuse a column without the output's name if its heading or other numbers suggest that it is something else."""
    above = [line for line in lines if line.number < rows[0].number]
    others = [line for line in above if not line.is_comment and line.is_numbers_alone]
    headings = (line for line in reversed(above) if not re.fullmatch(rf"\s*{UNIT}\s*", line.text))
    heading = next(headings, None)
    title = plain(heading.text.strip(" \t:=;,|\"'")) if heading else ""
    if re.search(_mention(plain(name)) + "(?! (ratio|error|limit|std|factor|margin|index))", title):
        return
    is_label = heading and _labels_a_quantity(heading, title, name)
    if _NEUTRAL.search(title) and not is_label and not _mentions(name, others and above):
        return
    if others:
        raise ValueError(f"Both {others[-1]}, and {rows[0]}, may hold {name!r}.")
    if is_label or re.fullmatch(r"[^\W\d]\S*( [^\W\d]\S*){0,2}(?<![.!…])", title):
        raise ValueError(
            f"The numbers from line {rows[0].number} on stand under {heading}, which does not name {name!r}. "
            f"If they are that output, set columns = [{_quoted(name)}] under [simulator]."
        )


def _labels_a_quantity(heading: Line, title: str, name: str) -> bool:
    """It has the form of a label, and speaks of a quantity that the output's name does not."""
    quantities = {match[1] for match in _QUANTITY.finditer(title)}
    is_label = len(title.split()) <= 2 or re.search(rf"(?:[=:]|{UNIT}|\bin \w{{1,3}})\s*$", heading.text)
    return bool(is_label and quantities) and not any(quantity in name.casefold() for quantity in quantities)


def advice(names: Sequence[str], lines: Sequence[Line]) -> str:
    """Entries for the study's [outputs], each by the last line that names the output."""
    entries = [
        f"  {name if re.fullmatch('[A-Za-z0-9_-]+', name) else _quoted(name)} = {{ {_entry(name, lines)} }}"
        for name in names[:5]
    ]
    return "\n".join(["The study can say where each value stands, for example:", "  [outputs]", *entries])


def _mentions(name: str, lines: Sequence[Line]) -> list[tuple[Line, re.Match[str]]]:
    pattern = re.compile(_mention(name).replace("(#", "#", 1), re.IGNORECASE)
    return [(line, match) for line in lines if (match := pattern.search(line.text))]


def _entry(name: str, lines: Sequence[Line]) -> str:
    mentions = _mentions(name, lines)
    if mentions and lines[0].text.lstrip().startswith(('{"', '[{"', '"')) and '":' in mentions[-1][0].text:
        return f"key = {_quoted(mentions[-1][1]['name'])}"
    for line, match in reversed(mentions):
        label, before, after = match["name"], line.text[: match.start()].split(), line.text[match.end() :]
        if sign := re.match(rf"\s*({UNIT})?\s*[=:]", after):
            label = " ".join((label + sign[0]).split())
        if sign or re.match(rf"\s*(is\s+)?{NUMBER}", after):
            is_repeated = sum(label in " ".join(each.text.split()) for each, _ in mentions) > 1
            return f"label = {_quoted(label)}" + ', occurrence = "last"' * is_repeated
        if before and is_number(before[-1]) and not after.strip():
            return f"label = {_quoted(label)}, position = -1"
        below = next((each for each in lines if each.number > line.number), None)
        if below and below.is_numbers_alone:
            # A heading may leave out the first column, such as a node's number, so it is aligned with the row's end.
            listed = re.match(r"([^()]*)\)", after) if "(" in line.text[: match.start()] else None
            later = re.findall(r"[^\s,;|]+", listed[1] if listed else re.sub(UNIT, "", after))
            is_whole = listed or len(below.tokens) >= len(re.sub(UNIT, "", line.text).replace(",", " ").split())
            if is_whole and (column := len(below.tokens) - len(later)) > 0:
                heading = " ".join(re.sub(rf"\s{NUMBER}\s*$", "", line.text).split())
                return f"label = {_quoted(heading)}, column = {column}"
    return 'label = "the text before the number"'


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
