"""Weighs the evidence for seeing each variable on a log scale."""

import numpy as np
from attrs import Factory, define, frozen

from snowpac._types import Array, Mask
from snowpac.surrogates.joint.criteria import Criterion
from snowpac.surrogates.joint.frame import Window
from snowpac.surrogates.joint.output import Tuning
from snowpac.surrogates.joint.tuning import Settings
from snowpac.surrogates.scales import PLAIN_ODDS


@frozen(eq=False)
class Series:
    """One output's runs in a window, which can be seen on any scales."""

    criterion: Criterion
    window: Window
    coordinates: Array
    """Of the inputs."""
    outputs: Array

    def points(self, is_logarithmic: Mask) -> Array:
        return np.c_[self.window.frame(is_logarithmic)(self.window.points), self.coordinates]

    def tuned(self, start: Tuning, is_logarithmic: Mask, others: list[Settings]) -> Tuning:
        return start.improved(self.criterion, self.points(is_logarithmic), self.outputs, others)

    def likelihood(self, tuning: Tuning, is_logarithmic: Mask) -> float:
        return tuning.likelihood(self.criterion, self.points(is_logarithmic), self.outputs)


@define
class ScaleSearch:
    series: Series
    current: Mask
    tuning: Tuning
    """On the current scales."""
    _others: dict[bytes, Tuning] = Factory(dict)

    def tuned(self, is_logarithmic: Mask) -> Tuning:
        if np.array_equal(is_logarithmic, self.current):
            return self.tuning
        if (key := is_logarithmic.tobytes()) not in self._others:
            self._others[key] = self.series.tuned(self.tuning, is_logarithmic, [])
        return self._others[key]

    def log_odds(self, is_open: Mask) -> Array:
        """For each open variable, by how much a log scale raises the log evidence."""
        odds = np.zeros(len(is_open))
        if not is_open.any():
            return odds
        # One variable's scale hardly shows while the others' are wrong, so this starts from the best whole choice.
        choices = self.current, self.current | is_open, self.current & ~is_open
        if max(self.tuned(choice).evidence for choice in choices) > self.tuning.evidence:
            self.tuning = self.series.tuned(self.tuning, self.current, [])  # The others have had a second search.
        chosen = max(choices, key=lambda choice: self.tuned(choice).evidence)
        tuning = self.tuned(chosen)
        best = self.series.likelihood(tuning, chosen)
        for i in np.flatnonzero(is_open):
            other = chosen ^ (np.arange(len(chosen)) == i)
            gain = self.series.likelihood(tuning, other) - best
            odds[i] = gain if other[i] else -gain
            if gain > PLAIN_ODDS:
                chosen, best = other, best + gain
        return odds
