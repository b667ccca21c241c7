"""Learns where the black box fails, so that steps slide along that border instead of running into it."""

import numpy as np
from attrs import frozen
from scipy import optimize

from snowpac._types import Array
from snowpac.state.geometry import Region

_REACH = 4.0
"""In radii."""
_CLEARANCE = 5e-4
"""In radii. Once a wall is known this well, steps keep this far from it: probing on would only waste evaluations."""
_TILT = 0.1
"""In radians."""
_HALVINGS = 7
_FIRM, _FIRM_CLOSE_BY = 3, 5
"""How many failures rule out chance."""


@frozen(eq=False)
class Wall:
    """A plane in steps from the centre. Good points have `normal @ step <= near`, failed ones `>= far`."""

    normal: Array
    near: float
    far: float
    failures: int
    reach: float = _REACH
    """How many radii from the centre the plane is known to hold."""

    @property
    def is_firm(self) -> bool:
        """Trial points lie at the edge of the data, so one or two chance failures can nearly always be fenced off."""
        return self.failures >= _FIRM

    def tilted(self, failed: Array) -> Array:
        """The normal, turned towards a step that slid along the plane and failed: a border that bends lies there."""
        along = failed - self.normal * (self.normal @ failed)
        return self.normal + _TILT * along / (np.linalg.norm(failed) or 1.0)

    def retreat(self, step: Array, leeway: float = 0.0) -> Array:
        """The nearest step that goes no further than the good points do, plus a share of the gap."""
        return step - self.normal * max(float(self.normal @ step) - self.near - leeway * (self.far - self.near), 0.0)


def find_wall(region: Region, good: Array, failed: Array) -> Wall | None:
    """The plane that best parts the failed points nearby from the good ones. Calls that fail at random give none.

    A curved border is flat only close by. There it takes more failures to rule out chance.
    """
    for reach in _REACH / 2.0 ** np.arange(_HALVINGS):
        near = failed[region.distance(failed) <= reach]
        if len(near) < (1 if reach == _REACH else _FIRM_CLOSE_BY):
            break
        if wall := _plane(region, good, near, reach):
            return wall
    return None


def _plane(region: Region, good: Array, failed: Array, reach: float) -> Wall | None:
    distances = region.distance(good)
    good = good[distances <= max(reach, distances.min())]
    steps = region.step(np.vstack([failed, good]))
    sides = np.r_[np.ones(len(failed)), -np.ones(len(good))]
    # The widest margin, min ‖w‖ subject to side · w·(step, 1) ≥ 1, as a least-distance problem (Lawson and Hanson).
    signed = sides[:, None] * np.c_[steps / region.radius, np.full(len(steps), reach)]
    system = np.vstack([signed.T, np.ones(len(steps))])
    weights = optimize.nnls(system, np.eye(len(system))[-1], maxiter=50 * len(steps))[0]
    normal = (system @ weights)[:-2]
    if np.linalg.norm(normal) < 1e-12:
        return None
    normal /= np.linalg.norm(normal)
    heights = steps @ normal
    near, far = heights[len(failed) :].max(), heights[: len(failed)].min()
    if near >= far:
        return None
    if far - near < _CLEARANCE * region.radius:
        near = far = near - _CLEARANCE * region.radius
    return Wall(normal, near, far, len(failed), reach)
