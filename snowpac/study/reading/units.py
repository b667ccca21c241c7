"""Units, as far as is needed to tell 950 ps from 1.2 ns."""

import functools
import itertools
import math
import re
from collections.abc import Iterable, Mapping

# Bounded, or a long line of unclosed brackets would take quadratic time.
UNIT = r"(?:\[[^\]]{0,40}\]|\([^)]{0,40}\))"
STATE_UNIT = 'Give the output a unit under [outputs], as in unit = "ns", and its values are converted.'

_IN_A_LABEL = re.compile(r"\[ *([^\]]{1,40}?) *\]|[({<] *([^)}>]{1,40}?) *[)}>]|(?:\bin|[,/]) ([^\s=:]+) *[=:]? *$")
_PREFIXES = {"": 1.0, "f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "meg": 1e6, "Meg": 1e6, "MEG": 1e6, "G": 1e9, "T": 1e12}
_FAMILIES = {
    "s": {"sec": 1.0, "seconds": 1.0, "min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0, "days": 86400.0},
    "m": {"in": 0.0254, "ft": 0.3048},
    "g": {"t": 1e6, "lb": 453.59237},
    "Pa": {"bar": 1e5, "psi": 6894.757293168, "ksi": 6894757.293168, "N/mm2": 1e6, "N/m2": 1.0}
    | {"atm": 101325.0, "psf": 47.880258980336},
    "Ohm": {"ohm": 1.0, "Ω": 1.0},
    "rad": {"deg": math.pi / 180, "°": math.pi / 180},
}
_BASES = {unit: (base, size) for base, family in _FAMILIES.items() for unit, size in (family | {base: 1.0}).items()}
_KNOWN = {*_FAMILIES, "N", "Nm", "J", "W", "V", "A", "F", "H", "Hz", "m2", "m3", "l"}


def is_known(unit: str) -> bool:
    return not _KNOWN.isdisjoint(_readings(unit))


@functools.lru_cache(1000)
def units_in(label: str) -> tuple[str, ...]:
    """Those in square brackets. Other brackets and `in` also lead other words, so there a unit must be a known one."""
    found = _IN_A_LABEL.findall(label)
    units = [square or rounded or bare for square, rounded, bare in found]
    is_unit = [re.search(r"[^\W\d]|[%°]", each[0]) or re.search(r"/|^[x×*] ?10|^10\^", each[1]) for each in found]
    return tuple(unit for unit, is_sure in zip(units, is_unit, strict=True) if is_sure or is_known(unit))


def factor(units: Iterable[str], wanted: str) -> float:
    """Converts a number whose unit is one of `units`. A heading may also hold those of other quantities."""
    factors = {unit: 1.0 if unit == wanted.upper() else conversion(unit, wanted) for unit in units}
    sizes = {float(f"{size:.12g}"): size for size in factors.values() if size is not None}
    if factors and len(sizes) != 1:
        raise ValueError(f"{' or '.join(map(repr, factors))} cannot be converted to {wanted!r}.")
    return next(iter(sizes.values()), 1.0)


def is_prefix(unit: str) -> bool:
    """As in SPICE's 4.7k."""
    return bool(unit) and unit in _PREFIXES


@functools.lru_cache(1000)
def ratio(unit: str, other: str) -> float | None:
    """How many of `other` make one `unit`, or None if they are not known to measure the same thing."""
    theirs = _readings(other)
    for base, size in _readings(unit).items():
        if base in theirs:
            power = re.match(r"[^\W\d]+([23])", base)  # The prefix of mm² is squared too.
            return (size / theirs[base]) ** (int(power[1]) if power else 1)
    return None


def conversion(unit: str, wanted: str) -> float | None:
    """As `ratio`, for a number that is known to be of the wanted kind, so that a prefix may stand alone."""
    if (factor := ratio(unit, wanted)) is None and is_prefix(unit):
        return _PREFIXES[unit] / min(_readings(wanted).items(), key=lambda pair: len(pair[0]) or math.inf)[1]
    return factor


def check_units(places: Mapping[str, object]) -> None:
    """Refuse units of one quantity and of different sizes. Other words after a number, such as verdicts, may differ."""
    for unit, other in itertools.combinations([*places][:100], 2):
        if not math.isclose(ratio(unit, other) or 1, 1):
            first, second = (f"{each or 'none'} in {places[each]}" for each in (unit, other))
            raise ValueError(f"The unit is {first}, and {second}. {STATE_UNIT}")


def _readings(unit: str) -> dict[str, float]:
    """Each base unit that it may be a multiple of."""
    unit = re.sub(r"\^|\*\*", "", unit).replace("²", "2").replace("³", "3")
    if unit in _BASES:
        return dict([_BASES[unit]]) | ({"": 1e-3} if unit == "m" else {})
    readings = {}
    for prefix in filter(unit.startswith, _PREFIXES):
        base, size = _BASES.get(rest := unit.removeprefix(prefix), (rest, 1.0))
        if not base or base[0].isalpha():
            readings[base] = _PREFIXES[prefix] * size
    return readings
