"""Noisy problems whose exact answers are known, and the errors of a design on them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from attrs import field, frozen, validators
from scipy import optimize

from snowpac._checks import count, positive
from snowpac._types import Array
from snowpac.measures import CVaR, Mean, Quantile, RobustnessMeasure
from snowpac.problem.arguments import read_bounds, read_start

LEVEL = 0.95
# Each measure beside its exact value on U[-1, 1].
_MEAN, _QUANTILE, _CVAR = (Mean(), 0.0), (Quantile(LEVEL), 2 * LEVEL - 1), (CVaR(LEVEL), LEVEL)
FORMULATIONS: dict[str, tuple[tuple[RobustnessMeasure, float], ...]] = {
    "mean": (_MEAN, _MEAN),
    "quantile": (_MEAN, _QUANTILE),
    "cvar": (_CVAR, _MEAN),
}
"""The paper's three choices of measures, for the objective and for the constraints."""


@frozen(eq=False, slots=False)
class Problem:
    """Minimise `outputs(x)[0]` subject to `outputs(x)[1:] <= 0`, without noise.

    The exact optimum is searched locally from `solution`, or from `x0` if there is none.
    """

    name: str
    outputs: Callable[[Array], Any]
    x0: Array = field(converter=read_start)
    solution: Any = None
    bounds: Any = None

    @cached_property
    def box(self) -> optimize.Bounds:
        return optimize.Bounds(*read_bounds(self.bounds, len(self.x0)))


class Errors(NamedTuple):
    """How far a design is from the exact optimum."""

    objective: float
    """Relative to the larger of 1 and the optimal value's size."""
    violation: float
    distance: float

    @property
    def worst(self) -> float:
        """What the paper holds against its tolerance."""
        return max(self.objective, self.violation)


@frozen(eq=False, slots=False)
class Case:
    """A problem with U[-`noise`, `noise`] added to each output, and `budget` evaluations of `n_samples` samples."""

    problem: Problem
    formulation: str = field(default="mean", validator=validators.in_(tuple(FORMULATIONS)))
    n_samples: int = field(default=200, validator=count)
    budget: int = field(default=250, validator=count)
    noise: float = field(default=1.0, validator=positive)

    @property
    def key(self) -> str:
        """The name under which its runs are stored."""
        return f"{self.problem.name}-{self.formulation}-N{self.n_samples}-budget{self.budget}-noise{self.noise:g}"

    @cached_property
    def _columns(self) -> list[tuple[RobustnessMeasure, float]]:
        objective, constraint = FORMULATIONS[self.formulation]
        return [objective] + [constraint] * (len(self._outputs(self.problem.x0)) - 1)

    @property
    def measures(self) -> list[RobustnessMeasure]:
        return [measure for measure, _ in self._columns]

    def _outputs(self, x: Array) -> Array:
        return np.atleast_1d(np.array(self.problem.outputs(x), float))

    def draw(self, x: Array, rng: np.random.Generator, n_samples: int) -> Array:
        return self._outputs(x) + rng.uniform(-self.noise, self.noise, (n_samples, len(self._columns)))

    def exact(self, x: Array) -> Array:
        """The measures' true values. Each moves with a shift of its output, so the noise only adds a constant."""
        return self._outputs(x) + self.noise * np.array([shift for _, shift in self._columns])

    @cached_property
    def optimum(self) -> Array:
        start = self.problem.x0 if self.problem.solution is None else np.array(self.problem.solution, float)
        return self.optimum_near(start)

    def optimum_near(self, x: Array) -> Array:
        """The local optimum that a search with exact gradients finds from x."""
        limits = [{"type": "ineq", "fun": lambda x: -self.exact(x)[1:]}] if len(self._columns) > 1 else []
        for _ in range(3):  # a restart renews the objective's scale and SLSQP's Hessian
            size = max(1.0, abs(self.exact(x)[0]))
            x = optimize.minimize(
                lambda x, size=size: self.exact(x)[0] / size,
                x,
                method="SLSQP",
                jac="3-point",
                bounds=self.problem.box,
                constraints=limits,
                options={"ftol": 1e-14, "maxiter": 300},
            ).x
        if not (self.exact(x)[1:] <= 1e-6).all():
            raise ValueError(f"Found no feasible point of {self.key}. If it has one, give a `solution` near it.")
        return x

    @cached_property
    def optimal_value(self) -> float:
        return float(self.exact(self.optimum)[0])

    def errors(self, x: Array) -> Errors:
        """A design outside the bounds, or without finite outputs, is infinitely wrong."""
        values, box = self.exact(x), self.problem.box
        if not (np.isfinite(values).all() and (box.lb - 1e-9 <= x).all() and (x <= box.ub + 1e-9).all()):
            return Errors(np.inf, np.inf, np.inf)
        gap = abs(values[0] - self.optimal_value) / max(1.0, abs(self.optimal_value))
        return Errors(float(gap), float(values[1:].max(initial=0.0)), float(np.linalg.norm(x - self.optimum)))
