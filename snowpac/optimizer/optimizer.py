"""An optimizer is a choice of parts."""

from collections.abc import Mapping

from attrs import field, frozen

from snowpac._checks import number
from snowpac.allocation import Allocation, EvenSamples
from snowpac.answers import AnswerRule
from snowpac.estimators import Estimator
from snowpac.modes import ModeController
from snowpac.optimizer.precision import check_precision
from snowpac.radius import RadiusRule
from snowpac.registry import part
from snowpac.samplers import Sampler
from snowpac.seeds import SeedPolicy
from snowpac.smoothers import NoiseSmoother
from snowpac.stopping import StoppingRule
from snowpac.subproblems import SubproblemSolver
from snowpac.surrogates import SurrogateModel


@frozen(kw_only=True)
class Optimizer:
    """The parts that the one loop runs with. Each is an object or its name.

    `snowpac.preset` gives a ready choice, and replaces single parts of it.
    """

    estimator: Estimator = part("estimators")
    smoother: NoiseSmoother = part("smoothers")
    surrogate: SurrogateModel = part("surrogates")
    modes: ModeController = part("modes")
    solver: SubproblemSolver = part("solvers")
    radius: RadiusRule = part("radius_rules")
    sampler: Sampler = part("samplers")
    seeds: SeedPolicy = part("seed_policies")
    stopping: StoppingRule = part("stopping_rules")
    answer: AnswerRule = part("answer_rules")
    allocation: Allocation = part("allocations", default=EvenSamples())
    confidence: float = field(default=0.95, validator=number("from 0.5 to below 1", lambda p: 0.5 <= p < 1))
    """The probability with which the returned design should truly meet each constraint."""
    precision: float | str | None = field(default=None, validator=check_precision)
    """Stop this near to the best safe design, in the objective's units or as a percentage such as "0.5 %"."""
    _of_preset: Mapping[str, object] = field(factory=dict, eq=False, repr=False)
    """The very objects that a preset has put here. Any other part is the user's choice."""
