"""Named choices of parts."""

from collections.abc import Callable
from typing import Any

from attrs import evolve, fields_dict

from snowpac._checks import suggestion
from snowpac.optimizer import declared, default, paper
from snowpac.optimizer.optimizer import Optimizer
from snowpac.seeds import FreshSeeds, SharedSeeds
from snowpac.state.part import CHOSEN_INPUTS

_PRESETS: dict[str, Callable[[], Optimizer]] = {
    "default": default.default,
    "paper-analytic": paper.analytic,
    "paper-heuristic": paper.heuristic,
    "nowpac": paper.nowpac,
}


def preset(name: str = "default", **changes: Any) -> Optimizer:
    """The named optimizer, with any of its parts or settings replaced: `preset("nowpac", solver="slsqp")`."""
    if name not in _PRESETS:
        raise ValueError(f"There is no preset {name!r}. {suggestion(name, _PRESETS)}")
    for key in sorted(changes.keys() - (known := fields_dict(Optimizer).keys())):
        raise TypeError(f"An Optimizer has no part or setting {key!r}. {suggestion(key, known)}")
    return evolve(_PRESETS[name](), **changes)


def choose_optimizer(
    given: str | Optimizer, confidence: float | None, precision: float | None, common_random_numbers: bool | None
) -> Optimizer:
    """The optimizer that the front doors' keywords describe. None keeps the preset's own choice."""
    seeds = (
        None if common_random_numbers is None else SharedSeeds(always=True) if common_random_numbers else FreshSeeds()
    )
    changes: dict[str, Any] = {"confidence": confidence, "precision": precision, "seeds": seeds}
    optimizer = given if isinstance(given, Optimizer) else preset(given)
    return evolve(optimizer, **{name: value for name, value in changes.items() if value is not None})


def can_choose_inputs(optimizer: Optimizer) -> bool:
    """Whether its surrogate learns from single runs, or is the default's, which has a counterpart that does."""
    return CHOSEN_INPUTS in optimizer.surrogate.offers or optimizer.surrogate == default.default().surrogate


def for_chosen_inputs(optimizer: Optimizer) -> Optimizer:
    """With the counterpart of each of the default's parts that the user has left as it is."""
    usual, counterparts = default.default(), declared.declared()
    names = [name for name in fields_dict(Optimizer) if getattr(optimizer, name) == getattr(usual, name)]
    return evolve(optimizer, **{name: getattr(counterparts, name) for name in names})
