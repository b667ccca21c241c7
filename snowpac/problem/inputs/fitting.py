"""Makes an input of a few measurements."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snowpac._checks import suggestion
from snowpac._types import Array
from snowpac.problem.inputs.table import MAX_ROWS

MIN_MEASUREMENTS = 5
_OTHER_NAMES = {
    "gaussian": "normal",
    "norm": "normal",
    "lognorm": "lognormal",
    "gumbelr": "gumbel",
    "weibullmin": "weibull",
}


def fitted(measurements: ArrayLike, family: str) -> Any:
    """The distribution of the next measurement, given a few. It carries the uncertainty of the fit.

    Its tails are wider than those of the family with the best parameters, by so much that over many sets of
    measurements from the family, its quantile of 1 − p is exceeded with the probability p. It warns if the
    measurements plainly do not fit the family.

    Parameters
    ----------
    measurements
        Five or more independent values.
    family
        "normal", "lognormal", "gumbel" (of maxima) or "weibull" (of two parameters).

    Returns
    -------
    scipy.stats.rv_continuous
        With `ppf`, `cdf`, `rvs` and the rest. Declare it as an input like any other distribution.
    """
    distribution, doubt = fit(measurements, family)
    if doubt:
        warnings.warn(doubt, stacklevel=2)
    return distribution


def fit(measurements: ArrayLike, family: str) -> tuple[Any, str]:
    """The predictive distribution, and what speaks against the family, if anything does."""
    from snowpac.problem.inputs.predictive import FAMILIES, Predictive  # SciPy's statistics are slow to import.

    written = getattr(family, "name", None) if hasattr(family, "fit") else family  # It may be SciPy's own.
    if not isinstance(written, str):
        raise TypeError(f'family must be a name, such as "gumbel", found {repr(family)[:200]}.')
    name = "".join(filter(str.isalpha, written.lower()))
    if (name := _OTHER_NAMES.get(name, name)) not in FAMILIES:
        raise ValueError(f"The family {written!r} cannot be fitted. {suggestion(name, FAMILIES)}")
    values = _read_measurements(measurements)
    if not FAMILIES[name].admits(values):
        raise ValueError(f"The {name} family takes positive measurements, found {values[0]:g}.")
    if FAMILIES[name].fits(values):
        return Predictive(values, name), ""
    others = [other for other, each in FAMILIES.items() if each.admits(values) and each.fits(values)]
    advice = (
        f"Try {' or '.join(others)}."
        if others
        else "No other family fits either. Look for outliers or two populations."
    )
    return Predictive(values, name), (
        f"The {len(values)} measurements do not fit the {name} family (Anderson-Darling test at 1%), "
        f"so its tails may be far off. {advice}"
    )


def _read_measurements(given: Any) -> Array:
    """In rising order. Masked values are no measurements."""
    try:
        values: Any = np.ma.array(given).squeeze()
        if values.ndim > 1 or values.dtype.kind not in "iufO":
            raise TypeError
        values = values.astype(float)
    except (TypeError, ValueError):
        raise TypeError(f"measurements must be one column of plain numbers, found {repr(given)[:200]}.") from None
    for position in np.flatnonzero(~np.isfinite(values.filled(0.0))):
        raise ValueError(f"The measurements have a gap at position {position}. Drop it.")
    ordered = np.sort(values.compressed())
    if not MIN_MEASUREMENTS <= len(ordered) <= MAX_ROWS:
        raise ValueError(f"A fit takes {MIN_MEASUREMENTS} to {MAX_ROWS:,} measurements, found {len(ordered):,}.")
    if np.ptp(ordered) <= 1e-12 * np.abs(ordered).max():
        raise ValueError(f"All measurements are {ordered[0]:g}, so they show no scatter. Declare that constant.")
    return ordered
