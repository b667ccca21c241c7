"""Adds to a result what the searches that did not win have found."""

from collections import Counter

from attrs import evolve

from snowpac.optimizer.searches import Fate, Searches
from snowpac.results.result import Result
from snowpac.runs.conclusion import assess
from snowpac.state import Status

_ANEW = "Noise hid which search was best, so the chosen one began anew, and this result rests on its later evaluations."
_AFIELD = "The search came to a plateau, so another was started further afield."


def with_other_optima(result: Result, searches: Searches, has_starts: bool) -> Result:
    if len(searches.searches) == 1:
        return result
    lost = [search for search in searches.searches if search.fate is not None]
    found = [assess(s.loop.parts, s.state, s.answer) for s in lost if s.fate is Fate.WORSE and s.answer is not None]
    sign = -1 if result.problem.maximize else 1
    found.sort(key=lambda optimum: (bool((optimum.constraint_probabilities < 0.45).any()), sign * optimum.fun))
    fates = ", ".join(f"{count} {fate.value}" for fate, count in Counter(s.fate for s in lost if s.fate).items())
    notes = [f"Of {len(searches.searches)} searches, {fates}." * bool(fates) if has_starts else _AFIELD]
    message = result.message.replace(Status.CONVERGED.advice, "No step promises a further gain.")
    return evolve(
        result, other_optima=tuple(found), message=" ".join(filter(None, [message, *notes, _ANEW * searches.was_close]))
    )
