"""All that a design note rests on."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from attrs import Factory, evolve, frozen

from snowpac._checks import suggestion
from snowpac.plots._insight import scattering
from snowpac.results.assessment import Assessment
from snowpac.results.result import Result
from snowpac.results.trade_off import TradeOff
from snowpac.results.validation import Validation
from snowpac.runs.journal.file import Record
from snowpac.runs.journal.loading import read
from snowpac.study.assessments import or_latest_assessment, read_assessments, study_journal_of
from snowpac.study.checks import Check, read_checks
from snowpac.study.identity import changes
from snowpac.study.notes import Note
from snowpac.study.study import find_journal
from snowpac.study.trade_off import stored_trade_off


@frozen(eq=False, slots=False)
class Case:
    result: Result
    title: str = "Design note"
    checks: Sequence[Check] = ()
    start: Assessment | None = None
    """A study of its own of the design to compare with."""
    trade_off: TradeOff | None = None
    notes: Mapping[str, Note] = Factory(dict)
    simulator: str = ""
    header: Record = Factory(dict)
    """The journal's, if there is one."""
    files: Sequence[Path] = ()
    """Those that it was read from, with the one that names the page first and the result's journal last."""

    @property
    def study(self) -> Record:
        return self.header.get("study") or {}

    @cached_property
    def scatters(self) -> dict[str, bool]:
        """By output, whether the inputs move it at the design, if an emulator tells."""
        if (insight := self.result.insight) is None:
            return {}
        return dict.fromkeys(insight.distributions.outputs, False) | dict.fromkeys(scattering(insight).outputs, True)

    @cached_property
    def own_checks(self) -> list[Validation]:
        """The finished checks of this very design and model, the largest first."""
        own = [check.found for check in self.checks if check.found is not None and not self.differences(check)]
        return sorted(own, key=lambda found: -found.total_samples)

    def differences(self, check: Check) -> list[str]:
        """What keeps a check from speaking for the result."""
        assert check.found is not None
        differs = {
            "another design": not is_same_design(check.found, self.result),
            "another simulator": check.has_other_simulator,
            "other inputs": not self.has_same_inputs(check.found),
        }
        return [what for what, is_so in differs.items() if is_so]

    def has_same_inputs(self, other: Assessment) -> bool:
        """As far as both tell. A journal of an earlier release has only the names."""
        declared = self.result.problem.inputs, other.problem.inputs
        ours, theirs = ([*each.summaries().values()] if each else [] for each in declared)
        pairs = zip(ours, theirs, strict=False)
        return len(ours) == len(theirs) and all(a.agrees_with(b) for a, b in pairs if a.words and b.words)

    def note(self, name: str) -> Note:
        return self.notes.get(name, Note())

    def amended(
        self, title: str | None, checks: Any, start: Any, trade_off: Any, notes: Any, simulator: str | None
    ) -> "Case":
        """With what a caller adds."""
        for keyword, given, kind, maker in (
            *(("checks", check, Validation, "validate") for check in checks),
            ("start", start, Assessment | None, "assess or validate"),
            ("trade_off", trade_off, TradeOff | None, "trade_off"),
        ):
            if not isinstance(given, kind):  # type: ignore[arg-type]
                raise TypeError(f"{keyword} takes what {maker} returns, found {type(given).__name__}.")
        if start is not None and len(start.x) != len(self.result.x):
            raise ValueError(f"start has {len(start.x)} variable(s), and the result has {len(self.result.x)}.")
        added = (Check(str(number), found) for number, found in enumerate(checks, len(self.checks) + 1))
        return evolve(
            self,
            title=title or self.title,
            checks=[*self.checks, *added],
            start=start or self.start,
            trade_off=trade_off or self.trade_off,
            notes={**self.notes, **{name: self._note_of(name, given) for name, given in (notes or {}).items()}},
            simulator=simulator or self.simulator,
        )

    def _note_of(self, name: str, given: Any) -> Note:
        problem = self.result.problem
        outputs = map(problem.names.output, range(len(problem.measures)))
        names = [*self.result.design, *(problem.inputs.names if problem.inputs else ()), *outputs, *self.notes]
        if name not in names:
            raise ValueError(f"notes has {name!r}, which is no variable, input or output. {suggestion(name, names)}")
        if not isinstance(given, Mapping) or not {*given} <= {*Note._fields}:
            raise TypeError(f"The note on {name!r} must be a dict of {', '.join(Note._fields)}, found {given!r}.")
        return self.note(name)._replace(**{key: str(text) for key, text in given.items()})


def read_case(source: Any) -> Case:
    """From a journal or a study file."""
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"Expected a Result, or the path of a journal or a study, found {type(source).__name__}.")
    named = find_journal(source := Path(source))
    journal, of_study = or_latest_assessment(named), study_journal_of(named)
    if journal != source and not journal.exists():
        raise ValueError(f"{source} has not been run: there is no {journal}.")
    result, contents = read(journal)
    study = contents.header.get("study") or {}
    return Case(
        result,
        title=of_study.resolve().parent.name if of_study.stem == "study" else of_study.stem,
        checks=[*read_checks(of_study, study or None)],
        start=_assessed_start(of_study, result, study),
        trade_off=None if result.problem.is_assessment else stored_trade_off(journal),
        notes={name: Note(**note) for name, note in study.get("notes", {}).items()},
        simulator=study.get("program", {}).get("description", ""),
        header=contents.header,
        files=(named, source, journal),
    )


def _assessed_start(journal: Path, result: Result, study: Record) -> Assessment | None:
    """The latest assessment of the design that the study's optimization began with, if that is another design."""
    assessments = [*read_assessments(journal)]
    if not (study and assessments and journal.exists()):
        return None
    problem = (read(journal)[0] if result.problem.is_assessment else result).problem
    start = problem.names.labelled(problem.x(problem.start))
    for _, found, contents in reversed(assessments):
        # A formula that could be applied anew to its runs has not been, so it must be the same too.
        is_alike = not changes(study, contents.header["study"] | {"recomputed": []})
        if is_alike and found.success and [*found.design.values()] == start and not is_same_design(found, result):
            return found
    return None


def is_same_design(one: Assessment, other: Assessment) -> bool:
    """A catalogue's rows may have moved, and a check from Python may know them by position alone."""
    if one.problem.names.choices and other.problem.names.choices:
        return [*one.design.values()] == [*other.design.values()]
    return one.x.tolist() == other.x.tolist()
