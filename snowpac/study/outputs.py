"""Reads the [outputs] section of a study."""

import graphlib
import re
import unicodedata
from collections.abc import Collection
from typing import Any

import regex

from snowpac._checks import suggestion
from snowpac.study.document import Section, checked_text
from snowpac.study.interface import is_dakota, output_file
from snowpac.study.paths import inside
from snowpac.study.programs.dakota import Results
from snowpac.study.programs.formula import Formula
from snowpac.study.programs.outputs import OutputReader
from snowpac.study.reading.entry import OCCURRENCES, Entry
from snowpac.study.reading.keys import Key
from snowpac.study.reading.labels import Label
from snowpac.study.reading.numbers import is_number
from snowpac.study.reading.places import Pattern, Place
from snowpac.study.reading.table import TableReader

_WAYS = ("pattern", "label", "key", "formula")
_PLACES = ("pattern", "label", "key", "column")
_NEEDS = {"position": ("label",)} | dict.fromkeys(("occurrence", "after", "until", "default"), _PLACES)
_KEYS = (*_WAYS, "column", "file", "unit", *_NEEDS)


def read_outputs(
    table: Any, simulator: Section, wanted: list[str], given: Collection[str], reads_all: bool = False
) -> OutputReader:
    """A reader of the `wanted` outputs and of those that they are computed from. Formulas may use what is `given`."""
    if not isinstance(table, dict):
        raise ValueError('[outputs] needs a line for each output: stress = { label = "PEAK STRESS" }.')
    decimal = simulator.text("decimal")
    if decimal not in (None, ".", ","):
        raise simulator.refusal("decimal", '"." or ","')
    usual = output_file(simulator)
    sections = {checked_text(name, "an output"): _section(name, content) for name, content in table.items()}
    known = [*given, *sections, *simulator.texts("columns")]
    formulas = {name: _formula(section, known) for name, section in sections.items() if "formula" in section}
    places = {name: _place(section) for name, section in sections.items()}
    needs = {name: [n for n in each.names if n in sections or n not in given] for name, each in formulas.items()}

    reader, unplaced = OutputReader({}, {}, {}, {}), dict[str, list[str]]()
    for name in _in_order([*wanted, *sections] if reads_all else wanted, needs):
        section = sections.get(name) or _section(name, {})
        file = inside(section, "file", section.text("file") or usual)
        if name in formulas:
            reader.formulas[name] = formulas[name]
        elif place := places.get(name):
            reader.entries[name] = file, _entry(section, place, decimal)
        else:
            unplaced.setdefault(file, []).append(name)
            reader.units.update({name: unit} if (unit := section.text("unit")) else {})
    _check_spelling([name for names in unplaced.values() for name in names], sections, wanted)
    for file, names in unplaced.items():
        reader.tables[file] = TableReader(tuple(names), _columns(simulator, names) if file == usual else None, decimal)
    if is_dakota(simulator) and usual in unplaced:
        # A driver writes all its responses, whichever of them this study needs.
        every = [
            name for name in _with_needs([*wanted, *sections], needs) if not (name in formulas or places.get(name))
        ]
        every = [name for name in every if name not in sections or sections[name].text("file") in (None, usual)]
        columns = _columns(simulator, unplaced[usual])
        has_order = bool(columns) or len(every) == 1 or set(every) <= set(wanted)
        reader.tables[usual] = Results(tuple(unplaced[usual]), columns or tuple(every), columns, has_order)
    return reader


def read_spares(
    table: Any, simulator: Section, needed: OutputReader, others: list[str], given: Collection[str]
) -> tuple[OutputReader, ...]:
    """Readers of all further outputs that the study names in the same files. Each may fail without the others."""
    try:
        wanted = [*needed.names, *others, *simulator.texts("columns")]
        whole = read_outputs(table, simulator, wanted, given, reads_all=True)
    except ValueError:  # It is reported once that output is needed, and by `snowpac check`.
        return ()
    spares = [
        *(OutputReader({file: each}, {}, {}, whole.units) for file, each in whole.tables.items()),
        *(OutputReader({}, {name: each}, {}, {}) for name, each in whole.entries.items()),
    ]
    return tuple(each for each in spares if {*each.files} <= {*needed.files} and not {*each.names} <= {*needed.names})


def _section(name: str, content: Any) -> Section:
    section = Section(f"the output {name!r}", {"formula": content} if isinstance(content, str) else content, _KEYS)
    if len(ways := [way for way in _WAYS if way in section]) > 1:
        raise ValueError(f"The output {name!r} takes one of {', '.join(_WAYS)}, found {' and '.join(ways)}.")
    for key, needed in _NEEDS.items():
        if key in section and not any(way in section for way in needed):
            raise ValueError(f"In {section.title}, {key} needs a {' or a '.join(needed)}.")
    for pair in ("position", "column"), ("formula", "file"), *((way, "column") for way in _WAYS if way != "label"):
        if all(key in section for key in pair):
            raise ValueError(f"The output {name!r} takes a {pair[0]} or a {pair[1]}, not both.")
    return section


def _formula(section: Section, known: list[str]) -> Formula:
    text = section.text("formula") or ""
    try:
        return Formula.parse(text, known)
    except ValueError as error:
        raise ValueError(f"In {section.title}, {text!r} cannot be computed. {error}") from None


def _entry(section: Section, place: Place, decimal: str | None) -> Entry:
    return Entry(
        place,
        _occurrence(section),
        section.text("unit"),
        decimal,
        _line(section, "after"),
        _line(section, "until"),
        section.number("default"),
    )


def _line(section: Section, key: str) -> str | None:
    if "\n" in (section.text(key) or ""):
        raise section.refusal(key, "a text within one line")
    return section.text(key)


def _which(section: Section, key: str) -> Any:
    """A count, a range of characters, or the name of a column."""
    value = section.get(key)
    if isinstance(value, list):
        if [type(each) for each in value] != [int, int] or not 0 < value[0] <= value[1]:
            raise section.refusal(key, "the first and the last character, as in [13, 24]")
        return tuple(value)
    if key == "column":
        return _line(section, key) if isinstance(value, str) and not is_number(value.strip()) else section.count(key)
    if (position := section.number(key)) is not None and not (0 < abs(position) < 1e9 and position % 1 == 0):
        raise section.refusal(key, "1 for the first number after the label, 2 for the next, or -1")
    return int(position or 1)


def _place(section: Section) -> Place | None:
    label, column = _line(section, "label"), _which(section, "column")
    if column and not label and not isinstance(column, str):
        raise ValueError(f"In {section.title}, column needs a label, or must be the column's name.")
    if label or column:
        reads_on = bool(column) and "until" in section
        return Label(label or column, _which(section, "position"), column, reads_on, reads_on or "default" in section)
    if section.text("pattern"):
        try:
            groups = regex.compile(section.get("pattern")).groups
        except (regex.error, OverflowError, RecursionError) as error:
            raise ValueError(f"In {section.title}, the pattern is no regular expression: {error}.") from None
        if groups > 1:
            raise ValueError(f"In {section.title}, the pattern has {groups} groups. Begin all but one with (?: .")
        return Pattern(section.get("pattern"))
    return Key(key) if (key := section.text("key")) else None


def _occurrence(section: Section) -> str | None:
    occurrence = (section.text("occurrence") or "").lower()
    if occurrence and occurrence not in OCCURRENCES:
        raise ValueError(f"In {section.title}, occurrence cannot be {occurrence!r}. {suggestion('', OCCURRENCES)}")
    return occurrence or None


def _with_needs(wanted: list[str], needs: dict[str, list[str]]) -> list[str]:
    names = list(dict.fromkeys(wanted))
    for name in names:
        names += [needed for needed in needs.get(name, ()) if needed not in names]
    return names


def _in_order(wanted: list[str], needs: dict[str, list[str]]) -> list[str]:
    names = _with_needs(wanted, needs)
    try:
        return list(graphlib.TopologicalSorter({n: needs.get(n, ()) for n in names}).static_order())
    except graphlib.CycleError as error:
        cycle = " from ".join(map(repr, error.args[1]))
        raise ValueError(f"[outputs] computes {cycle}. Give a computed output a name of its own.") from None


def _check_spelling(unplaced: list[str], sections: dict[str, Section], wanted: list[str]) -> None:
    """An entry that is passed over for its spelling would leave its output to a guess."""

    def loosely(name: str) -> str:
        return re.sub(r"[\s_.]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()

    for name in (name for name in unplaced if name not in sections):
        for other in (other for other in sections if loosely(other) == loosely(name) and len(name) > 1):
            if "formula" not in sections[other] or (name in wanted and other not in wanted):  # Area = "2 * area"
                raise ValueError(f"The study asks for {name!r}, and [outputs] has {other!r}. Spell them alike.")


def _columns(simulator: Section, wanted: list[str]) -> tuple[str, ...] | None:
    columns = [name.strip() for name in simulator.texts("columns")]
    for name in wanted if "columns" in simulator else ():
        if columns.count(name) != 1:
            hint = "" if name in columns else suggestion(name, columns)
            raise ValueError(f"The output {name!r} must be once among the columns of [simulator]. {hint}".strip())
    return tuple(columns) or None
