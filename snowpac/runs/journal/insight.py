"""What a journal keeps of the emulator's findings, for readers that have neither the solver nor the distributions."""

from typing import Any, NoReturn

from attrs import asdict, frozen

from snowpac.runs.journal.file import Record
from snowpac.runs.journal.numbers import read_numbers, write_numbers
from snowpac.state.insight import Insight, LeaveOneOut, Quantiles, Sobol

_TABLES = {"sobol": Sobol, "distributions": Quantiles, "leave_one_out": LeaveOneOut}
_NAMES = ("outputs", "inputs")


@frozen(eq=False, slots=False)
class _Recorded(Insight):
    record: Record

    sobol = property(lambda self: self._table("sobol"))  # type: ignore[assignment]
    distributions = property(lambda self: self._table("distributions"))  # type: ignore[assignment]
    leave_one_out = property(lambda self: self._table("leave_one_out"))  # type: ignore[assignment]

    def predict(self, x: Any, inputs: Any) -> NoReturn:
        raise TypeError(
            "A journal holds the runs, and not the emulator. Repeat the call that wrote it, which makes no new run "
            "and returns a result that can predict."
        )

    def _table(self, name: str) -> Any:
        return _TABLES[name](**{k: tuple(v) if k in _NAMES else read_numbers(v) for k, v in self.record[name].items()})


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
