"""Reads a study file into the arguments of `minimize`."""

from pathlib import Path
from typing import Any

from attrs import frozen

from snowpac.optimizer.presets import preset
from snowpac.problem import Request
from snowpac.problem.seeding import LARGEST_SEED
from snowpac.runs.execution.policy import Policy, read_timeout
from snowpac.runs.keywords import DEFAULT_SAMPLES
from snowpac.runs.run_tables import RunFile
from snowpac.study.command import read_commands
from snowpac.study.constants import read_constants
from snowpac.study.document import Section, read_document
from snowpac.study.goals import Goals, outputs_of, read_goals
from snowpac.study.identity import Simulator
from snowpac.study.interface import DAKOTA_KEYS, is_dakota, read_dakota
from snowpac.study.linear import read_linear
from snowpac.study.notes import Note, take_notes
from snowpac.study.outputs import read_outputs, read_spares
from snowpac.study.programs.combined import CombinedProgram
from snowpac.study.programs.dakota import Results
from snowpac.study.programs.program import BUILT_IN_NAMES, Program, row_values
from snowpac.study.simulator import check_places, read_files, read_seconds, read_words
from snowpac.study.sources import find_sources
from snowpac.study.trade_off import TRADE_OFF_KEYS, journal_beside
from snowpac.study.uncertain import read_uncertain
from snowpac.study.variables import Variable, domain, read_starts, read_variables
from snowpac.study.warm_start import read_warm_start

_TITLES = (
    *("simulator", "variables", "constants", "uncertain", "correlations"),
    *("outputs", "objective", "constraints", "measures", "run", "parts", "trade_off"),
)
_PARTS = (
    *("estimator", "smoother", "surrogate", "modes", "solver", "radius"),
    *("sampler", "allocation", "seeds", "stopping", "answer"),
)
_KEYS = {
    "simulator": (
        *("command", "template", "input", "output", "copy", "columns", "decimal", "exact", "description"),
        *(
            "timeout",
            "retries",
            "on_error",
            "keep_folders",
            "watch",
            "unwatched",
            "commands",
            "interface",
            *DAKOTA_KEYS,
        ),
    ),
    "run": (
        *("n_samples", "max_evaluations", "precision", "confidence", "seed", "common_random_numbers", "preset"),
        *(
            "max_samples",
            "call_cost",
            "batch_size",
            "asynchronous",
            "samples_per_call",
            "workers",
            "dask",
            "journal",
            "warm_start",
            "starts",
        ),
    ),
    "parts": _PARTS,
}
_HOMES = {key: f"[{title}]" for title, keys in _KEYS.items() for key in keys}


@frozen(eq=False, kw_only=True)
class Study:
    simulator: Simulator
    variables: list[Variable]
    goals: Goals
    keywords: dict[str, Any]
    """Of `Run`."""
    combined: CombinedProgram | None
    """The program for an emulator, if it has uncertain inputs and an output to emulate."""
    policy: Policy
    samples_per_call: int | None
    journal: Path
    warm_start: list[Path | RunFile]
    workers: int
    dask: str | None
    trade_off: dict[str, Any]
    """That table, whose values only its command reads."""

    @property
    def program(self) -> Program:
        return self.simulator.program

    def check_optimizable(self) -> None:
        for title, stated in ("objective", self.goals.objective), ("variables", self.variables):
            if not stated:
                raise ValueError(f"The study lacks {title!r}, so there is nothing to optimize. Use snowpac assess.")


def read_study(path: Path, reads_all_outputs: bool = False, assesses: bool = False) -> Study:
    """A run needs only the outputs of its objective and its constraints, and an assessment those of all measures."""
    path = _file(path)
    try:
        return _read(path.absolute(), reads_all_outputs, assesses)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def find_journal(path: Path) -> Path:
    """A journal itself, or a study's. The study's program need not be there."""
    path = _file(path)
    if path.suffix.lower() != ".toml":
        return path
    try:
        return _journal(path, _section("run", _top(path).get("run", {})))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _file(path: Path) -> Path:
    """A folder stands for the study that `snowpac init` wrote into it."""
    return path / "study.toml" if path.is_dir() else path


def _top(path: Path) -> Section:
    return Section("The study", read_document(path), _TITLES, _HOMES)


def _section(title: str, content: Any) -> Section:
    return Section(f"[{title}]", content, _KEYS[title], _HOMES)


def _journal(path: Path, run: Section) -> Path:
    return path.parent / Path(run.text("journal") or f"{path.stem}.jsonl").expanduser()


def _read(path: Path, reads_all_outputs: bool, assesses: bool) -> Study:
    top, folder = _top(path), path.parent
    top.require("simulator")
    simulator, run, parts = (_section(title, top.get(title, {})) for title in ("simulator", "run", "parts"))
    if "workers" in run and "dask" in run:
        raise ValueError("[run] takes workers or dask, not both: a Dask cluster brings its own workers.")
    tables, notes = {}, dict[str, Note]()
    for title in ("variables", "uncertain", "constants", "outputs"):
        tables[title], own = take_notes(top.get(title, {}), keeps_unit=title == "outputs")
        notes |= own
    variables = read_variables(tables["variables"], folder) if tables["variables"] != {} else []
    declared = read_uncertain(tables["uncertain"], top.get("correlations", []), variables, folder)
    inputs = declared.inputs
    is_exact = bool(simulator.switch("exact")) and inputs is None
    goals = read_goals(top, is_exact, _HOMES)
    taken = goals.assessed if assesses else goals.optimized
    outputs, errors = outputs_of(taken), [goal.error for goal in taken if goal.error]
    if inputs is not None and errors:
        raise ValueError("With uncertain inputs snowpac takes the measures itself. Name a measure instead of an error.")
    keywords = domain(variables) | goals.keywords(assesses) | _read_run(run, parts, not (is_exact or errors))
    keywords["starts"] = read_starts(run, variables)

    names, journal = [variable.name for variable in variables], _journal(path, run)
    catalogues = {variable.name: variable.rows for variable in variables if variable.rows}
    of_rows = {key: value for name, rows in catalogues.items() for key, value in row_values(name, rows[0]).items()}
    given = [*dict.fromkeys([*names, *of_rows]), *(inputs.names if inputs else ())]
    wanted, measured, entries = [*outputs, *errors], outputs_of(goals.measures), tables["outputs"]
    constants = read_constants(tables["constants"], [*given, *wanted, *(entries if isinstance(entries, dict) else ())])
    numbers = {name: value for name, value in constants.items() if not isinstance(value, str)}
    keywords |= {"linear_constraints": read_linear(goals.linear, names, numbers, of_rows)} if goals.linear else {}
    reader, known = read_outputs(entries, simulator, wanted, [*given, *numbers]), [*given, *constants, *BUILT_IN_NAMES]
    if reads_all_outputs:  # after the run's own, so that it refuses whatever a run would
        reader = read_outputs(entries, simulator, [*wanted, *measured], [*given, *numbers], reads_all=True)
    commands, dakota = read_commands(simulator, folder), None
    wholes = {name.lower() for variable in variables for name in variable.wholes if name in of_rows}
    discrete = (*declared.discrete, *(name for each in variables for name in each.wholes if name not in of_rows))
    discrete += tuple(name for name, value in of_rows.items() if name.lower() in wholes and not isinstance(value, str))
    if is_dakota(simulator):
        usual = [*names, *tables["uncertain"], *constants]
        reals = {*given, *(name for name, value in numbers.items() if isinstance(value, float))} - {*discrete, *of_rows}
        reals -= set(keywords["choices"])
        results = next((each.responses for each in reader.tables.values() if isinstance(each, Results)), ())
        dakota = read_dakota(simulator, commands[-1][0], usual, known, reals, results)
    files = read_files(simulator, folder, known, reader.files)
    program = Program(
        commands=read_words(simulator, folder, known, files, reader.files, "dask" in run),
        dakota=dakota,
        constants=constants,
        files=files,
        reader=reader,
        variables=tuple(names),
        catalogues=catalogues,
        inputs=inputs,
        tolerances=declared.tolerances,
        discrete=discrete,
        outputs=tuple(outputs),
        errors=tuple(errors),
        is_exact=is_exact,
        timeout=read_timeout(read_seconds(simulator, "timeout")),
        study_folder=folder,
        calls_folder=path.with_name(f"{path.stem}.calls"),
        keeps_folders=bool(simulator.switch("keep_folders")),
        units_record=journal.with_name(f"{journal.name}.units"),
    )
    on_error, retries = (simulator.text("on_error") or "raise").lower(), simulator.count("retries", 0) or 0
    split = run.count("samples_per_call") or (None if inputs is None and on_error != "fail" else 1)
    if inputs is not None and split != 1:
        raise run.refusal("samples_per_call", "1, as a call gets one value of each uncertain input")
    n_samples = keywords["n_samples"] or DEFAULT_SAMPLES
    n_rows = min(n_samples, split or n_samples)
    check_places(program, variables, Request(0, keywords["x0"], LARGEST_SEED, n_rows))
    _check_rows(program, n_rows)
    warm_start = read_warm_start(run, folder, {name: note.unit for name, note in notes.items() if note.unit})
    earlier = [each.file if isinstance(each, RunFile) else each for each in warm_start]
    sources = find_sources(program, simulator, own=[path, journal, journal_beside(journal), *earlier])
    spares = read_spares(entries, simulator, reader, measured, [*given, *numbers]) if inputs else ()
    curve = Section("[trade_off]", top.get("trade_off", {}), TRADE_OFF_KEYS, _HOMES)
    arguments = [word for words in commands for word in ("&&", *words)][2:]
    return Study(
        simulator=Simulator(program, arguments, sources, notes, simulator.text("description") or ""),
        variables=variables,
        goals=goals,
        keywords=keywords,
        combined=CombinedProgram(program, spares) if inputs and reader.names else None,
        policy=Policy.build(on_error, retries, None),
        samples_per_call=split,
        journal=journal,
        warm_start=warm_start,
        workers=run.count("workers") or 1,
        dask=run.text("dask"),
        trade_off={key: curve.get(key) for key in TRADE_OFF_KEYS if key in curve},
    )


def _check_rows(program: Program, n_rows: int) -> None:
    if program.dakota and n_rows > 1:
        raise ValueError(
            "Dakota's driver gives one value of each response a call. Declare its [uncertain] inputs, or set exact = "
            "true under [simulator] if it has none and no noise, or samples_per_call = 1 under [run] if it has noise."
        )
    for name, (_, entry) in program.reader.entries.items():
        if entry.occurrence and n_rows > 1:
            raise ValueError(
                f"The {entry.occurrence} occurrence of {name!r} is one value, and a call must give {n_rows} samples. "
                "Declare its [uncertain] inputs, or set exact = true under [simulator] if it has none and no noise, "
                "or samples_per_call = 1 under [run]."
            )


def _read_precision(run: Section) -> float | str | None:
    value, unit = run.quantity("precision")
    return f"{value} %" if unit == "%" else run.number("precision")


def _read_run(run: Section, parts: Section, draws_samples: bool) -> dict[str, Any]:
    for key in ("n_samples", "samples_per_call"):
        if not draws_samples and run.count(key) not in (None, 1):
            raise ValueError(f"In [run], {key} has no effect on a program that is exact or states its own errors.")
    return {
        "n_samples": run.count("n_samples") if draws_samples else 1,
        "max_evaluations": run.count("max_evaluations"),
        "max_samples": run.count("max_samples"),
        "call_cost": run.number("call_cost") or 0.0,
        "precision": _read_precision(run),
        "confidence": run.share("confidence"),
        "seed": run.count("seed", 0),
        "common_random_numbers": run.switch("common_random_numbers"),
        "preset": preset((run.text("preset") or "default").lower(), **{p: parts.part(p) for p in _PARTS if p in parts}),
        "batch_size": run.count("batch_size") or 1,
        "asynchronous": bool(run.switch("asynchronous")),
    }
