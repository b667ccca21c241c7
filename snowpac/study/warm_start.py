"""The warm start of a study: tables of runs, and journals, which must suit it."""

import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np
from attrs import evolve

from snowpac.problem import Evaluation, Observation
from snowpac.problem.names import Names
from snowpac.results.result import Result
from snowpac.runs.journal.contents import Contents
from snowpac.runs.journal.file import JournalError, Record
from snowpac.runs.journal.loading import read
from snowpac.runs.journal.stages import is_of_a_trade_off, read_stages
from snowpac.runs.run_tables import FILE_KEYS, RunFile, is_table_file
from snowpac.study.document import Section
from snowpac.study.identity import Simulator, changes, kept_by, listed
from snowpac.study.paths import existing
from snowpac.study.programs.combined import CombinedProgram, Kept
from snowpac.study.programs.program import Program
from snowpac.study.tables.table import positions

logger = logging.getLogger(__name__)


class Earlier(NamedTuple):
    runs: list[Result | RunFile]
    kept: set[Kept]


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


def read_journal(path: Path) -> list[tuple[Result, Contents]]:
    """Each of its stages, if it is of a trade-off."""
    return [stage[2:] for stage in read_stages(path).begun] if is_of_a_trade_off(path) else [read(path)]


def earlier_runs(source: Path | RunFile, simulator: Simulator, is_vouched_for: bool) -> Earlier:
    """The user may vouch for the results of another simulator. A journal that has begun answers for its warm start."""
    if isinstance(source, RunFile):
        return _from_table(source, simulator)
    results, contents = zip(*read_journal(source), strict=True)
    recorded = contents[-1].header.get("study")  # A run from Python has none.
    outputs = list(results[-1].problem.names.known_outputs or simulator.program.outputs)
    kept = kept_by((each for result in results for each in result.history), outputs)
    if recorded is not None and sorted(ours := [*simulator.program.variables]) != sorted(recorded["variables"]):
        raise ValueError(
            f"The warm start {source.name} has the variables {recorded['variables']}, and this study {ours}."
        )
    if simulator.combined:
        _check_outputs(source, kept, simulator.combined)
    elif recorded is not None and not {*simulator.program.outputs} <= {*outputs}:
        results = tuple(_with_new_formulas(source, result, simulator.program) for result in results)
    if recorded is not None and not is_vouched_for:
        _check_simulator(source, recorded, simulator.beside(kept).describe())
    return Earlier([*results], kept)


def _from_table(file: RunFile, simulator: Simulator) -> Earlier:
    if simulator.combined is None:
        return Earlier([file], set())
    program = simulator.program
    try:
        header = file.table([*program.variables, *program.input_names]).header
    except ValueError as error:
        raise ValueError(f"The warm start {file.file.name} cannot be read. {error}") from None
    kept = frozenset(name for name in (*program.reader.names, *program.reader.formulas) if positions(name, header))
    # The reader of the table names a column that is missing.
    outputs = [name for name in simulator.combined.sources([kept]) if name in kept] + simulator.combined.missing(kept)
    return Earlier([evolve(file, outputs=tuple(outputs))], {frozenset(outputs)})


def _with_new_formulas(journal: Path, result: Result, program: Program) -> Result:
    """A study without an emulator keeps the outputs of its measures. Others may follow from those."""
    before, formulas = result.problem.names, CombinedProgram(program, ())
    outputs = before.known_outputs or ()
    if any(run.observation.errors is not None and run.observation.errors.any() for run in result.history):
        raise ValueError(f"The warm start {journal.name} has estimates of {[*outputs]}, from which no other follows.")
    _check_outputs(journal, {frozenset(outputs)}, formulas)
    now = Names(program.variables, choices=dict(enumerate(program.catalogues.get(v, ()) for v in program.variables)))

    def completed(run: Evaluation) -> Evaluation:
        design, old = dict(zip(before.variables or (), before.labelled(run.x), strict=True)), run.observation
        if run.failure or old.numbers is None:
            return run
        inputs, x = result.problem.inputs, now.positions_of([design[name] for name in program.variables])
        given = {} if inputs is None or run.inputs is None else inputs.by_name(run.inputs)
        kept = dict(zip(outputs, old.numbers.T, strict=True))
        table = np.transpose([*map((formulas.computed(x, given, kept) | kept).get, program.outputs)])
        new = Observation(values=table, errors=0 * table) if old.samples is None else Observation(table)
        return evolve(run, observation=new)

    history = evolve(result.history, evaluations=tuple(map(completed, result.history)))
    return evolve(
        result, history=history, problem=evolve(result.problem, names=evolve(before, outputs=program.outputs))
    )


def _check_outputs(journal: Path, earlier: set[Kept], formulas: CombinedProgram) -> None:
    for kept in earlier:
        for name in formulas.missing(kept):
            raise ValueError(
                f"The warm start {journal.name} has the outputs {sorted(kept)}, and so no values of {name!r}."
            )


def _check_simulator(journal: Path, recorded: Record, present: Record) -> None:
    if not (found := changes(recorded, present)):
        return
    message = f"The warm start {journal.name} is of another simulator: {listed(found)}."
    if "templates" in recorded:
        raise JournalError(f"{message} Leave it out, or go on with --accept-changes if its results still hold.")
    logger.warning(message)  # For the first release, a warm start was the way to accept a change.
