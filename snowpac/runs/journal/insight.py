"""What a journal keeps of the emulator's findings, for readers that have neither the solver nor the distributions."""

from typing import Any, NoReturn

from attrs import asdict, frozen

from snowpac.runs.journal.file import Record
from snowpac.runs.journal.numbers import read_numbers, write_numbers
from snowpac.state.insight import Insight, LeaveOneOut, Quantiles, Sobol

_TABLES = ("sobol", "distributions", "leave_one_out")
_NAMES = ("outputs", "inputs")


@frozen(eq=False, slots=False)
class _Recorded(Insight):
    record: Record

    @property
    def sobol(self) -> Sobol:
        return Sobol(**self._fields("sobol"))

    @property
    def distributions(self) -> Quantiles:
        return Quantiles(**self._fields("distributions"))

    @property
    def leave_one_out(self) -> LeaveOneOut:
        return LeaveOneOut(**self._fields("leave_one_out"))

    def predict(self, x: Any, inputs: Any) -> NoReturn:
        raise TypeError(
            "A journal holds the runs, and not the emulator. Repeat the call that wrote it, which makes no new run "
            "and returns a result that can predict."
        )

    def _fields(self, table: str) -> dict[str, Any]:
        return {k: tuple(v) if k in _NAMES else read_numbers(v) for k, v in self.record[table].items()}


def write_insight(insight: Insight) -> Record:
    return {
        name: {
            k: list(v) if k in _NAMES else write_numbers(v)
            for k, v in asdict(getattr(insight, name), recurse=False).items()
        }
        for name in _TABLES
    }


def read_insight(record: Record | None) -> Insight | None:
    return None if record is None else _Recorded(record)
