"""A study file as checked sections. It is TOML, with some leniency for what people type."""

import math
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from snowpac._checks import suggestion
from snowpac.study.reading.numbers import NUMBER, Ambiguous, is_number, joined, read_numbers
from snowpac.study.reading.text import excerpt, has_code_page, read_text

_VALUE = re.compile(
    r"""("[^"]*"|'[^']*'|#.*)|(?<==)\s*(?P<value>(?:[+\u2212-]?[\d.][\w.+-]*(?:,\d[\w.+-]*)*)|(?i:true|false))(?=\s*(?:[,}#]|$))"""
)
_QUOTED = r""""[^"]*"|'[^']*'|#.*"""
_UNIT = r"(?:[^\W\d]|[%°‰])[^\s,}#\]\"']*"
_QUANTITY = re.compile(rf"{_QUOTED}|(?<==)\s*(?P<text>(?>{NUMBER}) *{_UNIT})(?=\s*(?:[,}}#]|$))")
_NAME = r"\w[\w-]*(?: +\w[\w-]*)*"
_KEY = re.compile(rf"{_QUOTED}|(?:^|(?<=[{{,]))\s*(?P<key>{_NAME})(?=\s*=)|(?<=\.)(?P<last>{_NAME})(?=\]\s*$)")
_HINTS = {
    "[“”„‘’]": "Use straight quotes.",
    r'"[^"]*\\': "Write a path with / or in 'single quotes'.",
    r"=\s*[^\s\d\"'\[{+.-]": 'Text needs "quotes".',
    r"^\s*[^=\[]*$": "A comment begins with #, and a setting has the form key = value.",
}


class _Float(float):
    """Remembers if it was written as some countries write a thousand: 1.000."""

    def __init__(self, text: str) -> None:
        self.looks_grouped = bool(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text))


def read_document(path: Path) -> dict[str, Any]:
    lines = read_text(path).split("\n")
    while True:
        try:
            return tomllib.loads("\n".join(lines), parse_float=_Float)
        except RecursionError:
            raise ValueError("Its brackets are nested too deeply.") from None
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"at line (\d+)", str(error))
            at = int(place[1]) - 1 if place else len(lines) - 1
            if (mended := _mend(lines[at], at + 1)) == lines[at]:
                hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, lines[at])), "")
                raise ValueError(f"{error}: {excerpt(lines[at])}. {hint if place else ''}".strip()) from None
            lines[at] = mended


def _mend(line: str, number: int) -> str:
    """Respell what TOML refuses but has one meaning: 1,5 and 1.0D+03 and .5, True, and no-break spaces.

    A number with a unit, and a name with a space or an accent, get quotes.
    """

    def quote(match: re.Match[str]) -> str:
        text = match[match.lastgroup] if match.lastgroup else ""
        is_bare_key = match.re is _KEY and re.fullmatch(r"[A-Za-z0-9_-]+", text)
        return f' "{text}"' if text and not is_bare_key else match[0]

    def respell(match: re.Match[str]) -> str:
        value = match["value"]
        if value is None or not is_number(value):
            return f" {value.lower()}" if value and value.isalpha() else match[0]
        try:
            read = read_numbers([value])[0]
        except Ambiguous as error:
            raise ValueError(f"In line {number}, {error}. Write it with a decimal point or without a mark.") from None
        return f" {int(value) if value.isdigit() else read!r}"

    return _KEY.sub(quote, _QUANTITY.sub(quote, _VALUE.sub(respell, line.replace("\u00a0", " "))))


class Section:
    """A table of the study. Its keys may differ from the known ones in letter case and in - for _."""

    def __init__(self, title: str, content: Any, keys: Collection[str], elsewhere: dict[str, str] | None = None):
        """`elsewhere` says under which other title a key belongs."""
        if not isinstance(content, dict):
            raise ValueError(f"{title} must be a table with the keys {', '.join(keys)}, found {content!r}.")
        self.title, self._content = title, dict[str, Any]()
        for written, value in content.items():
            key = re.sub(r"[-\s]+", "_", written.strip().lower())
            if key not in keys:
                home = (elsewhere or {}).get(key)
                hint = f"It belongs under {home}." if home else suggestion(key, keys)
                raise ValueError(f"{title} has no key {written!r}. {hint}")
            if key in self._content:
                raise ValueError(f"{title} has the key {key!r} twice.")
            self._content[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._content

    def get(self, key: str, default: Any = None) -> Any:
        return self._content.get(key, default)

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self:
                raise ValueError(f"{self.title} lacks {key!r}.")

    def refusal(self, key: str, wanted: str) -> ValueError:
        return ValueError(f"In {self.title}, {key} must be {wanted}, found {self.get(key)!r}.")

    def quantity(self, key: str) -> tuple[float | None, str]:
        """A number and its unit, as in "5 %"."""
        value, unit = self.get(key), ""
        if isinstance(value, str):
            cell = re.sub(r"^\s*(±|\+/?-)" if key == "tolerance" else "^", "", value).strip()
            if not is_number(cell) and (match := re.fullmatch(rf"((?>{NUMBER}))\s*({_UNIT})?", cell)):
                cell, unit = joined(match[1]), match[2] or ""
            try:
                value = read_numbers([cell])[0] if is_number(cell) else value
            except Ambiguous as error:
                raise ValueError(f"In {self.title}, {key}: {error}.") from None
        if value is not None and (isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value)):
            raise self.refusal(key, "a number")
        return float(value) if isinstance(value, float) else value, unit

    def number(self, key: str) -> float | None:
        value, unit = self.quantity(key)
        if value is not None and unit:
            shares = f"{value:g} or {value / 100:g}" if unit == "%" else "the number alone"
            raise ValueError(
                f"In {self.title}, {key} has the unit {unit!r}, and snowpac does not know the program's units. "
                f"Write {shares}, as the program counts it."
            )
        return value

    def share(self, key: str, whole: float = 1.0) -> float | None:
        """A number, or a percentage of the `whole`."""
        value, unit = self.quantity(key)
        return value * whole / 100 if value is not None and unit == "%" else self.number(key)

    def count(self, key: str, least: int = 1) -> int | None:
        value = self.number(key)
        if getattr(self.get(key), "looks_grouped", False):
            raise ValueError(
                f"In {self.title}, {key} may mean {value:g} or a thousand times that. Write it without a mark."
            )
        if value is not None and not (least <= value < math.inf and value == int(value)):
            raise self.refusal(key, f"a whole number of at least {least}")
        return None if value is None else int(value)

    def switch(self, key: str) -> bool | None:
        if not isinstance(self.get(key), bool | None):
            raise self.refusal(key, "true or false")
        return self.get(key)

    def text(self, key: str) -> str | None:
        if key in self and not (isinstance(self.get(key), str) and self.get(key).strip()):
            raise self.refusal(key, "text in quotes")
        return checked_text(self.get(key), f"{key} in {self.title}").strip() if key in self else None

    def part(self, key: str) -> str | None:
        """A name with settings, such as quantile(0.9) or quantile(90 %)."""
        text = self.text(key)
        if text and (pair := re.search(r"(?<![\w.])(\d+),(\d+)(?![\d.])", text)):
            one, two = (text.replace(pair[0], f"{pair[1]}{mark}{pair[2]}") for mark in (".", ", "))
            raise ValueError(f"In {self.title}, {text} may have one number or two. Write {one} or {two}.")
        return text and re.sub(r"(\d+\.?\d*)\s*%", lambda match: repr(float(f"{match[1]}e-2")), text)

    def texts(self, key: str) -> list[str]:
        """A list, or one alone."""
        value = self.get(key, [])
        items = value if isinstance(value, list) else [value]
        if not all(isinstance(item, str | int | float) and not isinstance(item, bool) for item in items):
            raise self.refusal(key, "a list of texts in quotes")
        return [checked_text(str(item), f"{key} in {self.title}") for item in items]


def checked_text(text: str, role: str) -> str:
    if has_code_page(text):
        raise ValueError(f"{excerpt(text)}, {role}, is in an old code page. Save the study as UTF-8.")
    if re.search(r"[\x00-\x08\t\x0b-\x1f]", text):
        raise ValueError(f"{text!r}, {role}, holds a control character. Write a path with / or in 'single quotes'.")
    return text
