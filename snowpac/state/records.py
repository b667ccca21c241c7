"""What the loop reports: the verdict on a step, an iteration's summary, and why a run ended."""

import math
from collections.abc import Sequence
from enum import Enum

from attrs import field, frozen

from snowpac._types import Array
from snowpac.state.dataset import Estimates


class Outcome(Enum):
    """What became of a step."""

    CRITICAL = "critical"
    """It was not tried, as no evaluation could have confirmed its gain. The mode may take it all the same."""
    FAILED = "failed"
    """The black box gave no value there."""
    INFEASIBLE = "infeasible"
    REJECTED = "rejected"
    ACCEPTED = "accepted"


@frozen(eq=False)
class Verdict:
    """A step, and what became of it."""

    outcome: Outcome
    step: Array
    ratio: float = math.nan
    """Achieved over predicted gain, the paper's r_k."""
    predicted: Estimates | None = None
    """What the model expected at the trial point before it was evaluated."""
    found: Estimates | None = None
    """What it holds there now."""
    could_be_tried: bool = field(default=True, kw_only=True)
    """Whether a step that promised enough would have had a trial. Only then is one without a trial a sign of rest."""


@frozen
class Advice:
    """What the sampler learnt while it chose its last points, for the radius rule and the seed policy."""

    reach: float | None = None
    """The distance from the centre, in radii, at which a point teaches most about the slopes. None has no view."""
    shares_seeds: bool = True
    """Whether the points gain from having one seed."""


@frozen(eq=False)
class Check:
    """A round of evaluations on fresh seeds at the design that was about to be returned."""

    point: Array
    expected: Estimates
    """What the answer rule would have reported without them."""
    rows: Sequence[int]
    """Their rows in the data. It is empty if all of them failed."""


@frozen(eq=False)
class Iterate:
    """The current design after `nfev` evaluations, in the user's own terms.

    `values`, `errors` and `raw_errors` hold the objective and then the constraints. `raw_errors` are
    those of the nearest single evaluation.
    """

    nfev: int
    x: Array
    values: Array
    errors: Array
    raw_errors: Array
    radius: float
    widths: Array
    """How far the trust region reaches along each variable."""
    mode: str
    """`"minimize"` (the paper's M1) or `"restore"` (M2)."""
    outcome: Outcome | None
    """Of the step that led here. None at the start."""


class Status(Enum):
    """Why a run stopped, with `advice` on what to try next."""

    RUNNING = "running"
    CONVERGED = "converged"
    PRECISION_REACHED = "precision reached"
    BUDGET_SPENT = "budget spent"
    INFEASIBLE = "infeasible"
    NOISE_DETECTED = "noise detected"
    ALL_FAILED = "all evaluations failed"
    STOPPED = "stopped by the callback"
    INTERRUPTED = "interrupted"
    ERROR = "ended by an error"

    @property
    def is_success(self) -> bool:
        return self in (Status.CONVERGED, Status.PRECISION_REACHED, Status.BUDGET_SPENT)

    @property
    def advice(self) -> str:
        return _ADVICE[self]

    def __str__(self) -> str:
        return self.value


_RESUME = "With a journal, the same call resumes the run."
_ADVICE = {
    Status.RUNNING: "The run is not finished; this is its best design so far.",
    Status.CONVERGED: "No step promises a further gain. The optimum is local: try another start to look for others.",
    Status.PRECISION_REACHED: "The design is as near to the best safe one as was asked for.",
    Status.BUDGET_SPENT: "The budget is spent.",
    Status.INFEASIBLE: "No feasible design was found; this one violates the constraints least. "
    "Check the limits, or try another start or a larger budget.",
    Status.NOISE_DETECTED: "The black box was declared exact, but noise was found in it. "
    "Wrap it in Replicated, or return standard errors through Estimated.",
    Status.ALL_FAILED: "No evaluation gave a finite value. Check that the black box works at x0.",
    Status.STOPPED: f"The callback stopped the run. {_RESUME}",
    Status.INTERRUPTED: f"The run was interrupted. {_RESUME}",
    Status.ERROR: f"An error ended the run. {_RESUME}",
}
