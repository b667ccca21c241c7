"""Control variates: they take the luck of the draw out of an estimate, where the seed tells what was drawn.

A black box that starts by drawing normal or uniform inputs from its generator shows them to anyone who has the
seed. A cheap *imitation* of an output in those inputs can be sampled at will, so its measure's error is known.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from attrs import Factory, define
from scipy import ndimage, special

from snowpac._types import Array, Indices
from snowpac.measures import Estimate, RobustnessMeasure
from snowpac.measures.tails import are_distinct

_MOST_INPUTS = 16
_GROUPS = 10
_REPLICAS, _FEWEST_REPLICAS = 20, 4000
"""The imitation's true measure is taken from this many times the samples, and from at least so many in all."""
_MEMORY, _FULL_SEED = 0.95, 200
"""The weight that earlier seeds keep at each new one of that many samples. A smaller one displaces less."""
_TO_TELL_A_SPREAD = 150
"""Samples. Smaller evaluations average their spreads with those before them."""
_FEWEST_TO_SEARCH, _MOST_SAMPLES = 30, 20_000
SAMPLES_TO_SEARCH = 2000
_PROOF, _SIGN = 4.5, 3.0
"""In standard errors of a correlation: to prove a layout, and then to take one of its inputs in."""
_HEAVY = 20.0
"""A kurtosis. That of the normal distribution is 3, and that of the exponential 9."""
_LOPSIDED = 3.3
"""The ratio of the two outer deciles' distances from the median. It is 2.7 for the exponential distribution."""
_SEEDS_TO_SMOOTH = 5
_WORTHWHILE = 0.25
"""The share of an output's variance that the inputs must explain."""
_KNOTS = np.array([-1.0, 0.0, 1.0])
_INTERACTING = 4
"""The strongest inputs, whose products the imitation includes. Effects often multiply, as a load and a lever do."""
_SHARE = 0.9
"""Of the best correction. The rest costs little, and keeps an output that is imitated exactly from seeming exact."""


class Layout(NamedTuple):
    """One way in which a black box may have drawn its inputs."""

    is_uniform: bool
    together: int
    """How many inputs were drawn for one sample before the next. With 1, each input came for all samples in turn."""

    def inputs(self, seed: int, n: int) -> Array:
        """As standard normal scores, one row a sample."""
        width = self.together if self.together > 1 else _MOST_INPUTS
        return self.arranged(_scores(seed, self.is_uniform, n * width), n)

    def arranged(self, scores: Array, n: int) -> Array:
        return scores[: n * self.together].reshape(n, -1) if self.together > 1 else scores.reshape(-1, n).T


def _scores(seed: int, is_uniform: bool, count: int) -> Array:
    rng = np.random.default_rng(seed)
    return special.ndtri(rng.random(count).clip(1e-16)) if is_uniform else rng.standard_normal(count)


@define
class Control:
    """Corrects one output. All that it applies was learnt on earlier seeds, so the correction has no bias.

    The evaluations of one seed get one correction, which keeps their differences sharp.
    """

    measure: RobustnessMeasure
    layout: Layout
    columns: Indices
    """The inputs that matter, the strongest first."""
    _products: Array = Factory(lambda: np.zeros((1, 1)))
    """Recent sums of products of the features and the standardised samples."""
    _moments: Array = Factory(lambda: np.zeros((2, 2)))
    """The recent covariance of the measure's errors on the standardised samples and on their imitation."""
    _spread: float = 0.0
    _corrections: dict[int, tuple[float, float]] = Factory(dict)
    """For each seed, its luck and the weight of that in the output's units."""

    def correct(self, samples: Array, seed: int, estimate: Estimate) -> Estimate:
        if not _is_usable(samples):
            return estimate
        # A sample's own spread goes with its luck, so it only keeps that of the earlier ones in bounds.
        own_spread = float(np.abs(samples - samples.mean()).mean())
        spread = float(np.clip(self._spread or own_spread, own_spread / 2, 2 * own_spread))
        if seed not in self._corrections:
            weight = _SHARE * spread * np.clip(self._moments[0, 1] / (self._moments[1, 1] or np.inf), 0, 2)
            self._corrections[seed] = self._luck((samples - samples.mean()) / spread, seed), weight
        self._spread = spread + (own_spread - spread) * min(len(samples) / _TO_TELL_A_SPREAD, 1.0)
        luck, weight = self._corrections[seed]
        (own, shared), (_, imitated) = self._moments
        if not own:
            return estimate
        imitated *= 1 + len(samples) / _replicas(samples)
        left = 1 + weight / spread * (weight / spread * imitated - 2 * shared) / own
        return Estimate(estimate.value - weight * luck, estimate.error * np.sqrt(left))

    def learn(self, draws: dict[int, Array]) -> None:
        """From evaluations that were estimated without it, oldest first."""
        for seed, samples in draws.items():
            self.correct(samples, seed, Estimate(0.0, 0.0))

    def _luck(self, scores: Array, seed: int) -> float:
        """The error of the imitation's measure on a new seed. The samples then improve the imitation."""
        features, earlier = _features(self.layout.inputs(seed, len(scores))[:, self.columns]), self._products
        table = np.c_[features - features.mean(axis=0), scores]  # both centred, as each design has its own level
        kept = _MEMORY ** min(len(scores) / _FULL_SEED, 1.0)
        self._products = kept * earlier + table.T @ table
        if not earlier.any():
            return 0.0
        slopes = np.linalg.solve(earlier[:-1, :-1] + 0.01 * np.eye(len(earlier) - 1), earlier[:-1, -1])
        imitation, groups = features @ slopes, np.arange(len(scores)) % _GROUPS
        jackknife = [[self._value(y[groups != group]) for group in range(_GROUPS)] for y in (scores, imitation)]
        self._moments = kept * self._moments + np.cov(jackknife)
        fresh = np.random.default_rng([seed, 1]).standard_normal((_replicas(scores), len(self.columns)))
        return self._value(imitation) - self._value(_features(fresh) @ slopes)

    def _value(self, samples: Array) -> float:
        return self.measure.debiased(samples)[0]


def _replicas(samples: Array) -> int:
    return max(_REPLICAS * len(samples), _FEWEST_REPLICAS)


def find_control(measure: RobustnessMeasure, draws: dict[int, Array]) -> Control | None:
    """The control with the layout that explains the samples best, if one explains a quarter of them beyond doubt.

    `draws` has the samples of some evaluations, by seed.
    """
    draws = {seed: samples for seed, samples in draws.items() if _is_usable(samples)}
    n = min(sum(map(len, draws.values())), SAMPLES_TO_SEARCH)
    if not measure.takes_control_variates or n < _FEWEST_TO_SEARCH:
        return None
    # Ranks, since one outlier that meets a large input by chance would pass for proof.
    output = _standardised(np.concatenate([_normal_scores(samples) for samples in draws.values()])[-n:])
    control, best, (least, likely) = None, _WORTHWHILE, np.tanh(np.array([_PROOF, _SIGN]) / np.sqrt(n - 3))
    sizes = tuple((seed, len(samples)) for seed, samples in draws.items())
    for layout, effects in _effects(sizes).items():
        correlations = np.abs(effects @ output)
        share, strengths = np.sum(correlations**2 * (correlations > least)), correlations.max(axis=0)
        if share > best:
            control, best = Control(measure, layout, np.argsort(-strengths)[: np.sum(strengths > likely)]), share
    return control


@lru_cache(maxsize=1)
def _effects(sizes: tuple[tuple[int, int], ...]) -> dict[Layout, Array]:
    """Each layout's standardised inputs on some seeds, and their sizes, one a row. All outputs ask for the same."""
    effects = {}
    for is_uniform in False, True:
        streams = [(_scores(seed, is_uniform, n * _MOST_INPUTS), n) for seed, n in sizes]
        for layout in (Layout(is_uniform, k + 1) for k in range(_MOST_INPUTS)):
            inputs = np.vstack([layout.arranged(*stream) for stream in streams])[-SAMPLES_TO_SEARCH:].T.copy()
            effects[layout] = _standardised(np.array([inputs, np.abs(inputs)]))
    return effects


def has_heavy_tail(draws: dict[int, Array]) -> bool:
    """An imitation explains the usual samples. What it leaves of a heavy tail is too rare for its error to be known.

    The kurtosis shows such a tail once it has been drawn. A lopsided bulk foretells it, when the danger is greatest.
    """
    usable = [samples for samples in draws.values() if _is_usable(samples)]
    if not usable:
        return False
    # A smoothed spread, as a row's own would hide its outliers, and a common one would mix designs of unlike noise.
    logs = np.log([np.abs(samples - samples.mean()).mean() for samples in usable])
    spreads = np.exp(ndimage.median_filter(logs, _SEEDS_TO_SMOOTH))
    scores = np.concatenate(
        [(samples - np.median(samples)) / spread for samples, spread in zip(usable, spreads, strict=True)]
    )
    short, long = sorted(np.abs(np.quantile(scores, [0.1, 0.9])))
    is_lopsided = long > _LOPSIDED * short and are_distinct(np.concatenate(usable))
    return bool(is_lopsided or np.mean((scores - scores.mean()) ** 4) > _HEAVY * scores.var() ** 2)


def _normal_scores(samples: Array) -> Array:
    return special.ndtri((np.argsort(np.argsort(samples)) + 0.5) / len(samples))


def _is_usable(samples: Array) -> bool:
    """Enough to learn from, few enough to imitate cheaply, not all alike, and small enough to be summed."""
    return _GROUPS <= len(samples) <= _MOST_SAMPLES and samples.min() < samples.max() and np.abs(samples).max() < 1e300


def _standardised(table: Array) -> Array:
    """Along the last axis."""
    deviations = table - table.mean(axis=-1, keepdims=True)
    return deviations / np.sqrt(np.einsum("...i,...i", deviations, deviations))[..., None]


def _features(inputs: Array) -> Array:
    """A broken line in each normal score, a straight one in its uniform draw, and the first scores' products.

    A score may also act by its size alone, as a misalignment does, and scale the effect of another.
    """
    i, j = np.triu_indices(min(inputs.shape[1], _INTERACTING), 1)
    hinges, first, second = (np.maximum(inputs - knot, 0) for knot in _KNOTS), inputs[:, i], inputs[:, j]
    products = first * second, first * np.abs(second), np.abs(first) * second
    return np.hstack([inputs, *hinges, np.sqrt(12) * special.ndtr(inputs), *products])
