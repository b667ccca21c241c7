"""The tables of a design note. One that has no rows is left out, and so is a column without entries."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from snowpac.problem import Evaluation
from snowpac.reporting import numbers
from snowpac.reporting.case import Case
from snowpac.reporting.findings import findings
from snowpac.reporting.verdict import counted, start_design
from snowpac.results.assessment import Assessment, properties, shown
from snowpac.results.validation import Validation, verdict

_MOST_REASONS, _MOST_PLACES, _MOST_DRIVERS = 20, 5, 6


class Cell(NamedTuple):
    text: str
    remark: str = ""
    """In small print below it."""
    bar: float | None = None
    """A share to draw beside it."""


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell | str]]) -> Table:
    cells = [[cell if isinstance(cell, Cell) else Cell(cell) for cell in row] for row in rows]
    filled = [i for i in range(len(headings)) if any(row[i].text for row in cells)]
    return Table([headings[i] for i in filled], [[row[i] for i in filled] for row in cells])


def named(case: Case, name: str) -> Cell:
    return Cell(name, case.note(name).description)


def values(case: Case, design: Iterable[Any]) -> list[str]:
    """With their units. Under noise, a variable is shown to 1e-4 of its size or of the range that was searched."""
    result, found = case.result, []
    is_rounded = result.errors.any() and not result.problem.is_assessment
    spans = np.ptp(result.history.x, axis=0) if len(result.history) else np.zeros(len(result.x))
    for i, (name, value, span) in enumerate(zip(result.design, design, spans, strict=True)):
        if not isinstance(value, str):
            is_free = is_rounded and span and value % 1 and i not in result.problem.names.choices
            digits = 5 + max(int(math.log10(abs(value) / span)), 0) if is_free else 10 if value % 1 else 15
            value = numbers.with_unit(numbers.plain(value, digits), case.note(name).unit)
        found.append(str(value))
    return found


def in_a_line(case: Case, design: dict[str, Any]) -> str:
    """In full, since it may differ from the result's in a late digit."""
    return ", ".join(
        f"{name} = {numbers.with_unit(shown(value, 8), case.note(name).unit)}" for name, value in design.items()
    )


def design(case: Case) -> Table:
    result, start, rows = case.result, start_design(case), []
    problem, chosen = result.problem, values(case, result.design.values())
    for i, (name, value) in enumerate(result.design.items()):
        low, high = problem.domain.design_lower[i], problem.domain.design_upper[i]
        sides = [side for side, end in (("lowest", low), ("highest", high)) if math.isclose(result.x[i], end)]
        remark = (
            properties(value) if isinstance(value, str) else "".join(f"the {s} allowed" for s in sides if low < high)
        )
        ends = [
            f"{word} {numbers.plain(end, 12)}" for word, end in (("from", low), ("up to", high)) if math.isfinite(end)
        ]
        allowed = " ".join(ends) or "any value"
        if entries := problem.names.choices.get(i):
            allowed = f"{len(entries)} choices" + f", {allowed}" * (not isinstance(value, str))
        elif problem.domain.integrality[i]:
            allowed = f"whole numbers {' '.join(ends)}"
        if problem.is_assessment:
            allowed, remark = "", properties(value)
        before = values(case, start)[i] if start else ""
        rows.append(
            (named(case, name), Cell(chosen[i], remark), before, "fixed" if allowed and low == high else allowed)
        )
    return table(("Variable", "This design", "Starting design", "Allowed"), rows)


def inputs(case: Case) -> Table:
    declared, rows = case.result.problem.inputs, []
    for name, (words, percentiles) in declared.summaries().items() if declared else ():
        note, median, span = case.note(name), "", ""
        if percentiles:
            low, middle, high = percentiles
            digits = (
                3 + max(int(math.log10(abs(middle) / (high - low))), 0)
                if middle and high > low
                else 3
                if high > low
                else 12
            )
            median, top = (numbers.with_unit(numbers.plain(each, digits), note.unit) for each in (middle, high))
            span = f"{numbers.plain(low, digits)} to {top}" * (high > low)
        rows.append((named(case, name), words or "not recorded", median, span, note.source or "not stated"))
    return table(("Input", "Distribution", "Median", "95% of values", "Source"), rows)


def constants(case: Case) -> Table:
    rows = []
    for name, value in case.study.get("constants", {}).items():
        text, note = value if isinstance(value, str) else numbers.plain(value, 12), case.note(name)
        rows.append((named(case, name), numbers.with_unit(text, note.unit), note.source))
    return table(("Constant", "Value", "Source"), rows)


def outputs(case: Case) -> Table:
    """Where each comes from, as far as a study says so."""
    reading, rows = case.study.get("reading", {}), []
    for name in dict.fromkeys([*(each.output for each in findings(case, case.result)), *reading]):
        note, way = case.note(name), reading.get(name, {})
        label = f", at “{way['label']}”" if way.get("label") else ""
        origin = (
            f"= {way['formula']}" if "formula" in way else f"read from {way['file']}{label}" if way.get("file") else ""
        )
        rows += [(named(case, name), note.unit, origin, note.source)] * bool(origin or any(note))
    return table(("Output", "Unit", "Origin", "Source"), rows)


def drivers(case: Case) -> Table:
    risk, rows = case.result.risk, list[Sequence[Cell | str]]()
    if risk is None:
        return table((), ())
    for found, shares, critical in zip(findings(case, case.result), risk.shares, risk.critical_inputs, strict=False):
        largest = [i for i in np.argsort(-shares, kind="stable")[:_MOST_DRIVERS] if shares[i] >= 0.005]
        for i in largest:
            name = risk.inputs[i]
            value = (
                "" if np.isnan(critical[i]) else numbers.with_unit(numbers.plain(critical[i], 3), case.note(name).unit)
            )
            rows.append(
                (found.subject if i == largest[0] else "", name, Cell(f"{shares[i]:.0%}", bar=shares[i]), value)
            )
    return table(("For", "Input", "Share", "Critical value"), rows)


def changes(case: Case) -> Table:
    if (gains := case.result.gains) is None:
        return table((), ())
    objective, *limited = findings(case, case.result)
    found = [(f"the scatter of {gain.name} were halved", gain) for gain in gains.inputs]
    for each, gain in zip(limited, gains.limits, strict=True):
        found += [(f"the limit on {each.subject} were {each.stated(gain.bound or 0.0)}", gain)]
    rows = [
        (text, objective.amount(gain.value, gain.error), gains.share(gain))
        for text, gain in sorted((each for each in found if gains.counts(each[1])), key=lambda each: -each[1].value)
    ]
    return table(("If", f"{objective.output} would improve by", "Share"), rows)


def designs(case: Case, others: Sequence[Assessment], labels: Sequence[str] = (), heading: str = "") -> Table:
    """Other designs, each with its objective and with the confidence in its weakest limit."""
    (own, *_), rows = findings(case, case.result), []
    for other, label in zip(others, labels or [""] * len(others), strict=True):
        objective, *limited = findings(case, other)
        if not math.isfinite(objective.value):
            rows.append((label, "no result", *[""] * (2 + len(other.x))))
            continue
        base, change = abs(own.value + own.allowance), objective.value - own.value
        is_telling = base > 10 * own.error and abs(change) > 2 * math.hypot(own.error, objective.error)
        weakest = min((each.holds for each in limited), default=math.nan)
        sure = "" if math.isnan(weakest) else numbers.confidence(weakest)
        chosen = values(case, other.design.values())
        rows.append((label, objective.estimate, f"{change / base:+.1%}" if is_telling else "", *chosen, sure))
    return table((heading, own.output, "Against this design", *case.result.design, "Limits met, confidence"), rows)


def trade_off(case: Case) -> Table:
    if (curve := case.trade_off) is None:
        return table((), ())
    varied = [[findings(case, result)[i + 1] for i in curve.varied] for result in curve.results]
    labels = [
        ", ".join(each.demand for each in found) or f"{level:g}"
        for found, level in zip(varied, curve.levels, strict=True)
    ]
    labels = [
        label + f" ({result.status})" * (not result.success)
        for label, result in zip(labels, curve.results, strict=True)
    ]
    return designs(
        case,
        curve.results,
        labels,
        f"Limit on {', '.join(each.subject for each in varied[0])}" if varied[0] else "Level",
    )


def check(case: Case, found: Validation) -> Table:
    rows = []
    for each, runs in zip(findings(case, found), (None, *found.runs_to_decide), strict=True):
        if each.limit is None:
            rows.append((each.subject, "", each.estimate, Cell("")))
        else:
            judged = Cell(verdict(each.holds), f"about {runs:,} runs would decide it" if runs else "")
            rows.append((each.subject, each.demand, each.estimate, judged))
    if found.any_failure is not None and not found.problem.limits_any_failure:
        rows.append(("the probability of any failure", "", numbers.chance(*found.any_failure), Cell("")))
    return table(("Quantity", "Limit", "Estimate", "Verdict"), rows)


def record(case: Case) -> Iterator[tuple[str, str]]:
    """What was run."""
    result, study, problem = case.result, case.study, case.result.problem
    if case.simulator:
        yield "Simulator", case.simulator
    if study:
        yield "Command", " ".join([study.get("program", {}).get("name", "…"), *study["arguments"]])
    if digests := study.get("templates", {}) | study.get("files", {}):
        yield "Checksums", "; ".join(f"{name}: {digest}" for name, digest in digests.items())
    samples = f", with {counted(result.total_samples, 'sample')} in all" * (result.total_samples > result.nfev)
    yield "The study", f"{counted(result.nfev, problem.sampling.unit)}{samples}; {result.n_failures or 'none'} failed"
    if earlier := len(case.header.get("warm_start", ())):
        yield "Reused by the study", counted(earlier, f"earlier {problem.sampling.unit}")
    if runs := getattr(case.start, "total_samples", 0):
        yield "The starting design", counted(runs, "run")
    if case.trade_off is not None:
        yield "The trade-off", counted(case.trade_off.total_samples, "run")
    for name, found, _ in case.checks:
        done = (
            "unfinished"
            if found is None
            else f"{counted(found.total_samples, 'run')}; {found.n_failures or 'none'} failed"
        )
        yield f"Check {name}", done
    if case.files:
        journal = case.files[-1].name
        yield (
            "Record of all runs",
            f"{journal}, by snowpac {case.header['snowpac']} with the seed {case.header['seed']}",
        )
    yield "The solver's remarks", result.message


def failures(case: Case) -> Iterator[tuple[str, Table, str]]:
    """By the first line of their reason, as a program's further lines name its point and its folder."""
    result, groups = case.result, defaultdict[str, list[Evaluation]](list)
    for evaluation in result.history:
        if evaluation.failure is not None:
            groups[evaluation.failure.partition("\n")[0].partition("; see ")[0][:300]].append(evaluation)
    problem = result.problem
    chosen = problem.inputs.names if problem.inputs and problem.n_samples == 1 else ()
    for reason, failed in sorted(groups.items(), key=lambda group: -len(group[1]))[:_MOST_REASONS]:
        rows = [
            (
                str(e.index),
                *values(case, problem.names.labelled(e.x)),
                *map(numbers.plain, e.inputs[0] if chosen and e.inputs is not None else [math.nan] * len(chosen)),
                str(e.seed),
            )
            for e in failed[:_MOST_PLACES]
        ]
        whole = failed[0].failure or ""
        yield (
            f"{len(failed)} × {reason}",
            table(("Number", *result.design, *chosen, "Seed"), rows),
            whole[:5000] * (whole != reason),
        )
