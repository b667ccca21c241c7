"""Looks further afield from a search that has come to rest where some variables have no effect."""

import numpy as np
from attrs import Factory, define, evolve

from snowpac._spacing import latin_hypercube
from snowpac._types import Array, Mask
from snowpac.optimizer.asking import Asking
from snowpac.optimizer.loop import Loop, best_row
from snowpac.posterior import Equalities, Posterior, own_noise, posterior_of, relevant_outputs
from snowpac.radius.scales import natural_sizes
from snowpac.state import Outcome, State

_EARLIEST, _LATEST = 0.25, 0.5
"""Shares of the budget. Before the first, the region's own growth may do. After the second, it is too late."""
_SHARE = 0.1
"""Of the budget, for the scouts."""
_SCOUTS, _SCOUTS_PER_AXIS = 6, 4
_REACH = 4.0
"""In the variables' sizes. Bounds are often far wider than any sensible design."""
_FLAT = 0.85
"""In standard errors of one evaluation, over the region's width."""
_RESTING = 3
_ELSEWHERE = 0.5
"""In radii of a first region."""
_BETTER = 2.5
"""In standard errors."""


@define
class _Memory:
    revisited: set[bytes] = Factory(set)


def leave_for_better_point(loop: Loop) -> bool:
    """Go on from a point far off that a converged search has only touched, if that would be its answer."""
    parts, state = loop.parts, loop.state
    if not (state.dimension and isinstance(state.model, Posterior) and state.model.is_exact.all()):
        return False
    answer, centre = parts.answer.choose(state, parts.solver), state.region.centre
    region, revisited = parts.radius.start(evolve(state.problem, start=answer.point)), state.memory(_Memory).revisited
    is_better = (
        answer.estimates.values[0] < state.data.raw.values[state.data.row(centre), 0] - state.model.noise(centre)[0]
    )
    if not is_better or region.distance(centre) < _ELSEWHERE or answer.point.tobytes() in revisited:
        return False
    revisited.add(answer.point.tobytes())
    loop.relocate(region)
    return True


def is_stuck(loop: Loop, has_ended: bool) -> bool:
    state = loop.state
    if not (state.dimension and isinstance(state.model, Posterior)) or state.share_spent > _LATEST:
        return False
    is_untried = [verdict.outcome for verdict in state.verdicts[-_RESTING:]] == [Outcome.CRITICAL] * _RESTING
    if not (has_ended or (is_untried and state.share_spent >= _EARLIEST)):
        return False
    # Where no step can have a trial, the lack of one shows no rest. There only a plateau on all sides counts.
    is_flat = flat_axes(state) & ~state.problem.domain.is_row  # Other rows are compared in any case.
    return bool(is_flat.any() if all(verdict.could_be_tried for verdict in state.verdicts[-1:]) else is_flat.all())


def flat_axes(state: State) -> Mask:
    """Those along which the objective, and the constraints that matter, stay as they are over a good distance."""
    model, region, data = posterior_of(state), state.region, state.data
    if model.is_exact.all():  # its region has shrunk by now, but the first design has tested each axis
        moves, changes = data.points != data.points[0], data.raw.values != data.raw.values[0]
        is_probe = moves & (moves.sum(axis=1) == 1)[:, None]
        return is_probe.any(axis=0) & ~(is_probe & changes[:, relevant_outputs(state, model)].any(axis=1)[:, None]).any(
            axis=0
        )
    back = np.where(model.is_logarithmic, np.minimum(region.widths, region.centre / 2), region.widths)
    steps = np.vstack([np.diag(region.widths), -np.diag(back)])  # near zero, a log scale would only be a guess
    values = model.means(np.vstack([region.centre, state.admit(region.centre + steps)]))
    doubts = np.minimum(own_noise(model, region.centre), 3 * model.estimate(region.centre).errors)
    is_felt = (np.abs(values[1:] - values[0]) > _FLAT * doubts) & relevant_outputs(state, model)
    return ~is_felt.reshape(2, state.dimension, -1).any(axis=(0, 2))


def scout(stuck: State, loop: Loop) -> Asking[Array | None]:
    """Evaluate far points along the flat axes, by a `loop` of their own. Return one that is plainly better, if any."""
    state, domain, centre, is_flat = loop.state, stuck.problem.domain, stuck.region.centre, flat_axes(stuck)
    count = min(
        _SCOUTS + _SCOUTS_PER_AXIS * int(is_flat.sum()), int(_SHARE * (state.spent + state.budget - state.nfev))
    )
    if count < 2:
        return None
    reach = _REACH * natural_sizes(stuck.problem)
    lower = np.maximum(np.minimum(centre, stuck.problem.start) - reach, domain.lower)
    upper = np.minimum(np.maximum(centre, stuck.problem.start) + reach, domain.upper)
    far = lower + (upper - lower) * latin_hypercube(state.rng, count, state.dimension)
    points = np.vstack([centre, domain.admit(np.where(is_flat, far, centre), stuck.region.axes)])
    # All get the same random numbers, or the same inputs, so that their differences are sharp.
    yield from loop.ask(points, [state.nfev] * len(points), state.problem.sampling.common_inputs(len(points)))
    if len(state.data) < 2 or (state.data.points[0] != centre).any():
        return None
    values = Equalities.of(stuck).excesses(state.data.raw)
    noise = np.sqrt(2) * own_noise(posterior_of(stuck), centre)
    row = best_row(values)
    gains = np.maximum(values[0], [-np.inf, *[0.0] * (len(noise) - 1)]) - values[row]
    is_better = (gains > _BETTER * noise) & np.r_[(values[row, 1:] <= noise[1:]).all(), values[0, 1:] > noise[1:]]
    return state.data.points[row] if is_better.any() else None
