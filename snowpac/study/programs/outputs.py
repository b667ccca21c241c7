"""Gets the outputs of one call from its files."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from attrs import asdict, frozen

from snowpac._types import Array
from snowpac.study.programs.dakota import Results
from snowpac.study.programs.formula import Formula
from snowpac.study.reading.entry import Entry, shifted
from snowpac.study.reading.table import TableReader
from snowpac.study.reading.text import read_blocks
from snowpac.study.reading.units import check_units, factor


class Output(NamedTuple):
    """One output of one call."""

    samples: Array
    origin: str
    """The file and the line of its first sample, or its formula."""
    unit: str = ""
    in_heading: int | None = None
    """How many numbers of a heading were counted to reach it."""


class Reading(NamedTuple):
    outputs: dict[str, Output]
    tables: list[str]
    """Where and how each table was found."""
    failure: str | None = None
    """The program's own word that this call has failed. Then there are no outputs."""

    def numbers(self, names: tuple[str, ...]) -> Array:
        """One row a sample."""
        return np.transpose([self.outputs[name].samples for name in names])


@frozen
class OutputReader:
    tables: dict[str, TableReader | Results]
    """By file, for the outputs whose place is not stated."""
    entries: dict[str, tuple[str, Entry]]
    """The file and the place in it, by output."""
    formulas: dict[str, Formula]
    """Each after those that it needs."""
    units: dict[str, str]
    """Those that outputs of the tables are converted to."""

    @property
    def names(self) -> list[str]:
        """Of the outputs that are read from files."""
        return [*(name for table in self.tables.values() for name in table.names), *self.entries]

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys([*self.tables, *(file for file, _ in self.entries.values())]))

    def describe(self) -> dict[str, Any]:
        """How each output is found, as JSON."""
        described: dict[str, Any] = {name: {"formula": "".join(f.text.split())} for name, f in self.formulas.items()}
        for file, table in self.tables.items():
            columns = {name: i for i, name in enumerate(table.columns or (), 1)}
            described |= {
                name: {
                    "file": file,
                    "column": columns.get(name),
                    "decimal": table.decimal,
                    "unit": self.units.get(name),
                }
                for name in table.names
            }
        for name, (file, entry) in self.entries.items():
            settings = asdict(entry)
            described[name] = {"file": file} | settings.pop("place") | settings
        stated = {
            n: {k: v for k, v in each.items() if v is not None and v is not False} for n, each in described.items()
        }
        return json.loads(json.dumps(stated))

    def read(self, folder: Path, n_rows: int, values: Mapping[str, Any]) -> Reading:
        """`values` are those that filled the template."""
        reading = Reading({}, [])
        for file, reader in self.tables.items():
            try:
                table = reader.read(read_blocks(folder / file), n_rows)
            except ValueError as error:
                raise ValueError(f"{file} cannot be read. {error}") from None
            reading.tables.append(f"{n_rows} row(s) from {file}, {table.source}")
            for name, samples, line, unit in zip(reader.names, table.numbers.T, table.lines, table.units, strict=True):
                try:
                    size = factor([unit], self.units[name]) if unit and name in self.units else 1.0
                except ValueError as error:
                    raise ValueError(f"{name!r} cannot be read from {file}. In {line}: {error}") from None
                reading.outputs[name] = Output(samples * size, f"{file}, {line}", self.units.get(name, unit))
        reading.outputs.update(self._read_entries(folder, n_rows))
        for name, formula in self.formulas.items():
            value = formula.value({**values, **{key: output.samples for key, output in reading.outputs.items()}})
            reading.outputs[name] = Output(np.full(n_rows, value, float), f"computed as {formula.text}")
        return reading

    def _read_entries(self, folder: Path, n_rows: int) -> Iterator[tuple[str, Output]]:
        for name, (file, entry) in self.entries.items():
            try:
                found = entry.read(read_blocks(folder / file), n_rows)
            except ValueError as error:
                raise ValueError(f"{name!r} cannot be read from {file}. {error}") from None
            first = found[0]
            origin = f"{file}, {first.found}" + f", the {entry.occurrence} of {first.among}" * (first.among > 1)
            origin = origin if first.found else f"the default, as {file} has nothing by {entry.place}"
            yield (
                name,
                Output(
                    np.array([each.number for each in found]),
                    origin,
                    first.unit,
                    first.found and first.found.in_heading,
                ),
            )


def check_like_earlier_calls(reading: Reading, record: Path) -> None:
    """One call may print 950 ps and the next 1.2 ns, or add a number to a heading.

    A file keeps what the first call showed, as calls may run on any worker.
    """
    units = {name: output.unit for name, output in reading.outputs.items() if output.unit}
    counts = {f"{name}\nheading": o.in_heading for name, o in reading.outputs.items() if o.in_heading is not None}
    if not (units or counts):
        return
    earlier = {}
    with suppress(FileNotFoundError, ValueError):  # Another call may be writing it.
        earlier = json.loads(record.read_text())
    for name, output in reading.outputs.items():
        if output.unit and name in earlier:
            check_units({earlier[name]: f"an earlier call for {name!r}", output.unit: output.origin})
        if output.in_heading not in (None, earlier.get(f"{name}\nheading", output.in_heading)):
            raise ValueError(f"{name!r} cannot be read from {output.origin}. {shifted('in an earlier call')}")
    if (units | counts).keys() - earlier.keys():
        record.write_text(json.dumps(units | counts | earlier))
