"""What the numbers of a check do not say: how failed runs count, and what stands in the way of a verdict."""

from collections.abc import Iterator

import numpy as np

from snowpac.problem import Problem
from snowpac.results.short_tables import short_table_notes
from snowpac.validation.any_limit import any_failure
from snowpac.validation.findings import Finding


def notes(problem: Problem, findings: list[Finding], first_failure: str | None) -> Iterator[str]:
    """`findings` has the objective's and then each limit's."""
    if not findings[0].sample.works.all():
        yield from _on_failed_runs(problem, findings, first_failure)
    if zeros := _named(problem, [each for each in findings if each.constant == 0]):
        yield f"Every run gave 0 for {zeros}, which does not bound the size of a rare loss. Limit its Chance instead."
    if constants := _named(problem, [each for each in findings if each.constant]):
        yield f"No run has moved {constants}. If a rare event can, limit the Chance of that event too."
    yield from short_table_notes(problem)


def _on_failed_runs(problem: Problem, findings: list[Finding], first_failure: str | None) -> Iterator[str]:
    works = findings[0].sample.works
    rule = ", and count as beyond every limit on a chance or a tail" * findings[0].crashes_fail
    yield f"{np.count_nonzero(~works)} of the {len(works)} runs gave no outputs{rule}. The first: {first_failure}"
    chances = [(f"{_named(problem, [each])} is beyond its threshold", each.exceedances) for each in findings]
    if (without := any_failure(findings[1:], works)) and (with_them := any_failure(findings[1:], works | True)):
        chances.append(("Any limit fails", (without.value, with_them.value)))
    for event, (low, high) in chances:
        if high >= 0:
            yield f"{event} with a probability of {low:.2g} without the failed runs, and of {high:.2g} with them."
    if waiting := _named(problem, [each for each in findings[1:] if each.is_undecided_by_failures]):
        advice = "" if problem.crashes_fail else ' If they mean a failed design, say so with on_error="fail".'
        advice += " Only a limit on a chance or a tail can count them." * all(f.threshold is None for f in findings)
        yield f"Whether the limit on {waiting} holds depends on what the failed runs would have given.{advice}"


def _named(problem: Problem, findings: list[Finding]) -> str:
    return " and ".join(dict.fromkeys(problem.names.output(finding.column) for finding in findings))
