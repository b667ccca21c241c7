"""How a search stands, in terms that can be compared with another's."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.optimizer.loop import best_row
from snowpac.optimizer.optimizer import Optimizer
from snowpac.posterior import Equalities, analyse, posterior_of
from snowpac.state import Outcome, State

RECENT = 3
"""Steps. It takes so many to tell how a search is getting on."""
PLAIN = 3.0
"""In standard errors."""
_HOPE = 5.0
"""A search may still gain this many times what its recent steps have gained and its next one promises."""
_INSIDE = 0.7
"""In radii."""
_WITHIN_REACH = 0.05
"""A violation that is smaller than this share of the output's change over the region has a price, and no more."""


@frozen(eq=False)
class Standing:
    value: float
    """The objective at the centre, with the price of its violations."""
    error: float
    violations: Array
    """Of each constraint, beyond doubt and beyond easy repair."""
    promise: float
    """By how much the next step should change the objective."""
    is_settled: bool
    """Whether the steps have stopped travelling."""

    @classmethod
    def of(cls, parts: Optimizer, state: State) -> "Standing":
        model, region = posterior_of(state), state.region
        estimates, sensitivity = model.estimate(region.centre), analyse(state, model, region)
        excesses, errors = Equalities.of(state).excesses(estimates), np.nan_to_num(estimates.errors) * ~model.is_exact
        weights = np.zeros(model.n_outputs)
        weights[sensitivity.outputs] = sensitivity.multipliers
        changes = np.array([quadratic.variation(region.radius) for quadratic in model.expand(region)])
        violations = np.maximum(excesses - 2 * estimates.errors - _WITHIN_REACH * changes, 0.0)[1:]

        subproblem = parts.modes.choose(state).prepared(parts.solver).subproblem
        step, error = parts.solver.solve(subproblem), float(np.linalg.norm(weights * errors))
        promise = abs(subproblem.objective(step) - subproblem.objective.value)
        is_short = np.linalg.norm(step) < _INSIDE * region.radius or promise <= PLAIN * error
        is_travelling = any(
            verdict.outcome is Outcome.ACCEPTED and np.linalg.norm(verdict.step) > _INSIDE * region.radius / 2
            for verdict in state.verdicts[-1:]
        )
        is_settled = bool(len(state.verdicts) >= RECENT and is_short and not is_travelling)
        value = float(excesses[0] + weights[1:] @ np.maximum(excesses[1:], 0.0))
        return cls(value, error, violations, promise, is_settled)

    def trails(self, other: "Standing", hope: float = 0.0) -> bool:
        """Whether it is worse beyond the errors, even if it gains `hope`."""
        if self.violations.any() or other.violations.any():
            return not other.violations.any()
        return self.value - hope - other.value > PLAIN * np.hypot(self.error, other.error)


def best(standings: Sequence[Standing]) -> int:
    """A search that is known less well must not lead by luck."""
    return best_row(np.array([[each.value + each.error, *each.violations] for each in standings]))


def is_hopeless(standings: Sequence[Standing], leader: Standing) -> bool:
    """Whether a search, with these standings after its steps, can no longer catch up."""
    now, before = standings[-1], standings[max(len(standings) - 1 - RECENT, 0)]
    if (
        now.violations.any()
        and (now.violations < _HOPE * (before.violations - now.violations))[now.violations > 0].all()
    ):
        return False
    return now.is_settled and now.trails(leader, _HOPE * (now.promise + max(before.value - now.value - now.error, 0.0)))
