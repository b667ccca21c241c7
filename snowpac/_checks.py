"""Validators for attrs fields, with messages that name the class and the field."""

import difflib
import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any

Validator = Callable[[Any, Any, Any], None]


def number(wanted: str, holds: Callable[[Any], bool]) -> Validator:
    def check(owner: Any, attribute: Any, value: Any) -> None:
        if isinstance(value, bool) or not isinstance(value, Real) or not holds(value):
            raise ValueError(f"{type(owner).__name__}: {attribute.name} must be {wanted}, found {value!r}.")

    return check


finite = number("a finite number", math.isfinite)
positive = number("a positive number", lambda value: 0 < value < math.inf)
probability = number("between 0 and 1, both excluded", lambda value: 0 < value < 1)
count = number("a whole number of at least 1", lambda value: isinstance(value, Integral) and int(value) >= 1)


def switch(owner: Any, attribute: Any, value: Any) -> None:
    if not isinstance(value, bool):
        raise TypeError(f"{type(owner).__name__}: {attribute.name} must be True or False, found {value!r}.")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that helps with a name that is not among the known ones."""
    known = sorted(known)
    near = difflib.get_close_matches(str(name).lower(), known, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from {', '.join(map(repr, known))}."
