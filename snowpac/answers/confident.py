"""The default's answer: the posterior's optimum, kept from each limit by the wanted confidence."""

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array
from snowpac.answers.base import Answer, AnswerRule
from snowpac.posterior import POSTERIOR, Posterior, Sensitivity, analyse, margins, posterior_of
from snowpac.state import Estimates, Outcome, Region, State, Status
from snowpac.subproblems import Subproblem, SubproblemSolver

_PASSES = (0.3, 0.05, 0.01)
"""The radii of the polishing steps, in radii of the region."""
_MOST_RIVALS = 100


@frozen
class ConfidentOptimum(AnswerRule):
    """Returns the best design that the posterior supports, which need not be one that was evaluated.

    A noise-free output is reported as it was evaluated, so where there is one the design is evaluated too.
    So it is where evaluations nearby have failed, as only a call can prove that a design works.
    """

    needs = (POSTERIOR,)

    def needs_evaluation(self, state: State) -> bool:
        model = posterior_of(state)
        might_fail = (state.region.distance(state.points_to_avoid) < 3).any()
        return bool((model.is_exact.any() or might_fail) and not model.is_exact.all())

    def choose(self, state: State, solver: SubproblemSolver) -> Answer:
        model, data = posterior_of(state), state.data
        if model.is_exact.all():
            best = _best(state, model, data.raw, 0.0)
            return Answer(data.points[best], Estimates(*(part[best] for part in data.raw)), _progress(state))

        sensitivity = analyse(state, model, state.region)
        optimism = _optimism(model, sensitivity)
        rows = model.rows[: -_MOST_RIVALS - 1 : -1]
        is_evaluated = state.is_answer_evaluated
        first = [] if is_evaluated else [_polished(state, model, solver, optimism)]
        points = np.vstack([*first, data.points[rows]])
        values, errors = model.estimates(points)
        values = values + optimism
        values[len(first) :] = np.where(model.is_exact, data.raw.values[rows], values[len(first) :])
        errors[len(first) :] *= ~model.is_exact
        # The first point was chosen with care. A rival must beat it by more than the luck of the draw.
        handicaps = (np.arange(len(points)) > 0) * (errors[0, sensitivity.outputs] @ sensitivity.multipliers)
        best = _best(state, model, Estimates(values, errors), handicaps)
        if (values[best] > 2 * errors[best])[1:].any() and (retreat := _retreat(state, model)):
            return retreat
        advice = _progress(state) or _noise_advice(state, sensitivity, errors[best])
        if data.contradicts_itself.any():
            advice += " " + Status.NOISE_DETECTED.advice
        return Answer(points[best], Estimates(values[best], errors[best]), advice)


def _best(state: State, model: Posterior, estimates: Estimates, handicaps: Array | float) -> int:
    """The row with the least objective among those that are safe, or else the one nearest to safe."""
    values, errors = estimates
    sizes = np.array([q.variation(state.region.radius) or 1.0 for q in model.expand(state.region)])
    shortfalls = np.maximum(values + 0.8 * state.margin * errors - 0.1 * errors, 0.0) / sizes
    return int(np.lexsort((values[:, 0] + 3 * errors[:, 0] + handicaps, np.sum(shortfalls[:, 1:] ** 2, axis=1)))[0])


def _retreat(state: State, model: Posterior) -> Answer | None:
    """The best evaluation that plainly met the constraints, however far the run has strayed from it since."""
    values, errors = state.data.raw
    errors = np.where(np.isnan(errors), model.noise(state.region.centre), errors)
    # Two errors more than the margin, since the luckiest of many draws looks safer than it is.
    safe = np.flatnonzero((values + (state.margin + 2) * errors <= 0)[:, 1:].all(axis=1))
    if not len(safe):
        return None
    best = safe[np.argmin(values[safe, 0] + 3 * errors[safe, 0])]
    advice = "The run ended outside the constraints, so this is an earlier design: more evaluations would help."
    return Answer(state.data.points[best], Estimates(values[best], errors[best]), advice)


def _optimism(model: Posterior, sensitivity: Sensitivity) -> Array:
    """By how much each output looks too good at an optimum that was fitted to the same noise: λ tr(M Cov ∇)."""
    optimism = np.zeros(model.n_outputs)
    optimism[sensitivity.outputs] = sensitivity.multipliers * sensitivity.slope_variances
    return optimism * ~model.is_exact


def _polished(state: State, model: Posterior, solver: SubproblemSolver, optimism: Array) -> Array:
    region = state.region
    for share in _PASSES:
        step = solver.solve(_cautious_subproblem(state, model, region, optimism, share))
        region = evolve(region, centre=state.admit(region.point(step)))
    return _on_safe_side(state, region)


def _on_safe_side(state: State, region: Region) -> Array:
    """The centre, drawn back from where evaluations fail."""
    wall = state.wall(region)
    return state.admit(region.point(wall.retreat(0 * region.centre))) if wall else region.centre


def _cautious_subproblem(state: State, model: Posterior, region: Region, optimism: Array, share: float) -> Subproblem:
    # The hundredth of an error keeps the answer on the safe side of its limit at confidence 0.5.
    backoffs = margins(state, model, region) + (optimism + 0.01 * model.estimate(region.centre).errors)[1:]
    objective, *constraints = model.expand(region)
    shifted = [constraint.shifted(backoff) for constraint, backoff in zip(constraints, backoffs, strict=True)]
    return Subproblem(objective, shifted, evolve(state.room(region), radius=share * region.radius))


def _progress(state: State) -> str:
    is_moving = len(state.verdicts) < 2 or any(v.outcome is Outcome.ACCEPTED for v in state.verdicts[-2:])
    return "The design was still improving: more evaluations would help, more samples hardly." if is_moving else ""


def _noise_advice(state: State, sensitivity: Sensitivity, errors: Array) -> str:
    margin_cost = state.margin * (sensitivity.multipliers * errors[sensitivity.outputs])[1:].sum()
    return (
        f"Noise now limits the answer, and costs about {sensitivity.misplacement + margin_cost:.1g} of the "
        "objective: four times the samples, or the evaluations, would halve that and the errors."
    )
