"""One run of one solver on one case, and its record."""

import math
import time
import warnings
import zlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from attrs import field, frozen

from snowpac._types import Array
from snowpac.bench.cases import Case, Errors


class Trial:
    """What a solver gets: the `case`, a `seed` for its own choices, and the black box, which counts its calls."""

    def __init__(self, case: Case, seed: int) -> None:
        self.case, self.seed = case, seed
        self.visits: list[tuple[float, Array]] = []
        self._noise = np.random.default_rng([seed, zlib.crc32(case.key.encode())])
        self._drawn = 0

    @property
    def nfev(self) -> float:
        return self._drawn / self.case.n_samples

    def simulate(self, x: Any, rng: Any, n_samples: int) -> Array:
        """The samples at x. As in the paper, the noise is fresh at every call: `rng` is ignored."""
        if self._drawn + n_samples > self.case.budget * self.case.n_samples:
            raise RuntimeError(f"The solver asked for more than its {self.case.budget} evaluations.")
        self._drawn += n_samples
        self.visit(x)
        return self.case.draw(np.asarray(x, float), self._noise, n_samples)

    def estimate(self, x: Any) -> Array:
        """The measures at x from one evaluation, for a solver that knows nothing of samples."""
        samples = self.simulate(x, None, self.case.n_samples)
        return np.array([measure.estimate(s).value for measure, s in zip(self.case.measures, samples.T, strict=True)])

    def visit(self, x: Any, nfev: float | None = None) -> None:
        """Let an iterate that was never evaluated count for the first hit."""
        self.visits.append((self.nfev if nfev is None else nfev, np.array(x, float)))


Solver = Callable[[Trial], Any]
"""Returns its final design."""


def _as_errors(numbers: Iterable[float]) -> Errors:
    return Errors(*numbers)


@frozen
class Record:
    """The exact scores of one run."""

    solver: str
    settings: str
    """Tells the runs of a variant from those that an earlier one left under the same name."""
    case: str
    seed: int
    errors: Errors = field(converter=_as_errors)
    """Of the returned design."""
    bests: list[list[float]]
    """The number of evaluations and the error, each time that a visited design was the best so far."""
    cpu_seconds: float
    failure: str | None = None

    def first_hit(self, tolerance: float) -> float:
        """The paper's t: the evaluations until any visited design met the tolerance, or infinity."""
        return next((nfev for nfev, error in self.bests if error <= tolerance), math.inf)


def attempt(name: str, settings: str, solver: Solver, case: Case, seed: int) -> Record:
    """Run and score. A solver that raises has returned nothing, but keeps the designs that it visited."""
    trial, start = Trial(case, seed), time.process_time()
    errors, failure = Errors(math.inf, math.inf, math.inf), None
    with warnings.catch_warnings(action="ignore"):
        try:
            x = np.array(solver(trial), float).reshape(case.problem.x0.shape)
        except Exception as error:
            failure = repr(error)
        else:
            trial.visit(x)
            errors = case.errors(x)
        seconds = time.process_time() - start
        bests: list[list[float]] = []
        for nfev, design in sorted(trial.visits, key=lambda visit: visit[0]):
            if (worst := case.errors(design).worst) < (bests[-1][1] if bests else math.inf):
                bests.append([nfev, worst])
    return Record(name, settings, case.key, seed, errors, bests, seconds, failure)
