"""The greedy choice among candidates: one by one, each where it cuts the expected loss of the answer most."""

import numpy as np

from snowpac._types import Array
from snowpac.posterior import Sensitivity


class Greedy:
    """The posterior covariance of the levels, the slopes and the candidates, as candidates are added one by one.

    Gains have one row for each of the sensitivity's outputs, and one column for each candidate.
    """

    def __init__(self, sensitivity: Sensitivity, joint: Array, noise: Array) -> None:
        self._targets = targets = len(sensitivity.root) + 1
        self._weights, self._prices, self._joint = sensitivity.multipliers**2 / 2, sensitivity.prices, joint
        self._links = joint[:, :targets, targets:].copy()
        self._variances = np.maximum(np.einsum("jii->ji", joint), 0.0)
        self._noise = noise + 1e-12 * self._variances[:, targets:]
        self._updates = np.empty((len(joint), 0, joint.shape[1]))

    def choose(self, count: int, weights: Array, can_repeat: bool) -> tuple[list[int], Array]:
        """The picks, and the share of each one's variance that was noise. A candidate of weight 0 is left out."""
        picks, unexplained, weights = [], np.empty(count), np.where(weights > 0, weights, np.nan)
        for i in range(count):
            gains = self._slope_gains() + self._level_gains() + 1e-300
            picks.append(pick := int(np.argmax(np.nan_to_num(weights * gains.sum(axis=0), nan=-1.0))))
            unexplained[i] = np.average((self._noise / self._totals())[:, pick], weights=gains[:, pick])
            weights[pick] *= can_repeat
            self.add(pick)
        return picks, unexplained

    def best_for_slopes(self, count: int, among: int | None = None) -> list[int]:
        return np.argsort(self._slope_gains().sum(axis=0)[:among])[-count:].tolist()

    def loss(self) -> float:
        levels, slopes = self._variances[:, 0], self._variances[:, 1 : self._targets]
        return float(self._weights @ slopes.sum(axis=1) + self._prices @ np.sqrt(levels))

    def add(self, candidate: int) -> None:
        targets, index = self._targets, self._targets + candidate
        column = self._joint[:, index] - np.einsum("jk,jki->ji", self._updates[:, :, index], self._updates)
        update = column / np.sqrt(self._totals()[:, candidate, None])
        self._updates = np.concatenate([self._updates, update[:, None]], axis=1)
        self._links -= update[:, :targets, None] * update[:, None, targets:]
        self._variances = np.maximum(self._variances - update**2, 0.0)

    def _slope_gains(self) -> Array:
        return self._weights[:, None] * np.sum(self._links[:, 1:] ** 2, axis=1) / self._totals()

    def _level_gains(self) -> Array:
        before = self._variances[:, :1]
        after = np.maximum(before - self._links[:, 0] ** 2 / self._totals(), 0.0)
        return self._prices[:, None] * (np.sqrt(before) - np.sqrt(after))

    def _totals(self) -> Array:
        return self._variances[:, self._targets :] + self._noise
