"""A program whose own outputs are emulated, and whose formulas are applied to those in closed form."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
from attrs import evolve, frozen

from snowpac._types import Array
from snowpac.problem import BlackBox, Inputs, Observation, Request
from snowpac.problem.combination import Selective
from snowpac.problem.tables import Labels
from snowpac.study.programs.outputs import OutputReader, check_like_earlier_calls
from snowpac.study.programs.program import Program

Kept = frozenset[str]
"""The names of the outputs that a run has."""


@frozen(eq=False, slots=False)
class CombinedProgram(BlackBox, Selective):
    """A formula is a *part*, and emulated as it stands, only where earlier runs lack what it is computed from."""

    program: Program
    spares: tuple[OutputReader, ...]
    """Of the outputs that nothing needs yet. A call keeps those that it can read, for later formulas."""
    earlier: frozenset[Kept] = frozenset()

    def beside(self, earlier: Iterable[Kept]) -> "CombinedProgram":
        return evolve(self, earlier=self.earlier | {*earlier})

    @property
    def declared_inputs(self) -> Inputs | None:
        return self.program.inputs

    @property
    def declared_combine(self) -> "CombinedProgram":
        return self

    def observe(self, request: Request) -> Observation:
        program = self.program
        call = program.call(program.values(request), f"{request.index:05d}", request.index)
        observation, outputs = program.observation(call), call.reading.outputs
        has_outputs = outputs and np.isfinite(call.reading.numbers(tuple(program.reader.names))).all()
        kept = self._read_spares(call.folder) | {n: each.samples for n, each in outputs.items()} if has_outputs else {}
        program.tidy(call, observation)
        return _named(kept) if kept else observation

    def select(self, request: Request, returned: Observation) -> Observation:
        """Earlier releases kept only what the measures saw, in their order."""
        assert request.inputs is not None and returned.samples is not None and self.program.inputs is not None
        names = returned.labels.names if returned.labels else self.program.outputs
        kept = dict(zip(names, returned.samples.reshape(len(request.inputs), -1).T, strict=True))
        kept = self.computed(request.x, self.program.inputs.by_name(request.inputs), kept)
        return Observation(np.transpose([kept[name] for name in self.parts]), parts=_named(kept))

    def __call__(self, x: Array, inputs: dict[str, Array], parts: Array) -> dict[str, Array]:
        found = self.computed(x, inputs, dict(zip(self.parts, parts.T, strict=True)))
        return {name: found[name] for name in self.program.outputs}

    @cached_property
    def parts(self) -> list[str]:  # type: ignore[misc]
        return self.sources(self.earlier)

    def sources(self, earlier: Collection[Kept]) -> list[str]:
        """The outputs from which all that the measures see can be computed, as far back as these runs allow."""
        names, found = [*dict.fromkeys(self.program.outputs)], []
        for name in names:
            if name in self._needs and all(self._follows(name, kept) for kept in earlier):
                names += [needed for needed in self._needs[name] if needed not in names]
            else:
                found.append(name)
        return found

    def missing(self, kept: Kept) -> list[str]:
        """What a run with these outputs would need as well."""
        names = [name for name in self.sources([kept]) if name not in kept]
        return [name for name in self._with_needs(names) if name not in kept and name not in self._needs]

    @property
    def recomputed(self) -> list[str]:
        """The formulas and the constants on which no recorded value depends, so that they are free to change."""
        formulas = self.program.reader.formulas
        held = self._with_needs(name for kept in self.earlier for name in self.sources([kept]))
        used = self.program.names_given.union(held, *(formulas[name].names for name in held if name in formulas))
        return [name for name in (*formulas, *self.program.constants) if name not in used]

    @cached_property
    def _needs(self) -> dict[str, list[str]]:
        """The outputs that each formula reads."""
        reader = self.program.reader
        outputs = {*reader.names, *reader.formulas}
        return {name: [n for n in formula.names if n in outputs] for name, formula in reader.formulas.items()}

    def _with_needs(self, names: Iterable[str]) -> list[str]:
        found = [*dict.fromkeys(names)]
        for name in found:
            found += [needed for needed in self._needs.get(name, ()) if needed not in found]
        return found

    def _follows(self, name: str, kept: Kept) -> bool:
        return name in self._needs and all(n in kept or self._follows(n, kept) for n in self._needs[name])

    def computed(self, x: Array, inputs: dict[str, Array], outputs: dict[str, Array]) -> dict[str, Array]:
        """With each formula that follows from these outputs, in place of any value that it had."""
        given, found = self.program.quantities(x, inputs), dict(outputs)
        shape = next(iter(outputs.values())).shape
        for name, formula in self.program.reader.formulas.items():
            if all(needed in found for needed in self._needs[name]):
                found[name] = np.full(shape, formula.value(given | {n: found[n] for n in self._needs[name]}), float)
        return found

    def _read_spares(self, folder: Path) -> dict[str, Array]:
        found = dict[str, Array]()
        for reader in self.spares:
            with suppress(ValueError):
                reading = reader.read(folder, 1, {})
                if self.program.units_record:
                    check_like_earlier_calls(reading, self.program.units_record)
                found |= {name: output.samples for name, output in reading.outputs.items()}
        return found


def _named(outputs: dict[str, Array]) -> Observation:
    return Observation(np.transpose([*outputs.values()]), labels=Labels(tuple(outputs)))
