"""What a journal remembers of a study's simulator, and a journal that never mixes the results of two."""

import hashlib
import json
import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from attrs import asdict, evolve, field, frozen

from snowpac.problem import BlackBox, Evaluation, Observation, Request
from snowpac.runs.journal.file import JournalError, Record
from snowpac.runs.journal.identity import differences
from snowpac.runs.journal.journal import Journal
from snowpac.study.notes import Note
from snowpac.study.programs.combined import CombinedProgram, Kept
from snowpac.study.programs.program import Program
from snowpac.study.sources import Sources, digest

logger = logging.getLogger(__name__)

WAYS_ON = (
    "Undo the change, or name a new journal under [run]. "
    "If the change leaves every result as it was, go on with --accept-changes."
)
_IN_SEVERAL_WAYS = {"ways": "several"}


@frozen
class Simulator:
    """All that decides which outputs a design gives."""

    program: Program
    arguments: list[str]
    """As written, since their whole paths differ between machines."""
    sources: Sources
    notes: dict[str, Note]
    """They decide nothing, and are kept for those who read the journal."""
    description: str = ""
    """Likewise, the program and its version in the user's words."""
    combined: CombinedProgram | None = field(default=None, kw_only=True)
    """The program as the emulator sees it, if one is used."""

    @property
    def black_box(self) -> BlackBox:
        return self.combined or self.program

    def beside(self, earlier: Iterable[Kept]) -> "Simulator":
        """For use together with runs that have these outputs."""
        return evolve(self, combined=self.combined and self.combined.beside(earlier))

    def describe(self) -> Record:
        program, inputs = self.program, self.program.files.inputs
        spares = self.combined.spares if self.combined else ()
        return {
            "variables": list(program.variables),
            "outputs": list(program.outputs),
            "arguments": self.arguments,
            "template": _digest_of(" ".join(inputs[0].template.text.split())) if inputs else None,
            "templates": {each.names[-1]: _digest_of(_trimmed(each.template.text)) for each in inputs},
            "files": {name: digest(path) for name, path in self.sources.files.items()},
            "mentioned": {name: digest(path) for name, path in self.sources.mentioned.items()},
            "reading": program.reader.describe(),
            "spare": {name: way for reader in spares for name, way in reader.describe().items()},
            "recomputed": self.combined.recomputed if self.combined else [],
            "errors": dict(zip(program.outputs, program.errors, strict=False)),
            "constants": program.constants,
            "dakota": program.dakota and json.loads(json.dumps(asdict(program.dakota))),
            "program": {"name": os.path.basename(program.commands[0][0].text), "description": self.description},
            "notes": {name: note._asdict() for name, note in self.notes.items()},
        }


def changes(recorded: Record, present: Record) -> list[str]:
    """How the simulator differs, as far as the journal knows it. The first release kept less."""
    found = [*differences(recorded["arguments"], present["arguments"], "study.arguments")]
    if "templates" not in recorded:
        return found + ["the template has changed"] * (recorded["template"] != present["template"])
    found += _compare(recorded["templates"], present["templates"], "the template of {}", counts_absence=True)
    found += _compare(recorded["files"], present["files"], "{}", counts_absence=True)
    found += _compare(recorded["mentioned"], present["mentioned"], "{}")
    reading, constants = (
        {name: each for name, each in present.get(key, {}).items() if name not in present.get("recomputed", ())}
        for key in ("reading", "constants")
    )
    found += _compare(_ways(recorded), reading, "the way to read {!r}")
    found += _compare(recorded.get("constants", {}), constants, "the constant {!r}")
    found += ["the interface has changed"] * (recorded.get("dakota") != present.get("dakota"))
    return [*found, *_compare(recorded["errors"], present["errors"], "the error of {!r}")]


def _ways(study: Record) -> Record:
    """How each output that its runs may have was found."""
    return study.get("spare", {}) | study.get("reading", {})


def kept_by(evaluations: Iterable[Evaluation], outputs: list[str]) -> set[Kept]:
    """Runs that do not name their outputs have those of their study's measures."""
    returned = (each.observation.returned for each in evaluations)
    return {frozenset(each.labels.names if each.labels else outputs) for each in returned if each.failure is None}


def listed(changes: list[str]) -> str:
    return "; ".join(changes[:8]) + f"; and {len(changes) - 8} more" * (len(changes) > 8)


def _compare(recorded: Record, present: Record, form: str, counts_absence: bool = False) -> Iterator[str]:
    """A journal of an earlier release has backslashes in its names if it was written on Windows."""
    recorded, present = ({name.replace("\\", "/"): each[name] for name in each} for each in (recorded, present))
    for name in recorded | present:
        if name not in recorded or name not in present:
            yield from [f"{form.format(name)} is {'new' if name in present else 'no longer used'}"] * counts_absence
        elif recorded[name] not in (None, present[name]):
            yield f"{form.format(name)} has changed"


class StudyJournal(Journal):
    """Refuses a simulator that has changed since the last run, or that changes during this one."""

    def __init__(self, path: Path, simulator: Simulator, accepts_changes: bool) -> None:
        self._sources, self._combined, self._accepts_changes = simulator.sources, simulator.combined, accepts_changes
        self._stamps = {
            path: _stamp(path) for path in (*self._sources.files.values(), *self._sources.mentioned.values())
        }
        self._present, self._units = simulator.describe(), simulator.program.units_record
        super().__init__(path, self._present)

    def open(self, *arguments: Any, **keywords: Any) -> None:
        super().open(*arguments, **keywords)
        contents, recorded = self.contents, self.contents.header["study"]
        assert self.file is not None
        has_results = contents.evaluations or contents.parts or contents.adopted
        found = changes(recorded, self._present)
        if found and has_results and not self._accepts_changes:
            raise JournalError(f"The journal {self.file.path} is of another simulator: {listed(found)}. {WAYS_ON}")
        for kept in kept_by((*contents.adopted, *contents.finished), recorded["outputs"]) if self._combined else ():
            if self._combined and (missing := self._combined.missing(kept)):
                raise JournalError(
                    f"The journal {self.file.path} has runs with no values of {missing[0]!r}. "
                    "Undo the change that needs it, or name a new journal under [run]."
                )
        self._keep_spares(_ways(recorded) if has_results else {})
        if self._units and not (contents.evaluations or contents.parts):
            self._units.unlink(missing_ok=True)
        self._present["mentioned"] |= {name: None for name, was in recorded.get("mentioned", {}).items() if was is None}
        has_news = any(
            recorded.get(key, {}) != self._present[key] for key in ("reading", "spare", "constants", "notes", "program")
        )
        if found or has_news or "templates" not in recorded:
            self.add_study(self._present)

    def _keep_spares(self, before: Record) -> None:
        """An output that is not needed may be read anew. That counts as a change only once it is needed."""
        now, needed = self._present["spare"], self._present["reading"]
        ways = {name: way if before.get(name, way) == way else _IN_SEVERAL_WAYS for name, way in (before | now).items()}
        self._present["spare"] = {name: way for name, way in ways.items() if name not in needed}

    def add_evaluation(self, evaluation: Evaluation) -> None:
        self._check_sources()
        super().add_evaluation(evaluation)

    def add_part(self, part: Request, observation: Observation) -> None:
        self._check_sources()
        super().add_part(part, observation)

    def _check_sources(self) -> None:
        if found := [f"{name} has changed" for name in self._changed(self._sources.files, self._present["files"])]:
            raise JournalError(f"During the run, {listed(found)}. No later result was kept. {WAYS_ON}")
        for name in self._changed(self._sources.mentioned, self._present["mentioned"]):
            logger.warning("%s has changed during the run. It is taken for a file that the program writes.", name)
            self._present["mentioned"][name] = None
            self.add_study(self._present)

    def _changed(self, paths: dict[str, Path], digests: Record) -> Iterator[str]:
        for name, path in paths.items():
            if digests[name] and (stamp := _stamp(path)) != self._stamps[path]:
                if digest(path) != digests[name]:
                    yield name
                else:
                    self._stamps[path] = stamp


def _stamp(path: Path) -> tuple[int, int, int] | None:
    """On Windows, st_ctime is the time of creation. Elsewhere it also shows an edit that restores st_mtime."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ctime_ns, status.st_mtime_ns, status.st_size


def _trimmed(text: str) -> str:
    """Without the spaces that an editor may take from the ends of lines."""
    return "\n".join(line.rstrip() for line in text.rstrip().split("\n"))


def _digest_of(text: str) -> str | None:
    return hashlib.sha256(text.encode("utf-8", "surrogateescape")).hexdigest()[:16] if text else None
