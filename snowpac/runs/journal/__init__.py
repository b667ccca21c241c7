"""The journal: an append-only record of a run, from which it resumes. docs/journal.md states the format."""

from snowpac.runs.journal.file import JournalError
from snowpac.runs.journal.loading import load

__all__ = ["JournalError", "load"]
