"""The solvers by name."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from attrs import frozen

import snowpac
from snowpac._checks import suggestion
from snowpac._extras import require
from snowpac._types import Array
from snowpac.bench import bayesian, peers
from snowpac.bench.cases import Case
from snowpac.bench.trial import Solver, Trial

PRESETS = ("default", "paper-analytic", "paper-heuristic", "nowpac")
PEERS: dict[str, Solver] = {
    "cobyla": peers.cobyla,
    "cobyqa": peers.cobyqa,
    "nomad": peers.nomad,
    "cbo": bayesian.cbo,
    "spsa": peers.spsa,
    "kiefer-wolfowitz": peers.kiefer_wolfowitz,
}
FOR_PAPER_SUITE = (*PRESETS[:3], *PEERS)
FOR_PLAIN_SUITE = ("scipy-method", "cobyla", "cobyqa")
_MODULES = {"nomad": "PyNomad", "cbo": "sklearn", "spsa": "noisyopt"}


def minimize_case(case: Case, simulate: Callable[..., Array], **options: Any) -> snowpac.Result:
    """`minimize` with the case's start, measures, bounds and budget."""
    return snowpac.minimize(
        simulate,
        case.problem.x0,
        objective=case.measures[0],
        constraints=case.measures[1:],
        bounds=case.problem.box,
        n_samples=case.n_samples,
        max_evaluations=case.budget,
        **options,
    )


@frozen
class _Snowpac:
    optimizer: snowpac.Optimizer

    def __call__(self, trial: Trial) -> Array:
        return _design(trial, minimize_case(trial.case, trial.simulate, seed=trial.seed, preset=self.optimizer))


def _scipy_method(trial: Trial) -> Array:
    result = peers.through_scipy(trial, snowpac.scipy_method, maxfev=trial.case.budget, seed=trial.seed)
    return _design(trial, result.snowpac)


def _design(trial: Trial, result: snowpac.Result) -> Array:
    if result.status is snowpac.Status.INTERRUPTED:
        raise KeyboardInterrupt  # half a run must not be scored
    for iterate in result.history.iterates:
        trial.visit(iterate.x, iterate.nfev)
    return result.x


_NAMED = {"scipy-method": _scipy_method, **PEERS}


def as_solver(given: Any) -> Solver:
    """From a name, an `Optimizer` or a function. A peer that is not installed is refused here, before any run."""
    if isinstance(given, snowpac.Optimizer):
        return _Snowpac(given)
    if callable(given):
        return given
    if given in PRESETS:
        return _Snowpac(snowpac.preset(given))
    if given not in _NAMED:
        raise ValueError(f"There is no solver {given!r}. {suggestion(given, [*PRESETS, *_NAMED])}")
    if given in _MODULES:
        require(_MODULES[given], "bench")
    return _NAMED[given]


def settings_of(solver: Solver) -> str:
    """Its printed form without memory addresses, which for an optimizer holds every setting of every part."""
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(solver))


def in_order(names: Iterable[str]) -> list[str]:
    """Variants first, then the presets, then the peers."""
    known = [*PRESETS, *_NAMED]
    return sorted(names, key=lambda name: (known.index(name) if name in known else -1, name))
