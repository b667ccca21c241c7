"""Writes a value so that it fits its field. A program that reads fixed columns would misread a longer one."""

import re
from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

FREE_FIELD = 20
"""The characters that CalculiX, Abaqus and their like read of a number between commas."""

_WIDEST = 1000
_FORMAT = re.compile(r"(?P<align>(?s:.)?[<>=^])?[-+ ]?z?#?0?(?P<width>\d*)[,_]?(?:\.(?P<precision>\d+))?(?P<kind>.?)")


class Written(NamedTuple):
    text: str
    risk: str = ""
    """Why the program may not get the value that was meant."""


def write(value: Any, form: str, most: int | None = None) -> Written:
    """`form` is a Python format, whose width is the field's. Without a width, the field has `most` characters."""
    parts = _FORMAT.fullmatch(form)
    if not isinstance(value, str):
        is_whole = isinstance(value, Integral) or (form.endswith("d") and float(value).is_integer())
        value = int(value) if is_whole else float(value)
    if form.endswith("d") and isinstance(value, float):
        raise ValueError(f"is {value!r}, which is no whole number. Write round(...) around it.")
    if parts and max(int(parts["width"] or 0), int(parts["precision"] or 0)) > _WIDEST:
        raise ValueError(f"has a format of more than {_WIDEST} characters.")
    try:
        text = format(value, form)
    except (ValueError, OverflowError):
        raise ValueError("has an unknown format. Write one of Python's, as in 12.5E.") from None
    assert parts is not None
    if isinstance(value, float) and (bare := re.fullmatch(r"(\s*)([-+]?\d+)([eE][-+]\d+)(\s*)", text)):
        # Without a point, Fortran takes the last digits of 1e-05 for decimals. JSON needs a digit after it.
        text = f"{bare[1][2:]}{bare[2]}.0{bare[3]}{bare[4][2 - len(bare[1][:2]) :]}"
    width, precision = int(parts["width"] or 0), int(parts["precision"] or 0)
    if width <= precision:  # as in 1.6e, which C's users write for "as wide as it takes"
        width = most if most and not form and isinstance(value, float) else len(text)
    if len(text) <= width:
        lacks_point = isinstance(value, float) and parts["width"] and parts["kind"] in ("g", "G") and "." not in text
        risk = f"is {text.strip()}, with no point, which Fortran's fixed formats misread. Write #{form} for a point."
        return Written(text, risk if lacks_point else "")
    too_long = f"is {text.strip()}, which does not fit its {width} characters"
    if isinstance(value, float) and parts["kind"] != "%":
        meant, digits = float(re.sub("[^-+.eE0-9]", "", text)), 4 if parts["precision"] else 3
        for shorter in _shorter(meant, "E" if parts["kind"].isupper() else "e"):
            if len(shorter) <= width and abs(float(shorter) - meant) <= 5 * 10**-digits * abs(meant):
                # A field that states no precision asks for as many digits as fit.
                is_loss = float(shorter) != meant and (parts["precision"] or parts["kind"])
                risk = f"{too_long}, and loses digits as {shorter}. Widen the field." if is_loss else ""
                return Written(
                    shorter.ljust(width) if parts["align"] == "<" else shorter.rjust(width * bool(form)), risk
                )
    risk = "It is written whole, so a program that reads fixed columns would misread the line. Widen the field."
    return Written(text, f"{too_long}. {risk}")


def _shorter(value: float, letter: str) -> Iterator[str]:
    """With ever fewer digits, and always with a point: without one, Fortran takes the last digits for decimals."""
    for digits in range(16, -1, -1):
        mantissa, exponent = f"{value:#.{digits}e}".split("e")
        if int(exponent) <= digits:
            yield f"{value:#.{digits - int(exponent)}f}"
        yield f"{mantissa}{letter}{int(exponent)}"
