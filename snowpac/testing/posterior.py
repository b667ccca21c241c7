"""The contract of a surrogate that offers a posterior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from snowpac._types import Array
from snowpac.posterior import POSTERIOR, Posterior
from snowpac.state import Region, State
from snowpac.surrogates import SurrogateModel
from snowpac.testing.parts import SurrogateContract
from snowpac.testing.watching import NOISE, Recording, truth

_OUTPUTS = np.arange(2)


class PosteriorContract(SurrogateContract):
    """For a `SurrogateModel` that offers a `Posterior`: sound covariances and honest errors, within the default."""

    preset = "default"

    def test_declares_and_returns_a_posterior(self, part: SurrogateModel, recording: Recording) -> None:
        assert POSTERIOR in part.offers, f"Declare offers = [{POSTERIOR!r}]."
        for call in recording.of("fit"):
            model, known = call.returned, np.arange(len(call.arguments[0].data))
            assert isinstance(model, Posterior) and model.n_outputs == 2
            assert len(model.rows) and np.isin(model.rows, known).all(), "rows must be rows of state.data."

    def test_covariances_are_symmetric_and_not_negative(self, recording: Recording) -> None:
        for call in recording.of("fit"):
            points = _around(call.arguments[0].region)
            matrices = call.returned.covariances(points, _OUTPUTS)
            assert matrices.shape == (2, len(points), len(points)), f"The shape is {matrices.shape}."
            for matrix in matrices:
                assert_allclose(matrix, matrix.T, atol=1e-6 * matrix.max())
                assert np.linalg.eigvalsh(matrix)[0] >= -1e-6 * matrix.max(), "A variance is negative."
            assert_allclose(call.returned.covariances(points, _OUTPUTS[1:]), matrices[1:], rtol=1e-6)

    def test_means_errors_and_quadratics_agree(self, recording: Recording) -> None:
        state, model = _last(recording)
        region = state.region
        point = region.point(np.array([0.02, 0.01]) * region.radius)
        values, errors = model.estimate(point)
        assert_allclose(model.means(point[None])[0], values, atol=0.1 * NOISE)
        assert_allclose(np.sqrt(model.covariances(point[None], _OUTPUTS).ravel()), errors, rtol=0.1)
        assert_allclose([quadratic(region.step(point)) for quadratic in model.expand(region)], values, atol=NOISE)

    def test_errors_are_honest_and_smaller_than_one_evaluations(self, recording: Recording) -> None:
        state, model = _last(recording)
        points = _around(state.region)
        values, errors = model.estimates(points)
        worst = np.max(np.abs(values - truth(points)) / errors)
        assert worst < 5, f"Near the centre the means miss the truth by up to {worst:.1f} errors."
        assert (errors[0] < NOISE).all(), f"The errors at the centre are {errors[0]}, one evaluation's {NOISE}."

    def test_noise_is_that_of_one_evaluation(self, recording: Recording) -> None:
        state, model = _last(recording)
        noise, errors = model.noise(state.region.centre), state.data.raw.errors
        # Control variates shrink the errors as a run goes on. A model may follow that, or pool all of its rows.
        pooled = np.sqrt(np.mean(errors[model.rows] ** 2, axis=0))
        assert noise == pytest.approx(errors[-1], rel=0.75) or noise == pytest.approx(pooled, rel=0.25)

    def test_optional_members_have_their_shapes(self, recording: Recording) -> None:
        state, model = _last(recording)
        assert model.is_exact.shape == model.is_rounded.shape == model.own_shares.shape == (2,)
        assert not model.is_exact.any() and ((model.own_shares > 0) & (model.own_shares <= 1)).all()
        assert model.lengths is None or (model.lengths.shape == (2, 2) and (model.lengths > 0).all())
        assert {np.shape(model.is_logarithmic), np.shape(model.kink_odds)} <= {(), (2,)}
        assert model.sampling_noise(state.region.centre).shape == (2,)
        plain, wary = model.estimates(_around(state.region)), model.wary_estimates(_around(state.region))
        assert wary.values.shape == (5, 2) and (wary.errors >= plain.errors * (1 - 1e-9)).all()
        misfits = model.misfits(_around(state.region), _OUTPUTS)
        assert misfits.shape == (2, 5) and (misfits >= 0).all()


def _last(recording: Recording) -> tuple[State, Posterior]:
    call = recording.of("fit")[-1]
    return call.arguments[0], call.returned


def _around(region: Region) -> Array:
    return region.point(0.3 * region.radius * np.vstack([np.zeros(2), np.eye(2), -np.eye(2)]))
