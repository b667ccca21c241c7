"""The journal of a trade-off: one file with the records of several optimizations, each marked with its stage."""

import os
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from attrs import Factory, define, evolve

from snowpac._version import __version__
from snowpac.measures import Limit
from snowpac.results.result import Result
from snowpac.results.trade_off import TradeOff, not_begun
from snowpac.runs.journal.contents import OF_A_TRADE_OFF, Contents
from snowpac.runs.journal.file import FORMAT, JournalError, JournalFile, Record
from snowpac.runs.journal.identity import describe_limit, problem_differences, rebuild_limit
from snowpac.runs.journal.journal import Journal
from snowpac.runs.journal.loading import result_of
from snowpac.state import Status

_VERSION = 2
"""A reader of version 1 would take the stages for one optimization."""


class Level(NamedTuple):
    value: float
    constraints: list[Record]

    @classmethod
    def of(cls, value: float, limits: Sequence[Limit]) -> "Level":
        return cls(value, [describe_limit(limit) for limit in limits])


class Plan(NamedTuple):
    """What a call has asked for, and what was left to do for it."""

    levels: list[Level]
    budget: dict[str, int]
    """The keywords that state it, for all stages together."""
    first_stage: int
    turns: list[int]
    """The position of the level that each of its stages serves."""


class Stage(NamedTuple):
    """One optimization."""

    level: Level
    budget: dict[str, int]
    result: Result
    contents: Contents


@define(eq=False)
class Stages:
    file: JournalFile | None
    new_journal: Callable[[], Journal] = lambda: Journal(None)
    """Makes that of a stage, whose file is then replaced."""
    plan: Plan | None = None
    begun: list[Stage] = Factory(list)

    def read(self) -> None:
        if self.file is None or not self.file.path.exists():
            return
        headers = []
        for i, (number, record) in enumerate(self.file.records()):
            if not i and not record.get(OF_A_TRADE_OFF):
                raise JournalError(
                    f"The journal {self.file.path} is not of a trade-off. Name a new one, and give this as warm_start."
                )
            if not i and record.get("version") != _VERSION:
                raise JournalError(f"The journal {self.file.path} is of a later release. Upgrade snowpac.")
            try:
                if record["type"] == "plan":
                    levels = [Level(*level) for level in record["levels"]]
                    self.plan = Plan(levels, *(record[key] for key in Plan._fields[1:]))
                elif i and record["type"] == FORMAT:
                    headers.append((Level(*record["level"]), record["budget"]))
            except (KeyError, TypeError):
                raise self.file.damage(number) from None
        for number, (level, budget) in enumerate(headers):
            if (contents := Contents.read(section := _Section(self.file, number))) is None:
                raise JournalError(f"The journal {self.file.path} has lost the first line of a stage.")
            self.begun.append(Stage(level, budget, result_of(contents, section), contents))

    def add_plan(self, plan: Plan) -> None:
        """It is written with whatever comes next, so a call that is refused leaves no trace."""
        if self.file is not None:
            if self.plan is None:
                self.file.append({"type": FORMAT, "version": _VERSION, "snowpac": __version__, OF_A_TRADE_OFF: True})
            self.file.append({"type": "plan"} | plan._asdict())
        self.plan = plan

    def journal(self, number: int, level: Level, budget: dict[str, int]) -> Journal:
        """That of a stage which has begun, or of the next one."""
        journal, first = self.new_journal(), self.begun[0].contents.header["problem"] if self.begun else {}
        if self.file is not None:
            journal.file = _Section(self.file, number, {"level": level, "budget": budget}, first)
        return journal

    def latest(self, level: Level) -> int | None:
        """The number of the last stage at this level."""
        return max((i for i, stage in enumerate(self.begun) if stage.level == level), default=None)

    def curve(self, status: Status | None = None) -> TradeOff:
        """As far as it has come. The levels that have not begun get the `status`, or else that of the last stage."""
        assert self.plan is not None
        last = self.begun[-1].result

        def result(level: Level) -> Result:
            if (number := self.latest(level)) is not None:
                return self.begun[number].result
            return not_begun(
                evolve(last.problem, limits=tuple(map(rebuild_limit, level.constraints))), status or last.status
            )

        levels, stages = self.plan.levels, tuple(stage.result for stage in self.begun)
        return TradeOff(tuple(level.value for level in levels), tuple(map(result, levels)), stages=stages)


def is_of_a_trade_off(journal: str | os.PathLike[str]) -> bool:
    return any(record.get(OF_A_TRADE_OFF) for _, record in islice(JournalFile(journal).records(), 1))


def read_stages(journal: str | os.PathLike[str]) -> Stages:
    """Without the solver. The trade-off may be live, killed or finished."""
    stages = Stages(JournalFile(journal))
    stages.read()
    if not stages.begun or stages.plan is None:
        raise JournalError(f"The journal {journal} is empty: its trade-off has not begun.")
    return stages


def read_trade_off(journal: str | os.PathLike[str]) -> TradeOff:
    return read_stages(journal).curve(Status.RUNNING if JournalFile(journal).is_in_use else Status.INTERRUPTED)


class _Section(JournalFile):
    """The records of one stage, as if they had a file of their own. The lock is the whole file's."""

    def __init__(self, whole: JournalFile, number: int, header: Record | None = None, first: Record | None = None):
        """`header` is added to its own. Its problem must be the `first` stage's, apart from the limits."""
        super().__init__(whole.path)
        self._whole, self._number, self._header, self._is_open = whole, number, header or {}, False
        self._shared = {key: value for key, value in (first or {}).items() if key not in ("constraints", "n_samples")}

    def records(self) -> Iterator[tuple[int, Record]]:
        return ((line, record) for line, record in self._whole.records() if record.pop("stage", None) == self._number)

    def append(self, record: Record) -> None:
        if record["type"] == FORMAT:
            if reasons := problem_differences(self._shared, record["problem"]):
                raise JournalError(
                    f"The journal {self.path} belongs to another problem: {'; '.join(reasons[:4])}. "
                    "Name a new journal. If the old evaluations still hold, give the old one as warm_start."
                )
            record = record | self._header
        self._whole.append(record | {"stage": self._number})

    def insert(self, record: Record) -> None:
        if self._is_open:
            self._whole.insert(record | {"stage": self._number})

    def flush(self) -> None:
        self._whole.flush()

    def remove(self) -> None:
        if not self._number:
            self._whole.remove()

    def lock(self) -> None:
        self._is_open = True

    @property
    def is_locked(self) -> bool:
        return self._is_open

    @property
    def is_in_use(self) -> bool:
        return not self._whole.is_locked and self._whole.is_in_use

    def close(self) -> None:
        self._is_open = False
