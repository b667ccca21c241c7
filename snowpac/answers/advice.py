"""What the default's answer says about itself."""

import numpy as np

from snowpac._types import Array, Mask
from snowpac.answers.base import Answer
from snowpac.answers.evidence import Finding
from snowpac.posterior import Posterior, analyse, unexplored_axes
from snowpac.state import Estimates, Outcome, State, Status

EARLIER_DESIGN = "The run ended at a design that is worse or not safe, so this is an earlier design: "
EARLIER_DESIGN += "a larger budget would help."
_LARGER_BUDGET = "a larger budget would help"
_STILL_IMPROVING = "The design was still improving: {remedy}."
_STILL_REJECTED = "The last steps did not do what the model promised: {remedy}."
_MOVED = "Direct evaluations showed the model's first choice to be unsafe, so the design was moved."
_AT_BORDER = "The design lies at the border of a region where evaluations fail, and the model expects better designs "
_AT_BORDER += "beyond it. Make the black box work there, or return a constraint that tells how near it is to failing."
_NEARBY = 4.0
"""In radii."""
_PLAIN = 2.0
"""In standard errors."""
_NOTABLE_ODDS = 0.25
_RECENT = 3
_STILL_GROWING = 2.5
"""A region whose width has grown by this factor in the recent steps has not found its size."""


def progress(state: State, model: Posterior) -> str:
    """Why the search has not come to rest. It is empty if it has."""
    outcomes = [verdict.outcome for verdict in state.verdicts[-_RECENT:]]
    widths = [iterate.widths for iterate in state.iterates[-_RECENT - 1 :]]
    is_split_by_user = state.n_samples > 1 and not state.problem.chooses_counts
    remedy = "more evaluations would help, and a larger n_samples hardly" if is_split_by_user else _LARGER_BUDGET
    if len(outcomes) < 2 or Outcome.ACCEPTED in outcomes[-2:]:
        return _STILL_IMPROVING.format(remedy=remedy)
    if (widths[-1] > _STILL_GROWING * widths[0]).any() or unexplored_axes(state, model).any():
        return _STILL_IMPROVING.format(remedy=remedy)
    return "" if Outcome.CRITICAL in outcomes else _STILL_REJECTED.format(remedy=remedy)


def outlook(state: State, model: Posterior, answer: Answer, found: Finding | None) -> str:
    """What limits the answer of a noisy run."""
    notes, estimates = [progress(state, model)], answer.estimates
    is_unchecked = found is not None and not np.array_equal(found.point, answer.point)
    if found is not None and found.is_frozen.any():
        notes.append(
            f"Fresh seeds gave the same samples of {_named(state, found.is_frozen)} again, so the black box seems to "
            "ignore its seed. The errors are those of a single evaluation."
        )
    elif found is not None and found.disagrees.any():
        notes.append(
            f"The evaluations disagree with a smooth model of {_named(state, found.disagrees)}, as they do at a kink, "
            "where numbers are rounded, or by chance. So the report rests on direct evaluations, with wider errors."
        )
    elif (is_rough := model.kink_odds > np.full(model.n_outputs, _NOTABLE_ODDS)).any():
        notes.append(f"The evaluations show signs of a kink, so the errors of {_named(state, is_rough)} were widened.")
    elif not is_unchecked and any(len(c.rows) and not np.array_equal(c.point, answer.point) for c in state.checks):
        notes.append(_MOVED)
    elif np.isnan(estimates.errors).any():
        notes.append("Too few evaluations were made to tell the noise, so the errors are unknown.")
    elif _is_held_by_failures(state, model, answer.point):
        notes.append(_AT_BORDER)
    elif not notes[0]:
        notes.append(_cost_of_noise(state, model, estimates))
    if is_unchecked:
        notes.append("After the last checks the design was moved to the safe side, and not evaluated again.")
    if state.data.contradicts_itself.any():
        notes.append(Status.NOISE_DETECTED.advice)
    return " ".join(filter(None, notes))


def _is_held_by_failures(state: State, model: Posterior, point: Array) -> bool:
    """Whether the model expects a plainly better design, and one as safe, at a nearby point that gave no value."""
    points = state.points_to_avoid
    points = points[state.region.distance(points) < _NEARBY]
    if not len(points):
        return False
    there, (values, errors) = model.means(points), model.estimate(point)
    is_as_safe = (there <= np.maximum(values, -state.margin * errors))[:, 1:].all(axis=1)
    return bool((is_as_safe & (there[:, 0] < values[0] - _PLAIN * errors[0])).any())


def _cost_of_noise(state: State, model: Posterior, estimates: Estimates) -> str:
    sensitivity = analyse(state, model, state.region)
    margin_cost = state.margin * (sensitivity.multipliers * estimates.errors[sensitivity.outputs])[1:].sum()
    return (
        f"Noise now limits the answer: the objective is about {sensitivity.misplacement + margin_cost:.1g} worse than "
        "it could be. Four times the budget would halve that and the errors."
    )


def _named(state: State, outputs: Mask) -> str:
    return ", ".join(state.problem.names.output(j) for j in np.flatnonzero(outputs).tolist())
