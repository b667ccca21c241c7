"""How a black box is sampled: many random samples at each design, or single runs at inputs of the solver's choice."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array
from snowpac.measures import Mean, RobustnessMeasure
from snowpac.problem.evaluation import Observation
from snowpac.problem.inputs import Inputs

Call = tuple[Array | None, Observation]
"""The inputs of an earlier call, and what it returned."""


def usual_evaluations(dimension: int) -> int:
    """Enough for most problems of that many variables."""
    return 100 + 25 * dimension


@frozen(eq=False)
class Sampling:
    """Each evaluation estimates the measures at its design, from samples of its own."""

    unit: ClassVar[str] = "evaluation"
    max_evaluations: ClassVar[int] = 10_000
    beyond_the_most: ClassVar[str] = "Spend a larger budget on more samples in each."
    judges_design: ClassVar[bool] = True
    """Whether one evaluation tells how good its design is, and one failure that it does not work."""

    def usual_evaluations(self, n: int) -> int:
        """The default budget for n free variables."""
        return usual_evaluations(n)

    def first_design(self, n: int) -> int:
        """The evaluations before a first step."""
        return 2 * n + 2

    def check_budget(self, n: int, evaluations: int, call_cost: float) -> None:
        """Refuse a budget with which nothing could be reported."""

    def applied(self, measures: Sequence[RobustnessMeasure]) -> Sequence[RobustnessMeasure]:
        """The measures that are applied to the samples of each evaluation."""
        return measures

    def estimate(self, measures: Sequence[RobustnessMeasure], observation: Observation) -> Array:
        """The values and the errors of one evaluation, shape (2, outputs). A column without a measure has its mean."""
        if (samples := observation.samples) is None:
            return np.array([observation.values, observation.errors])
        measures = [*measures, *[Mean()] * (samples.shape[1] - len(measures))]
        with np.errstate(over="ignore", invalid="ignore"):
            return np.transpose([measure(column) for measure, column in zip(measures, samples.T, strict=True)])

    def common_inputs(self, count: int) -> Array | None:
        """For evaluations whose differences should be sharp. With None, one seed does that."""
        return None

    def split(self, call: Call) -> list[Call]:
        """An earlier call as evaluations of this kind."""
        return [call]

    def check_inputs(self, inputs: Array | None) -> None:
        """Refuse the inputs of an earlier evaluation if it cannot be used with them."""


@frozen(eq=False)
class SingleRuns(Sampling):
    """Each evaluation is one run, at inputs of the solver's choice. Only a model of many runs knows the measures."""

    unit: ClassVar[str] = "run"
    max_evaluations: ClassVar[int] = 50_000
    beyond_the_most: ClassVar[str] = "State n_samples to spend a larger budget on plain samples."
    judges_design: ClassVar[bool] = False

    inputs: Inputs

    def usual_evaluations(self, n: int) -> int:
        return 40 + 10 * (n + len(self.inputs))

    def first_design(self, n: int) -> int:
        return 2 * (n + len(self.inputs)) + 2

    def check_budget(self, n: int, evaluations: int, call_cost: float) -> None:
        if evaluations < n + (d := len(self.inputs)) + 2:
            raise ValueError(
                f"{n} free variables and "
                * bool(n)
                + f"{d} uncertain inputs take at least {n + d + 2} runs to tell even their "
                f"slopes, and the budget pays for {evaluations}. "
                f"About {math.ceil(10 * (n + d) * (1 + call_cost))} is a good start for max_samples."
            )

    def applied(self, measures: Sequence[RobustnessMeasure]) -> Sequence[RobustnessMeasure]:
        return ()

    def estimate(self, measures: Sequence[RobustnessMeasure], observation: Observation) -> Array:
        """The outputs themselves, with unknown errors."""
        if (samples := observation.samples) is None:
            raise ValueError("Expected the outputs of one run as samples, found values with errors.")
        return np.array([samples[0], np.full(samples.shape[1], np.nan)])

    def common_inputs(self, count: int) -> Array:
        return self.inputs.values(np.zeros((count, self.inputs.n_scores)))

    def split(self, call: Call) -> list[Call]:
        """Each sample of a plain evaluation is a run too. Where it failed as a whole, nobody knows which run did."""
        inputs, observation = call
        if inputs is None or len(inputs) == 1:
            return [call]
        tables = () if observation.samples is None else observation.samples.reshape(len(inputs), 1, -1)
        return [(inputs[[i]], evolve(observation, samples=table)) for i, table in enumerate(tables)]

    def check_inputs(self, inputs: Array | None) -> None:
        if inputs is None or inputs.shape != (1, len(self.inputs)):
            found = "none" if inputs is None else f"shape {inputs.shape}"
            raise ValueError(f"It needs the values of the {len(self.inputs)} uncertain inputs, and has {found}.")


def sampling_of(inputs: Inputs | None, are_chosen: bool) -> Sampling:
    return SingleRuns(inputs) if inputs is not None and are_chosen else Sampling()
