"""The files that each call finds in its folder."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from attrs import frozen

from snowpac.study.programs.template import Template


class Copy(NamedTuple):
    source: Path
    name: str


class Input(NamedTuple):
    template: Template
    names: tuple[str, ...]
    """It is written under each."""


@frozen
class Files:
    copies: tuple[Copy, ...]
    inputs: tuple[Input, ...]

    def lay_out(self, folder: Path, values: Mapping[str, Any]) -> None:
        for source, name in self.copies:
            if source.is_dir():
                shutil.copytree(source, folder / name, dirs_exist_ok=True)
            else:
                shutil.copy(source, _cleared(folder / name))
        for template, names in self.inputs:
            text = template.fill(values)
            for name in names:
                _cleared(folder / name).write_text(text, "utf-8", "surrogateescape")
        # A study may also expect a copy at the top, without its folders.
        flat = [os.path.basename(name) for _, name in self.copies]
        for (_, name), top in zip(self.copies, flat, strict=True):
            if flat.count(top) == 1 and name != top:
                _mirror(folder / name, folder / top)


def _cleared(path: Path) -> Path:
    """A copied file in its place may be read-only."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    return path


def _mirror(source: Path, target: Path) -> None:
    """A copy that replaces nothing. A script could not move or search a link as it does a file."""
    if source.is_dir() and not target.is_file() and target not in source.parents:
        target.mkdir(exist_ok=True)
        for path in source.iterdir():
            _mirror(path, target / path.name)
    elif source.is_file() and not target.exists():
        shutil.copy(source, target)
