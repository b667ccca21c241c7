"""Learns where the black box fails, so that steps slide along that border instead of running into it."""

import numpy as np
from attrs import frozen
from scipy import optimize

from snowpac._types import Array
from snowpac.state.geometry import Region

_REACH = 4.0
"""In radii."""


@frozen(eq=False)
class Wall:
    """A plane in steps from the centre. Good points have `normal @ step <= near`, failed ones `>= far`."""

    normal: Array
    near: float
    far: float
    failures: int

    @property
    def is_firm(self) -> bool:
        """Trial points lie at the edge of the data, so one or two chance failures can nearly always be fenced off."""
        return self.failures >= 3

    def retreat(self, step: Array, leeway: float = 0.0) -> Array:
        """The nearest step that goes no further than the good points do, plus a share of the gap."""
        return step - self.normal * max(float(self.normal @ step) - self.near - leeway * (self.far - self.near), 0.0)


def find_wall(region: Region, good: Array, failed: Array) -> Wall | None:
    """The plane that best parts the failed points nearby from the good ones. Calls that fail at random give none."""
    failed = failed[region.distance(failed) <= _REACH]
    if not len(failed):
        return None
    distances = region.distance(good)
    good = good[distances <= max(_REACH, distances.min())]
    steps = region.step(np.vstack([failed, good]))
    sides = np.r_[np.ones(len(failed)), -np.ones(len(good))]
    # The widest margin, min ‖w‖ subject to side · w·(step, 1) ≥ 1, as a least-distance problem (Lawson and Hanson).
    signed = sides[:, None] * np.c_[steps / region.radius, np.full(len(steps), _REACH)]
    system = np.vstack([signed.T, np.ones(len(steps))])
    weights = optimize.nnls(system, np.eye(len(system))[-1], maxiter=50 * len(steps))[0]
    normal = (system @ weights)[:-2]
    if np.linalg.norm(normal) < 1e-12:
        return None
    normal /= np.linalg.norm(normal)
    heights = steps @ normal
    near, far = heights[len(failed) :].max(), heights[: len(failed)].min()
    return Wall(normal, near, far, len(failed)) if near < far else None
