"""Curved, bounded and badly scaled problems of CUTEst, with noise that varies from place to place.

The problems come from S2MPJ (Gratton and Toint, 2024), as the package optiprofiler ships it.
"""

from collections.abc import Iterable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from attrs import frozen
from scipy import optimize, stats

from snowpac._extras import require
from snowpac._types import Array
from snowpac.bench.cases import FORMULATIONS, LEVEL, Case, Errors, Problem
from snowpac.measures import Mean, Quantile

NEAR_OPTIMA: dict[str, list[float] | None] = {
    "CANTILVR": [6, 5.3, 4.5, 3.5, 2.2],
    "CB2": None,
    "HS10": [0, 1],
    "HS34": [0.8, 2.3, 10],
    "HS64": [108.7, 85.1, 204.3],
    "HS65": None,
    "HS83": None,
    "HS86": None,
    "MADSEN": [0.45, -0.9, 0.6],
    "POLAK1": [0, 0, 2.7],
    "SVANBERG": None,
    "TWOBARS": None,
}
"""Where the search for the exact optimum begins, if the start will not do. No solver sees these."""


def cutest_suite(names: Iterable[str] = NEAR_OPTIMA) -> "list[VariedCase]":
    problems = [_load(name) for name in names]
    return [VariedCase(problem, formulation, noise=0.1) for problem in problems for formulation in FORMULATIONS]


@frozen(eq=False, slots=False)
class VariedCase(Case):
    """Noise of `noise` times each output's unit, give or take half of that. It is skewed under `mean`, else normal.

    An output's unit is its change when the optimum moves by its own size. Errors are in those units too.
    """

    @cached_property
    def _nominal(self) -> tuple[Array, Array, Array]:
        """The optimum without noise, the size of each variable there, and the units."""
        x = Case(self.problem).optimum
        sizes = np.maximum(np.abs(x), 0.3)
        slopes = optimize.approx_fprime(x, self._outputs, 1e-7 * sizes) * sizes
        return x, sizes, np.maximum(np.linalg.norm(slopes, axis=1), 0.1 * np.abs(self._outputs(x)))

    def _spreads(self, x: Array) -> Array:
        centre, sizes, units = self._nominal
        return self.noise * units * (1 + np.tanh(np.mean((x - centre) / sizes)) / 2)

    def draw(self, x: Array, rng: np.random.Generator, n_samples: int) -> Array:
        shape = n_samples, len(self.measures)
        standard = (rng.gamma(4, size=shape) - 4) / 2 if self.formulation == "mean" else rng.standard_normal(shape)
        return self._outputs(x) + self._spreads(x) * standard

    @cached_property
    def _shifts(self) -> Array:
        quantile = stats.norm.ppf(LEVEL)
        shifts = {Mean: 0.0, Quantile: quantile}
        return np.array([shifts.get(type(m), stats.norm.pdf(quantile) / (1 - LEVEL)) for m in self.measures])

    def exact(self, x: Array) -> Array:
        return self._outputs(x) + self._spreads(x) * self._shifts

    def local_error(self, x: Array) -> float:
        """The worst error against the local optimum that x lies next to, if that is smaller than against the best."""
        errors = self.errors(x)
        try:
            gap = abs(self.exact(x)[0] - self.exact(self.optimum_near(x))[0]) / self._nominal[2][0]
        except ValueError:  # there is no feasible point nearby
            return errors.worst
        return max(min(gap, errors.objective), errors.violation)

    def errors(self, x: Array) -> Errors:
        errors, units = super().errors(x), self._nominal[2]
        if not np.isfinite(errors.worst):
            return errors
        values = self.exact(x)
        violation = np.max(values[1:] / units[1:], initial=0.0)
        return Errors(abs(values[0] - self.optimal_value) / units[0], float(violation), errors.distance)


def _load(name: str) -> Problem:
    source = _source(name)
    if source.m_linear_eq or source.m_nonlinear_eq:
        raise ValueError(f"{name} has equality constraints, which a noisy black box cannot be held to.")
    start, bounds = np.clip(source.x0, source.xl, source.xu), optimize.Bounds(source.xl, source.xu)
    return Problem(name, partial(_outputs, name), start, NEAR_OPTIMA.get(name), bounds)


def _outputs(name: str, x: Array) -> Array:
    source = _source(name)
    return np.concatenate([[source.fun(x)], source.aub @ x - source.bub, source.cub(x)])


@cache
def _source(name: str) -> Any:
    """Loaded in each process, as it cannot be pickled."""
    return require("optiprofiler.problem_libs.s2mpj", "bench").s2mpj_load(name)
