"""How much of their noise the evaluations of one seed share."""

import numpy as np
import pytest

import snowpac as sp
from snowpac.state import Dataset, Estimates
from snowpac.state.correlations import unshared


def turned(angle, draws):
    """Standard normal at every angle, so two angles differ by their noise alone."""
    return draws @ [np.cos(angle), np.sin(angle)]


def own_share(measure, samples):
    """As the model reads it from two evaluations of one seed."""
    pair = [sp.Evaluation(0, [0.0], 0, sp.Observation(samples=each[:, None]), None, None) for each in samples]
    zeros = np.zeros((2, 1))
    data = Dataset.empty(1).extended(zeros, pair, Estimates(zeros, zeros))
    return unshared(data, np.arange(2), [measure]).mean()


@pytest.mark.parametrize("measure", [sp.Mean(), sp.Quantile(0.9), sp.Quantile(0.2), sp.CVaR(0.95)], ids=repr)
def test_the_samples_tell_how_much_noise_a_seed_leaves_in_a_difference(measure):
    """A quantile keeps several times as much as its samples' correlation suggests."""
    draws = np.random.default_rng(0).standard_normal((600, 200, 2))
    pairs = [(turned(0.0, each), turned(0.3, each)) for each in draws]
    values = np.array([[measure.debiased(samples).value for samples in pair] for pair in pairs])
    true_share = np.diff(values).var() / (2 * values.var())
    assert np.mean([own_share(measure, pair) for pair in pairs]) == pytest.approx(true_share, rel=0.3)


def test_samples_that_are_too_few_for_their_tail_are_compared_as_a_whole():
    draws = np.random.default_rng(0).standard_normal((20, 2))
    pair = turned(0.0, draws), turned(0.3, draws)
    assert own_share(sp.Quantile(0.9), pair) == own_share(sp.Mean(), pair)
