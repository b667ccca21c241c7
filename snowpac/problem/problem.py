"""What is to be optimized, apart from the black box itself."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from snowpac._checks import count
from snowpac._types import Array, Mask
from snowpac.measures import AnyFailure, Auxiliary, Equality, Limit, Mean, Quantile, RobustnessMeasure
from snowpac.problem import arguments, crashes, responses
from snowpac.problem.black_boxes import BlackBox
from snowpac.problem.combination import Combination
from snowpac.problem.domain import Domain
from snowpac.problem.evaluation import Evaluation, Observation, Request
from snowpac.problem.inputs import Inputs
from snowpac.problem.limit_states import ANY_FAILURE, LimitState, limit_state, limit_states
from snowpac.problem.names import Names
from snowpac.problem.sampling import Sampling, sampling_of

logger = logging.getLogger(__name__)

# A quadratic in n variables has about n²/2 terms, and every output has its own model.
MAX_VARIABLES = 50
MAX_CONSTRAINTS = 100
_PLAIN_FORM = "Use a measure without an auxiliary variable, such as CVaR."


@frozen(eq=False)
class Problem:
    """The measures, the limits, the start and the domain.

    The solver works in *standard form*: it minimises output 0 and keeps the others at or below 0, or at 0.
    """

    x0: Array
    domain: Domain
    start: Array
    """The allowed point nearest to `x0`."""
    objective: RobustnessMeasure
    limits: tuple[Limit, ...] | None
    """None until the first evaluation shows how many columns there are."""
    maximize: bool
    n_samples: int = field(validator=count)
    scale: Array | None
    """The size of a sensible first move in each coordinate of a point, if the user stated it."""
    inputs: Inputs | None = field(default=None, kw_only=True)
    """The uncertain inputs, if they are declared."""
    chooses_inputs: bool = field(default=False, kw_only=True)
    """Whether each evaluation is one run at inputs of the solver's choice, rather than a plain sample."""
    names: Names = field(factory=Names, kw_only=True)
    """Those of the variables and the outputs."""
    chooses_counts: bool = field(default=False, kw_only=True)
    """Whether the solver decides the samples in each evaluation. `n_samples` is then the fewest that one can have."""
    crashes_fail: bool = field(default=False, kw_only=True)
    """Whether a run that gives no outputs counts as beyond every limit on a chance or a tail."""
    combination: Combination | None = field(default=None, kw_only=True)
    """What turns the simulator's outputs into those that the measures see."""
    questions: tuple[Limit | RobustnessMeasure, ...] | None = field(default=None, kw_only=True)
    """If the design `x0` is only assessed, the measures as they were stated. The objective and the limits then merely
    hold those measures, and any free variables only place earlier runs."""

    @classmethod
    def build(
        cls,
        x0: Any,
        *,
        objective: Any = None,
        constraints: Any = None,
        maximize: bool = False,
        bounds: Any = None,
        linear_constraints: Any = None,
        n_samples: int = 1,
        scale: Any = None,
        inputs: Inputs | None = None,
        chooses_inputs: bool = False,
        names: Names | None = None,
        integrality: Any = None,
        combine: Any = None,
        measures: Any = None,
    ) -> "Problem":
        names, questions = names or Names(), None if measures is None else arguments.read_questions(measures)
        x0 = arguments.read_start(
            names.unlabelled(x0, "x0"),
            may_be_empty=inputs is not None and (questions is not None or not chooses_inputs),
        )
        n = len(x0)
        if questions is not None:
            if objective is not None or constraints is not None or maximize:
                raise ValueError("With measures a design is assessed, so there is no objective and no constraint.")
            objective, *constraints = (each.measure if isinstance(each, Limit) else each for each in questions)
        objective = arguments.read_objective(objective)
        limits = arguments.read_limits(constraints)
        if combine is not None and inputs is None:
            raise ValueError("combine works on runs at declared inputs, and no inputs are declared.")
        names = _with_flag_named(names, limits)
        names.check_counts(n, None if limits is None else 1 + len(limits))
        lower, upper = arguments.read_bounds(names.in_order(bounds, "bounds"), n)
        matrix, least, most = arguments.read_linear_constraints(linear_constraints, n)
        scale = arguments.read_scale(names.in_order(scale, "scale"), n)
        catalogues = arguments.read_catalogues(integrality, n, names)

        # Each auxiliary variable of a measure is appended to the design, without bounds.
        auxiliaries = _auxiliaries(sampling_of(inputs, chooses_inputs).applied(_measures(objective, limits)))
        extras = [auxiliary.start for auxiliary in auxiliaries.values()]
        unbounded = np.full(len(extras), np.inf)
        design = np.r_[x0, extras]
        matrix = np.pad(matrix, ((0, 0), (0, len(extras))))
        domain = Domain.build(
            design, np.r_[lower, -unbounded], np.r_[upper, unbounded], matrix, least, most, catalogues
        )
        if scale is not None:
            scale = np.r_[scale, np.maximum(np.abs(extras), 1.0)][domain.free]
        if not domain.contains(design):
            logger.warning("x0 breaks %s; starting from an allowed point nearby.", domain.in_words)
        return cls(
            x0,
            domain,
            domain.admit(domain.point(design)),
            objective,
            limits,
            bool(maximize),
            n_samples,
            scale,
            inputs=inputs,
            chooses_inputs=chooses_inputs,
            names=names,
            combination=None if combine is None or inputs is None else Combination(combine, inputs),
            questions=questions,
        )

    def __attrs_post_init__(self) -> None:
        if self.domain.dimension > MAX_VARIABLES:
            raise ValueError(
                f"snowpac takes at most {MAX_VARIABLES} free variables, found {self.domain.dimension}."
                + " Each property of a table counts as one, and so does each plain label." * bool(self.domain.tables)
            )
        if len(self.limits or ()) > MAX_CONSTRAINTS:
            raise ValueError(f"snowpac takes at most {MAX_CONSTRAINTS} constraints, found {len(self.limits or ())}.")
        if any(isinstance(each, AnyFailure) for each in self.measures[:-1]) or (
            self.limits_any_failure and not self.limit_states
        ):
            raise ValueError("AnyFailure comes last, after the chances or the limits on tails that it joins.")
        if self.is_assessment and not self.chooses_inputs:
            raise ValueError(
                "An assessment chooses the inputs of single runs, so they must be declared, as by Uncertain. "
                "For a simulator that draws its own numbers, use validate."
            )
        if self.chooses_inputs and not (self.domain.dimension or self.is_assessment):
            raise ValueError("Every variable is pinned, so there is nothing to choose. Use assess or validate.")
        for j in (j for j in self.auxiliaries if self.signs[j] < 0 or self.is_equality[j]):
            raise ValueError(
                f"{self.measures[j]!r} is steered by an upper bound on its value, so it "
                f"{'takes no lower limit and no equality' if j else 'cannot be maximised'}. {_PLAIN_FORM}"
            )

    @property
    def sampling(self) -> Sampling:
        """How the black box is sampled, and all that follows from that."""
        return sampling_of(self.inputs, self.chooses_inputs)

    @property
    def measures(self) -> tuple[RobustnessMeasure, ...]:
        """One for each column of the samples."""
        return _measures(self.objective, self.limits)

    @property
    def measure_bounds(self) -> tuple[float | None, ...]:
        """Of the limit on each measure. The objective has None."""
        return tuple(each.bound if isinstance(each, Limit) else None for each in self._stated)

    @property
    def is_assessment(self) -> bool:
        return self.questions is not None

    @property
    def n_moving(self) -> int:
        """The variables that new evaluations may differ in."""
        return 0 if self.is_assessment else self.domain.dimension

    @property
    def levels(self) -> dict[int, LimitState]:
        """By column, what parts good runs from bad ones, for each measure that has such a level."""
        stated = self.questions or (self.objective, *(self.limits or ()))
        return {j: state for j, each in enumerate(stated) if (state := limit_state(each, float(self.signs[j])))}

    @property
    def limit_states(self) -> dict[int, LimitState]:
        """Those levels beyond which a run counts as a failure of the design: not an objective's or `AnyFailure`'s."""
        return limit_states(self._stated)

    @property
    def edges(self) -> dict[int, LimitState]:
        """Those that a crashed sample can count against, since their measures ask only on which side it lies."""
        measures = self.measures
        return {j: at for j, at in self.levels.items() if measures[j].exceedance() or isinstance(measures[j], Quantile)}

    @property
    def limits_any_failure(self) -> bool:
        """Whether the last column is no output of the black box, but flags the runs that fail in any way."""
        return isinstance(self.measures[-1], AnyFailure)

    @property
    def n_own_columns(self) -> int:
        """Those that the black box, or its combination, has to give."""
        return len(self.measures) - self.limits_any_failure

    @property
    def own_names(self) -> Names:
        """With the names of those columns alone."""
        if not self.limits_any_failure:
            return self.names
        stated, first = ((each or ())[:-1] or None for each in (self.names.outputs, self.names.returned))
        return evolve(self.names, outputs=stated, returned=first)

    @property
    def _stated(self) -> tuple[Limit | RobustnessMeasure | None, ...]:
        return self.questions or (None, *(self.limits or ()))

    @property
    def aim(self) -> str:
        """The objective in words."""
        return f"{'maximise' if self.maximize else 'minimise'} {self.objective!r}"

    @property
    def signs(self) -> Array:
        return np.array([-1.0 if self.maximize else 1.0, *(1.0 if c.is_upper else -1.0 for c in self.limits or ())])

    @property
    def is_equality(self) -> Mask:
        """For each output, whether it is held to its bound from both sides."""
        return np.array([False, *(isinstance(limit, Equality) for limit in self.limits or ())])

    def with_tolerances(self, tolerances: Array) -> "Problem":
        """With a default tolerance for each constraint, or NaN. One of two opposite limits becomes an equality."""
        limits = [
            limit
            if np.isnan(default)
            else Equality(
                limit.measure, limit.bound, tolerance=getattr(limit, "tolerance", None), default_tolerance=default
            )
            for limit, default in zip(self.limits or (), tolerances.tolist(), strict=True)
        ]
        return self if np.isnan(tolerances).all() else evolve(self, limits=tuple(limits))

    def to_standard(self, values: Array) -> Array:
        return self.signs * (values - self._bounds)

    def from_standard(self, values: Array) -> Array:
        return self.signs * values + self._bounds

    @property
    def _bounds(self) -> Array:
        return np.array([0.0, *(limit.bound for limit in self.limits or ())])

    def x(self, point: Array) -> Array:
        """The user's variables at a point."""
        return self.domain.design(point)[: len(self.x0)]

    @property
    def auxiliaries(self) -> dict[int, Auxiliary]:
        """Those of the measures that have an auxiliary variable, by column. Single runs have no use for one."""
        return _auxiliaries(self.sampling.applied(self.measures))

    def auxiliary_values(self, point: Array) -> dict[int, float]:
        """The auxiliary variables at a point, by column."""
        return dict(zip(self.auxiliaries, self.domain.design(point)[len(self.x0) :], strict=True))

    def locate(self, evaluation: Evaluation) -> Array | None:
        """The point of an evaluation that this run did not ask for, or None if it is outside the domain."""
        samples = self.counting_crashes(evaluation).samples if evaluation.failure is None else None
        values = [each.start if samples is None else each.best(samples[:, j]) for j, each in self.auxiliaries.items()]
        design = np.r_[evaluation.x, values]
        point = self.domain.on_entries(self.domain.point(design)[None], np.ones(self.domain.dimension))[0]
        return point if self.domain.contains(design) else None

    def check_black_box(self, black_box: BlackBox) -> None:
        """Refuse a black box that cannot give the measures what they need."""
        if black_box.draws_samples:
            self.check_sample_size()
        elif self.crashes_fail:
            raise ValueError(
                f'on_error="fail" counts the samples that crash, and {type(black_box).__name__} returns none. '
                'With "continue" the search avoids the designs at which a call goes wrong.'
            )
        elif columns := list(self.auxiliaries):
            name = type(self.measures[columns[0]]).__name__
            raise ValueError(f"{name} needs samples, and {type(black_box).__name__} returns none. {_PLAIN_FORM}")

    def check_sample_size(self) -> None:
        for measure in self.sampling.applied(self.measures):
            if self.n_samples < measure.min_samples:
                raise ValueError(f"{measure!r} needs n_samples >= {measure.min_samples}, found {self.n_samples}.")

    def completed_by(self, evaluation: Evaluation) -> "Problem":
        """This problem with the outputs' own names, and `Mean() <= 0` on each if no constraints were stated."""
        names = self.names.completed_by(evaluation.observation)
        combination = self.combination and self.combination.completed_by(evaluation.observation.parts)
        if evaluation.values is None or (
            self.limits is not None and (names, combination) == (self.names, self.combination)
        ):
            return self
        limits = (Limit(Mean()),) * (len(evaluation.values) - 1) if self.limits is None else self.limits
        return evolve(self, limits=limits, names=names, combination=combination)

    def counting_crashes(self, evaluation: Evaluation) -> Evaluation:
        """An evaluation that has succeeded, with stand-ins for any samples that crashed."""
        if (table := evaluation.samples) is None or (works := np.isfinite(table).all(axis=1)).all():
            return evaluation
        observation = evolve(evaluation.observation, samples=crashes.with_stand_ins(table, self.edges))
        return evolve(evaluation, observation=observation, n_crashes=int(np.count_nonzero(~works)))

    def assess(self, request: Request, observation: Observation) -> Evaluation:
        """Check an observation's form and apply the measures. One that is not finite becomes a failure.

        If crashes count against the limits, it takes only one finite sample.
        """
        return responses.evaluate(self, request, observation)


def _measures(objective: RobustnessMeasure, limits: tuple[Limit, ...] | None) -> tuple[RobustnessMeasure, ...]:
    return (objective, *(limit.measure for limit in limits or ()))


def _with_flag_named(names: Names, limits: tuple[Limit, ...] | None) -> Names:
    """The column of `AnyFailure` has a name of its own, which the names of an earlier problem may bring or lack."""
    if not names.outputs or limits is None:
        return names
    own = (
        names.outputs[:-1]
        if names.outputs[-1] == ANY_FAILURE and len(names.outputs) == len(limits) + 2
        else names.outputs
    )
    lacks_name = len(own) == len(limits) and isinstance(limits[-1].measure, AnyFailure)
    return evolve(names, outputs=(*own, ANY_FAILURE) if lacks_name else own)


def _auxiliaries(measures: Sequence[RobustnessMeasure]) -> dict[int, Auxiliary]:
    return {j: auxiliary for j, measure in enumerate(measures) if (auxiliary := measure.auxiliary()) is not None}
