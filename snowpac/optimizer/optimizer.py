"""An optimizer is a choice of parts."""

from collections.abc import Callable
from typing import Any

from attrs import field, frozen, validators

from snowpac._checks import number, positive
from snowpac.answers import AnswerRule
from snowpac.estimators import Estimator
from snowpac.modes import ModeController
from snowpac.radius import RadiusRule
from snowpac.registry import resolve
from snowpac.samplers import Sampler
from snowpac.seeds import SeedPolicy
from snowpac.smoothers import NoiseSmoother
from snowpac.stopping import StoppingRule
from snowpac.subproblems import SubproblemSolver
from snowpac.surrogates import SurrogateModel


def _part(kind: str, interface: type) -> Callable[[Any], Any]:
    def convert(given: Any) -> Any:
        part = resolve(kind, given)
        if not isinstance(part, interface):
            raise TypeError(f"Expected an instance of {interface.__name__} or the name of one, found {given!r}.")
        return part

    return convert


@frozen(kw_only=True)
class Optimizer:
    """The parts that the one loop runs with. Each is an object or its name.

    `snowpac.preset` gives a ready choice, and replaces single parts of it.
    """

    estimator: Estimator = field(converter=_part("estimators", Estimator))
    smoother: NoiseSmoother = field(converter=_part("smoothers", NoiseSmoother))
    surrogate: SurrogateModel = field(converter=_part("surrogates", SurrogateModel))
    modes: ModeController = field(converter=_part("modes", ModeController))
    solver: SubproblemSolver = field(converter=_part("solvers", SubproblemSolver))
    radius: RadiusRule = field(converter=_part("radius_rules", RadiusRule))
    sampler: Sampler = field(converter=_part("samplers", Sampler))
    seeds: SeedPolicy = field(converter=_part("seed_policies", SeedPolicy))
    stopping: StoppingRule = field(converter=_part("stopping_rules", StoppingRule))
    answer: AnswerRule = field(converter=_part("answer_rules", AnswerRule))
    confidence: float = field(default=0.95, validator=number("from 0.5 to below 1", lambda p: 0.5 <= p < 1))
    """The probability with which the returned design should truly meet each constraint."""
    precision: float | None = field(default=None, validator=validators.optional(positive))
    """Stop when the objective is known to this standard error."""
