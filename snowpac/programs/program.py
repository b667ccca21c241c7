"""A program as a black box."""

import os
import shutil
import signal
import uuid
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from snowpac.problem import BlackBox, Observation, Request
from snowpac.programs.process import STDERR, STDOUT, Halted, run_program
from snowpac.programs.template import Template
from snowpac.reading.table import Table, TableReader
from snowpac.reading.text import read_text

BUILT_IN_NAMES = ("seed", "n_samples", "study_folder")

_TAIL_BYTES = 1000


class ProgramError(RuntimeError):
    """A call that crashed, hung or wrote what cannot be read."""


class Call(NamedTuple):
    folder: Path
    command: list[str]
    table: Table


@frozen(kw_only=True)
class Program(BlackBox):
    """Each call gets a new folder with the filled template, runs the command there, and reads its table."""

    command: tuple[Template, ...]
    template: Template | None
    input: str
    output: str
    copies: tuple[Path, ...]
    reader: TableReader
    variables: tuple[str, ...]
    outputs: tuple[str, ...]
    """The column that each measure is taken of."""
    errors: tuple[str, ...]
    """The columns of their standard errors, if the program takes the measures itself."""
    is_exact: bool
    timeout: float | None
    study_folder: Path
    calls_folder: Path
    keeps_folders: bool

    def observe(self, request: Request) -> Observation:
        call = self.call(request)
        if not np.isfinite(call.table.numbers).all():
            return Observation(failure=f"the program wrote NaN or infinity; see {call.folder}")
        observation = self.observation(call.table)
        if not self.keeps_folders:
            shutil.rmtree(call.folder, ignore_errors=True)
        return observation

    def observation(self, table: Table) -> Observation:
        values, errors = (
            table.numbers[:, [self.reader.names.index(n) for n in names]] for names in (self.outputs, self.errors)
        )
        if self.errors or self.is_exact:
            return Observation(values=values[0], errors=errors[0] if self.errors else np.zeros_like(values[0]))
        return Observation(samples=values)

    def values(self, request: Request) -> dict[str, Any]:
        """What the places in the template and the command stand for."""
        built_in = zip(BUILT_IN_NAMES, (request.seed, request.n_samples, str(self.study_folder)), strict=True)
        return dict(zip(self.variables, request.x.tolist(), strict=True)) | dict(built_in)

    def call(self, request: Request) -> Call:
        """Make one call, and leave its folder."""
        values = self.values(request)
        folder, command = self._prepare(request.index, values), [part.fill(values) for part in self.command]
        try:
            code = run_program(command, folder, folder / self.input if self.template else None, self.timeout)
        except (Halted, KeyboardInterrupt):
            shutil.rmtree(folder, ignore_errors=True)
            raise
        except OSError as error:
            raise self._error(request, folder, f"could not be started: {error}.") from None
        if code is None:
            raise self._error(request, folder, f"was ended after the timeout of {self.timeout:g} s.")
        if code:
            cause = f" ({signal.strsignal(-code)})" if -code in signal.valid_signals() else ""
            raise self._error(request, folder, f"ended with exit code {code}{cause}.")
        if not (folder / self.output).is_file():
            there = ", ".join(sorted(path.name for path in folder.iterdir())[:20])
            raise self._error(request, folder, f"ended with exit code 0 but wrote no {self.output}, only {there}.")
        try:
            table = self.reader.read(read_text(folder / self.output), request.n_samples)
            if np.isfinite(table.numbers).all():
                self.observation(table)  # refuses a negative standard error
        except ValueError as error:
            reason = f"ended with exit code 0, but {self.output} cannot be read. {error}"
            raise self._error(request, folder, reason) from None
        return Call(folder, command, table)

    def _prepare(self, index: int, values: dict[str, Any]) -> Path:
        # Retries, parts and the leftovers of a killed run all need a folder of their own.
        folder = self.calls_folder / f"{index:05d}-{uuid.uuid4().hex[:8]}"
        folder.mkdir(parents=True)
        for path in self.copies:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / path.name)
        (folder / self.output).unlink(missing_ok=True)  # A copied one would pass for this call's answer.
        if self.template is not None:
            (folder / self.input).parent.mkdir(parents=True, exist_ok=True)
            (folder / self.input).write_text(self.template.fill(values), "utf-8", "surrogateescape")
        return folder

    def _error(self, request: Request, folder: Path, what: str) -> ProgramError:
        point = ", ".join(f"{name} = {value!r}" for name, value in zip(self.variables, request.x.tolist(), strict=True))
        lines = [f"The program {what}", f"  point:  {point} (seed {request.seed})", f"  folder: {folder}"]
        for name in (STDERR, STDOUT):
            if tail := _tail(folder / name):
                lines += [f"  end of {name}:", *(f"    {line}" for line in tail)]
                break
        return ProgramError("\n".join(lines))


def _tail(path: Path) -> list[str]:
    if not path.is_file():
        return []
    with path.open("rb") as stream:
        stream.seek(max(stream.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        text = stream.read().replace(b"\0", b"").decode(errors="replace")
    return text.strip().splitlines()[-8:]
