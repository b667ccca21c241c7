"""Numbers with as many digits as their errors support."""

import math

from snowpac.state.text_table import with_error

_DIGITS = 6
_SMALLEST_PERCENTAGE = 1e-5


def plain(value: float, digits: int = _DIGITS) -> str:
    if math.isnan(value):
        return "unknown"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.15g}" if 1e4 <= abs(rounded) < 1e12 else f"{rounded:z.{max(digits, 5)}g}"


def with_unit(text: str, unit: str) -> str:
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text


def amount(value: float, error: float, unit: str = "") -> str:
    if math.isnan(value) or error == 0:
        return with_unit(plain(value), unit)
    both = with_error(value, error).split(" ± ")
    grouped = [f"{int(each):,}" if each.lstrip("-").isdigit() and abs(value) >= 1e4 else each for each in both]
    return with_unit("\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}".join(grouped), unit)


def rounded(value: float, error: float) -> str:
    """To the first digit of its error, which is not shown."""
    if not (value and 0 < error < math.inf):
        return plain(value)
    return plain(round(value, -math.floor(math.log10(error))) + 0.0)


def share(value: float) -> str:
    """A stated probability."""
    return f"{value:.6g}" if 0 < value < _SMALLEST_PERCENTAGE else f"{100 * value:.10g}%"


def chance(value: float, error: float) -> str:
    """An estimated probability."""
    if math.isnan(value) or 0 < max(value, error) < _SMALLEST_PERCENTAGE:
        return amount(value, error)
    return "\N{NO-BREAK SPACE}±".join(
        f"{each}%" for each in amount(100 * value, 100 * error).split("\N{NO-BREAK SPACE}±")
    )


def odds(value: float, error: float) -> str:
    """A small probability as "1 in 160", if it is known well enough."""
    return f" (about 1 in {plain(1 / value, 2)})" if error < value < 0.1 else ""


def confidence(probability: float) -> str:
    if not 0.001 <= probability <= 0.999:
        return "over 99.9%" if probability > 0.5 else "under 0.1%"
    return f"{probability:.{0 if 0.015 < probability < 0.985 else 1}%}"
