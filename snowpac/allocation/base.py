"""The interface that spreads a budget of samples over the evaluations."""

from abc import ABC, abstractmethod

from attrs import frozen

from snowpac.problem.sampling import usual_evaluations
from snowpac.state import Allowance, Part, State


class Allocation(Part, ABC):
    """Decides the samples in each evaluation. It is asked only if the user has left that to the solver."""

    @abstractmethod
    def count(self, state: State, allowance: Allowance) -> int:
        """Return the samples for each of the next evaluations, given the `allowance` that is left.

        It is asked before the first evaluation, when there is no model yet, and then after each step.
        `state.n_samples` is the present count. The loop raises a count that is too low for the measures,
        and never lets the evaluations exceed the allowance.
        """


@frozen
class EvenSamples(Allocation):
    """The same count throughout, which pays for 100 + 25n evaluations."""

    def count(self, state: State, allowance: Allowance) -> int:
        return int(allowance.even_share(usual_evaluations(state.dimension)))
