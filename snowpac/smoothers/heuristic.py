"""The paper's heuristic smoother."""

import numpy as np
from attrs import frozen

from snowpac.smoothers.gaussian_process import GPSmoother
from snowpac.smoothers.local_gp import LocalGP
from snowpac.state import Estimates, State


@frozen(kw_only=True)
class HeuristicSmoother(GPSmoother):
    """Gives the process the weight γ = exp(−√V), which depends on the output's units."""

    def blend(self, process: LocalGP, state: State) -> Estimates:
        deviation, (values, errors) = np.sqrt(process.variance), process.raw
        weight = np.exp(-deviation)
        return Estimates(values + weight * (process.mean - values), errors + weight * (deviation - errors))
