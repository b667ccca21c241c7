"""Folders of numbered journals, in which a study keeps its checks and its assessments."""

import itertools
import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from snowpac.runs.journal.contents import Contents
from snowpac.runs.journal.file import JournalError, JournalFile

logger = logging.getLogger(__name__)


def new_file(folder: Path) -> Path:
    """It is made at once, as several commands may begin side by side."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = (folder / f"{number:03d}.jsonl" for number in itertools.count(1))
    while True:
        with suppress(FileExistsError):
            (path := next(paths)).touch(exist_ok=False)
            return path


def journals_in(folder: Path) -> Iterator[tuple[Path, Contents]]:
    """The earliest first."""
    for path in sorted(folder.glob("*.jsonl")):
        try:
            contents = Contents.read(JournalFile(path))
        except JournalError as error:
            logger.warning("A journal is passed over. %s", error)
            continue
        if contents is not None and contents.header["study"]:
            yield path, contents
