"""A run as one HTML page that needs no other file."""

import base64
import io
import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib import resources
from typing import Any

import numpy as np

from snowpac._version import __version__
from snowpac.measures import Equality
from snowpac.plots._path import path
from snowpac.plots._series import noise, outputs, radius
from snowpac.problem import Evaluation
from snowpac.results.assessment import ANY_FAILURE, Assessment, properties, shown, with_error
from snowpac.results.result import Result
from snowpac.results.validation import Validation, judgement
from snowpac.state import Status

Checks = Sequence[tuple[str, Validation | None]]
"""Each with its title. One that has not come to its end has no result."""

_MOODS = {"confirmed": "good", "undecided": "doubtful", "broken": "bad"}
_ON_OTHER_OPTIMA = "Searches from other starts came to rest here. They were dropped early, so they are less precise."
_ON_RUNNERS_UP = "The best safe designs with other entries of the catalogues. They are known less well than the answer."
_MOST_REASONS, _MOST_PLACES = 20, 5
_MOST_VECTOR_POINTS = 500
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CAPTIONS = {
    outputs: "The objective and each constraint over the run. The line is the estimate at the current design.",
    path: "Where the run searched, in the plane of two variables. A blank area is not known to be feasible.",
    radius: "The size of the region in which the solver trusted its model, and what became of each step.",
    noise: "The standard error of one evaluation, and what is left after pooling its neighbours.",
}


class _Html(str):
    """Markup. Any other string is text, and is escaped where it is put in."""


def _tag(name: str, /, *children: Any, **attributes: str) -> _Html:
    opening = "".join(f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    if name in ("img", "meta"):
        return _Html(f"<{name}{opening}>")
    inside = "".join(child if isinstance(child, _Html) else escape(str(child)) for child in children)
    return _Html(f"<{name}{opening}>{inside}</{name}>")


def _table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> _Html:
    head = _tag("thead", _tag("tr", *(_tag("th", heading, scope="col") for heading in headings)))
    body = [_tag("tr", _tag("th", first, scope="row"), *(_tag("td", cell) for cell in rest)) for first, *rest in rows]
    return _tag("div", _tag("table", head, _tag("tbody", *body)), class_="table")


def _number(value: float, error: float) -> _Html:
    return _tag("span", with_error(value, error), class_="number")


def _note(text: str) -> _Html:
    return _tag("p", text, class_="note")


def page(result: Result, title: str, max_evaluations: int | None, has_plots: bool = True, checks: Checks = ()) -> str:
    has_design = math.isfinite(result.fun)
    sections = {
        "Design": _design(result) if has_design else (),
        "Limits": _limits(result) if has_design else (),
        "Checks on fresh runs": _checks(result, checks),
        "Runners-up": _others(result, result.runners_up, _ON_RUNNERS_UP),
        "Other optima": _others(result, result.other_optima, _ON_OTHER_OPTIMA),
        "Inputs that matter": _inputs(result) if has_design else (),
        "Failures": _failures(result),
        "Plots": _plots(result) if has_plots else [_note('The plots need matplotlib: install "snowpac[plot]".')],
    }
    filled = {heading: content for heading, parts in sections.items() if (content := [*parts])}
    head = _tag(
        "head",
        _tag("meta", charset="utf-8"),
        _tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        _tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("title", title),
        _tag("style", _Html((resources.files("snowpac.plots") / "page.css").read_text("utf-8"))),
    )
    body = _tag(
        "body",
        _tag("header", _tag("h1", title), *_summary(result, max_evaluations)),
        *(_tag("section", _tag("h2", heading), *content) for heading, content in filled.items()),
        _tag("footer", f"Written by snowpac {__version__}."),
    )
    return f"<!DOCTYPE html>\n{_tag('html', head, body, lang='en')}\n"


def _summary(result: Result, max_evaluations: int | None) -> Iterator[_Html]:
    mood = "good" if result.success else "doubtful" if result.status is Status.RUNNING else "bad"
    n_samples = 1 if result.problem.chooses_counts else result.problem.n_samples
    size = f" Each has {n_samples} samples." * (n_samples > 1)
    status = _tag("span", str(result.status).capitalize(), class_=f"badge {mood}")
    yield _tag("p", status, f" after {result.spent(max_evaluations)}.{size}")
    yield _tag("p", result.message, class_="message")


def _design(result: Result) -> Iterator[_Html]:
    problem, n = result.problem, len(result.x)
    columns = result.x, problem.x0, problem.domain.design_lower[:n], problem.domain.design_upper[:n]
    rows, (labels, firsts) = list[Sequence[Any]](), map(problem.names.labelled, (result.x, problem.x0))
    for i, (value, start, lower, upper) in enumerate(zip(*columns, strict=True)):
        if problem.names.rows(i):
            rows.append(
                (problem.names.variable(i), _tag("strong", labels[i]), firsts[i], "", "", properties(labels[i]))
            )
            continue
        sides = [side for side, bound in (("lower", lower), ("upper", upper)) if math.isclose(value, bound)]
        remark = "fixed" if lower == upper else f"at its {sides[0]} bound" if sides else ""
        given = (f"{number:.8g}" if math.isfinite(number) else "none" for number in (start, lower, upper))
        rows.append((problem.names.variable(i), _tag("strong", f"{value:.8g}"), *given, remark))
    yield _table(("Variable", "Value", "Start", "Lower bound", "Upper bound", ""), rows)
    estimate = _tag("strong", with_error(result.fun, result.fun_error))
    yield _table(("Objective", "Estimate", "Aim"), [(problem.names.output(0), estimate, problem.aim)])
    if result.risk is not None and (chance := result.risk.crash_probability):
        warning = _tag("span", "Failed runs", class_="badge doubtful")
        yield _tag("p", warning, f" A run at this design gives no outputs with a probability of {chance:.2g}.")
    yield _note("A number after ± is one standard error. It does not cover the simulator's own bias.")


def _limits(result: Result) -> Iterator[_Html]:
    limits, rows = result.problem.limits or (), []
    columns = limits, result.constraints, result.constraint_errors, result.constraint_probabilities
    for j, (limit, value, error, probability) in enumerate(zip(*columns, strict=True), 1):
        margin = limit.bound - value if limit.is_upper else value - limit.bound
        margin = limit.leeway - abs(margin) if isinstance(limit, Equality) else margin
        share = _tag("small", f"{margin / abs(limit.bound):.1%} of the limit") if limit.bound else ""
        asked = _tag("span", repr(limit), _tag("small", limit.in_words))
        measured = _number(value, error), _tag("span", _number(margin, error), share)
        rows.append((result.problem.names.output(j), asked, *measured, _certainty(probability, error)))
    if rows:
        yield _table(("Output", "Limit", "Estimate", "Margin", "Probability that it holds"), rows)
        yield from _any_failure(result)
        yield _note(
            "The margin is the distance from the estimate to the limit, and is negative if the limit is broken. "
            "The probability says how sure the run is that the limit holds, given the estimate's error. "
            "It is not the share of single outcomes that pass."
        )


def _any_failure(found: Assessment) -> Iterator[_Html]:
    if found.any_failure is not None:
        yield _tag("p", f"{ANY_FAILURE.capitalize()} is ", _tag("strong", with_error(*found.any_failure)), ".")


def _checks(result: Result, checks: Checks) -> Iterator[_Html]:
    for title, found in checks:
        yield _tag("h3", title)
        if found is None:
            yield _tag("p", "It has not come to its end. The command that began it goes on from its finished runs.")
            continue
        design = ", ".join(f"{name} = {shown(value, 8)}" for name, value in found.design.items())
        where = "the design above" if found.design == result.design else f"another design: {design}"
        yield _tag("p", f"{found.total_samples} run(s) at {where}.")
        names = found.problem.names
        rows = [(names.output(0), repr(found.problem.objective), _number(found.fun, found.fun_error), "")]
        for i, (limit, verdict) in enumerate(zip(found.problem.limits or (), found.verdicts, strict=True)):
            badge = _tag("span", verdict, class_=f"badge {_MOODS[verdict]}")
            said = _tag("span", badge, _tag("small", judgement(found, i).partition(": ")[2]))
            estimate = _number(found.constraints[i], found.constraint_errors[i])
            rows.append((names.output(i + 1), repr(limit), estimate, said))
        yield _table(("Output", "Measure", "Estimate", "Verdict"), rows)
        yield from _any_failure(found)
        yield from map(_note, found.notes)


def _others(result: Result, others: Sequence[Assessment], note: str) -> Iterator[_Html]:
    rows = []
    for optimum in others:
        broken = [result.problem.names.output(j) for j, p in enumerate(optimum.constraint_probabilities, 1) if p < 0.45]
        values = (shown(value, 5) for value in optimum.design.values())
        rows.append((_number(optimum.fun, optimum.fun_error), *values, f"breaks {', '.join(broken)}" * bool(broken)))
    if rows:
        yield _table((result.problem.names.output(0), *result.design, ""), rows)
        yield _note(note)


def _certainty(probability: float, error: float) -> _Html:
    if math.isnan(probability) or math.isnan(error):
        return _tag("span", "unknown", class_="badge doubtful")
    mood = "good" if probability >= 0.9 else "doubtful" if probability >= 0.45 else "bad"
    if error == 0:
        return _tag("span", "met" if probability else "broken", class_=f"badge {mood}")
    text = "over 99.9%" if probability > 0.999 else "under 0.1%" if probability < 0.001 else f"{probability:.1%}"
    return _tag("span", text, class_=f"badge {mood}")


def _inputs(result: Result) -> Iterator[_Html]:
    if (risk := result.risk) is None:
        reason = (
            "The run has no model of its uncertain inputs."
            if result.problem.inputs
            else "The run declares no uncertain inputs."
        )
        yield _note(f"{reason} So it cannot tell what drives the scatter of the outputs.")
        return
    rows, above = [], None
    for output, name, share, value in risk.rows():
        bar = _tag("span", _tag("span", style=f"width: {share}"), class_="bar")
        rows.append((output if output != above else "", name, _tag("span", bar, share, class_="number"), value))
        above = output
    yield _table(("Output", "Input", "Share of the variance", "Value in the most likely failure"), rows)
    yield _note(
        "Each share is taken at this design, among the outcomes that the output's measure looks at. The last column "
        "holds the most likely inputs at which the output reaches that tail; a mean has none."
    )


def _failures(result: Result) -> Iterator[_Html]:
    """By the first line of their reason, as a program's further lines name its point and its folder."""
    groups: dict[str, list[Evaluation]] = defaultdict(list)
    for evaluation in result.history:
        if evaluation.failure is not None:
            groups[evaluation.failure.partition("\n")[0].partition("; see ")[0][:300]].append(evaluation)
    if not groups:
        yield _tag("p", "No evaluation has failed.")
        return
    yield _tag("p", f"{result.n_failures} of {result.nfev} evaluations failed, and gave the solver no values.")
    inputs = result.problem.inputs
    names = [*result.design, *(inputs.names if inputs and result.problem.n_samples == 1 else ())]
    by_count = sorted(groups.items(), key=lambda group: -len(group[1]))
    for reason, failed in by_count[:_MOST_REASONS]:
        rows = [(e.index, *(shown(value, 6) for value in _place(result, e)), e.seed) for e in failed[:_MOST_PLACES]]
        yield _tag("h3", f"{len(failed)} × {reason}")
        yield _table(("Evaluation", *names, "Seed"), rows)
        if len(failed) > len(rows):
            yield _note(f"And {len(failed) - len(rows)} more.")
        if (text := failed[0].failure or "") != reason:
            yield _tag("details", _tag("summary", "The first one's whole message"), _tag("pre", text[:5000]))
    if len(by_count) > _MOST_REASONS:
        yield _note(f"There are {len(by_count) - _MOST_REASONS} more reasons. snowpac show --format csv lists all.")


def _place(result: Result, evaluation: Evaluation) -> list[Any]:
    """The design, and the inputs if it was a single run."""
    inputs = evaluation.inputs
    return [
        *result.problem.names.labelled(evaluation.x),
        *(inputs[0] if inputs is not None and len(inputs) == 1 else ()),
    ]


def _plots(result: Result) -> Iterator[_Html]:
    if result.history.failed.all():
        return
    has_plane = np.count_nonzero(np.ptp(result.history.x, axis=0)) > 1
    has_noise = any((iterate.raw_errors > 0).any() for iterate in result.history.iterates)
    has_steps = len(result.history.iterates) > 1 and not result.problem.is_assessment
    is_telling = {path: has_plane, noise: has_noise, radius: has_steps}
    for draw, caption in _CAPTIONS.items():
        if is_telling.get(draw, True):
            picture = _tag("img", src=_as_address(draw(result)), alt=f"Plot: {draw.__name__}")
            yield _tag("figure", picture, _tag("figcaption", caption))


def _as_address(figure: Any) -> str:
    """As SVG whose text stays text, so that the reader's own fonts show a name in any script."""
    import matplotlib
    from matplotlib import pyplot

    for line in (line for panel in figure.axes for line in panel.lines):
        line.set_rasterized(len(line.get_xdata()) > _MOST_VECTOR_POINTS)
    with io.BytesIO() as stream, matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(stream, format="svg", dpi=150, metadata={"Date": None})
        pyplot.close(figure)
        return f"data:image/svg+xml;base64,{base64.b64encode(stream.getvalue()).decode()}"
