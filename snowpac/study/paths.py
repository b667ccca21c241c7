"""The names of files in a study."""

import os
from pathlib import Path, PurePath

from snowpac.study.document import Section


def with_slashes(folder: Path, name: str) -> str:
    """Windows' data\\mesh.dat as data/mesh.dat, if that is the file which is there."""
    slashed = name.replace("\\", "/")
    return slashed if not os.path.exists(folder / name) and os.path.exists(folder / slashed) else name


def existing(folder: Path, name: str, key: str) -> Path:
    path = folder / Path(with_slashes(folder, name)).expanduser()
    if not path.exists():
        raise ValueError(f"{key} names {name!r}, but there is no {path}.")
    return path


def inside(section: Section, key: str, name: str) -> str:
    if PurePath(name).is_absolute() or ".." in PurePath(name).parts:
        raise section.refusal(key, "a name inside the call's own folder, which no other call shares")
    return PurePath(os.path.normpath(name)).as_posix()


def relative(folder: Path, path: Path) -> str:
    """With its folders if it lies in the study's, and else without."""
    path, folder = Path(os.path.abspath(path)), Path(os.path.abspath(folder))
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name
