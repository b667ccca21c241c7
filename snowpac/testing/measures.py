"""The contract of a robustness measure."""

from collections.abc import Callable, Collection
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import strategies as st

from snowpac._checks import suggestion
from snowpac._types import Array
from snowpac.measures import RobustnessMeasure
from snowpac.testing.strategies import for_all, samples

# Each law holds if its result is at most 0, for the measure R, two sets of samples and a number c > 0.
_LAWS: dict[str, Callable[[Callable[[Array], float], Array, Array, float], float]] = {
    "shift_equivariant": lambda r, x, y, c: abs(r(x + c * _size(x)) - r(x) - c * _size(x)),
    "shift_invariant": lambda r, x, y, c: abs(r(x + c * _size(x)) - r(x)),
    "homogeneous": lambda r, x, y, c: abs(r(c * x) - c * r(x)),
    "monotone": lambda r, x, y, c: max(r(x) - r(x + c * np.abs(y)), r(x) - r(np.maximum(x, x.mean()))),
    "convex": lambda r, x, y, c: r((x + c * y) / (1 + c)) - (r(x) + c * r(y)) / (1 + c),
    "order_free": lambda r, x, y, c: abs(r(x[np.argsort(y)]) - r(x)),
}
_DISTRIBUTIONS: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "normal": lambda rng, n: rng.normal(size=n),
    "uniform": lambda rng, n: rng.uniform(-2, 2, size=n),
    "skewed": lambda rng, n: rng.gamma(8, 1 / 3, size=n) - 3,
}


@pytest.mark.filterwarnings("ignore::snowpac.ThinTailWarning")
class MeasureContract:
    """For a `RobustnessMeasure`: finite estimates, the declared `properties`, and errors that cover the truth."""

    properties: ClassVar[Collection[str]] = ()
    """Those that the measure R has, for samples X and Y and a number c > 0:

    - `"shift_equivariant"`: R(X + c) = R(X) + c
    - `"shift_invariant"`: R(X + c) = R(X)
    - `"homogeneous"`: R(cX) = c R(X)
    - `"monotone"`: R(X) ≤ R(Y) if X ≤ Y in every sample
    - `"convex"`: R of a weighted mean of X and Y is at most that mean of R(X) and R(Y)
    - `"order_free"`: the order of the samples does not matter
    """
    n_samples: ClassVar[int] = 400
    """The sample size at which the error must be right. A measure of a far tail needs more."""

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        if "law" in metafunc.fixturenames:
            metafunc.parametrize("law", sorted(self.properties))

    def test_estimates_are_finite_and_repeatable(self, part: RobustnessMeasure) -> None:
        @for_all(_samples_for(part))
        def check(x: Array) -> None:
            x.flags.writeable = False  # they belong to the history
            for estimate in part, part.debiased:
                value, error = estimate(x)
                assert np.isfinite(value) and 0 <= error < np.inf, f"The estimate is {value} ± {error}."
                assert tuple(estimate(x)) == (value, error), "The same samples gave two estimates."

    def test_every_sample_has_an_influence(self, part: RobustnessMeasure) -> None:
        @for_all(_samples_for(part))
        def check(x: Array) -> None:
            x.flags.writeable = False
            influence = part.influence(x)
            assert np.shape(influence) == x.shape, f"{len(x)} samples have influences of shape {np.shape(influence)}."
            assert np.isfinite(influence).all(), "An influence is not finite."

    def test_declared_property(self, part: RobustnessMeasure, law: str) -> None:
        assert law in _LAWS, f"There is no property {law!r}. {suggestion(law, _LAWS)}"

        @for_all(_samples_for(part), _samples_for(part), st.sampled_from([0.5, 3.0, 40.0]))
        def check(x: Array, y: Array, c: float) -> None:
            y = np.resize(y, len(x)) * _size(x) / _size(y)
            gap = _LAWS[law](lambda z: part(z).value, x, y, c)
            assert gap <= 1e-7 * (1 + c) * max(_size(x), abs(part(x).value)), f"{part!r} is not {law}: off by {gap}."

    @pytest.mark.parametrize("distribution", _DISTRIBUTIONS)
    def test_error_covers_the_truth(self, part: RobustnessMeasure, distribution: str) -> None:
        """The truth is the measure of all the repetitions' samples together."""
        table = _DISTRIBUTIONS[distribution](np.random.default_rng(0), 400 * self.n_samples).reshape(400, -1)
        truth = part(table.ravel()).value
        for estimate in part, part.debiased:
            values, errors = np.transpose([estimate(row) for row in table])
            coverage = np.mean(np.abs(values - truth) <= 2 * errors)
            assert coverage >= 0.88, f"value ± 2 errors covers the truth in {coverage:.0%} of cases, not about 95%."
            typical, spread = np.median(errors), np.sqrt(np.mean((values - truth) ** 2))
            assert typical <= 1.7 * spread or not spread, f"The error is {typical / spread:.1f} times too large."


def _samples_for(measure: RobustnessMeasure) -> st.SearchStrategy[Array]:
    fewest = max(measure.min_samples, 2)
    return samples(fewest, fewest + 60)


def _size(x: Array) -> float:
    return float(np.abs(x).max()) or 1.0
