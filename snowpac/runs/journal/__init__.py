"""The journal: an append-only record of a run, from which it resumes. docs/journal.md states the format."""

import os
from typing import Any

from snowpac.runs.journal.file import JournalError
from snowpac.runs.journal.loading import read
from snowpac.runs.journal.stages import is_of_a_trade_off, read_trade_off

__all__ = ["JournalError", "load"]


def load(journal: str | os.PathLike[str]) -> Any:
    """The latest `Result` in a journal, with its history, or its `TradeOff`. The run may be live, killed or finished.

    A live run has the status `RUNNING`, and one that was killed `INTERRUPTED`. The journal is not changed.
    """
    return read_trade_off(journal) if is_of_a_trade_off(journal) else read(journal)[0]
