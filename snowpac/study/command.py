"""Reads the command of a study."""

import os
import re
import shlex
import shutil
from collections.abc import Collection
from pathlib import Path

from snowpac.study.document import Section
from snowpac.study.paths import with_slashes

_SHELL_WORDS = {"<", ">", ">>", "2>", "2>&1", "|", "&&", "||", ";", "&"}
_QUOTED_OR_IN_A_PATH = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|(?P<in_path>\\(?=[\w.]|\{\{))|\\.""")


def read_commands(section: Section, folder: Path) -> list[list[str]]:
    """The words of each, as they were written."""
    if "command" in section and "commands" in section:
        raise ValueError("[simulator] takes command or commands, not both.")
    key = "commands" if "commands" in section else "command"
    section.require(key)
    value = section.get(key)
    is_several = isinstance(value, list) and value and (key == "commands" or any(isinstance(e, list) for e in value))
    sections = (Section(section.title, {"command": each}, ["command"]) for each in (value if is_several else [value]))
    return [_read_command(each, folder) for each in sections]


def _read_command(section: Section, folder: Path) -> list[str]:
    words = section.texts("command")
    for word in re.findall(r"[^\s=]+\n\S+", " ".join(words)):
        if os.path.exists(folder / word.replace("\n", "/n")):
            raise ValueError(f"In the command, {word!r} has a line break. Write a path with / or in 'single quotes'.")
    if isinstance(section.get("command"), str):
        try:
            lexer = shlex.shlex(_keep_backslashes(words[0]), posix=True)
            lexer.whitespace, lexer.whitespace_split, lexer.commenters = f"{lexer.whitespace}\u00a0", True, ""
            words = list(lexer)  # as shlex.split, and at the no-break spaces of a pasted command
        except ValueError as error:
            raise ValueError(f"In [simulator], the command cannot be split into words: {error}.") from None
    if not words or not words[0]:
        raise section.refusal("command", "a program and its arguments")
    if shell_words := _SHELL_WORDS.intersection(words):
        raise ValueError(
            f"The command runs without a shell, so {min(shell_words)!r} would be a plain argument. The input is on "
            "standard input already, and standard output is read if no output is named. "
            'For programs in a row, write commands = ["first", "second"]. Put more in a script.'
        )
    return words


def _keep_backslashes(command: str) -> str:
    if os.name == "nt":
        return command.replace("\\", "\\\\")
    return _QUOTED_OR_IN_A_PATH.sub(lambda match: match[0] * (2 if match["in_path"] else 1), command)


def locate(words: list[str], folder: Path, own_names: Collection[str], is_remote: bool, is_first: bool) -> list[str]:
    """A call runs in its own folder, so the program and the files beside the study get their whole paths."""
    executable, *arguments = (with_slashes(folder, word) for word in words)
    is_built = not is_first and executable.startswith("./") and not (folder / executable).exists()
    program = executable if is_built else _find(executable, folder, is_remote)
    return [program, *(_anchor(word, folder, own_names) for word in arguments)]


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


def _anchor(argument: str, folder: Path, own_names: Collection[str]) -> str:
    is_beside = Path(os.path.normpath(argument)).as_posix() not in own_names and os.path.isfile(folder / argument)
    return str(folder / argument) if is_beside else argument
