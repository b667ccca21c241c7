"""Keeps each run in a file of its own, so that a benchmark can be stopped, resumed and extended."""

import json
import os
from pathlib import Path
from urllib.parse import quote

from attrs import asdict, field, frozen

from snowpac.bench.trial import Record


@frozen
class Store:
    """The files `folder/solver/case/seed.json`."""

    folder: Path = field(converter=Path)

    def _path(self, solver: str, case: str, seed: int) -> Path:
        return self.folder / quote(solver, safe="").replace(".", "%2E") / quote(case, safe="") / f"{seed}.json"

    def put(self, record: Record) -> None:
        path = self._path(record.solver, record.case, record.seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.tmp")
        draft.write_text(json.dumps(asdict(record)))
        draft.replace(path)

    def get(self, solver: str, case: str, seed: int) -> Record | None:
        return _read(self._path(solver, case, seed))

    def records(self) -> list[Record]:
        return list(filter(None, map(_read, sorted(self.folder.glob("*/*/*.json")))))


def _read(path: Path) -> Record | None:
    """A file that is missing or damaged is a run that has yet to be made."""
    try:
        return Record(**json.loads(path.read_text()))
    except (FileNotFoundError, ValueError, TypeError):
        return None
