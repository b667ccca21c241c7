"""Pictures of a run. Each function takes a `Result` or the path of a journal, and returns a matplotlib figure."""

from snowpac.plots._insight import distributions, leave_one_out, sobol
from snowpac.plots._path import path
from snowpac.plots._risk import risk
from snowpac.plots._series import noise, outputs, radius
from snowpac.plots._trade_off import trade_off

__all__ = ["distributions", "leave_one_out", "noise", "outputs", "path", "radius", "risk", "sobol", "trade_off"]
