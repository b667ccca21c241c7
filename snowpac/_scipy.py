"""The front door for `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from attrs import evolve, field, frozen, validators
from scipy import optimize

from snowpac._checks import suggestion
from snowpac._minimize import minimize
from snowpac._types import Array
from snowpac.optimizer.fitting import check_equalities
from snowpac.optimizer.presets import choose_optimizer
from snowpac.problem import Replicated
from snowpac.problem.tables import as_numbers
from snowpac.results.progress import Progress
from snowpac.results.result import Result
from snowpac.runs.keywords import MAX_EVALUATIONS
from snowpac.state import Status

# The numbers are public. 99 is what SciPy's own methods give when the callback stops them.
_CODES = {
    Status.CONVERGED: 0,
    Status.PRECISION_REACHED: 0,
    Status.BUDGET_SPENT: 1,
    Status.INFEASIBLE: 2,
    Status.ALL_FAILED: 3,
    Status.NOISE_DETECTED: 4,
    Status.ERROR: 5,
    Status.INTERRUPTED: 98,
    Status.STOPPED: 99,
}
_SAID_OTHERWISE = {
    "linear_constraints": "Pass it among the constraints.",
    "precision": "Pass it as tol.",
    "common_random_numbers": "A plain function takes no generator; snowpac.minimize gives it one.",
}
_COPIED_NOISE = (
    "Calls at one point gave identical values. If the function is noisy, the workers have copies of a random "
    "generator that snowpac cannot reseed, and the errors are too small: seed it afresh in each call, or use threads."
)


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    n_samples: int | None = 1,
    **options: Any,
) -> optimize.OptimizeResult:
    """Minimise the mean of a noisy `fun(x, *args)`: `scipy.optimize.minimize(fun, x0, method=scipy_method)`.

    Each function is called once for each sample, the objective first. Nonlinear constraints hold in
    the mean, and may be equalities. Bounds and linear constraints hold at every call.

    Parameters
    ----------
    constraints
        Nonlinear ones hold at the answer with the probability `confidence`. Calls on the way may break them, so
        `keep_feasible` is refused. An equality has the default tolerance. For your own, write
        `NonlinearConstraint(c, -tolerance, tolerance)`; the answer may then use all of it.
    callback
        Called after each evaluation, as `callback(xk)` or `callback(intermediate_result)`. It may raise
        `StopIteration`.
    tol
        The `precision` of `minimize`: stop this near to the best design that is safe. 0 sets no such limit.
    maxfev
        The most calls of `fun`. A run ends after 10,000 evaluations in any case.
    maxiter
        The same, as for COBYLA.
    disp
        Print the result.
    n_samples
        The calls in one evaluation. With one, the size of the noise is learnt from the fit.
        With None, the solver decides how to spend `maxfev`, as `snowpac.minimize` does with `max_samples`.
    options
        Further keywords of `snowpac.minimize`, such as `seed`, `confidence` and `journal`.
        An unknown one gets an `OptimizeWarning`. `seed` fixes the solver's choices, not the function's noise.
        Derivatives are ignored, with a warning.

    Returns
    -------
    OptimizeResult
        `fun` is the estimated mean at `x`, `fun_error` its standard error, and `maxcv` the largest estimated violation.
        `nfev` counts the calls of the objective, and `nit` the evaluations. A spent budget is a `success` if the
        design appears feasible.

        `status` is 0 if it converged or reached `tol`, 1 if the budget is spent, 2 if infeasible, 3 if all calls
        failed, 4 for noise that the preset cannot take, 5 for too many errors in a row, 98 if interrupted, and 99 if
        stopped by the callback.

        `snowpac` is the full `Result`. Its constraints are the finite limits of the nonlinear ones, each as an excess
        that should be at most 0. Within one constraint the lower limits come first, and an equality counts as both.

    Raises
    ------
    KeyboardInterrupt
        After Ctrl-C, as SciPy's own methods do. Its attribute `result` is the `OptimizeResult` so far.
    """
    fun = _without_cache(fun, options.get("jac"))
    if any([options.pop(name, None) for name in ("jac", "hess", "hessp")]):
        warnings.warn("snowpac uses no derivatives: jac, hess and hessp are ignored.", RuntimeWarning, stacklevel=3)
    options = _known_options(options)
    linear, nonlinear = _read_constraints(constraints)
    if any((each.lower == each.upper).any() for each in nonlinear):
        check_equalities(choose_optimizer(options.get("preset", "default"), None, None, None))
    options |= _read_budget(maxfev, maxiter, n_samples, options)
    result = minimize(
        Replicated(_Outputs(fun, args, nonlinear)),
        x0,
        bounds=_broadcast_bounds(bounds, np.size(x0)),
        linear_constraints=linear,
        n_samples=n_samples,
        precision=None if tol == 0 else tol,
        common_random_numbers=False,
        callback=None if callback is None else _adapt(callback),
        **options,
    )
    if not isinstance(options.get("executor"), ThreadPoolExecutor | None) and _has_identical_repeats(result):
        result = evolve(result, message=f"{result.message} {_COPIED_NOISE}")
    if disp:
        print(result)
    found = _fields(result)
    found.update(success=result.success, status=_CODES[result.status], message=result.message, snowpac=result)
    if result.status is Status.INTERRUPTED:  # It is meant for the caller too, such as basinhopping.
        interrupt = KeyboardInterrupt(f"The {found.nfev} finished calls are in this exception's `result`.")
        interrupt.result = found  # type: ignore[attr-defined]
        raise interrupt
    return found


def _without_cache(fun: Callable[..., Any], jac: Any) -> Callable[..., Any]:
    """With `jac=True`, SciPy wraps the function in a cache, which would answer a repeat with the same noise."""
    is_cache = type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun
    return partial(_value_alone, fun.fun) if is_cache else fun  # type: ignore[attr-defined]


def _value_alone(with_gradient: Callable[..., Any], *args: Any) -> Any:
    return with_gradient(*args)[0]


def _broadcast_bounds(bounds: Any, n: int) -> Any:
    """As in SciPy, a single pair holds for all variables."""
    if not isinstance(bounds, Iterable):
        return bounds
    pairs = list(bounds)
    return pairs * n if len(pairs) == 1 else pairs


def _has_identical_repeats(result: Result) -> bool:
    answers = [(e.x.tobytes(), e.samples.tobytes()) for e in result.history if e.samples is not None and not e.failure]
    return len(set(answers)) < len(answers)


@frozen(eq=False)
class _Constraint:
    """`lower <= function(x, *args) <= upper`."""

    function: Callable[..., Any] = field(validator=validators.is_callable())
    args: tuple[Any, ...]
    lower: Array
    upper: Array

    def excesses(self, x: Array) -> Array:
        """One number for each finite limit, which is at most 0 where that limit holds.

        An equality gives two opposite ones, which the solver takes as an equality again.
        """
        values = as_numbers(self.function(x.copy(), *self.args), "a constraint's values").ravel()
        if self.lower.size not in (1, values.size):
            raise ValueError(f"A constraint has {self.lower.size} limits, but its function gave {values.size} values.")
        lower, upper = (np.broadcast_to(side, values.shape) for side in (self.lower, self.upper))
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        return np.r_[lower[has_lower] - values[has_lower], values[has_upper] - upper[has_upper]]


@frozen(eq=False)
class _Outputs:
    """SciPy's separate functions as one black box. It is a class so that a process pool can take it."""

    fun: Callable[..., Any] = field(validator=validators.is_callable())
    args: tuple[Any, ...]
    constraints: list[_Constraint]

    def __call__(self, x: Array, rng: np.random.Generator) -> Array:
        value = as_numbers(self.fun(x.copy(), *self.args), "one number")
        if value.size != 1:
            raise ValueError(f"Expected the objective to return one number, found shape {value.shape}.")
        return np.concatenate([value.ravel(), *(constraint.excesses(x) for constraint in self.constraints)])


def _known_options(options: Mapping[str, Any]) -> dict[str, Any]:
    for name in sorted(options.keys() & _SAID_OTHERWISE.keys()):
        raise TypeError(f"There is no option {name!r}. {_SAID_OTHERWISE[name]}")
    known = {*inspect.signature(minimize).parameters, "maxfev", "maxiter", "disp"}
    known -= {*_SAID_OTHERWISE, "simulate", "x0"}
    if unknown := [name for name in options if name not in known]:
        hint = suggestion(unknown[0], known)
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}. {hint}", optimize.OptimizeWarning, stacklevel=4)
    return {name: value for name, value in options.items() if name in known}


def _read_constraints(given: Any) -> tuple[list[optimize.LinearConstraint], list[_Constraint]]:
    is_single = isinstance(given, Mapping) or not isinstance(given, Iterable)
    listed = [] if given is None else list(enumerate([given] if is_single else given))
    linear = [c for _, c in listed if isinstance(c, optimize.LinearConstraint)]
    return linear, [_read_nonlinear(c, i) for i, c in listed if not isinstance(c, optimize.LinearConstraint)]


def _read_nonlinear(given: Any, index: int) -> _Constraint:
    if isinstance(given, optimize.NonlinearConstraint):
        if np.any(given.keep_feasible):
            raise ValueError(f"Constraint {index}: only bounds and linear constraints can be kept at every call.")
        function, args, sides = given.fun, (), (given.lb, given.ub)
    elif isinstance(given, Mapping):
        for key in given.keys() - (known := {"type", "fun", "args", "jac"}):
            raise ValueError(f"Constraint {index} has the unknown key {key!r}. {suggestion(key, known)}")
        kind = str(given.get("type")).lower()
        if kind not in ("ineq", "eq") or "fun" not in given:
            raise ValueError(f"Constraint {index} needs a 'fun' and the 'type' 'ineq' or 'eq', found {given!r}.")
        function, args, sides = given["fun"], tuple(given.get("args", ())), (0.0, np.inf if kind == "ineq" else 0.0)
    else:
        raise TypeError(f"Constraint {index} must be a dict, LinearConstraint or NonlinearConstraint, found {given!r}.")
    lower, upper = (side.ravel() for side in np.broadcast_arrays(*(np.asarray(side, float) for side in sides)))
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError(f"Constraint {index} allows no value: lb {lower}, ub {upper}.")
    return _Constraint(function, args, lower, upper)


def _read_budget(maxfev: Any, maxiter: Any, n_samples: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """SciPy counts calls, and snowpac samples or evaluations of `n_samples` each. A limit of 0 leaves the start."""
    size = 1 if n_samples is None else n_samples
    calls = [limit or size for limit in (maxfev, maxiter) if limit is not None]
    if not calls or not isinstance(size, Integral) or int(size) < 1:
        return {}
    if not min(calls) >= size:
        raise ValueError(f"maxfev and maxiter must be at least n_samples = {size}, found {min(calls)}.")
    if n_samples is None:
        keyword, budget = "max_samples", min(calls)
    else:
        keyword, budget = "max_evaluations", int(min(*calls, MAX_EVALUATIONS * int(size))) // int(size)
    return {keyword: budget if options.get(keyword) is None else min(budget, options[keyword])}


def _adapt(callback: Callable[..., Any]) -> Callable[[Progress], None]:
    """As in SciPy, the parameter's name picks the form, and raising StopIteration ends the run."""
    if not callable(callback):
        raise TypeError(f"callback must be a function of one argument, found {callback!r}.")
    try:
        takes_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in without a signature
        takes_result = False

    def report(progress: Progress) -> None:
        if takes_result:
            callback(intermediate_result=_fields(progress))
        else:
            callback(np.array(progress.x))

    return report


def _fields(run: Result | Progress) -> optimize.OptimizeResult:
    return optimize.OptimizeResult(
        x=np.array(run.x),
        fun=run.fun,
        fun_error=run.fun_error,
        maxcv=float(run.constraints.max(initial=0.0)),
        nfev=run.total_samples,
        nit=run.nfev,
    )
