"""The paper's analytic smoother."""

import numpy as np
from attrs import Factory, define, field, frozen

from snowpac._checks import count
from snowpac._types import Array
from snowpac.smoothers.gaussian_process import GPSmoother
from snowpac.smoothers.local_gp import LocalGP
from snowpac.state import Estimates, State


@define
class _Bootstrap:
    """The mean of the resampled estimates less the estimate itself, by output and row."""

    shifts: dict[int, list[float]] = Factory(dict)


@frozen(kw_only=True)
class AnalyticSmoother(GPSmoother):
    """Gives the process the weight γ that minimises the mean squared error of γG + (1 − γ)R."""

    n_resamples: int = field(default=50, validator=count)
    """For the bootstrap estimate of the bias."""

    def blend(self, process: LocalGP, state: State) -> Estimates:
        values, errors = process.raw
        bias = process.mean_of(self._shifts(state, process.output)[process.rows])
        raw_mse, process_mse, covariance = errors**2, bias**2 + process.mean_variance, process.covariance
        curvature = raw_mse + process_mse - 2 * covariance
        weight = np.divide(raw_mse - covariance, curvature, out=np.zeros_like(values), where=curvature > 0).clip(0, 1)
        mse = weight**2 * process_mse + (1 - weight) ** 2 * raw_mse + 2 * weight * (1 - weight) * covariance
        return Estimates(values + weight * (process.mean - values), np.sqrt(np.maximum(mse, 0.0)))

    def _shifts(self, state: State, output: int) -> Array:
        """The process's mean is linear in the values, so each row is resampled once and not at every step."""
        shifts = state.memory(_Bootstrap).shifts.setdefault(output, [])
        shifts += [self._resample(state, row, output) for row in range(len(shifts), len(state.data))]
        return np.array(shifts)

    def _resample(self, state: State, row: int, output: int) -> float:
        evaluation, measure = state.data.evaluations[row], state.problem.measures[output]
        if evaluation.samples is None or measure.is_average or output in state.problem.auxiliaries:
            return 0.0  # resampling leaves an average where it is
        samples = evaluation.samples[:, output]
        resamples = state.rng.choice(samples, (self.n_resamples, len(samples)))
        shift = np.mean([measure.estimate(resample)[0] for resample in resamples]) - measure.estimate(samples)[0]
        return float(state.problem.signs[output] * shift)
