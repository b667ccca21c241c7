"""The journal: an append-only record of a run, from which it resumes. docs/journal.md states the format."""

from snowpac.journal.file import JournalError
from snowpac.journal.loading import load

__all__ = ["JournalError", "load"]
