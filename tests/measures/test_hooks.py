"""A measure owns its behaviour: its `estimate` always counts, and it can have all that a built-in has."""

import numpy as np
import pytest
from scipy import stats

import snowpac as sp
from snowpac.measures import Auxiliary, Proxy
from tests.chance import usually


def simulate(x, rng, n):
    return np.c_[-x[0] + 0.01 * rng.normal(size=n), x[0] + rng.normal(size=n)]


def solve(limit, **options):
    return sp.minimize(simulate, [0], constraints=[limit], max_evaluations=40, seed=0, **options)


class AddsOne:
    def estimate(self, samples):
        value, error = super().estimate(samples)
        return sp.Estimate(value + 1, error)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "paper-heuristic"])
@pytest.mark.parametrize(
    ("parent", "level", "bound", "best"),
    [
        (sp.Quantile, 0.9, 1, -1.282),
        (sp.CVaR, 0.9, 1, -1.755),
        (sp.JointCVaR, 0.9, 1, -1.755),
        (sp.MeanStd, 1, 1, -1.0),
        (sp.Chance, 1, 1.3, -0.524),
    ],
)
@usually
def test_an_overridden_estimate_counts(parent, level, bound, best, preset):
    class Shifted(AddsOne, parent):
        pass

    assert solve(Shifted(level) <= bound, preset=preset).x == pytest.approx([best], abs=0.2)


@pytest.mark.slow
def test_an_empty_subclass_has_all_that_its_parent_has():
    class Same(sp.Quantile):
        pass

    assert solve(Same(0.9) <= 0).constraint_errors == solve(sp.Quantile(0.9) <= 0).constraint_errors


def test_hooks_come_with_the_estimate_that_they_were_written_for():
    class Doubles:
        def debiased(self, samples):
            return sp.Estimate(2 * samples.mean(), 0.0)

    class OfNoEstimate(Doubles, sp.RobustnessMeasure):
        pass

    class Concrete(OfNoEstimate):
        def estimate(self, samples):
            return sp.Estimate(samples.mean(), 0.0)

    class Overriding(AddsOne, Concrete):
        pass

    assert (Concrete().debiased(np.full(3, 5.0)).value, Overriding().debiased(np.full(3, 5.0)).value) == (10, 6)


@pytest.mark.slow
def test_a_measure_of_a_user_can_take_control_variates():
    class Average(sp.RobustnessMeasure):
        def estimate(self, samples):
            return samples.mean(), stats.sem(samples)

    class Controlled(Average):
        takes_control_variates = True

    assert solve(Controlled() <= 0).constraint_errors < 0.5 * solve(Average() <= 0).constraint_errors


@usually
def test_a_measure_of_a_user_can_have_an_auxiliary_variable():
    asked = []

    class MeanSquare(sp.RobustnessMeasure):
        """The variance is the least mean square about any centre."""

        def estimate(self, samples):
            return self.about(samples, samples.mean())

        def about(self, samples, centre):
            asked.append(centre)
            return sp.Mean()((samples - centre) ** 2)

        def auxiliary(self):
            return Auxiliary(4.0, self.about, np.mean)

    def spread(x, rng, n):
        return rng.normal(3, np.hypot(1, x[0] - 1), n)

    result = sp.minimize(spread, [0], objective=MeanSquare(), max_evaluations=60, seed=0)
    assert 4.0 in asked and result.x == pytest.approx([1], abs=0.1) and result.fun == pytest.approx(1, abs=0.06)
    with pytest.raises(ValueError, match="cannot be maximised"):
        sp.minimize(spread, [0], objective=MeanSquare(), maximize=True)


@pytest.mark.slow
@usually
def test_a_measure_of_a_user_can_have_a_proxy():
    class Average(Proxy):
        def excess(self, samples):
            return sp.Mean()(samples)

        def report(self, excess, neighbours):
            return sp.Estimate(float(excess.value > 0), 0.0)

    class IsPositive(sp.RobustnessMeasure):
        """A step, which has no slope to follow."""

        def estimate(self, samples):
            return float(samples.mean() > 0), 0.5

        def proxy(self, bound, samples):
            return Average()

    result = solve(IsPositive() <= 0.5)
    assert -0.06 < result.x[0] < 0.01 and result.constraints[0] == 0


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        (sp.Quantile(0.95) <= 2, "95% of outcomes are at most 2"),
        (sp.Quantile(0.95) >= 2, "5% of outcomes are at least 2"),
        (sp.Chance(0.9, threshold=3) <= 0, "90% of outcomes are at most 3"),
        (sp.Chance() <= 1e-6, "99.9999% of outcomes are at most 0"),
        (sp.Chance() >= 0.2, "20% of outcomes are above 0"),
        (sp.Mean() <= 1, ""),
    ],
    ids=repr,
)
def test_a_limit_says_which_share_of_outcomes_passes(limit, words):
    assert limit.in_words == words


def test_a_result_says_it_apart_from_how_sure_that_is():
    assert "; it asks that 5% of outcomes are at least -9" in repr(solve(sp.Quantile(0.95) >= -9, bounds=[(0, 1)]))
