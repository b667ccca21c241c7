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
            if flat.count(top) == 1 and not (folder / top).exists():
                _link(folder, name, top)


def _cleared(path: Path) -> Path:
    """A copied file in its place may be read-only."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    return path


def _link(folder: Path, name: str, top: str) -> None:
    try:
        (folder / top).symlink_to(name)
    except OSError:  # Not every file system has links.
        (shutil.copytree if (folder / name).is_dir() else shutil.copy)(folder / name, folder / top)
