"""Named choices of parts: the default, the one for declared inputs, and the paper's."""

import warnings
from collections.abc import Callable
from typing import Any

from attrs import evolve, fields_dict

from snowpac._checks import suggestion
from snowpac.allocation import AdaptiveSamples
from snowpac.answers import ConfidentOptimum, Incumbent, JointOptimum
from snowpac.estimators import DebiasedEstimator, JointEstimator, PlainEstimator
from snowpac.modes import PenaltyModes, TwoModes, UntriedSteps
from snowpac.optimizer.optimizer import Optimizer
from snowpac.problem.sampling import SingleRuns
from snowpac.radius import HeadingRadius, NoiseAdaptedRadius, PredictiveRadius
from snowpac.samplers import DesignedSampler, GaussianSampler, JointSampler
from snowpac.seeds import FreshSeeds, SharedSeeds
from snowpac.smoothers import AnalyticSmoother, HeuristicSmoother, NoSmoother
from snowpac.stopping import Settled, SmallRadius
from snowpac.subproblems import CvxpySolver
from snowpac.surrogates import Interpolation, JointRegression, Regression


def _default() -> Optimizer:
    parts: dict[str, Any] = dict(
        estimator=DebiasedEstimator(),
        smoother=NoSmoother(),
        surrogate=Regression(),
        modes=PenaltyModes(),
        solver=CvxpySolver(),
        radius=PredictiveRadius(),
        sampler=DesignedSampler(),
        seeds=SharedSeeds(),
        stopping=Settled(),
        answer=ConfidentOptimum(),
        allocation=AdaptiveSamples(),
    )
    return Optimizer(**parts, of_preset=parts)


def _declared() -> Optimizer:
    return evolve(
        _default(),
        estimator=JointEstimator(),
        surrogate=JointRegression(),
        modes=UntriedSteps(),
        radius=HeadingRadius(),
        sampler=JointSampler(),
        seeds=FreshSeeds(),
        answer=JointOptimum(),
    )


def _analytic() -> Optimizer:
    """SNOWPAC with the weight that minimises the mean squared error."""
    return Optimizer(
        estimator=PlainEstimator(),
        smoother=AnalyticSmoother(),
        surrogate=Interpolation(),
        modes=TwoModes(),
        solver=CvxpySolver(),
        radius=NoiseAdaptedRadius(),
        sampler=GaussianSampler(),
        seeds=FreshSeeds(),
        stopping=SmallRadius(),
        answer=Incumbent(),
        confidence=0.5,
    )


_PRESETS: dict[str, Callable[[], Optimizer]] = {
    "default": _default,
    "declared": _declared,
    "paper-analytic": _analytic,
    "paper-heuristic": lambda: evolve(_analytic(), smoother=HeuristicSmoother()),
    "nowpac": lambda: evolve(_analytic(), smoother=NoSmoother(), stopping=SmallRadius(min_radius=1e-7)),
}


def preset(name: str = "default", **changes: Any) -> Optimizer:
    """The named optimizer, with any of its parts or settings replaced: `preset("nowpac", solver="slsqp")`."""
    if name not in _PRESETS:
        raise ValueError(f"There is no preset {name!r}. {suggestion(name, _PRESETS)}")
    for key in sorted(changes.keys() - (known := fields_dict(Optimizer).keys())):
        raise TypeError(f"An Optimizer has no part or setting {key!r}. {suggestion(key, known)}")
    return evolve(_PRESETS[name](), **changes)


def choose_optimizer(
    given: str | Optimizer, confidence: float | None, precision: float | str | None, common_random_numbers: bool | None
) -> Optimizer:
    """The optimizer that the front doors' keywords describe. None keeps the preset's own choice."""
    seeds = (
        None if common_random_numbers is None else SharedSeeds(always=True) if common_random_numbers else FreshSeeds()
    )
    changes: dict[str, Any] = {"confidence": confidence, "precision": precision, "seeds": seeds}
    optimizer = given if isinstance(given, Optimizer) else preset(given)
    return evolve(optimizer, **{name: value for name, value in changes.items() if value is not None})


def for_single_runs(optimizer: Optimizer, budget: int) -> Optimizer | None:
    """The optimizer for declared inputs, or None if its surrogate needs plain samples.

    Parts that came with the default preset give way to those of "declared". Those that the user has set stay.
    """
    if (surrogate := optimizer.surrogate.for_single_runs()) is None:
        return None
    roles = [role for role, part in optimizer._of_preset.items() if getattr(optimizer, role) is part]
    if "surrogate" not in roles and surrogate is not optimizer.surrogate and budget > SingleRuns.max_evaluations:
        return None  # The user's own surrogate can spend that on plain samples.
    usual, declared = _default(), _declared()
    for role in "estimator", "answer":  # These two cannot serve, but programs that name them have run before.
        if role not in roles and (part := getattr(optimizer, role)) == getattr(usual, role):
            name = type(getattr(declared, role)).__name__
            warnings.warn(
                f"{type(part).__name__} cannot work with single runs, so {name} takes its place. "
                "To keep it, state n_samples, which samples the inputs plainly.",
                stacklevel=4,
            )
            roles.append(role)
    return evolve(evolve(optimizer, surrogate=surrogate), **{role: getattr(declared, role) for role in roles})
