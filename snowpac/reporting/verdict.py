"""The sentences that a design note opens with."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve

from snowpac.reporting import numbers
from snowpac.reporting.case import Case
from snowpac.reporting.findings import Finding, findings
from snowpac.results.assessment import Assessment
from snowpac.results.validation import verdict
from snowpac.state import Status

_LIKELY, _UNLIKELY = 0.9, 0.45
"""An optimized design sits at the confidence that was asked for, which is 0.95 by default and at least 0.5."""
MOODS = {"confirmed": "good", "met": "good", "broken": "bad", "likely broken": "bad"}


class Statement(NamedTuple):
    badge: str
    claim: str
    grounds: Sequence[str] = ()


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def headline(case: Case) -> tuple[str, str]:
    """A mood, and the answer to the question whether the design will do."""
    result, badges = case.result, [each.badge for each in limits(case)]
    if not math.isfinite(result.fun):
        return "bad", f"There is no result{' yet' * (result.status is Status.RUNNING)}."
    every = {1: "its limit", 2: "both limits"}.get(len(badges), f"all {len(badges)} limits")
    which, is_checked = every if len(badges) == 1 else f"{{}} of its {len(badges)} limits", bool(case.own_checks)
    if broken := badges.count("broken") + badges.count("likely broken"):
        mood, text = "bad", f"The design {'breaks' if 'broken' in badges else 'likely breaks'} {which.format(broken)}."
    elif not badges:
        mood, text = "plain", "No limits were set for this design."
    elif {*badges} == {"confirmed"}:
        mood, text = "good", f"The design meets {every}, and an independent check confirms it."
    elif doubtful := badges.count("in doubt"):
        mood, text = "doubtful", f"It is in doubt whether the design meets {which.format(doubtful)}."
    else:
        check = (
            "An independent check neither confirms nor refutes it." if is_checked else "No independent check was made."
        )
        is_sure = {*badges} <= {"met", "confirmed"}
        mood, text = (
            "good" if is_sure else "doubtful",
            f"The design {'meets' if is_sure else 'likely meets'} {every}. {check}",
        )
    if result.success or result.status is Status.INFEASIBLE:
        return mood, text
    return "bad" if mood == "bad" else "doubtful", f"The study has not come to its end ({result.status}). {text}"


def limits(case: Case) -> list[Statement]:
    """A check outweighs the study's own estimate, and any check that finds a limit broken outweighs the others."""
    statements, checks = [], [(check, findings(case, check)) for check in case.own_checks]
    for own in (each for each in findings(case, case.result) if each.limit is not None):
        checked = [(check, found) for check, theirs in checks if (found := own.among(theirs))]
        verdicts = [verdict(found.holds) for _, found in checked]
        if "broken" in verdicts or verdicts[:1] == ["confirmed"]:
            badge = "broken" if "broken" in verdicts else "confirmed"
        elif own.is_certain and not checked:
            badge = "met" if own.holds else "broken"
        elif own.holds >= _LIKELY and not any(found.holds < _UNLIKELY for _, found in checked):
            badge = "likely met"
        else:
            badge = "likely broken" if own.holds < _UNLIKELY else "in doubt"
        grounds = [f"The study finds {_found(own)}."]
        grounds += [
            f"A check on {counted(c.total_samples, 'fresh run')} finds {_found(found)}." for c, found in checked
        ]
        grounds += ["No check has covered this limit."] * bool(checks and not checked)
        statements.append(Statement(badge, f"{_opening(own)} must be {own.demand}.", grounds))
    return statements


def measures(case: Case) -> Iterator[str]:
    """Those that have no limit, and for an optimization what it gains."""
    for own in (each for each in findings(case, case.result) if each.limit is None):
        checked = [found for check in case.own_checks if (found := own.among(findings(case, check)))]
        text = f"{_opening(own)} is {own.estimate}{_odds(own)}."
        again = (
            f"The check finds {each.estimate} for this design."
            for each in checked[:1]
            if own.scatters or not math.isclose(each.value, own.value, rel_tol=1e-4)
        )
        yield " ".join([text, *_gain(case, own), *again])
    if case.start is not None:
        yield from _limits_at_start(case, findings(case, case.start))


def any_failure(case: Case) -> Iterator[str]:
    result = case.result
    if len(result.problem.limit_states) < 2 or result.problem.limits_any_failure:
        return
    found = [("the study", result), *(("the check", check) for check in case.own_checks[:1])]
    said = [
        f"{numbers.chance(*each.any_failure)}{numbers.odds(*each.any_failure)} by {who}"
        for who, each in found
        if each.any_failure is not None and _events(each) == _events(result)
    ]
    events = " or ".join(
        f"{found.output} is {'above' if state.sign > 0 else 'below'} {found.level(state.level)}"
        for found in findings(case, result)
        if (state := result.problem.limit_states.get(found.column))
    )
    is_brief = len(result.problem.limit_states) <= 3
    answer = f"is {', and '.join(said)}" if said else "was not estimated"
    yield f"The probability of any failure{f', which is that {events},' * is_brief} {answer}."


def cautions(case: Case) -> Iterator[str]:
    """What the reader must know before relying on the rest."""
    result = case.result
    if not case.own_checks:
        others = " The checks at the end of this note are of something else, or unfinished." * bool(case.checks)
        basis = "a statistical model of the simulator's runs" if result.errors.any() else "the study's own runs"
        yield f"No independent check of this design was made, so these figures rest on {basis} alone.{others}"
    else:
        yield "A check runs the simulator afresh at this design, and uses none of the study's runs or models."
        yield from dict.fromkeys(note for check in case.own_checks for note in check.notes)
    if result.n_failures:
        yield f"{result.n_failures} of the study's {counted(result.nfev, result.problem.sampling.unit)} gave no result."
    if result.risk is not None and (crash := result.risk.crash_probability):
        about = numbers.share(float(f"{crash:.2g}"))
        yield f"At this design the simulator gives no result with a probability of about {about}."


def counted(count: int, unit: str) -> str:
    return f"{count:,} {unit}{'s' * (count != 1)}"


def start_design(case: Case) -> list[object] | None:
    """That which the design is compared with."""
    problem = case.result.problem
    if case.start is None and problem.is_assessment:
        return None
    return problem.names.labelled(problem.x(problem.start) if case.start is None else case.start.x)


def _gain(case: Case, own: Finding) -> Iterator[str]:
    problem, before = case.result.problem, _at_start(case, own)
    if before is None:
        yield from ["The starting design was not assessed, so the gain is not known."] * (not problem.is_assessment)
        return
    change, error = own.value - before.value, math.hypot(own.error, before.error) if own.scatters else 0.0
    if abs(change) <= 2 * math.hypot(own.error, before.error):
        yield f"It cannot be told from that of the starting design, {before.estimate}."
        return
    base = abs(before.value + own.allowance)
    is_telling = not own.is_chance and base > 10 * before.error and before.value * own.value > 0
    digits = 1 if is_telling and (error < 0.003 * base or abs(change) < 0.01 * base) else 0
    part = f" ({abs(change) / base:.{digits}%})" if is_telling else ""
    way = "more" if change > 0 else "less"
    yield f"That is {own.amount(abs(change), error)}{part} {way} than the starting design's {before.estimate}."


def _at_start(case: Case, own: Finding) -> Finding | None:
    """From a study of that design, or else from this one's evaluations there or its emulator."""
    if case.start is not None:
        return own.among(findings(case, case.start))
    problem = case.result.problem
    if problem.is_assessment:
        return None
    if own.scatters and not problem.sampling.judges_design:
        guess = case.result.gains and case.result.gains.start
        return evolve(own, value=guess.value, error=guess.error) if guess and np.isfinite(guess).all() else None
    there = [
        e for e in case.result.history if e.failure is None and np.allclose(e.x, problem.x(problem.start), 1e-12, 0)
    ]
    if (largest := max(there, key=lambda e: e.n_samples, default=None)) is None:
        return None
    assert largest.values is not None and largest.errors is not None
    error = float(largest.errors[0]) if own.scatters else 0.0
    return evolve(own, value=float(largest.values[0]), error=error) if math.isfinite(error) else None


def _limits_at_start(case: Case, theirs: list[Finding]) -> Iterator[str]:
    assert case.start is not None
    if not case.has_same_inputs(case.start):
        yield "The starting design was assessed with other inputs, so the two may not be comparable."
    pairs = [(own, own.among(theirs)) for own in findings(case, case.result) if own.limit is not None]
    if broken := [f"{own.subject} is {old.estimate}" for own, old in pairs if old and old.holds < _UNLIKELY]:
        yield f"The starting design does not meet the limits: there {listed(broken)}."
    elif pairs and all(old and old.holds >= _LIKELY for _, old in pairs):
        yield "The starting design was assessed too, and meets the limits."


def _events(found: Assessment) -> list[tuple[float, float, bool]]:
    return sorted(found.problem.limit_states.values())


def _opening(found: Finding) -> str:
    """A name keeps its letter case."""
    return f"T{found.subject[1:]}" if found.subject != found.output else f"The value of {found.output}"


def _odds(found: Finding) -> str:
    return numbers.odds(found.value + found.allowance, found.error) if found.is_chance else ""


def _found(found: Finding) -> str:
    text = found.estimate + _odds(found)
    if found.is_certain:
        return text
    if math.isnan(found.holds) or found.holds == 0.5:
        return f"{text}, and cannot tell whether the limit is met"
    return f"{text}, so the limit is met with a confidence of {numbers.confidence(found.holds)}"
