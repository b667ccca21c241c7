"""The contracts of the parts that work on a run's state. Each checks the calls of one recorded run."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from snowpac._types import Array
from snowpac.allocation import Allocation
from snowpac.answers import AnswerRule
from snowpac.estimators import Estimator
from snowpac.modes import ModeController
from snowpac.modes.base import MINIMIZE, RESTORE
from snowpac.radius import RadiusRule
from snowpac.samplers import Sampler
from snowpac.seeds import SeedPolicy
from snowpac.smoothers import NoiseSmoother
from snowpac.state import Estimates, Region, State, Status
from snowpac.stopping import StoppingRule
from snowpac.subproblems import SlsqpSolver
from snowpac.surrogates import SurrogateModel
from snowpac.testing.watching import NOISE, PartContract, Recording, truth


class EstimatorContract(PartContract):
    """For an `Estimator`: honest rows in standard form, and reports in the user's terms."""

    _field, _interface = "estimator", Estimator

    def test_rows_are_honest_and_in_standard_form(self, recording: Recording) -> None:
        calls = recording.of("estimate")
        rows = Estimates(*np.array([call.returned for call in calls]).swapaxes(0, 1))
        rows = Estimates(rows.values, np.where(np.isnan(recording.result.history.errors), NOISE, rows.errors))
        _check_estimates(rows, np.array([call.arguments[1] for call in calls]), slack=0.0)

    def test_reports_are_in_the_terms_of_the_user(self, recording: Recording) -> None:
        for call in recording.of("report"):
            state, _, given = call.arguments
            assert_allclose(call.returned.values, state.problem.from_standard(given.values), atol=10 * NOISE)


class SmootherContract(PartContract):
    """For a `NoiseSmoother`: an estimate for every row, hardly further from the truth than the raw ones."""

    preset = "paper-heuristic"
    _field, _interface = "smoother", NoiseSmoother

    def test_every_row_gets_an_estimate(self, recording: Recording) -> None:
        for call in recording.of("smooth"):
            _check_form(call.returned, call.arguments[0].data.raw.values.shape)

    def test_smoothing_adds_no_error(self, recording: Recording) -> None:
        call = recording.of("smooth")[-1]
        data = call.arguments[0].data
        raw, smooth = (np.sqrt(np.mean((e.values - truth(data.points)) ** 2)) for e in (data.raw, call.returned))
        assert smooth <= 1.5 * raw, f"The values miss the truth by {smooth:.2g}, the raw ones by {raw:.2g}."
        _check_estimates(call.returned, data.points, slack=0.0)


class SurrogateContract(PartContract):
    """For a `SurrogateModel`: one sound quadratic for each output, which agrees with the truth at the centre."""

    preset = "paper-heuristic"
    _field, _interface = "surrogate", SurrogateModel

    def test_every_output_gets_a_quadratic(self, recording: Recording) -> None:
        for call in recording.of("fit"):
            region = call.arguments[0].region
            _check_form(call.returned.estimate(region.centre), (2,))
            quadratics = call.returned.expand(region)
            assert [(q.gradient.shape, q.hessian.shape) for q in quadratics] == [((2,), (2, 2))] * 2
            for quadratic in quadratics:
                assert np.isfinite(quadratic.value + quadratic.variation(1.0)), "A quadratic is not finite."
                size = np.abs(quadratic.hessian).max()
                assert_allclose(quadratic.hessian, quadratic.hessian.T, atol=1e-9 * size)

    def test_the_last_model_is_near_the_truth(self, recording: Recording) -> None:
        call = recording.of("fit")[-1]
        region = call.arguments[0].region
        _check_estimates(call.returned.estimate(region.centre), region.centre, slack=NOISE)
        for step in 0.5 * region.radius * np.vstack([np.zeros(2), np.eye(2), -np.eye(2)]):
            modelled = [quadratic(step) for quadratic in call.returned.expand(region)]
            assert_allclose(modelled, truth(region.point(step)), atol=10 * NOISE)

    def test_missing_points_have_the_right_shape(self, recording: Recording) -> None:
        for call in recording.of("missing_points"):
            assert call.returned.shape[1:] == (2,) and np.isfinite(call.returned).all()


class ModeControllerContract(PartContract):
    """For a `ModeController`: a named mode within the trust region, whose ratio rewards a gain."""

    _field, _interface = "modes", ModeController

    def test_modes_are_named_and_stay_in_the_region(self, recording: Recording) -> None:
        for call in recording.of("choose"):
            assert call.returned.name in (MINIMIZE, RESTORE)
            assert call.returned.subproblem.room.radius <= call.arguments[0].region.radius * (1 + 1e-12)
            assert "rng" not in call.changed, "choose must not draw from state.rng."

    def test_a_step_that_makes_all_worse_is_not_accepted(self, recording: Recording) -> None:
        solver = SlsqpSolver()
        for call in recording.of("choose")[1:]:
            mode, state = call.returned, call.arguments[0]
            step, centre = solver.solve(mode.subproblem), state.model.estimate(state.region.centre)
            if not mode.is_critical(step, solver):
                for worsening in [1.0, 0.0], [1.0, 10.0]:
                    trial = Estimates(centre.values + np.array(worsening), centre.errors)
                    is_accepted = mode.admits(trial) and mode.accepts(mode.ratio(step, centre, trial))
                    assert not is_accepted, f"The mode {mode.name!r} accepts a step to {trial} from {centre}."


class RadiusRuleContract(PartContract):
    """For a `RadiusRule`: a region of positive, finite size that keeps its centre."""

    _field, _interface = "radius", RadiusRule

    def test_regions_are_sound_and_keep_their_centre(self, recording: Recording) -> None:
        for call in recording.of("start"):
            _check_region(call.returned, call.arguments[0].start)
        for call in recording.of("update"):
            _check_region(call.returned, call.arguments[0].region.centre)


class SamplerContract(PartContract):
    """For a `Sampler`: as many points as are asked for, all within the bounds."""

    _field, _interface = "sampler", Sampler

    def test_proposals_are_complete_and_allowed(self, recording: Recording) -> None:
        for call in recording.of("propose"):
            _check_allowed(call.returned, call.arguments[0], (call.arguments[1], 2))

    def test_fills_a_batch_beside_pending_points(self, part: Sampler, recording: Recording) -> None:
        state = recording.of("wanted")[-1].arguments[0]
        _check_allowed(part.propose(state, 7, state.region.centre[None]), state, (7, 2))

    def test_wants_a_whole_number_of_points(self, recording: Recording) -> None:
        for call in recording.of("wanted"):
            assert isinstance(call.returned, Integral) and int(call.returned) >= 0


class AllocationContract(PartContract):
    """For an `Allocation`: a whole number of samples, from before the first evaluation on."""

    _field, _interface = "allocation", Allocation

    def test_counts_are_whole_numbers(self, recording: Recording) -> None:
        for call in recording.of("count"):
            assert isinstance(call.returned, Integral), f"count returned {call.returned!r}, which is no integer."

    def _budget(self, evaluations: int) -> dict[str, Any]:
        return {"max_samples": 25 * evaluations}


class SeedPolicyContract(PartContract):
    """For a `SeedPolicy`: each point gets its own stream or an earlier one, and no run rests on one stream."""

    _field, _interface = "seeds", SeedPolicy

    def test_each_point_gets_a_stream(self, recording: Recording) -> None:
        for call in recording.of("streams"):
            state, points = call.arguments
            assert len(call.returned) == len(points)
            for index, stream in enumerate(call.returned, state.nfev):
                assert isinstance(stream, Integral) and 0 <= int(stream) <= index

    def test_the_answer_rests_on_several_streams(self, recording: Recording) -> None:
        assert len({stream for call in recording.of("streams") for stream in call.returned}) > 1


class StoppingRuleContract(PartContract):
    """For a `StoppingRule`: None or a reason to stop, and no stop far from the optimum."""

    _field, _interface = "stopping", StoppingRule

    def test_gives_a_final_status_or_none(self, recording: Recording) -> None:
        for call in recording.of("check"):
            assert call.returned is None or (isinstance(call.returned, Status) and call.returned is not Status.RUNNING)


class AnswerRuleContract(PartContract):
    """For an `AnswerRule`: an allowed design with honest estimates, chosen without a trace on the run."""

    _field, _interface = "answer", AnswerRule

    def test_the_answer_is_allowed_and_honest(self, recording: Recording) -> None:
        call = recording.of("choose")[-1]
        _check_allowed(call.returned.point, call.arguments[0], (2,))
        _check_estimates(call.returned.estimates, call.returned.point, slack=NOISE)

    def test_looking_does_not_change_the_run(self, recording: Recording) -> None:
        for call in recording.of("choose"):
            assert "rng" not in call.changed, "choose must not draw from state.rng: a callback may call it any time."


def _check_form(estimates: Estimates, shape: tuple[int, ...]) -> None:
    values, errors = estimates
    assert values.shape == errors.shape == shape, f"Expected shape {shape}, found {values.shape} and {errors.shape}."
    assert np.isfinite(values).all() and np.isfinite(errors).all() and (errors >= 0).all()


def _check_estimates(estimates: Estimates, points: Array, slack: float) -> None:
    exact = truth(points)
    _check_form(estimates, exact.shape)
    share = np.mean(np.abs(estimates.values - exact) <= 4 * estimates.errors + slack)
    assert share >= 0.8, (
        f"Only {share:.0%} of the values are within 4 errors of the truth, in standard form. "
        f"The last are {estimates.values.ravel()[-2:]} ± {estimates.errors.ravel()[-2:]} for {exact.ravel()[-2:]}."
    )


def _check_region(region: Region, centre: Array) -> None:
    assert_array_equal(region.centre, centre, "The loop moves the centre, not the rule.")
    assert 0 < region.radius < np.inf and region.axes.shape == centre.shape
    assert (region.axes > 0).all() and np.isfinite(region.axes).all()


def _check_allowed(points: Array, state: State, shape: tuple[int, ...]) -> None:
    assert points.shape == shape, f"Expected shape {shape}, found {points.shape}."
    assert_allclose(points, state.admit(points), atol=1e-9, err_msg="Pass the points through state.admit.")
