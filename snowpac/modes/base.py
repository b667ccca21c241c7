"""The interface of a mode controller."""

from abc import ABC, abstractmethod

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

    def prepared(self, solver: SubproblemSolver) -> "Mode":
        """Return the mode to step with. Override this if posing the subproblem takes a solve of its own."""
        return self

    @abstractmethod
    def is_critical(self, step: Array, solver: SubproblemSolver) -> bool:
        """Whether the subproblem's solution promises too little to be worth an evaluation."""

    @abstractmethod
    def admits(self, trial: Estimates) -> bool:
        """Whether a trial point is feasible enough to be judged."""

    @abstractmethod
    def ratio(self, step: Array, centre: Estimates, trial: Estimates) -> float:
        """The achieved gain over the predicted one, the paper's r_k."""

    def untried_move(self, step: Array) -> Array:
        """The part of a critical step that is taken on the model's word. The paper takes none."""
        return 0 * step

    def accepts(self, ratio: float) -> bool:
        """The paper's r_k ≥ η₀."""
        return ratio >= 1e-6


class ModeController(Part, ABC):
    """Decides whether to minimise or to restore feasibility."""

    @abstractmethod
    def choose(self, state: State) -> Mode:
        """The mode for a step from the centre. It must not change the state."""

    def learn(self, state: State, verdict: Verdict) -> None:
        """Take note of a step's outcome, before the region changes."""
