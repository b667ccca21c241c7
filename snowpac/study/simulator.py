"""Reads the [simulator] section of a study."""

import os
from collections import Counter
from collections.abc import Collection
from pathlib import Path, PurePath

import numpy as np
from attrs import evolve

from snowpac.problem import Request
from snowpac.study.command import locate, read_commands
from snowpac.study.document import Section
from snowpac.study.interface import is_dakota
from snowpac.study.paths import existing, inside, relative
from snowpac.study.programs.fields import FREE_FIELD
from snowpac.study.programs.files import Copy, Files, Input
from snowpac.study.programs.process import STDERR, STDOUT
from snowpac.study.programs.program import Program, row_values
from snowpac.study.programs.template import Template
from snowpac.study.reading.text import read_text
from snowpac.study.reading.units import conversion
from snowpac.study.sources import is_code
from snowpac.study.variables import Variable

_FAR_OUT = 4.5
"""A normal score that the solver may well choose for an input."""
_MOST_ROWS = 200
"""Of a table, to try in the templates."""


def read_files(section: Section, folder: Path, known: Collection[str], outputs: Collection[str]) -> Files:
    """`known` are the names that a template may use, and `outputs` the files that the program writes."""
    sources = [existing(folder, name, "copy") for name in section.texts("copy")]
    if any(folder.resolve().is_relative_to(source.resolve()) for source in sources):
        raise ValueError("copy names the study's own folder, which holds the calls too. Name the files in it.")
    templates = [existing(folder, name.strip(), "template") for name in section.texts("template")]
    inputs = []
    for path, names in zip(templates, _input_names(section, folder, templates, outputs), strict=True):
        for name in {*outputs, STDOUT, STDERR}.intersection(names):
            raise ValueError(f"In [simulator], the input cannot be {name!r}: the program's output goes there.")
        role = "the template" if len(templates) == 1 else f"the template {relative(folder, path)}"
        inputs.append(Input(Template.parse(read_text(path), known, FREE_FIELD, role), names))
    taken = {*outputs, *(name for each in inputs for name in each.names)}
    return Files(tuple(Copy(source, _place(relative(folder, source), taken)) for source in sources), tuple(inputs))


def _place(name: str, taken: Collection[str]) -> str:
    """A file keeps its folders, unless another file of the call has the name of one of them."""
    return os.path.basename(name) if any(parent.as_posix() in taken for parent in PurePath(name).parents) else name


def _input_names(
    section: Section, folder: Path, templates: list[Path], outputs: Collection[str]
) -> list[tuple[str, ...]]:
    """By default an input keeps its template's folders. A single one is also found at the top, without them."""
    names = [inside(section, "input", name.strip()) for name in section.texts("input")]
    if not templates and is_dakota(section):  # The input is then the parameters file.
        return []
    if names and not templates:
        raise ValueError("[simulator] names an input, but no template to make it from.")
    if names and len(names) != len(templates):
        raise ValueError(f"[simulator] has {len(templates)} template(s) and {len(names)} input(s). Name one for each.")
    is_stated, names = bool(names), names or [relative(folder, path).removesuffix(".template") for path in templates]
    if len(set(names)) < len(names):
        raise ValueError(f"In [simulator], two templates would be written to {max(names, key=names.count)!r}.")
    if len(names) == 1 and not is_stated:
        top = os.path.basename(names[0])
        return [tuple(dict.fromkeys([top, _place(names[0], {top, *outputs})]))]
    return [(name,) for name in names]


def read_words(
    section: Section, folder: Path, known: Collection[str], files: Files, outputs: Collection[str], is_remote: bool
) -> tuple[tuple[Template, ...], ...]:
    own_names = {*outputs, *(name for each in files.inputs for name in each.names)}
    own_names |= {copy.source.name for copy in files.copies}
    commands = read_commands(section, folder)
    for word, count in Counter(word for words in commands for word in set(words[1:]) - own_names).items():
        if count > 1 and os.path.isfile(folder / word) and not is_code(folder / word):
            raise ValueError(
                f"Two commands name {word!r}, which is also beside the study, where all calls would share it. "
                "Remove it if the first command makes it, and else name it under copy."
            )
    located = (locate(words, folder, own_names, is_remote, is_first=not i) for i, words in enumerate(commands))
    return tuple(tuple(Template.parse(word, known, role="the command") for word in words) for words in located)


def read_seconds(section: Section, key: str) -> float | None:
    number, unit = section.quantity(key)
    if number is not None and unit and not (unit != "m" and conversion(unit, "s")):
        raise section.refusal(key, "a time in s, min, h or days")
    return number and number * (conversion(unit, "s") or 1)


def check_places(program: Program, variables: list[Variable], largest: Request) -> None:
    """Refuse a value that would not reach the program, and warn of one that may not fit its field."""
    texts = [*(word for words in program.commands for word in words), *(each.template for each in program.files.inputs)]
    used = set().union(*(text.names() for text in texts))
    needed = used.union(*(formula.names for formula in program.reader.formulas.values()))
    needed |= {tolerance.input for tolerance in program.tolerances}
    needed.update(program.dakota.parameters if program.dakota else ())
    values = program.values(_with_inputs(program, largest, 0))
    needed |= {name for name, rows in program.catalogues.items() if needed & row_values(name, rows[0]).keys()}
    of_rows = {key for name, rows in program.catalogues.items() for key in row_values(name, rows[0])}
    for output, formula in program.reader.formulas.items():
        for name in (name for name in formula.names if isinstance(values.get(name), str) and name in of_rows):
            raise ValueError(f"The output {output!r} cannot be computed, as {name!r} is a text.")
    for name in (name for name in (*program.variables, *program.input_names) if name not in needed):
        advice = (
            "List it under parameters" if program.dakota else f"Write {{{{{name}}}}} in the template or the command"
        )
        raise ValueError(f"The program would never get {name!r}. {advice}.")
    for name in (name for name in values if name not in used):
        if any(f"{{{name}}}" in text.text for text in texts):
            raise ValueError(f"{{{name}}} would reach the program as it stands. Write it with double braces.")
    trials = [("", values)]
    for v in variables:
        trials += [(f" It is so near a bound of {v.name!r}.", values | {v.name: x}) for x in v.extremes()]
        for row in v.rows[:: len(v.rows) // _MOST_ROWS + 1]:
            x = [row.position if each is v else each.start for each in variables]
            trials.append((f" It is so for {row}.", program.values(_with_inputs(program, evolve(largest, x=x), 0))))
    for score in (-_FAR_OUT, _FAR_OUT) if program.inputs else ():
        trials.append(
            (" It is so at rare values of the inputs.", program.values(_with_inputs(program, largest, score)))
        )
    for where, trial in trials:
        for text in texts:
            try:
                text.fill(trial, lets_undefined_pass=True)
            except ValueError as error:
                raise ValueError(f"{error}{where}") from None
    for text in texts:
        text.check_digits([trial for _, trial in trials])


def _with_inputs(program: Program, request: Request, score: float) -> Request:
    inputs = program.inputs
    return request if inputs is None else evolve(request, inputs=inputs.values(np.full((1, inputs.n_scores), score)))
