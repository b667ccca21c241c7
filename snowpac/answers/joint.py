"""The answer for declared inputs."""

import numpy as np
from attrs import evolve, frozen
from scipy import special

from snowpac._types import Array
from snowpac.answers.base import Answer, AnswerRule
from snowpac.answers.neighbours import Neighbours
from snowpac.posterior import Equalities, JointPosterior, analyse, joint_posterior_of
from snowpac.posterior.directions import Directions
from snowpac.state import Estimates, Quadratic, Region, State
from snowpac.state.part import CHOSEN_INPUTS, EQUALITIES
from snowpac.subproblems import Subproblem, SubproblemSolver

_PASSES = (0.4, 0.2, 0.1)
"""The radii of the steps towards the answer, in radii of the region. The measures are integrated anew after each."""
_LAST_PASSES = (0.2, 0.05)
"""Those of the steps after the last and closest integration."""
_CAUTION = 0.5
"""At the end of a full step, the objective is taken to be worse by this many errors of its change."""
_POORLY_PREDICTED = 1.5
_ON_BOUND = 1e-12
_PLAIN = 3.0
"""In standard errors."""
_EDGE = 6.0
"""In standard errors."""
_COVERED = 0.9
_BLIND_CONFIDENCE = (0.55, 0.99)


@frozen
class JointOptimum(AnswerRule):
    """Returns the optimum of the joint model, kept from each limit by the wanted confidence."""

    needs = (CHOSEN_INPUTS,)
    offers = (EQUALITIES,)

    def choose(self, state: State, solver: SubproblemSolver) -> Answer:
        model, region = joint_posterior_of(state), state.region
        if state.problem.is_assessment:
            model = model.at(region.centre, closely=True)
            return Answer(
                region.centre,
                model.estimate(region.centre),
                _advice(state, model, region.centre, _coverage(state, region.centre)),
            )
        optimism = _optimism(state, model)
        if state.is_coarse.any():
            neighbours = Neighbours.of(state, model, solver)
            if best := neighbours.best():
                region = evolve(region, centre=neighbours.points[best])
                model = model.at(region.centre)
        for share in _PASSES:
            region = _step(state, model, solver, region, optimism, share)
            model = model.at(region.centre, closely=share == _PASSES[-1])
        for share in _LAST_PASSES:
            region = _step(state, model, solver, region, optimism, share)
        values, errors = (model := _confirmed(model, region.centre)).estimate(region.centre)
        coverage = _coverage(state, region.centre)
        # An output that has never varied is as safe as the runs have looked around.
        errors = np.where(model.is_blind, np.abs(values) / special.ndtri(np.clip(coverage, *_BLIND_CONFIDENCE)), errors)
        return Answer(
            region.centre, Estimates(values + optimism, errors), _advice(state, model, region.centre, coverage)
        )

    def fallback(self, state: State, solver: SubproblemSolver) -> Region | None:
        """The best earlier centre that was plainly safe, or else the start, if the search has ended worse off."""
        model, region, problem = joint_posterior_of(state), state.region, state.problem
        if problem.is_assessment:
            return None
        safe = [
            i
            for i in state.iterates
            if (problem.to_standard(i.values) + _PLAIN * i.errors <= 0)[1:].all() and np.isfinite(i.errors).all()
        ]
        best = min(
            safe, key=lambda i: problem.to_standard(i.values)[0] + _PLAIN * i.errors[0], default=state.iterates[0]
        )
        point, (values, errors) = problem.domain.point(best.x), model.estimate(region.centre)
        changes = np.array([quadratic.variation(region.radius) for quadratic in model.expand(region)])
        may_be_unsafe = (
            Equalities.of(state).excesses(Estimates(values, errors)) + state.margin * errors > _PASSES[-1] * changes
        )[1:].any()
        now = problem.to_standard(state.iterates[-1].values)[0] - _PLAIN * state.iterates[-1].errors[0]
        is_worse = bool(safe) and problem.to_standard(best.values)[0] + _PLAIN * best.errors[0] < now
        if not (is_worse or may_be_unsafe) or np.array_equal(point, region.centre):
            return None
        return Region(point, best.radius, best.widths[problem.domain.free] / best.radius)


def _optimism(state: State, model: JointPosterior) -> Array:
    """An optimum that was fitted to the model's errors looks too good by λ tr(M Cov ∇).

    A discrete variable cannot follow those errors, so the slopes along it do not count.
    """
    region, optimism = state.region, np.zeros(model.n_outputs)
    sensitivity, is_fitted = analyse(state, model, region), ~state.problem.domain.is_discrete
    outputs, variances = sensitivity.outputs, sensitivity.slope_variances
    if not is_fitted.all():
        covariances = model.local_covariances(region, outputs, sensitivity.root * np.outer(is_fitted, is_fitted))
        variances = np.maximum(np.einsum("jii->j", covariances[:, 1:, 1:]), 0.0)
    errors = model.estimate(region.centre).errors[outputs]
    optimism[outputs] = np.minimum(sensitivity.multipliers * variances, errors) * sensitivity.signs
    return optimism


def _step(
    state: State, model: JointPosterior, solver: SubproblemSolver, region: Region, optimism: Array, share: float
) -> Region:
    # The hundredth of an error keeps the answer on the safe side of its limit at confidence 0.5.
    margins = np.r_[_CAUTION, np.full(model.n_outputs - 1, state.margin + 0.01)]
    equalities = Equalities.of(state)
    backoffs = (margins * equalities.is_held * model.estimate(region.centre).errors)[1:]
    margins *= ~equalities.is_held
    terms = zip(model.expand(region), _errors(model, region, share * region.radius / 2), margins, optimism, strict=True)
    cautious = [
        Quadratic(q.value + k * e.value + bias, q.gradient + k * e.gradient, q.hessian + k * e.hessian)
        for q, e, k, bias in terms
    ]
    objective, *constraints = equalities.sides(region, backoffs).quadratics(cautious)
    step = solver.solve(Subproblem(objective, constraints, evolve(state.room(region), radius=share * region.radius)))
    wall = state.wall(region)  # Only runs that worked can show that a design does.
    point = state.admit(region.point(wall.retreat(step) if wall else step))
    for bound in state.problem.domain.lower, state.problem.domain.upper:  # The solver stops just short of them.
        point = np.where(np.abs(point - bound) < _ON_BOUND * region.widths, bound, point)
    return evolve(region, centre=point)


def _confirmed(model: JointPosterior, point: Array) -> JointPosterior:
    """The last steps rest on an expansion. It is made anew if a quick integration shows that they crossed an edge."""
    (expected, errors), (found, rough_errors) = model.estimate(point), model.at(point).estimate(point)
    has_crossed = (found - expected > _EDGE * np.hypot(errors, rough_errors))[1:].any()
    return model.at(point, closely=True) if has_crossed else model


def _errors(model: JointPosterior, region: Region, spacing: float) -> list[Quadratic]:
    """They grow away from the runs, which keeps the answer near them.

    The objective's is that of its change. An error in its level would move no design.
    """
    steps = spacing * np.eye(len(region.centre))
    points = region.point(np.vstack([0 * steps[0], steps, -steps]))
    covariances = model.covariances(points, np.arange(model.n_outputs))
    variances = np.einsum("jii->ij", covariances).copy()
    variances[:, 0] = (variances[:, 0] - 2 * covariances[0, 0] + covariances[0, 0, 0]) / 4
    errors = np.sqrt(np.maximum(variances, 0.0))
    centre, (ahead, behind) = errors[0], np.vsplit(errors[1:], 2)
    slopes, bends = (ahead - behind) / (2 * spacing), np.maximum(ahead + behind - 2 * centre, 0.0) / spacing**2
    return [Quadratic(*terms) for terms in zip(centre, slopes.T, map(np.diag, bends.T), strict=True)]


def _coverage(state: State, point: Array) -> float:
    return 1.0 if (directions := Directions.around(state, point)) is None else directions.coverage


def _advice(state: State, model: JointPosterior, point: Array, coverage: float) -> str:
    notes, names = [], state.problem.names
    if state.region.distance(np.where(state.is_coarse, state.region.centre, point)) > 0.9 * sum(_PASSES):
        notes.append("The design was still moving: more runs would help.")
    if len(state.verdicts) < 2:
        notes.append("Hardly any run has tested the surrogate, so the errors are rough. Validate the design.")
    elif len(poor := np.flatnonzero(model.surprises > _POORLY_PREDICTED)):
        listed = ", ".join(f"{model.surprises[j]:.1f} for {names.output(j)}" for j in poor.tolist())
        notes.append(
            f"The latest runs were predicted poorly, so the errors are widened by a factor of {listed}. "
            "Check the design with validate."
        )
    if state.problem.is_assessment and model.is_blind.any():
        blind = ", ".join(dict.fromkeys(names.output(j) for j in np.flatnonzero(model.is_blind).tolist()))
        notes.append(f"No run has moved {blind}, so the runs cannot tell how rarely or how far it does move.")
    if coverage < _COVERED:
        notes.append(
            f"The runs near this design have looked for other failure modes in {coverage:.0%} of all directions. "
            "If the simulator may have one, check the design with validate."
        )
    if (chance := model.crash_probability(point)) and not state.problem.crashes_fail:
        notes.append(
            f"Runs at this design fail with a probability of about {chance:.1g}. The values assume that the outputs "
            "go on smoothly there. "
            'If a failed run means a failed design, say so with on_error="fail".'
        )
    return " ".join(notes)
