"""A program as a black box."""

import errno
import os
import shutil
import signal
import sys
import tempfile
import uuid
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from snowpac.problem import BlackBox, Inputs, Observation, Request
from snowpac.runs.execution.policy import DISK_IS_FULL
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
    command: list[str]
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
    """Each call gets a new folder with the filled templates, runs the command there, and reads its outputs."""

    command: tuple[Template, ...]
    files: Files
    reader: OutputReader
    variables: tuple[str, ...]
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
        call = self.call(self.values(request), f"{request.index:05d}")
        observation = self.observation(call)
        self.tidy(call, observation)
        return observation

    def observation(self, call: Call) -> Observation:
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
        values = dict(zip(self.variables, request.x.tolist(), strict=True))
        if self.inputs is not None:
            assert request.inputs is not None and request.n_samples == 1
            values |= self.inputs.by_name(request.inputs[0])
        values |= {name: int(values[name]) for name in self.discrete if values[name].is_integer()}
        return values | {each.variable: each.as_made(values) for each in self.tolerances} | dict(built_in)

    def call(self, values: dict[str, Any], name: str) -> Call:
        """Make one call, and leave its folder, whose name begins with `name`."""
        # Retries, parts and the leftovers of a killed run all need a folder of their own.
        folder = self.calls_folder / f"{name}-{uuid.uuid4().hex[:8]}"
        folder.mkdir(parents=True)
        try:
            try:
                command = self._run(folder, values)
            finally:
                _check_room(folder)
            return Call(folder, command, self._read(folder, values))
        except (Halted, KeyboardInterrupt):
            shutil.rmtree(folder, ignore_errors=True)
            raise

    def _run(self, folder: Path, values: dict[str, Any]) -> list[str]:
        try:
            self.files.lay_out(folder, values)
            command = [part.fill(values) for part in self.command]
        except ValueError as error:
            raise self._error(values, folder, f"was not started: {error}") from None
        for file in self.reader.files:
            (folder / file).unlink(missing_ok=True)  # A copied one would pass for this call's answer.
        stdin = folder / self.files.inputs[0].names[0] if self.files.inputs else None
        try:
            code = run_program(command, folder, stdin, self.timeout)
        except OSError as error:
            raise self._error(values, folder, f"could not be started: {error}.") from None
        if code is None:
            raise self._error(values, folder, f"was ended after the timeout of {self.timeout:g} s.")
        if code:
            cause = f" ({signal.strsignal(-code)})" if -code in signal.valid_signals() else ""
            raise self._error(values, folder, f"ended with exit code {code}{cause}.")
        return command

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


def _check_room(folder: Path) -> None:
    """On a full disk, a failure says nothing about the design, and an output may end in the middle of a number."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(_LEAST_ROOM))
        if sys.exc_info()[0] is ProgramError and any(
            os.strerror(errno.ENOSPC) in line for line in _tail(folder / STDERR)
        ):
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
