"""The warm start of a study: tables of runs, and journals, which must suit it."""

import logging
from pathlib import Path

from snowpac.results.result import Result
from snowpac.runs.journal.file import JournalError, Record
from snowpac.runs.journal.loading import read
from snowpac.runs.journal.stages import is_of_a_trade_off, read_stages
from snowpac.runs.run_tables import FILE_KEYS, RunFile, is_table_file
from snowpac.study.document import Section
from snowpac.study.identity import Simulator, changes, listed
from snowpac.study.paths import existing

logger = logging.getLogger(__name__)


def read_warm_start(run: Section, folder: Path, units: dict[str, str]) -> list[Path | RunFile]:
    """Each is the name of a file, or a table such as { file = "runs.xlsx", sheet = "May" }."""
    stated, found = run.get("warm_start", []), list[Path | RunFile]()
    for each in stated if isinstance(stated, list) else [stated]:
        section = Section("warm_start", each if isinstance(each, dict) else {"file": each}, FILE_KEYS)
        section.require("file")
        path = existing(folder, section.text("file") or "", "warm_start")
        sheet, decimal, lines = (", ".join(section.texts(key)) or None for key in FILE_KEYS[1:])
        found.append(RunFile(path, sheet, decimal, lines, units) if is_table_file(path) else path)
    return found


def earlier_runs(
    warm_start: list[Path | RunFile], simulator: Simulator, is_vouched_for: bool
) -> list[Result | RunFile]:
    """The user may vouch for the results of another simulator. A journal that has begun answers for its warm start."""
    found: list[Result | RunFile] = []
    for source in warm_start:
        if isinstance(source, RunFile):
            found.append(source)
            continue
        stages = [s[2:] for s in read_stages(source).begun] if is_of_a_trade_off(source) else [read(source)]
        found += [result for result, _ in stages]
        if (recorded := stages[-1][1].header.get("study")) is None:  # a run from Python
            continue
        present = simulator.describe()
        _check_names(source, recorded, present)
        if not is_vouched_for:
            _check_simulator(source, recorded, present)
    return found


def _check_names(journal: Path, recorded: Record, present: Record) -> None:
    variables, outputs = recorded["variables"], recorded["outputs"]
    if sorted(variables) != sorted(present["variables"]):
        raise ValueError(
            f"The warm start {journal.name} has the variables {variables}, and this study {present['variables']}."
        )
    for name in (name for name in present["outputs"] if name not in outputs):
        raise ValueError(f"The warm start {journal.name} has the outputs {outputs}, and so no values of {name!r}.")


def _check_simulator(journal: Path, recorded: Record, present: Record) -> None:
    if not (found := changes(recorded, present)):
        return
    message = f"The warm start {journal.name} is of another simulator: {listed(found)}."
    if "templates" in recorded:
        raise JournalError(f"{message} Leave it out, or go on with --accept-changes if its results still hold.")
    logger.warning(message)  # For the first release, a warm start was the way to accept a change.
