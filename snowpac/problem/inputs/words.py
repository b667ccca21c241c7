"""A distribution in the words of an engineer."""

from typing import Any

import numpy as np

from snowpac.problem.inputs.tabulated import Tabulated

_FITTED = {"gumbel": "Gumbel", "weibull": "Weibull"}
_BY_MOMENTS = {"norm": "normal", "lognorm": "lognormal", "gumbel_r": "Gumbel", "weibull_min": "Weibull"}
_BY_ENDS = {"uniform": "uniform", "triang": "triangular", "beta": "beta"}


def in_words(given: Any) -> str:
    """Of one that `read_marginal` has accepted."""
    family = getattr(given, "dist", given)
    name = getattr(family, "name", None)
    if hasattr(given, "whole"):
        ends = (
            f"{word} {end + given.shift:.6g}"
            for word, end in (("below", given.lower), ("above", given.upper))
            if np.isfinite(end)
        )
        return f"{in_words(given.whole)}, cut off {' and '.join(ends)}"
    if hasattr(given, "measurements"):
        count = len(given.measurements)
        return (
            f"{_FITTED.get(given.family, given.family)}, fitted to {count} measurements and widened for the fit's error"
        )
    if isinstance(given, Tabulated):
        return "a kernel density estimate"
    if hasattr(family, "xk"):
        return "constant" if len(family.xk) == 1 else f"one of {len(family.xk)} values"
    if name in _BY_MOMENTS:
        return f"{_BY_MOMENTS[name]}, mean {given.mean():.6g}, standard deviation {given.std():.6g}"
    if name in _BY_ENDS:
        low, high = given.support()
        return f"{_BY_ENDS[name]} from {low:.6g} to {high:.6g}" + f", mean {given.mean():.6g}" * (name != "uniform")
    if name and hasattr(given, "kwds"):
        settings = [*map(str, given.args), *(f"{key}={value}" for key, value in given.kwds.items())]
        return f"SciPy's {name}({', '.join(settings)})"
    return str(given)[:200] if hasattr(given, "iccdf") else type(given).__name__
