"""Reads the [simulator] section of a study."""

import os
import shlex
import shutil
from pathlib import Path, PurePath

import numpy as np

from snowpac._checks import suggestion
from snowpac.execution.policy import read_timeout
from snowpac.problem import Request
from snowpac.programs.process import STDERR, STDOUT
from snowpac.programs.program import Program
from snowpac.programs.template import Template
from snowpac.reading.table import TableReader
from snowpac.reading.text import read_text
from snowpac.study.document import Section

_SHELL_WORDS = {"<", ">", ">>", "2>", "2>&1", "|", "&&", "||", ";", "&"}


def read_program(
    section: Section, study: Path, variables: list[str], outputs: list[str], errors: list[str], is_remote: bool
) -> Program:
    section.require("command")
    folder, template = study.parent, section.text("template")
    if "input" in section and template is None:
        raise ValueError("[simulator] names an input, but no template to make it from.")
    input_name = _inside(section, "input", Path(template or "").name.removesuffix(".template"))
    output_name = _inside(section, "output", STDOUT)
    if template is not None and input_name in (output_name, STDOUT, STDERR):
        raise ValueError(f"In [simulator], the input cannot be {input_name!r}: the program's output goes there.")
    copies = [existing(folder, name, "copy") for name in section.texts("copy")]
    own_names = {input_name, output_name, *(path.name for path in copies)}
    executable, *arguments = read_command(section)
    command = [_find(executable, folder, is_remote), *(_anchor(word, folder, own_names) for word in arguments)]
    program = Program(
        command=tuple(map(Template, command)),
        template=None if template is None else Template(read_text(existing(folder, template, "template"))),
        input=input_name,
        output=output_name,
        copies=tuple(copies),
        reader=_reader(section, [*outputs, *errors]),
        variables=tuple(variables),
        outputs=tuple(outputs),
        errors=tuple(errors),
        is_exact=bool(section.switch("exact")),
        timeout=read_timeout(section.number("timeout")),
        study_folder=folder,
        calls_folder=study.with_name(f"{study.stem}.calls"),
        keeps_folders=bool(section.switch("keep_folders")),
    )
    _check_places(program)
    return program


def read_command(section: Section) -> list[str]:
    words = section.texts("command")
    if isinstance(section.get("command"), str):
        try:
            words = shlex.split(words[0].replace("\\", "\\\\") if os.name == "nt" else words[0])
        except ValueError as error:
            raise ValueError(f"In [simulator], the command cannot be split into words: {error}.") from None
    if not words or not words[0]:
        raise section.refusal("command", "a program and its arguments")
    if shell_words := _SHELL_WORDS.intersection(words):
        raise ValueError(
            f"The command runs without a shell, so {min(shell_words)!r} would be a plain argument. The input is on "
            "standard input already, and standard output is read if no output is named. Put more in a script."
        )
    return words


def existing(folder: Path, name: str, key: str) -> Path:
    path = folder / Path(name).expanduser()
    if not path.exists():
        raise ValueError(f"{key} names {name!r}, but there is no {path}.")
    return path


def _inside(section: Section, key: str, default: str) -> str:
    name = section.text(key) or default
    if PurePath(name).is_absolute() or ".." in PurePath(name).parts:
        raise section.refusal(key, "a name inside the call's own folder, which no other call shares")
    return os.path.normpath(name)


def _find(executable: str, folder: Path, is_remote: bool) -> str:
    local = folder / Path(executable.replace("{{study_folder}}", str(folder))).expanduser()
    if shutil.which(local):
        return str(local)
    if is_remote:  # The workers may have what this machine lacks.
        return executable
    if not os.path.dirname(executable) and (on_path := shutil.which(executable)):
        return os.path.abspath(on_path)
    if local.is_file():
        raise ValueError(f"{local} is not executable. Run chmod +x on it, or begin the command with its interpreter.")
    raise ValueError(f"The program {executable!r} is neither in {folder} nor on the PATH.")


def _anchor(argument: str, folder: Path, own_names: set[str]) -> str:
    """A call runs in its own folder, so an argument that names a file beside the study gets its whole path."""
    is_beside = os.path.normpath(argument) not in own_names and os.path.isfile(folder / argument)
    return str(folder / argument) if is_beside else argument


def _reader(section: Section, wanted: list[str]) -> TableReader:
    columns = [name.strip() for name in section.texts("columns")]
    for name in wanted if "columns" in section else ():
        if columns.count(name) != 1:
            hint = "" if name in columns else suggestion(name, columns)
            raise ValueError(f"The output {name!r} must be once among the columns of [simulator]. {hint}".strip())
    if section.text("decimal") not in (None, ".", ","):
        raise section.refusal("decimal", '"." or ","')
    return TableReader(tuple(dict.fromkeys(wanted)), tuple(columns) or None, section.text("decimal"))


def _check_places(program: Program) -> None:
    values = program.values(Request(0, np.ones(len(program.variables)), 1, 1))
    texts = [("command", part) for part in program.command]
    texts += [("template", program.template)] if program.template else []
    for role, text in texts:
        try:
            text.fill(values)
        except ValueError as error:
            raise ValueError(f"In the {role}, {error}") from None
    used = set().union(*(text.names() for _, text in texts))
    for name in (name for name in program.variables if name not in used):
        raise ValueError(f"The program would never get {name!r}. Write {{{{{name}}}}} in the template or the command.")
    for name in (name for name in values if name not in used):
        if any(f"{{{name}}}" in text.text for _, text in texts):
            raise ValueError(f"{{{name}}} would reach the program as it stands. Write it with double braces.")
