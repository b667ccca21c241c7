"""The answer for declared inputs."""

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array
from snowpac.answers.base import Answer, AnswerRule
from snowpac.posterior import JointPosterior, analyse, joint_posterior_of
from snowpac.state import Estimates, Region, State
from snowpac.state.part import CHOSEN_INPUTS
from snowpac.subproblems import Subproblem, SubproblemSolver

_PASSES = (0.4, 0.2, 0.1)
"""The radii of the steps towards the answer, in radii of the region. The measures are integrated anew after each."""
_LAST_PASSES = (0.2, 0.05)
"""Those of the steps after the last and closest integration."""
_POORLY_PREDICTED = 1.5


@frozen
class JointOptimum(AnswerRule):
    """Returns the optimum of the joint model, kept from each limit by the wanted confidence."""

    needs = (CHOSEN_INPUTS,)

    def choose(self, state: State, solver: SubproblemSolver) -> Answer:
        model, region = joint_posterior_of(state), state.region
        sensitivity, optimism = analyse(state, model, region), np.zeros(model.n_outputs)
        # An optimum that was fitted to the model's errors looks too good by λ tr(M Cov ∇).
        optimism[sensitivity.outputs] = sensitivity.multipliers * sensitivity.slope_variances
        optimism = np.minimum(optimism, model.estimate(region.centre).errors)
        for share in _PASSES:
            region = _step(state, model, solver, region, optimism, share)
            model = model.at(region.centre, closely=share == _PASSES[-1])
        for share in _LAST_PASSES:
            region = _step(state, model, solver, region, optimism, share)
        values, errors = model.estimate(region.centre)
        return Answer(region.centre, Estimates(values + optimism, errors), _advice(state, model, region.centre))


def _step(
    state: State, model: JointPosterior, solver: SubproblemSolver, region: Region, optimism: Array, share: float
) -> Region:
    # The hundredth of an error keeps the answer on the safe side of its limit at confidence 0.5.
    backoffs = optimism + (state.margin + 0.01) * model.estimate(region.centre).errors
    objective, *constraints = (each.shifted(by) for each, by in zip(model.expand(region), backoffs, strict=True))
    step = solver.solve(Subproblem(objective, constraints, evolve(state.room(region), radius=share * region.radius)))
    return evolve(region, centre=state.admit(region.point(step)))


def _advice(state: State, model: JointPosterior, point: Array) -> str:
    notes, names = [], state.problem.names
    if len(state.verdicts) < 2 or state.region.distance(point) > 0.9 * sum(_PASSES):
        notes.append("The design was still moving: more runs would help.")
    if len(poor := np.flatnonzero(model.surprises > _POORLY_PREDICTED)):
        listed = ", ".join(f"{model.surprises[j]:.1f} for {names.output(j)}" for j in poor.tolist())
        notes.append(
            f"The latest runs were predicted poorly, so the errors are widened by a factor of {listed}. "
            "Check the design with validate."
        )
    if chance := model.crash_probability(point):
        notes.append(
            f"Runs at this design fail with a probability of about {chance:.1g}. The values assume that the outputs "
            "go on smoothly there. If a failed run means a failed design, add that to each probability of failure."
        )
    return " ".join(notes)
