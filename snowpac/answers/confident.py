"""The default's answer: the posterior's optimum, kept from each limit by the wanted confidence, and then checked."""

import math

import numpy as np
from attrs import field, frozen

from snowpac._checks import number, probability
from snowpac._types import Array
from snowpac.answers import advice
from snowpac.answers.base import Answer, AnswerRule
from snowpac.answers.evidence import Finding, finding, widening
from snowpac.answers.optimum import Belief, best_row
from snowpac.posterior import POSTERIOR, Equalities, Posterior, estimates_in_parts, posterior_of
from snowpac.state import Estimates, State
from snowpac.state.part import EQUALITIES
from snowpac.subproblems import SubproblemSolver

_FEWEST_TO_SPARE = 4
_CAP = 10.0
"""Beyond 100 evaluations the checks grow only as their square root, since the model has more to say by then."""
_FIRST_ROUND = 1 / 3
"""Of the checks. The others are left for a second design, in case the first proves unsafe."""
_NEARLY_SAFE, _UNSAFE = 0.3, 1.0
"""By how many errors a checked design may fall short of its margin before another is tried, or it is refused."""
_BEYOND_CHANCE = 5.0
"""In log odds."""
_LUCK = 3.0
"""In standard errors. The best of many single evaluations looks about this much better than it is."""


@frozen
class ConfidentOptimum(AnswerRule):
    """Returns the best design that the posterior supports, and checks it by evaluations on fresh seeds.

    Where those disagree with the model they decide what is reported, and a design that proves unsafe is moved.
    """

    needs = (POSTERIOR,)
    offers = (EQUALITIES,)

    check_share: float = field(default=0.1, validator=number("from 0 to 0.5", lambda s: 0 <= s <= 0.5), kw_only=True)
    """The share of up to 100 evaluations that is spent on the answer. With 0 the model alone speaks."""
    doubt: float = field(default=0.3, validator=probability, kw_only=True)
    """The prior probability that the model has missed a detail. The higher it is, the sooner the checks overrule it."""

    def needs_evaluation(self, state: State) -> bool:
        """A noise-free output is reported as it was evaluated. And only a call can prove that a design works."""
        model = posterior_of(state)
        might_fail = (state.region.distance(state.points_to_avoid) < 3).any()
        return bool((model.is_exact.any() or might_fail) and not model.is_exact.all())

    def checks(self, state: State) -> list[int]:
        model, spent = posterior_of(state), 0 if state.searched is None else state.nfev - state.searched
        if model.is_exact.all():
            is_presumed = np.isnan(state.data.raw.errors).any()
            return [1] if is_presumed and self.check_share and not spent else []
        left = self._reserve(state) - spent
        if not state.checks:
            first = math.ceil(_FIRST_ROUND * left)
            return [first, left - first]
        found = self._last_finding(state, model)
        if found is None or _shortfall(state, found.estimates) > _NEARLY_SAFE:
            return [math.ceil(left / 2), left // 2]
        is_imprecise = state.precision is not None and found.estimates.errors[0] > state.precision
        return [left if left > 0 else spent * is_imprecise]

    def choose(self, state: State, solver: SubproblemSolver) -> Answer:
        model, data = posterior_of(state), state.data
        if model.is_exact.all():
            row = best_row(state, model, Estimates(data.raw.values, np.zeros_like(data.raw.values)))
            estimates = Estimates(data.raw.values[row], np.zeros(model.n_outputs))
            return Answer(data.points[row], estimates, advice.progress(state, model))

        found = self._last_finding(state, model)
        can_check = state.searched is not None and state.nfev < state.budget and sum(self.checks(state)) > 0
        stands = found is not None and not _should_move(state, found, can_check)
        if found is not None and stands:
            point, estimates = found.point, found.estimates
        else:
            belief, has_failed = Belief.of(state, model, found, can_check), bool(state.checks) and found is None
            # Within the first design the model only guesses, so its optimum must be checked or left alone.
            is_trusted = (can_check or len(data) > 2 * state.dimension + 2) and not np.isnan(belief.widening).any()
            point, estimates = belief.optimum(solver, is_new=is_trusted and not has_failed)
        if (stands or not can_check) and (earlier := self._plainly_better(state, model, estimates, can_check)):
            return earlier
        return Answer(point, estimates, advice.outlook(state, model, Answer(point, estimates), found))

    def _reserve(self, state: State) -> int:
        """A search that has ended early gets its share of what it has spent."""
        whole = state.spent + state.budget - state.nfev
        if state.searched is not None:
            whole = min(whole, (state.spent - state.nfev + state.searched) / (1 - self.check_share))
        share = (
            math.ceil(min(self.check_share * whole, _CAP * self.check_share * math.sqrt(whole)) - 1e-9)
            if state.budget >= _FEWEST_TO_SPARE
            else 0
        )
        return max(share, self.needs_evaluation(state))

    def _last_finding(self, state: State, model: Posterior) -> Finding | None:
        return finding(state, model, state.checks[-1].point, self.doubt) if state.checks else None

    def _largest_surprises(self, state: State, model: Posterior) -> Array:
        """By how much each constraint was worse than expected, in the checks that have overruled the model."""
        surprises = np.zeros(model.n_outputs)
        for check in state.checks:
            if (found := finding(state, model, check.point, self.doubt)) is not None:
                surprises = np.fmax(surprises, (found.estimates.values - check.expected.values) * found.disagrees)
        return np.r_[0.0, surprises[1:]]

    def _plainly_better(self, state: State, model: Posterior, estimates: Estimates, can_check: bool) -> Answer | None:
        """The best evaluated design that is plainly safe, if the answer is plainly worse, or unsafe beyond repair."""
        data, noise = state.data, model.sampling_noise(state.region.centre) * widening(state, model)
        noises = noise / np.sqrt(data.sizes(state.n_samples))[:, None]
        values, errors = np.array(data.raw.values), np.fmax(data.raw.errors, noises) * ~model.is_exact
        if censored := list(data.censored):  # One row of those tells only a bound. It takes the model to know more.
            cells, known = np.ix_(model.rows, np.array(censored)), estimates_in_parts(model, data.points[model.rows])
            values[cells], errors[cells] = known.values[:, censored], known.errors[:, censored]
        is_unsafe = not can_check and _shortfall(state, estimates) > _UNSAFE
        if not is_unsafe:  # A safe answer is not traded for one that a surprise like the checks' could undo.
            errors = np.hypot(errors, self._largest_surprises(state, model))
        excesses = Equalities.of(state).excesses(Estimates(values, errors), estimates.errors * ~model.is_exact)
        luck = np.where(np.arange(len(data)), _LUCK, 1.0)  # The start was not picked for how it looks.
        # The model is less lucky than one row. Its word is enough where the alternative is an unsafe answer.
        margins = state.margin + np.outer(luck - 1, ~(np.isin(np.arange(model.n_outputs), censored) & is_unsafe))
        safe = np.flatnonzero((excesses + margins * errors <= 0)[:, 1:].all(axis=1))
        if not len(safe):
            return None
        row = safe[np.argmin(np.nan_to_num(values[safe, 0] + luck[safe] * errors[safe, 0], nan=np.inf))]
        is_better = values[row, 0] + (luck[row] + 1) * errors[row, 0] < estimates.values[0] - 2 * estimates.errors[0]
        if not (is_better or is_unsafe):
            return None
        return Answer(data.points[row], Estimates(values[row], errors[row]), advice.EARLIER_DESIGN)


def _should_move(state: State, found: Finding, can_check: bool) -> bool:
    """A move costs a wider margin, so a first round that may have been unlucky is repeated before it."""
    if not can_check:
        # Only news from the checks justifies an unchecked design, and a noise-free output should be evaluated.
        was_safe = _shortfall(state, state.checks[-1].expected) <= _UNSAFE
        may_move = found.disagrees.any() or (was_safe and found.estimates.errors.all())
        return bool(may_move) and _shortfall(state, found.estimates) > _UNSAFE
    rounds = [check for check in state.checks if np.array_equal(check.point, found.point)]
    may_be_chance = len(rounds) == 1 and len(rounds[0].rows) > 1 and 0 < found.odds.max() < _BEYOND_CHANCE
    return _shortfall(state, found.estimates) > _NEARLY_SAFE and not may_be_chance


def _shortfall(state: State, estimates: Estimates) -> float:
    """By how many errors the least safe constraint falls short of its margin."""
    values = Equalities.of(state).excesses(estimates)[1:]
    errors = np.nan_to_num(np.hypot(estimates.errors, state.data.shared_errors)[1:])
    scores: Array = np.divide(values, errors, out=np.where(values > 0, np.inf, -np.inf), where=errors > 0)
    return float(np.max(scores + state.margin, initial=-np.inf))
