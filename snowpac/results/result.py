"""What a run returns."""

from typing import Any

from attrs import field, frozen

from snowpac._types import Array
from snowpac.results.assessment import Assessment
from snowpac.results.gains import Deferred, Gains
from snowpac.results.history import History
from snowpac.state import Status
from snowpac.state.insight import Insight, LeaveOneOut, Quantiles, Sobol

_MOST_GAINS = 5


@frozen(eq=False, repr=False)
class Result(Assessment):
    """The best design of a run, what is known about it, and why the run ended.

    The design is `x`, the objective's measure `fun`, and the constraints' measures `constraints`. Their standard errors
    are `fun_error` and `constraint_errors`. `Assessment` describes these and the other fields that it brings.
    """

    status: Status
    message: str
    history: History
    other_optima: tuple[Assessment, ...] = field(default=(), kw_only=True)
    """Where the other searches came to rest, the best first. They were dropped early, so they are less precise."""
    runners_up: tuple[Assessment, ...] = field(default=(), kw_only=True)
    """The best safe designs with other integers or other entries of the catalogues, the best first."""
    insight: Insight | None = field(default=None, kw_only=True)
    """With declared inputs, what answers `sobol`, `distributions`, `leave_one_out` and `predict`."""
    find_gains: Deferred = field(factory=Deferred, kw_only=True)
    """What answers `gains`."""

    @property
    def gains(self) -> Gains | None:
        """What relaxing each limit, or halving each input's scatter, would gain. None unless the run has succeeded."""
        return self.find_gains()

    @property
    def sobol(self) -> Sobol:
        """The first-order and the total Sobol' index of each input for each output, at `x`."""
        return self._insight.sobol

    @property
    def distributions(self) -> Quantiles:
        """The quantiles of each output at `x`."""
        return self._insight.distributions

    @property
    def leave_one_out(self) -> LeaveOneOut:
        """How well the emulator predicts each run from all others."""
        return self._insight.leave_one_out

    def predict(self, x: Any, inputs: Any) -> tuple[Array, Array]:
        """The emulator's outputs at the design `x`, and their standard errors, for k rows of `inputs`.

        Both have shape (k, outputs). The inputs may also be columns by name. The errors grow away from the runs.
        With None for `x`, it is the result's own design.
        """
        return self._insight.predict(x, inputs)

    @property
    def _insight(self) -> Insight:
        if self.insight is None:
            raise AttributeError(
                "This result has no emulator. It takes runs at declared inputs, as Uncertain makes without n_samples, "
                "and a journal keeps what the emulator found only once its run has ended."
            )
        return self.insight

    @property
    def success(self) -> bool:
        """Whether the run came to a regular end at a design that appears feasible."""
        return self.status.is_success

    @property
    def nfev(self) -> int:
        """The number of evaluations, failed ones included and a warm start's not."""
        return len(self.history)

    @property
    def total_samples(self) -> int:
        """The samples that those evaluations took together. `max_samples` limits these plus `call_cost * nfev`."""
        return sum(evaluation.n_samples for evaluation in self.history)

    @property
    def n_failures(self) -> int:
        """The number of evaluations that failed."""
        return sum(evaluation.failure is not None for evaluation in self.history)

    def spent(self, max_evaluations: int | None = None) -> str:
        """What the run has cost, in words."""
        unit = self.problem.sampling.unit
        if self.problem.chooses_counts:
            cost = f"{_counted(self.total_samples, 'sample')} in {_counted(self.nfev, unit)}"
        else:
            cost = f"{self.nfev} of {_counted(max_evaluations, unit)}" if max_evaluations else _counted(self.nfev, unit)
        return f"{cost} ({self.n_failures} failed)"

    def _rows(self) -> list[tuple[str, str, str]]:
        status = f"{self.status} after {self.spent()}"
        others = [("runner-up", each.in_brief(), "") for each in self.runners_up]
        others += [("other optimum", optimum.in_brief(), "") for optimum in self.other_optima]
        changes = self.gains.rows()[:_MOST_GAINS] if self.gains else []
        gains = [("gain", f"{gain} ({share})" if share else gain, f"if {change}") for change, gain, share in changes]
        return [("status", status, ""), *super()._rows(), *gains, *others, ("message", self.message, "")]

    def _aim(self) -> str:
        return self.problem.aim


def _counted(count: int, unit: str) -> str:
    return f"{count} {unit}{'s' * (count != 1)}"
