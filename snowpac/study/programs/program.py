"""A program as a black box."""

import errno
import os
import shutil
import signal
import tempfile
import time
import uuid
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from attrs import field, frozen

from snowpac._types import Array
from snowpac.problem import BlackBox, Inputs, Observation, Request
from snowpac.problem.catalogues import Row
from snowpac.runs.interrupts import DISK_IS_FULL
from snowpac.study.programs.dakota import Dakota
from snowpac.study.programs.files import Files
from snowpac.study.programs.outputs import OutputReader, Reading, check_like_earlier_calls
from snowpac.study.programs.process import STDERR, STDOUT, Halted, run_program
from snowpac.study.programs.template import Template

BUILT_IN_NAMES = ("seed", "n_samples", "study_folder")

_TAIL_BYTES = 1000
_LEAST_ROOM = 8192


class ProgramError(RuntimeError):
    """A call that crashed, hung or wrote what cannot be read."""


class Call(NamedTuple):
    folder: Path
    commands: list[list[str]]
    reading: Reading


class Tolerance(NamedTuple):
    """An uncertain input that is the deviation of a variable."""

    variable: str
    input: str
    is_percent: bool

    def as_made(self, values: dict[str, Any]) -> float:
        design, deviation = values[self.variable], values[self.input]
        return design * (1 + deviation / 100) if self.is_percent else design + deviation


@frozen(kw_only=True)
class Program(BlackBox):
    """Each call gets a new folder with the filled templates, runs the commands there, and reads its outputs."""

    commands: tuple[tuple[Template, ...], ...]
    dakota: Dakota | None
    constants: dict[str, float | str]
    files: Files
    reader: OutputReader
    variables: tuple[str, ...]
    catalogues: dict[str, tuple[Row, ...]] = field(factory=dict)
    """The rows of each variable that picks one."""
    inputs: Inputs | None
    """If there are any, a call is one run."""
    tolerances: tuple[Tolerance, ...]
    discrete: tuple[str, ...]
    """The names whose whole values reach the program without a decimal point."""
    outputs: tuple[str, ...]
    """The output that each measure is taken of."""
    errors: tuple[str, ...]
    """The outputs that hold their standard errors, if the program takes the measures itself."""
    is_exact: bool
    timeout: float | None
    study_folder: Path
    calls_folder: Path
    keeps_folders: bool
    units_record: Path | None
    """The file that keeps the units of earlier calls."""

    @property
    def declared_inputs(self) -> Inputs | None:
        return self.inputs

    @property
    def input_names(self) -> tuple[str, ...]:
        return () if self.inputs is None else self.inputs.names

    def observe(self, request: Request) -> Observation:
        call = self.call(self.values(request), f"{request.index:05d}", request.index)
        observation = self.observation(call)
        self.tidy(call, observation)
        return observation

    def observation(self, call: Call) -> Observation:
        if call.reading.failure:
            return Observation(failure=f"{call.reading.failure}; see {call.folder}")
        numbers = call.reading.numbers(self.outputs + self.errors)
        if not np.isfinite(numbers).all():
            return Observation(failure=f"the program wrote NaN or infinity; see {call.folder}")
        if self.errors or self.is_exact:
            values, errors = np.split(numbers[0], [len(self.outputs)])
            return Observation(values=values, errors=errors if self.errors else np.zeros_like(values))
        return Observation(samples=numbers)

    def tidy(self, call: Call, observation: Observation) -> None:
        if observation.failure is None and not self.keeps_folders:
            shutil.rmtree(call.folder, ignore_errors=True)

    def values(self, request: Request) -> dict[str, Any]:
        """What the names in the templates, the command and the formulas stand for."""
        built_in = zip(BUILT_IN_NAMES, (request.seed, request.n_samples, str(self.study_folder)), strict=True)
        assert self.inputs is None or (request.inputs is not None and request.n_samples == 1)
        inputs = {} if self.inputs is None or request.inputs is None else self.inputs.by_name(request.inputs[0])
        return self.quantities(request.x, inputs) | dict(built_in)

    def quantities(self, x: Array, inputs: dict[str, Any]) -> dict[str, Any]:
        """The variables as they are made, the constants and the inputs, which may be columns of several runs."""
        values: dict[str, Any] = dict(zip(self.variables, x.tolist(), strict=True)) | self.constants
        for name, rows in self.catalogues.items():
            values |= row_values(name, rows[round(values[name])])
        values |= inputs
        values |= {name: int(values[name]) for name in self.discrete if np.ndim(values[name]) == 0 == values[name] % 1}
        return values | {each.variable: each.as_made(values) for each in self.tolerances}

    @property
    def names_given(self) -> set[str]:
        """Those whose values reach the program."""
        texts = [*(word for words in self.commands for word in words), *(each.template for each in self.files.inputs)]
        return set(self.dakota.parameters if self.dakota else ()).union(*(text.names() for text in texts))

    def call(self, values: dict[str, Any], name: str, index: int = 0) -> Call:
        """Make one call, and leave its folder, whose name begins with `name`."""
        # Retries, parts and the leftovers of a killed run all need a folder of their own.
        folder = self.calls_folder / f"{name}-{uuid.uuid4().hex[:8]}"
        folder.mkdir(parents=True)
        try:
            commands = self._prepare(folder, values, index)
            fault = self._run(folder, commands)
        except (Halted, KeyboardInterrupt):
            shutil.rmtree(folder, ignore_errors=True)
            raise
        _check_room(folder, has_failed=bool(fault))
        if self.dakota and self.dakota.has_failed(folder):
            return Call(folder, commands, Reading({}, [], "the driver wrote FAIL"))
        if fault:
            raise self._error(values, folder, fault)
        return Call(folder, commands, self._read(folder, values))

    def _prepare(self, folder: Path, values: dict[str, Any], index: int) -> list[list[str]]:
        try:
            self.files.lay_out(folder, values)
            commands = [[word.fill(values) for word in words] for words in self.commands]
        except ValueError as error:
            raise self._error(values, folder, f"was not started: {error}") from None
        except shutil.Error:  # It hides the cause of each file's failure.
            _check_room(folder, has_failed=False)
            raise
        for file in self.reader.files:
            (folder / file).unlink(missing_ok=True)  # A copied one would pass for this call's answer.
        if self.dakota is None:
            return commands
        self.dakota.write(folder, values, index)
        return [[*words, self.dakota.parameters_file, self.dakota.results_file] for words in commands]

    def _run(self, folder: Path, commands: list[list[str]]) -> str:
        """Return what went wrong, if anything. The timeout holds for all commands together."""
        stdin = folder / self.files.inputs[0].names[0] if self.files.inputs else None
        began = time.monotonic()
        for i, words in enumerate(commands):
            which = f"{Path(words[0]).name} (command {i + 1}) " * (len(commands) > 1)
            words[:] = [self._own_file(folder, word) for word in words] if i else words
            left = self.timeout and max(self.timeout - (time.monotonic() - began), 1e-3)
            try:
                code = run_program(words, folder, stdin, left, appends=i > 0)
            except OSError as error:
                return f"{which}could not be started: {error}."
            if code is None:
                return f"{which}was ended after the timeout of {self.timeout:g} s."
            if code:
                cause = f" ({signal.strsignal(-code)})" if -code in signal.valid_signals() else ""
                return f"{which}ended with exit code {code}{cause}."
        return ""

    def _own_file(self, folder: Path, word: str) -> str:
        """A file that an earlier command has made comes before its namesake beside the study, left from a trial."""
        own = word.removeprefix(f"{self.study_folder}{os.sep}")
        return os.path.join(os.curdir, own) if own != word and os.path.isfile(folder / own) else word

    def _read(self, folder: Path, values: dict[str, Any]) -> Reading:
        for file in (file for file in self.reader.files if not (folder / file).is_file()):
            there = ", ".join(sorted(path.name for path in folder.iterdir())[:20])
            raise self._error(values, folder, f"ended with exit code 0 but wrote no {file}, only {there}.")
        try:
            reading = self.reader.read(folder, values["n_samples"], values)
            self.observation(Call(folder, [], reading))  # refuses a negative standard error
            if self.units_record:
                check_like_earlier_calls(reading, self.units_record)
        except ValueError as error:
            raise self._error(values, folder, f"ended with exit code 0. {error}") from None
        return reading

    def _error(self, values: dict[str, Any], folder: Path, what: str) -> ProgramError:
        point = ", ".join(f"{name} = {values[name]!r}" for name in (*self.variables, *self.input_names))
        lines = [f"The program {what}", f"  point:  {point} (seed {values['seed']})", f"  folder: {folder}"]
        for name in (STDERR, STDOUT):
            if tail := _tail(folder / name):
                lines += [f"  end of {name}:", *(f"    {line}" for line in tail)]
                break
        return ProgramError("\n".join(lines))


def row_values(variable: str, row: Row) -> dict[str, Any]:
    """Its label, and its properties as in section.area. Lower case serves too, unless two then have one name."""
    values = {f"{variable}.{name}": value for name, value in row.properties.items()}
    lowered = [f"{variable}.{name.lower()}" for name in row.properties]
    others = {name: value for name, value in zip(lowered, values.values(), strict=True) if lowered.count(name) == 1}
    return {variable: str(row)} | values | others


def _check_room(folder: Path, has_failed: bool) -> None:
    """On a full disk, a failure says nothing about the design, and an output may end in the middle of a number."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(_LEAST_ROOM))
        if has_failed and any(os.strerror(errno.ENOSPC) in line for line in _tail(folder / STDERR)):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))  # The program may have removed its scratch files.
    except OSError as error:
        if error.errno in DISK_IS_FULL:
            advice = f"The call in {folder} does not count. Make room, and the same command goes on"
            raise OSError(error.errno, f"{error.strerror}. {advice}.") from None


def _tail(path: Path) -> list[str]:
    if not path.is_file():
        return []
    with path.open("rb") as stream:
        stream.seek(max(stream.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        text = stream.read().replace(b"\0", b"").decode(errors="replace")
    return text.strip().splitlines()[-8:]
