"""Reads a study file into the arguments of `minimize`."""

import hashlib
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from attrs import evolve, frozen

from snowpac.execution.policy import Policy
from snowpac.journal.file import Record
from snowpac.journal.loading import read as read_journal
from snowpac.measures import Limit, RobustnessMeasure
from snowpac.optimizer.default import check_surrogate
from snowpac.optimizer.optimizer import Optimizer
from snowpac.optimizer.presets import preset
from snowpac.programs.program import BUILT_IN_NAMES, Program
from snowpac.registry import resolve
from snowpac.results.result import Result
from snowpac.study.document import Section, checked_text, read_document
from snowpac.study.simulator import existing, read_command, read_program

_PARTS = ("estimator", "smoother", "surrogate", "modes", "solver", "radius", "sampler", "seeds", "stopping", "answer")
_KEYS = {
    "simulator": (
        *("command", "template", "input", "output", "copy", "columns", "decimal", "exact"),
        *("timeout", "retries", "on_error", "keep_folders"),
    ),
    "objective": ("minimize", "maximize", "measure", "error"),
    "constraints": ("output", "measure", "error", "at_most", "at_least"),
    "run": (
        *("n_samples", "max_evaluations", "precision", "confidence", "seed", "common_random_numbers", "preset"),
        *("batch_size", "samples_per_call", "workers", "dask", "journal", "warm_start"),
    ),
    "parts": _PARTS,
}
_HOMES = {key: f"[{title}]" for title in ("simulator", "run", "parts") for key in _KEYS[title]}


@frozen(eq=False)
class Study:
    program: Program
    keywords: dict[str, Any]
    """Of `Run`."""
    policy: Policy
    samples_per_call: int | None
    journal: Path
    identity: Record
    """What the journal remembers of the study, beyond the problem."""
    workers: int
    dask: str | None


class _Output(NamedTuple):
    name: str
    measure: RobustnessMeasure
    error: str | None


def read_study(path: Path) -> Study:
    path = _file(path)
    try:
        return _read(path.absolute())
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
    return Section("The study", read_document(path), ("variables", *_KEYS), _HOMES)


def _section(title: str, content: Any, label: str | None = None) -> Section:
    return Section(label or f"[{title}]", content, _KEYS[title], _HOMES)


def _journal(path: Path, run: Section) -> Path:
    return path.parent / Path(run.text("journal") or f"{path.stem}.jsonl").expanduser()


def _read(path: Path) -> Study:
    top = _top(path)
    top.require("simulator", "variables", "objective")
    simulator, objective, run, parts = (_section(t, top.get(t, {})) for t in ("simulator", "objective", "run", "parts"))
    names, domain = _read_variables(top.get("variables"))
    if ("minimize" in objective) == ("maximize" in objective):
        raise ValueError('[objective] needs one of minimize = "output" and maximize = "output".')
    is_exact = bool(simulator.switch("exact"))
    aim = _read_output(objective, "maximize" if "maximize" in objective else "minimize", is_exact)
    limits = _read_constraints(top.get("constraints", []), is_exact)
    outputs = [aim, *(output for output, _ in limits)]
    errors = [output.error for output in outputs if output.error]
    if 0 < len(errors) < len(outputs):
        raise ValueError("Either the objective and every constraint name the column of their error, or none does.")
    if "workers" in run and "dask" in run:
        raise ValueError("[run] takes workers or dask, not both: a Dask cluster brings its own workers.")

    program = read_program(simulator, path, names, [output.name for output in outputs], errors, "dask" in run)
    identity = _identity(program, simulator)
    keywords = domain | _read_run(run, parts, draws_samples=not (is_exact or errors))
    keywords |= {"objective": aim.measure, "maximize": "maximize" in objective}
    keywords |= {"constraints": [limit for _, limit in limits], "warm_start": _read_warm_start(run, path, identity)}
    policy = Policy.build((simulator.text("on_error") or "raise").lower(), simulator.count("retries", 0) or 0, None)
    workers, split = run.count("workers") or 1, run.count("samples_per_call")
    return Study(program, keywords, policy, split, _journal(path, run), identity, workers, run.text("dask"))


def _read_variables(table: Any) -> tuple[list[str], dict[str, Any]]:
    if not isinstance(table, dict) or not table:
        raise ValueError("[variables] needs a line for each variable: width = { start = 2, lower = 0, upper = 5 }.")
    rows = [_read_variable(checked_text(name, "a variable"), content) for name, content in table.items()]
    starts, bounds, scales = zip(*rows, strict=True)
    if None in scales and set(scales) != {None}:
        raise ValueError("Give a scale for every variable or for none.")
    return list(table), {"x0": starts, "bounds": bounds, "scale": None if None in scales else scales}


def _read_variable(name: str, content: Any) -> tuple[float, tuple[float, float], float | None]:
    if name in BUILT_IN_NAMES or name != name.strip() or not re.fullmatch(r"[^{}:\n]+", name):
        raise ValueError(f"A variable cannot be called {name!r}: avoid braces, colons and {', '.join(BUILT_IN_NAMES)}.")
    section = Section(f"the variable {name!r}", content, ("start", "lower", "upper", "scale"))
    start, lower, upper, scale = map(section.number, ("start", "lower", "upper", "scale"))
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if lower > upper:
        raise ValueError(f"The variable {name!r} has the lower bound {lower} above its upper bound {upper}.")
    start = (lower + upper) / 2 if start is None else start
    if not math.isfinite(start):
        raise ValueError(f"The variable {name!r} needs a finite start, or both bounds.")
    if not lower <= start <= upper:
        raise ValueError(f"The variable {name!r} starts at {start}, outside its bounds {lower} and {upper}.")
    return start, (lower, upper), scale


def _read_output(section: Section, key: str, is_exact: bool) -> _Output:
    section.require(key)
    if is_exact + ("error" in section) + ("measure" in section) > 1:
        raise ValueError(
            f"{section.title} can have only one of a measure (of samples), an error (of the program's own "
            "estimate), and exact = true under [simulator]."
        )
    try:
        measure = resolve("measures", section.text("measure") or "mean")
    except ValueError as error:
        raise ValueError(f"In {section.title}: {error}") from None
    return _Output(section.text(key) or "", measure, section.text("error"))


def _read_constraints(tables: Any, is_exact: bool) -> list[tuple[_Output, Limit]]:
    limits = []
    for i, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
        section = _section("constraints", table, f"[[constraints]] number {i}")
        output, most, least = _read_output(section, "output", is_exact), *map(section.number, ("at_most", "at_least"))
        if most is None and least is None:
            raise ValueError(f"{section.title} needs at_most, at_least or both.")
        if most is not None and least is not None and least >= most:
            raise ValueError(f"{section.title} leaves no room: at_least must be below at_most.")
        sides = (most, True), (least, False)
        limits += [(output, Limit(output.measure, bound, is_upper)) for bound, is_upper in sides if bound is not None]
    return limits


def _read_run(run: Section, parts: Section, draws_samples: bool) -> dict[str, Any]:
    for key in ("n_samples", "samples_per_call"):
        if not draws_samples and run.count(key) not in (None, 1):
            raise ValueError(f"In [run], {key} has no effect on a program that is exact or states its own errors.")
    return {
        "n_samples": run.count("n_samples") if draws_samples else 1,
        "max_evaluations": run.count("max_evaluations"),
        "precision": run.number("precision"),
        "confidence": run.number("confidence"),
        "seed": run.count("seed", 0),
        "common_random_numbers": run.switch("common_random_numbers"),
        "preset": _read_optimizer(run, parts),
        "batch_size": run.count("batch_size") or 1,
    }


def _read_optimizer(run: Section, parts: Section) -> Optimizer:
    optimizer = preset((run.text("preset") or "default").lower(), **{p: parts.text(p) for p in _PARTS if p in parts})
    try:
        check_surrogate(evolve(optimizer, precision=run.number("precision")))
    except TypeError as error:
        raise ValueError(f"In [parts]: {error}") from None
    return optimizer


def _read_warm_start(run: Section, path: Path, identity: Record) -> list[Result] | None:
    results = []
    for name in run.texts("warm_start"):
        result, contents = read_journal(existing(path.parent, name, "warm_start"))
        for key in ("variables", "outputs"):
            if (theirs := (contents.header.get("study") or identity)[key]) != identity[key]:
                raise ValueError(f"The warm start {name} has the {key} {theirs}, and this study {identity[key]}.")
        results.append(result)
    return results or None


def _identity(program: Program, simulator: Section) -> Record:
    """The program's own path is left out, as it differs between machines. So is the template's spacing."""
    words = program.template and " ".join(program.template.text.split()).encode("utf-8", "surrogateescape")
    return {
        "variables": list(program.variables),
        "outputs": list(program.outputs),
        "arguments": read_command(simulator)[1:],
        "template": hashlib.sha256(words).hexdigest()[:16] if words else None,
    }
