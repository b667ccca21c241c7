"""The paper's analytic smoother."""

import numpy as np
from attrs import Factory, define, field, frozen

from snowpac._checks import count
from snowpac.measures import JointCVaR, Mean
from snowpac.smoothers.gaussian_process import GPSmoother
from snowpac.smoothers.local_gp import LocalGP
from snowpac.state import Estimates, State


@define
class _Bootstrap:
    """The mean of the resampled estimates less the estimate itself, by row and output."""

    shifts: dict[tuple[int, int], float] = Factory(dict)


@frozen(kw_only=True)
class AnalyticSmoother(GPSmoother):
    """Gives the process the weight γ that minimises the mean squared error of γG + (1 − γ)R."""

    n_resamples: int = field(default=50, validator=count)
    """For the bootstrap estimate of the bias."""

    def blend(self, process: LocalGP, state: State) -> Estimates:
        values, errors = process.raw
        # The mean is linear in the values, so each row is resampled once and not at every step.
        bias = process.mean_of(np.array([self._shift(state, row, process.output) for row in process.rows.tolist()]))
        raw_mse, process_mse, covariance = errors**2, bias**2 + process.mean_variance, process.covariance
        curvature = raw_mse + process_mse - 2 * covariance
        weight = np.divide(raw_mse - covariance, curvature, out=np.zeros_like(values), where=curvature > 0).clip(0, 1)
        mse = weight**2 * process_mse + (1 - weight) ** 2 * raw_mse + 2 * weight * (1 - weight) * covariance
        return Estimates(values + weight * (process.mean - values), np.sqrt(np.maximum(mse, 0.0)))

    def _shift(self, state: State, row: int, output: int) -> float:
        shifts = state.memory(_Bootstrap).shifts
        if (row, output) not in shifts:
            shifts[row, output] = self._resample(state, row, output)
        return shifts[row, output]

    def _resample(self, state: State, row: int, output: int) -> float:
        evaluation, measure = state.data.evaluations[row], state.problem.measures[output]
        if evaluation.samples is None or type(measure) in (Mean, JointCVaR):
            return 0.0  # resampling leaves an average where it is
        samples = evaluation.samples[:, output]
        resamples = state.rng.choice(samples, (self.n_resamples, len(samples)))
        shift = np.mean([measure.estimate(resample)[0] for resample in resamples]) - measure.estimate(samples)[0]
        return float(state.problem.signs[output] * shift)
