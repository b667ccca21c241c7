"""Reads a distribution as engineers state it: by mean and deviation, by a range, or by its name in SciPy."""

import math
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from snowpac._checks import suggestion
from snowpac._types import Array
from snowpac.problem.inputs.fitting import fit
from snowpac.study.document import Section
from snowpac.study.truncated import Truncated, truncated

THREE_SIGMA = 2 * special.ndtr(3) - 1
"""The share of values that a range or a tolerance holds, unless the distribution has ends."""


def _lognormal(mean: float, std: float) -> Any:
    variance = math.log1p((std / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def _weibull(mean: float, std: float) -> Any:
    def misfit(power: float) -> float:
        return special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power) - math.log1p((std / mean) ** 2)

    power = optimize.brentq(misfit, 0, 100, xtol=1e-300, maxiter=1000)
    return stats.weibull_min(1 / power, scale=mean / special.gamma(1 + power))


def _shifted(standard: Any) -> Callable[[float, float], Any]:
    def build(mean: float, std: float) -> Any:
        scale = std / standard.std()
        return standard.dist(*standard.args, loc=mean - scale * standard.mean(), scale=scale)

    return build


_BY_MOMENTS = {
    "normal": stats.norm,
    "lognormal": _lognormal,
    "uniform": _shifted(stats.uniform()),
    "triangular": _shifted(stats.triang(0.5)),
    "pert": _shifted(stats.beta(3, 3)),
    "gumbel": _shifted(stats.gumbel_r()),
    "weibull": _weibull,
}
_WITH_ENDS, _POSITIVE = ("uniform", "triangular", "pert"), ("lognormal", "weibull")
_KEYS = ("distribution", "mean", "std", "range", "tolerance", "coverage", "lower", "upper", "mode", "shape", "scale")


def read_distribution(title: str, content: dict[str, Any]) -> Any:
    written = next((value for key, value in content.items() if key.lower() == "distribution"), None)
    if not isinstance(written, str):
        raise ValueError(f'{title} needs a distribution, as in distribution = "normal", or a file of measurements.')
    name = re.sub(r"[-_\s]", "", written.lower()).replace("gaussian", "normal")
    if (kind := name.removeprefix("truncated")) not in _BY_MOMENTS:
        return _read_from_scipy(title, written.strip(), content)
    section = Section(title, content, _KEYS)
    if kind != name and not ("lower" in section or "upper" in section):
        raise ValueError(f"{title} is truncated, and needs lower, upper or both.")
    stated = {key for key in _KEYS[1:] if key in section}
    if kind in _WITH_ENDS and stated - {"mode"} == {"lower", "upper"}:
        return _by_ends(section, kind, section.number("lower") or 0, section.number("upper") or 0)
    return truncated(section, _read_whole(section, kind, stated - {"lower", "upper"}))


def read_fitted(section: Section, measurements: Array) -> Any:
    try:
        distribution, doubt = fit(measurements, section.text("distribution") or "")
    except ValueError as error:
        raise ValueError(f"{section.title} cannot be fitted to {section.text('file')}. {error}") from None
    if doubt:
        warnings.warn(f"{section.title} is doubtful. {doubt}", stacklevel=2)
    return truncated(section, distribution)


def is_discrete(distribution: Any) -> bool:
    whole = distribution.whole if isinstance(distribution, Truncated) else distribution
    return isinstance(whole, int) or isinstance(getattr(whole, "dist", None), stats.rv_discrete)


def by_range(section: Section, kind: str, low: float, high: float) -> Any:
    """The distribution whose middle lies between two values."""
    if kind in _WITH_ENDS:
        return _by_ends(section, kind, low, high)
    coverage = section.share("coverage") if "coverage" in section else THREE_SIGMA
    if not 0 < (coverage or 0) < 1:
        raise section.refusal("coverage", "a share between 0 and 1, such as 0.95")
    if not (0 if kind in _POSITIVE else -math.inf) < low < high < math.inf:
        raise ValueError(
            f"{section.title} needs a range from a smaller to a larger{' positive' * (kind in _POSITIVE)} value."
        )
    # The logarithm of a lognormal is normal, and that of a Weibull a Gumbel of minima.
    standard = {"gumbel": stats.gumbel_r, "weibull": stats.gumbel_l}.get(kind, stats.norm)
    (a, b), (low, high) = standard.interval(coverage), np.log([low, high]) if kind in _POSITIVE else (low, high)
    scale = (high - low) / (b - a)
    if kind not in _POSITIVE:
        return standard(low - a * scale, scale)
    family, shape = (stats.lognorm, scale) if kind == "lognormal" else (stats.weibull_min, 1 / scale)
    return family(shape, scale=math.exp(low - a * scale))


def _by_ends(section: Section, kind: str, low: float, high: float) -> Any:
    mode = section.number("mode") if "mode" in section else (low + high) / 2
    if "coverage" in section or ("mode" in section and kind == "uniform"):
        raise ValueError(f"{section.title} is {kind}, and takes no {'coverage' if 'coverage' in section else 'mode'}.")
    if not (-math.inf < low < high < math.inf and low <= (mode or 0) <= high):
        raise ValueError(f"{section.title} needs finite ends, the lower one first, and any mode between them.")
    if kind == "uniform":
        return stats.uniform(low, high - low)
    peak = ((mode or 0) - low) / (high - low)
    if kind == "pert":
        return stats.beta(1 + 4 * peak, 5 - 4 * peak, low, high - low)
    return stats.triang(peak, low, high - low)


def _read_whole(section: Section, kind: str, stated: set[str]) -> Any:
    mean, besides = (
        section.number("mean") or 0,
        {"coverage", "mode"} if kind in ("triangular", "pert") else {"coverage"},
    )
    if stated == {"mean", "std"}:
        if not (0 if kind in _POSITIVE else -math.inf) < mean < math.inf:
            raise section.refusal("mean", "positive" if kind in _POSITIVE else "finite")
        return _BY_MOMENTS[kind](mean, positive(section, "std", abs(mean)))
    if stated - besides == {"mean", "tolerance"} and kind in ("normal", *_WITH_ENDS) and "mode" not in stated:
        tolerance = positive(section, "tolerance", abs(mean))
        return by_range(section, kind, mean - tolerance, mean + tolerance)
    if stated - besides == {"range"}:
        ends = section.get("range")
        if not (isinstance(ends, list) and len(ends) == 2):
            raise section.refusal("range", "two numbers with decimal points, as in [4.5, 5.5]")
        return by_range(
            section, kind, *(Section(section.title, {"range": end}, _KEYS).number("range") or 0 for end in ends)
        )
    if stated == {"shape", "scale"} and kind == "weibull":
        return stats.weibull_min(positive(section, "shape"), scale=positive(section, "scale"))
    ways = ["mean and std", "lower and upper" if kind in _WITH_ENDS else "range = [low, high]"]
    ways += ["mean and tolerance"] * (kind in ("normal", *_WITH_ENDS)) + ["shape and scale"] * (kind == "weibull")
    found = ", ".join(key for key in _KEYS[1:] if key in section) or "none"
    raise ValueError(f"{section.title} is {kind}, and takes {', or '.join(ways)}. Found {found}.")


def positive(section: Section, key: str, whole: float | None = None) -> float:
    """It may be a percentage of the `whole`."""
    value = (section.number(key) if whole is None else section.share(key, whole)) or 0
    if not 0 < value < math.inf:
        raise section.refusal(key, "above 0" + ", which no percentage of 0 is" * (whole == 0))
    return value


def _read_from_scipy(title: str, name: str, content: dict[str, Any]) -> Any:
    families = {
        key: each for key, each in vars(stats).items() if isinstance(each, stats.rv_continuous | stats.rv_discrete)
    }
    if (family := families.get(name.lower().removeprefix("scipy.").removeprefix("stats."))) is None:
        shortened = [key for key in families if len(key) > 4 and name.lower().startswith(key)]  # as expon and binom
        hints = [f"Did you mean {key!r}?" for key in sorted(shortened, key=len, reverse=True)]
        hints += [suggestion(name, _BY_MOMENTS), suggestion(name, families)]
        hint = next((each for each in hints if each.startswith("Did")), hints[0])
        raise ValueError(f"{title} has the distribution {name!r}, which is no name in scipy.stats either. {hint}")
    shapes = (family.shapes or "").replace(",", " ").split()
    others = ["loc", *["scale"] * isinstance(family, stats.rv_continuous)]
    if not set(shapes) <= set(content) or {"mean", "std"} & set(content):
        hint = f" A mean and a std are taken by {', '.join(_BY_MOMENTS)}." * ("mean" in content)
        raise ValueError(f"{title} is SciPy's {name}, whose parameters are {', '.join(shapes + others)}.{hint}")
    # SciPy's own names keep their letter case, as hypergeom has both n and N.
    settings = {key: Section(title, {key: content[key]}, [key.lower()]).number(key.lower()) for key in shapes}
    rest = {key: value for key, value in content.items() if key not in shapes}
    section = Section(title, rest, ("distribution", "lower", "upper", *others))
    whole = family(**settings, **{key: section.number(key) for key in others if key in section})
    if np.isnan(whole.support()).any():
        raise ValueError(f"{title} has parameters that SciPy's {name} does not allow.")
    if family is stats.beta and {"lower", "upper"} <= {*map(str.lower, rest)} and not any(k in section for k in others):
        return _beta_with_ends(section, whole)
    return truncated(section, whole)


def _beta_with_ends(section: Section, standard: Any) -> Any:
    """SciPy's lies between 0 and 1. Earlier releases cut it at `lower` and `upper`, so within those a cut stays one."""
    low, high = section.number("lower") or 0, section.number("upper") or 0
    if (low, high) == (0, 1) or not -math.inf < low < high < math.inf:
        return truncated(section, standard)
    ends, cut = f"loc = {low:.12g}, scale = {high - low:.12g} in their place", "add scale = 1"
    if low >= 0 and high <= 1:
        meaning = f"a beta between 0 and 1 that is cut at lower and upper. To make those its ends, write {ends}. "
        warnings.warn(f"{section.title} is {meaning}To keep the cut without this warning, {cut}.", stacklevel=2)
        return truncated(section, standard)
    if low < 1 and high > 0:
        meaning = "a beta whose ends are lower and upper. Before snowpac 0.3 they only cut one between 0 and 1. "
        advice = f"To keep that meaning and its journal, {cut}. To be rid of this warning, write {ends}."
        warnings.warn(f"{section.title} is {meaning}{advice}", stacklevel=2)
    return stats.beta(**standard.kwds, loc=low, scale=high - low)
