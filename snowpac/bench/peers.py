"""Other solvers. Each sees the plain estimates of the measures; docs/benchmarks.md gives the settings' reasons."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from snowpac._extras import require
from snowpac._types import Array
from snowpac.bench.cases import Case
from snowpac.bench.trial import Trial

# Above every Lagrange multiplier of the paper's problems, so that the penalty is exact.
_PENALTY = 4.0
# Spall's exponents for the decay of the step and of the difference, and his offset as a share of the iterations.
_ALPHA, _GAMMA, _OFFSET = 0.602, 0.101, 0.01


def through_scipy(trial: Trial, method: Any, **options: Any) -> optimize.OptimizeResult:
    """`scipy.optimize.minimize`, with the objective and the constraints at a point from one evaluation."""
    problem, known = trial.case.problem, {}

    def objective(x: Array) -> float:
        known[_key(x)] = trial.estimate(x)
        return known[_key(x)][0]

    def limits(x: Array) -> Array:
        if _key(x) not in known:
            objective(x)
        return known[_key(x)][1:]

    def remembered(x: Array) -> float:
        return known[_key(x)][0] if _key(x) in known else objective(x)

    # SciPy's own methods ask again at known points, in any order. A method that is a function means to repeat.
    constraints = [optimize.NonlinearConstraint(limits, -np.inf, 0)] if len(trial.case.measures) > 1 else []
    fun = objective if callable(method) else remembered
    return optimize.minimize(
        fun, problem.x0, method=method, bounds=problem.box, constraints=constraints, options=options
    )


def _key(x: Array) -> bytes:
    return (np.round(x, 11) + 0.0).tobytes()


def cobyla(trial: Trial) -> Array:
    return through_scipy(trial, "COBYLA", maxiter=trial.case.budget).x


def cobyqa(trial: Trial) -> Array:
    return through_scipy(trial, "COBYQA", maxfev=trial.case.budget).x


def nomad(trial: Trial) -> Array:
    """Mesh adaptive direct search, with the progressive barrier on every constraint."""
    case = trial.case

    def evaluate(point: Any) -> int:
        x = [point.get_coord(i) for i in range(point.size())]
        point.setBBO(" ".join(f"{value:.17g}" for value in trial.estimate(x)).encode())
        return 1

    settings = {
        "BB_OUTPUT_TYPE": " ".join(["OBJ"] + ["PB"] * len(case.measures[1:])),
        "MAX_BB_EVAL": case.budget,
        "SEED": trial.seed,
        "DISPLAY_DEGREE": 0,
    }
    for name, side in ("LOWER_BOUND", case.problem.box.lb), ("UPPER_BOUND", case.problem.box.ub):
        settings[name] = f"( {' '.join(f'{bound:.17g}' if np.isfinite(bound) else '-' for bound in side)} )"
    lines = [f"{name} {value}" for name, value in settings.items()]
    found = require("PyNomad", "bench").optimize(evaluate, case.problem.x0.tolist(), [], [], lines)
    return np.array(found["x_single_best"] or case.problem.x0)


def search_box(case: Case) -> tuple[Array, Array]:
    """For methods that need bounds: the cube about the start that reaches half again as far as the optimum."""
    x0, box = case.problem.x0, case.problem.box
    reach = 1.5 * max(np.abs(case.optimum - x0).max(), 1.0)
    return np.maximum(x0 - reach, box.lb), np.minimum(x0 + reach, box.ub)


def spsa(trial: Trial, first_step: float = 0.1, difference: float = 0.1) -> Array:
    """Spall's simultaneous perturbation, from noisyopt."""
    merit = _merit(trial)
    gain, width = _gains(trial, merit, first_step, difference)
    iterations = int(trial.case.budget - trial.nfev - 1) // 2
    # noisyopt draws from NumPy's global generator.
    outside = np.random.get_state()  # noqa: NPY002
    np.random.seed(trial.seed)  # noqa: NPY002
    try:
        found = require("noisyopt", "bench").minimizeSPSA(
            merit,
            trial.case.problem.x0.copy(),
            bounds=np.transpose(search_box(trial.case)),
            niter=iterations,
            paired=False,
            a=gain * (1 + _OFFSET * iterations) ** _ALPHA,
            c=width,
            callback=trial.visit,
        )
    finally:
        np.random.set_state(outside)  # noqa: NPY002
    return found.x


def kiefer_wolfowitz(trial: Trial, first_step: float = 0.1, difference: float = 0.02) -> Array:
    """Gradient steps on central differences, with the gain sequences of `spsa`."""
    merit, (lower, upper), x = _merit(trial), search_box(trial.case), trial.case.problem.x0
    gain, width = _gains(trial, merit, first_step, difference)
    for k in range(1, int(trial.case.budget - trial.nfev) // (2 * len(x)) + 1):
        moves = np.eye(len(x)) * width / k**_GAMMA
        sides = zip(np.clip(x + moves, lower, upper), np.clip(x - moves, lower, upper), strict=True)
        slope = np.array([(merit(ahead) - merit(behind)) / (np.sum(ahead - behind) or 1.0) for ahead, behind in sides])
        x = np.clip(x - gain / k**_ALPHA * slope, lower, upper)
        trial.visit(x)
    return x


def _merit(trial: Trial) -> Callable[[Array], float]:
    def merit(x: Array) -> float:
        values = trial.estimate(x)
        return float(values[0] + _PENALTY * np.maximum(values[1:], 0.0).sum())

    return merit


def _gains(trial: Trial, merit: Callable[[Array], float], first_step: float, difference: float) -> tuple[float, float]:
    """Spall's rule: size the gain by four slopes at the start. Both settings are shares of the box's half-width."""
    (lower, upper), x0 = search_box(trial.case), trial.case.problem.x0
    size = float(np.max(upper - lower)) / 2
    moves = difference * size * np.random.default_rng(trial.seed).choice([-1.0, 1.0], (4, len(x0)))
    rises = [abs(merit(np.clip(x0 + move, lower, upper)) - merit(np.clip(x0 - move, lower, upper))) for move in moves]
    return first_step * size * 2 * difference * size / float(np.mean(rises)), difference * size
