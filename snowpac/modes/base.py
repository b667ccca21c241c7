"""The interface of a mode controller."""

from abc import ABC, abstractmethod
from typing import ClassVar

from snowpac._types import Array
from snowpac.state import Estimates, Part, State, Verdict
from snowpac.subproblems import Subproblem, SubproblemSolver

MINIMIZE = "minimize"
RESTORE = "restore"


class Mode(ABC):
    """The aim of one iteration, with the subproblem and the tests that follow from it."""

    name: str
    """`"minimize"` (the paper's M1) or `"restore"` (M2)."""
    subproblem: Subproblem
    """Its solution is the step."""
    takes_trials: ClassVar[bool] = True
    """False if no evaluation can judge a step. Each is then an `untried_move`."""

    def prepared(self, solver: SubproblemSolver) -> "Mode":
        """Return the mode to step with; by default this one. Override it if posing the subproblem takes `solver`."""
        return self

    @abstractmethod
    def is_critical(self, step: Array, solver: SubproblemSolver) -> bool:
        """Return whether `step`, shape (n,), promises too little to be worth an evaluation.

        `step` solves the subproblem, and `solver` is the optimizer's, for any further one.
        """

    @abstractmethod
    def admits(self, trial: Estimates) -> bool:
        """Return whether a trial point with the estimates `trial`, shape (1 + m,), is feasible enough to be judged."""

    @abstractmethod
    def ratio(self, step: Array, centre: Estimates, trial: Estimates) -> float:
        """Return the gain that `step`, shape (n,), achieved over the gain that it promised: the paper's r_k.

        `centre` and `trial` are the estimates at its two ends, shape (1 + m,), after the trial was evaluated.
        """

    def untried_move(self, step: Array) -> Array:
        """Return the move, shape (n,), that is made without a trial if `step` is critical. The paper makes none."""
        return 0 * step

    def accepts(self, ratio: float) -> bool:
        """Return whether a step with this `ratio` moves the centre: the paper's r_k ≥ η₀."""
        return ratio >= 1e-6


class ModeController(Part, ABC):
    """Decides whether to minimise or to restore feasibility."""

    @abstractmethod
    def choose(self, state: State) -> Mode:
        """Return the `Mode` for the next step from the centre of `state.region`. It must not change the state."""

    def learn(self, state: State, verdict: Verdict) -> None:
        """Take note of the `verdict` on a step, in `state.memory`. It is called before the region changes."""
