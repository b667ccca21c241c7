"""What a callback gets."""

from collections.abc import Callable

from attrs import field, frozen

from snowpac._types import Array
from snowpac.problem import Evaluation
from snowpac.results.result import Result


@frozen(eq=False)
class Progress:
    """Where a run stands: what a callback gets after each evaluation.

    `x` is the solver's current design. Its estimates are NaN until the first evaluation has succeeded.
    """

    nfev: int
    max_evaluations: int
    n_failures: int
    evaluation: Evaluation
    """The one that has just finished."""
    x: Array
    fun: float
    fun_error: float
    constraints: Array
    constraint_errors: Array
    result: Callable[[], Result] = field(repr=False)
    """Call it for the result that the run would return now. That costs a few subproblems."""
    total_samples: int = field(default=0, kw_only=True)
    """The samples of all `nfev` evaluations."""
