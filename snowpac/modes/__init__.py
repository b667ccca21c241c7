"""Mode controllers: minimise or restore feasibility, and the subproblem and ratio that follow."""

from snowpac.modes.base import Mode, ModeController
from snowpac.modes.penalty import PenaltyModes
from snowpac.modes.two_modes import TwoModes
from snowpac.modes.untried import UntriedSteps

__all__ = ["Mode", "ModeController", "PenaltyModes", "TwoModes", "UntriedSteps"]
