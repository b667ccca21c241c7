"""Finds the files on which a study's results depend, so that a change in one is noticed."""

import fnmatch
import hashlib
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from attrs import frozen

from snowpac.study.document import Section
from snowpac.study.paths import existing, relative
from snowpac.study.programs.program import Program

_CODE = {".py", ".sh", ".bash", ".bat", ".awk", ".pl", ".tcl", ".lua", ".rb", ".js", ".m", ".jl", ".r", ".so", ".jar"}
_LITTER = {"__pycache__", ".git", ".DS_Store"}
_MAX_SCRIPT_BYTES = 1_000_000
_WORD = re.compile(r"[\w./+-]{1,250}")
_IMPORT = re.compile(r"^\s*(?:from\s+\.*([\w.]*)\s+)?import\s+([\w., ]*)", re.MULTILINE)


@frozen
class Sources:
    """Files by their names in a journal."""

    files: dict[str, Path]
    """The program, its scripts, and what is copied."""
    mentioned: dict[str, Path]
    """Other files that the command, a template or a script names. The program may read them, or write them."""


def find_sources(program: Program, simulator: Section, own: list[Path]) -> Sources:
    """`own` are the study's own files, such as its journal, which are none of the simulator's."""
    folder = program.study_folder
    commands = [[word.text.replace("{{study_folder}}", f"{folder}") for word in words] for words in program.commands]
    executable, arguments = commands[0][0], [word for words in commands for word in words[1:]]
    executables = [Path(executable), *(Path(words[0]) for words in commands[1:] if os.path.isabs(words[0]))]
    stated = [copy.source for copy in program.files.copies]
    stated += [existing(folder, name, "watch") for name in simulator.texts("watch")]
    files = [file for path in stated for file in _files_in(path)]
    named = [*executables, *(Path(word) for word in arguments if os.path.isabs(word))]
    for word in arguments:
        # As in `mpirun -n 4 solver`, `python -m model` and `sh -c "./mesh && ./solve"`.
        named += [*_named_in(word, folder), *_modules(word, folder)]
        named += [Path(on_path)] if re.fullmatch(r"\w[\w.-]*", word) and (on_path := shutil.which(word)) else []
    for template, _ in program.files.inputs:
        named += [folder / name for name in re.findall(r"\{\{\s*study_folder\s*\}\}/([\w./+-]+)", template.text)]
        named += map(Path, re.findall(r"(?<![\w./}])/\w[\w./+-]{1,250}", template.text))
    found = list(dict.fromkeys(path for path in [*named, *files] if os.path.isfile(path)))
    for script in found:
        found += [path for path in dict.fromkeys(_used_by(script, folder)) if path not in found]

    # Beside the study, an input or an output is left over from a trial by hand.
    leftovers = [*program.reader.files, *(name for each in program.files.inputs for name in each.names)]
    own = [*own, *(folder / name for name in leftovers)]
    unwatched, sources, certain = simulator.texts("unwatched"), Sources({}, {}), {*executables, *files}
    for path in (path for path in found if path not in own):
        name = relative(folder, path)
        if not any(fnmatch.fnmatch(name, each) or name.startswith(f"{each.rstrip('/')}/") for each in unwatched):
            kind = sources.files if path in certain or is_code(path) else sources.mentioned
            name = "the program" if path == Path(executable) and not path.is_relative_to(folder) else name
            while name in kind and not kind[name].samefile(path):  # Outside the study's folder, names may repeat.
                name += "'"
            kind[name] = path
    return sources


def digest(path: Path) -> str | None:
    """None for a file that cannot be read. A text is the same with the line ends of any system."""
    try:
        with path.open("rb") as stream:
            start = stream.read(_MAX_SCRIPT_BYTES)
            total = hashlib.sha256(start if b"\0" in start else start.replace(b"\r\n", b"\n"))
            while block := stream.read(_MAX_SCRIPT_BYTES):
                total.update(block)
    except OSError:
        return None
    return total.hexdigest()[:16]


def _files_in(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    for parent, folders, names in os.walk(path, followlinks=True):
        folders[:] = sorted(set(folders) - _LITTER)
        yield from (Path(parent, name) for name in sorted(set(names) - _LITTER))


def is_code(path: Path) -> bool:
    if path.suffix.lower() in _CODE:
        return True
    try:  # On a mounted Windows drive, every file is executable.
        with path.open("rb") as stream:
            return os.access(path, os.X_OK) and stream.read(4).startswith((b"#!", b"\x7fELF", b"\xcf\xfa", b"MZ"))
    except OSError:
        return False


def _used_by(script: Path, folder: Path) -> Iterator[Path]:
    """What a script names or imports, beside itself or beside the study."""
    if not (is_code(script) and os.access(script, os.R_OK)) or script.stat().st_size > _MAX_SCRIPT_BYTES:
        return
    text = script.read_bytes().decode(errors="replace")
    if "\0" in text:
        return
    text = re.sub(r"(?m)^\s*#.*", "", text)
    modules = [
        f"{package}.{name}".strip(".")
        for package, names in _IMPORT.findall(text)
        for name in re.findall(r"[\w.]+", names) or [""]
    ]
    for place in dict.fromkeys([script.parent, folder]):
        yield from _named_in(text, place)
        yield from (path for module in modules for path in _modules(module, place))


def _named_in(text: str, place: Path) -> Iterator[Path]:
    for word in dict.fromkeys(_WORD.findall(text)):
        # The first part may be a shell's variable, as in $here/model.awk.
        for path in (place / word.lstrip("/"), place / word.partition("/")[2].lstrip("/"), place / word):
            if os.path.isfile(path) and (path.is_relative_to(place) or is_code(path)):
                yield Path(os.path.normpath(path))
                break


def _modules(name: str, place: Path) -> Iterator[Path]:
    parts = name.split(".") if re.fullmatch(r"\w+(\.\w+)*", name) else []
    for depth in range(1, len(parts) + 1):
        stem = place.joinpath(*parts[:depth])
        yield from filter(os.path.isfile, (Path(f"{stem}.py"), stem / "__init__.py", stem / "__main__.py"))
