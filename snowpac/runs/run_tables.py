"""Reads a table of earlier runs: a text file, a workbook or a DataFrame, with a row for each run."""

import os
import re
import warnings
from collections import UserDict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from attrs import Factory, evolve, field, frozen

from snowpac._checks import suggestion
from snowpac._types import Array, Mask
from snowpac.problem import Observation, Problem
from snowpac.problem.limit_states import ANY_FAILURE
from snowpac.problem.tables import Labels, read_labelled
from snowpac.runs.journal.file import FORMAT
from snowpac.study.reading.units import factor
from snowpac.study.tables import Table, read_table

FILE_KEYS = ("file", "sheet", "decimal", "lines")
_BOOKKEEPING = re.compile(r"|Unnamed: \d+|evaluation|seed|failure|.*_error")
"""The other columns of snowpac's own tables, and the index that pandas writes."""
_NO_VALUE = re.compile(r"|[+-]?(nan|inf(inity)?)|#?n/?a", re.IGNORECASE)


@frozen
class RunFile:
    file: Path = field(converter=Path)
    sheet: str | None = None
    decimal: str | None = None
    lines: str | None = None
    units: Mapping[str, str] = Factory(dict)
    """By name, those that a column is converted to if it states its own."""
    outputs: tuple[str, ...] = ()
    """The columns that a combination reads, if they are known."""

    def __attrs_post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'The decimal mark of {self.file.name} must be either "." or ",".')

    def table(self, numeric: Sequence[str] = ()) -> Table:
        return read_table(self.file.expanduser(), numeric, decimal=self.decimal, sheet=self.sheet, lines=self.lines)


class _Columns(NamedTuple):
    variables: list[str]
    inputs: list[str]
    outputs: list[str]


class _Rows(NamedTuple):
    columns: _Columns
    numbers: dict[str, Array]
    """By column. An output that is missing is NaN."""
    failures: list[str]
    """The reason of each row that is marked as a failure, and else nothing."""


def is_table_file(path: str | os.PathLike[str]) -> bool:
    """Whatever is neither named nor begins as a journal."""
    with suppress(OSError), Path(path).expanduser().open("rb") as stream:
        start = stream.read(64)
        return bool(start) and Path(path).suffix != ".jsonl" and FORMAT.encode() not in start.replace(b"\0", b"")
    return False


def as_table(given: Any) -> Any:
    """A `RunFile`, something with named columns, or None if it is no table of runs."""
    if isinstance(given, str | os.PathLike):
        return RunFile(Path(given)) if is_table_file(given) else None
    if isinstance(given, Mapping) and isinstance(given.get("file"), str | os.PathLike):
        for key in (key for key in given if key not in FILE_KEYS):
            raise ValueError(f"A file in warm_start has no key {key!r}. {suggestion(key, FILE_KEYS)}")
        return RunFile(**given)
    has_columns = hasattr(given, "columns") or (isinstance(given, np.ndarray) and given.dtype.names)
    return given if has_columns or isinstance(given, RunFile | Mapping) else None


def read_runs(table: Any, problem: Problem) -> Iterator[tuple[Array, Observation, Array | None]]:
    """The design, the outcome and the inputs of each evaluation. Rows of one design are its samples."""
    if isinstance(table, RunFile) and table.outputs:
        problem = evolve(problem, combination=None, names=evolve(problem.names, outputs=table.outputs))
    title = f"The warm start {table.file.name}" if isinstance(table, RunFile) else "The table in warm_start"
    try:
        columns, numbers, failures = (_from_file if isinstance(table, RunFile) else _from_frame)(table, problem)
    except ValueError as error:
        raise ValueError(f"{title} cannot be read. {error}") from None
    designs, inputs, outputs = (np.reshape([numbers[n] for n in names], (-1, len(failures))).T for names in columns)
    has_outputs, labels = np.isfinite(outputs).all(axis=1), _labels(columns.outputs, problem)
    if not has_outputs.any():
        raise ValueError(f"{title} has no row with all of the outputs {', '.join(columns.outputs)}.")
    if blank := np.count_nonzero(~has_outputs & ~np.array(failures, bool)):
        warnings.warn(
            f"{title} has {blank} row(s) without outputs, which are left out. "
            "If those runs failed, say why in a column named failure.",
            stacklevel=1,
        )
    errors = [numbers.get(f"{name}_error") for name in columns.outputs]
    are_estimates = not problem.chooses_inputs and all(column is not None for column in errors)
    evaluations: dict[Any, list[int]] = {}
    for row in np.flatnonzero(has_outputs | np.array(failures, bool)).tolist():
        stands_alone = problem.n_samples == 1 or are_estimates or failures[row]
        evaluations.setdefault(row if stands_alone else designs[row].tobytes(), []).append(row)
    for rows in evaluations.values():
        if failures[row := rows[0]]:
            observation = Observation(failure=failures[row])
        elif are_estimates:
            observation = Observation(values=outputs[row], errors=np.array(errors)[:, row], labels=labels)
        else:
            observation = Observation(outputs[rows], labels=labels)
        yield designs[row], observation, inputs[rows] if columns.inputs else None


def _labels(outputs: list[str], problem: Problem) -> Labels | None:
    if problem.combination is not None:
        return Labels(tuple(outputs)) if _read_by_combine(outputs, problem) else None
    return None if outputs[:1] == ["objective"] and not problem.names.outputs else Labels(tuple(outputs))


def _from_file(file: RunFile, problem: Problem) -> _Rows:
    stated = _stated(problem)
    table = file.table(_numeric(stated[0] or [], stated[1] or [], problem))
    columns = _complete(stated, table.header, problem)
    given = _numeric(columns.variables, columns.inputs, problem)
    table = file.table(given) if None in stated[:2] else table
    texts = {name: table.texts(name) for name in columns.outputs}
    is_whole = np.array([not any(map(_NO_VALUE.fullmatch, cells)) for cells in zip(*texts.values(), strict=True)])
    numbers = dict(zip(given, table.numbers(given).T, strict=True)) | _positions(columns, table.texts, problem)
    errors = [name for name in (f"{output}_error" for output in texts) if name in table.header]
    # With the others, since all columns share one decimal mark.
    numbers |= _numbers_in(table, is_whole, [*texts, *given], len(texts))
    for name in errors:
        is_filled = np.array([not _NO_VALUE.fullmatch(cell) for cell in table.texts(name)])
        numbers |= _numbers_in(table, is_filled, [name], 1)
    for name in {*given, *texts} & file.units.keys():
        numbers[name] = numbers[name] * factor(table.units(name), file.units[name])
    return _Rows(columns, numbers, table.texts("failure") if "failure" in table.header else [""] * len(table.rows))


def _numeric(variables: list[str], inputs: list[str], problem: Problem) -> list[str]:
    return [*(name for i, name in enumerate(variables) if not problem.names.rows(i)), *inputs]


def _positions(columns: _Columns, cells: Callable[[str], Iterable[Any]], problem: Problem) -> dict[str, Array]:
    """Of the variables that pick a row of a catalogue, by its label. An unknown one gets -1, which no domain holds."""
    found = {}
    for i, name in enumerate(columns.variables):
        if rows := problem.names.rows(i):
            places = {str(row.position): row.position for row in rows} | {str(row): row.position for row in rows}
            # snowpac's own CSV shields some texts from spreadsheets by an apostrophe.
            found[name] = np.array([places.get(str(cell).removeprefix("'"), -1) for cell in cells(name)], float)
    return found


def _numbers_in(table: Table, is_filled: Mask, names: list[str], count: int) -> dict[str, Array]:
    """The first so many of these columns, with NaN in the rows that are not filled."""
    numbers = np.full((len(table.rows), len(names)), np.nan)
    if is_filled.any():
        numbers[is_filled] = evolve(table, rows=[table.rows[i] for i in np.flatnonzero(is_filled)]).numbers(names)
    return dict(zip(names[:count], numbers.T, strict=False))


def _from_frame(frame: Any, problem: Problem) -> _Rows:
    if (read := read_labelled(frame, is_one_row=False)) is None:
        raise ValueError("It has no columns.")
    (table, labels), header = read, list(read[1].names)
    columns = _complete(_stated(problem), header, problem)
    numbers = {name: table[:, j] for j, name in enumerate(header) if name.endswith("_error")}
    place_of = Table(header, [], None).place
    numbers |= _positions(columns, lambda name: frame[header[place_of(name)]], problem)
    for name in (*_numeric(columns.variables, columns.inputs, problem), *columns.outputs):
        place = place_of(name)
        if fault := labels.faults.get(header[place]):
            raise ValueError(f"Its column {header[place]!r} {fault}.")
        numbers[name] = table[:, place]
        for row in np.flatnonzero(~np.isfinite(table[:, place]) & (name not in columns.outputs)):
            raise ValueError(f"Row {row} has no finite {name!r}.")
    reasons = frame["failure"] if "failure" in header else [""] * len(table)
    return _Rows(columns, numbers, [reason if isinstance(reason, str) else "" for reason in reasons])


def _read_by_combine(columns: list[str], problem: Problem) -> list[str] | None:
    """Those that it asks for by name, as a trial on made-up numbers shows. None if it takes them by position."""
    combination, asked = problem.combination, set[str]()
    assert combination is not None

    class Watched(UserDict[str, Array]):
        def __getitem__(self, name: str) -> Array:
            if isinstance(name, str):
                asked.add(name)
            return super().__getitem__(name)

    def watched(x: Array, inputs: Any, outputs: dict[str, Array]) -> Any:
        return combination.function(x, inputs, Watched(outputs))

    medians = combination.inputs.values(np.zeros((1, combination.inputs.n_scores)))
    with suppress(Exception), np.errstate(all="ignore"):  # A fault of its own shows on the real numbers.
        trial = evolve(combination, function=watched, names=tuple(columns))
        trial(problem.x(problem.start), medians, np.ones((1, len(columns))))
    found = [name for name in columns if name in asked or name.partition("[")[0] in asked]
    for name in sorted(asked - {*found, *(name.partition("[")[0] for name in found)}):
        raise ValueError(f"It has no column {name!r}, which combine asks for. {suggestion(name, columns)}")
    return found or None


def _stated(problem: Problem) -> tuple[list[str] | None, ...]:
    """The names of the variables, the inputs and the outputs, or None where the problem has none."""
    names, inputs = problem.names, problem.inputs
    of_inputs = [] if inputs is None else [*inputs.names] if inputs.is_named else None
    outputs = [name for name in dict.fromkeys(names.outputs or ()) if name != ANY_FAILURE]
    return list(names.variables or ()) or None, of_inputs, (problem.combination is None and outputs) or None


def _complete(stated: Sequence[list[str] | None], header: list[str], problem: Problem) -> _Columns:
    """What has no name has snowpac's numbered one, or else takes the other columns in their order."""
    variables, outputs = problem.names.columns(len(problem.x0), len(problem.limits or ()) - problem.limits_any_failure)
    takes_all = problem.limits is None or problem.is_assessment or problem.combination is not None
    if problem.limits is None:
        outputs += [name for name in header if re.fullmatch(r"constraint_\d+", name)]
    usual = variables, [*problem.inputs.names] if problem.inputs else [], outputs
    groups = [
        own if own is not None or not set(each) <= set(header) else each
        for own, each in zip(stated, usual, strict=True)
    ]
    if problem.combination is not None:
        given = {Table(header, [], None).place(name) for names in groups[:2] for name in names or ()}
        others = [name for j, name in enumerate(header) if j not in given and not _BOOKKEEPING.fullmatch(name)]
        groups[2] = _read_by_combine(others, problem)
    taken = {Table(header, [], None).place(name) for names in groups for name in names or ()}
    rest = [name for j, name in enumerate(header) if j not in taken and not _BOOKKEEPING.fullmatch(name)]
    counts = {role: len(each) for role, own, each in zip(_Columns._fields, groups, usual, strict=True) if own is None}
    if "outputs" in counts and takes_all:
        counts["outputs"] = max(len(rest) + counts["outputs"] - sum(counts.values()), 1)
    if counts and sum(counts.values()) != len(rest):
        raise ValueError(
            f"It is in doubt which of the columns {rest} are the "
            f"{' and '.join(f'{count} {role}' for role, count in counts.items())}. "
            "Name them with variables=[...] and outputs=[...], and declare the inputs in a dict."
        )
    columns = iter(rest)
    placed = {role: [next(columns) for _ in range(count)] for role, count in counts.items()}
    if placed:
        meaning = "; ".join(f"{', '.join(names)} as the {role}" for role, names in placed.items())
        warnings.warn(f"The columns of warm_start are taken by their order: {meaning}.", stacklevel=1)
    return _Columns(*(placed[role] if own is None else own for role, own in zip(_Columns._fields, groups, strict=True)))
