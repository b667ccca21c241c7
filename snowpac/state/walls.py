"""Learns where the black box fails, so that steps slide along that border instead of running into it."""

import numpy as np
from scipy import optimize

from snowpac._types import Array
from snowpac.state.dataset import Dataset
from snowpac.state.geometry import Region

_REACH = 4.0
# Trial points lie at the edge of the data, so one or two chance failures can nearly always be fenced off.
_LEAST_FAILURES = 3


def failure_wall(region: Region, data: Dataset) -> tuple[Array, Array]:
    """The plane midway between the failed and the good points nearby, as `rows @ step <= limits`.

    There is no row if no plane parts them, as when calls fail at random.
    """
    none = np.empty((0, len(region.centre))), np.empty(0)
    failed = data.failed_points[region.distance(data.failed_points) <= _REACH]
    if len(failed) < _LEAST_FAILURES:
        return none
    good = np.vstack([region.centre, data.points[region.distance(data.points) <= _REACH]])
    steps = region.step(np.vstack([failed, good])) / region.radius
    sides = np.r_[np.ones(len(failed)), -np.ones(len(good))]
    # The widest margin, min ‖w‖ subject to side · w·(step, 1) ≥ 1, as a least-distance problem (Lawson and Hanson).
    system = np.vstack([(sides[:, None] * np.c_[steps, np.full(len(steps), _REACH)]).T, np.ones(len(steps))])
    target = np.eye(len(system))[-1]
    weights, distance = optimize.nnls(system, target, maxiter=50 * len(steps))
    if distance < 1e-7:
        return none
    plane = (system @ weights)[:-1]
    norm = np.linalg.norm(plane[:-1])
    return plane[None, :-1] / norm, np.array([-plane[-1] * _REACH * region.radius / norm])
