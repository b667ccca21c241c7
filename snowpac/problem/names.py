"""The names of a problem's variables and outputs, and the order that they give to what comes by name."""

import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from snowpac._checks import suggestion
from snowpac._types import Array
from snowpac.problem.catalogues import Row
from snowpac.problem.choices import Entries, read_choices
from snowpac.problem.evaluation import NOT_FINITE, Observation
from snowpac.problem.tables import Labels

HOW_TO_CHOOSE = "Name the objective and then the constraints with outputs=[...]."


@frozen(slots=False)
class Names:
    """What a problem's variables and outputs are called, as far as anything says so."""

    variables: tuple[str, ...] | None = None
    outputs: tuple[str, ...] | None = None
    """One for each measure. An output that has several measures is named as often."""
    returned: tuple[str, ...] | None = None
    """The names in the first answer that had any. They fix the order if no `outputs` are stated."""
    are_a_studys: bool = False
    """Whether they come from a study file rather than from keywords."""
    choices: Mapping[int, Entries] = field(factory=dict, kw_only=True, repr=False, hash=False)
    """The entries of each catalogue as the user has stated it, by its variable's position."""

    @classmethod
    def read(cls, variables: Any, outputs: Any, choices: Any = None) -> "Names":
        variables, outputs = _read_names(variables, "variables"), _read_names(outputs, "outputs")
        for name in (name for name in variables or () if variables.count(name) > 1):
            raise ValueError(f"variables has the name {name!r} twice.")
        return cls(variables, outputs, choices=read_choices(choices, variables))

    @property
    def known_outputs(self) -> tuple[str, ...] | None:
        """Stated or returned. The numbers that a DataFrame's columns have by default are no names."""
        return self.outputs or (None if self.returned is None or _only_count(self.returned) else self.returned)

    def variable(self, i: int) -> str:
        """What to call a variable in a text."""
        return self.variables[i] if self.variables else f"x[{i}]"

    def output(self, j: int) -> str:
        """What to call column `j` in a text."""
        return names[j] if (names := self.known_outputs) else f"constraint {j - 1}" if j else "objective"

    def columns(self, n: int, m: int) -> tuple[list[str], list[str]]:
        """The stated names of n variables and 1 + m outputs, or numbered ones, for tables that programs read."""
        variables = self.variables or (f"x_{i}" for i in range(n))
        return [*variables], [*(self.outputs or ("objective", *(f"constraint_{i}" for i in range(m))))]

    def in_order(self, given: Any, keyword: str) -> Any:
        """A dict or a Series by the variables' names as a list in their order, and anything else as it is."""
        keys = [*given.keys()] if hasattr(given, "keys") else []
        if not (self.variables and keys and all(isinstance(key, str) for key in keys)):
            if isinstance(given, Mapping):
                raise TypeError(f"{keyword} can be a dict only by the names that variables=[...] lists.")
            return given
        if sorted(keys) != sorted(self.variables):
            raise ValueError(f"{keyword} must have the variables {[*self.variables]}, found {keys}.")
        return [given[name] for name in self.variables]

    def rows(self, i: int) -> tuple[Row, ...]:
        """Those that a variable picks from. A variable that holds a value has none."""
        return tuple(entry for entry in self.choices.get(i, ()) if isinstance(entry, Row))

    def labelled(self, x: Array) -> list[Any]:
        """The values of a design, with a `Row` in place of each position."""
        return [self._by_position.get(i, {}).get(value, value) for i, value in enumerate(x.tolist())]

    @cached_property
    def _by_position(self) -> dict[int, dict[float, Row]]:
        return {i: {row.position: row for row in self.rows(i)} for i in self.choices}

    def unlabelled(self, given: Any, keyword: str) -> Any:
        """A design `in_order`, with a position in place of each label."""
        given = self.in_order(given, keyword)
        given = [given] if isinstance(given, str) and self.rows(0) else given
        if not self.choices or isinstance(given, str) or not np.iterable(given):
            return given
        return [self._position(i, value, keyword) if self.rows(i) else value for i, value in enumerate(given)]

    def positions_of(self, design: list[Any]) -> Array:
        """Of another problem's `labelled` design. A row that has left its catalogue gets -1, which no domain holds."""
        values = [getattr(value, "position", value) for value in design]
        for i, rows in self._by_position.items():
            if rows and i < len(design) and isinstance(design[i], Row):
                values[i] = next((position for position, row in rows.items() if row == design[i]), -1)
        return np.array(values, float)

    def _position(self, i: int, value: Any, keyword: str) -> int:
        rows = self.rows(i)
        for row in (row for row in rows if value == (row if isinstance(value, str) else row.position)):
            return row.position
        hint = suggestion(value, rows) if isinstance(value, str) else f"Give a label, or a position below {len(rows)}."
        raise ValueError(f"{keyword} has {value!r} for {self.variable(i)}, which is not in its catalogue. {hint[:300]}")

    def check_counts(self, n: int, columns: int | None) -> None:
        if max(self.choices, default=-1) >= n:
            raise ValueError(f"choices has the position {max(self.choices)}, and x0 has {n} value(s).")
        if self.variables and len(self.variables) != n:
            raise ValueError(f"variables has {len(self.variables)} name(s), and x0 has {n} value(s).")
        if self.outputs and columns not in (None, len(self.outputs)):
            raise ValueError(
                f"outputs has {len(self.outputs)} name(s) for {columns} outputs. It takes the objective's and then "
                "one for each constraint, so name an output with two limits twice."
            )

    def completed_by(self, observation: Observation) -> "Names":
        return self if self.returned or not observation.labels else evolve(self, returned=observation.labels.names)

    def spread(self, observation: Observation, rows: int, measures: int | None) -> Observation:
        """With names by which one output can serve several measures: those of `outputs`, or so many `measures`."""
        table, given = np.asarray(observation.samples), observation.labels and observation.labels.names
        if not table.size or table.ndim > 2 or (table.size % rows if table.ndim < 2 else len(table) != rows):
            return observation
        table, wanted = table.reshape(rows, -1), self.outputs
        repeated = wanted or (given or numbered(1)) * (measures or 0)
        if table.shape[1] == 1 < len(repeated) and len({*repeated, *(given or ())}) == 1:
            return evolve(observation, samples=table[:, [0] * len(repeated)], labels=Labels(repeated))
        if not given and ({*wanted} <= {*numbered(table.shape[1])} if wanted else measures):
            return evolve(observation, samples=table, labels=Labels(numbered(table.shape[1])))
        return observation

    def arrange(self, observation: Observation) -> Observation:
        """An observation whose outputs have names, with the wanted ones alone and in the problem's order."""
        labels, numbers = observation.labels, observation.numbers
        if labels is None or numbers is None:
            return observation
        wanted = self.outputs or self.returned or labels.names
        is_complete = set(wanted) <= set(labels.names) if self.outputs else sorted(wanted) == sorted(labels.names)
        if not is_complete and not labels.faults and self._goes_by_position(wanted, labels.names):
            return evolve(observation, labels=None)
        if not is_complete:
            readable = [name in wanted and name not in labels.faults for name in labels.names]
            if not np.isfinite(numbers[..., readable]).all():  # A call that reports its failure may say no more.
                return Observation(failure=NOT_FINITE)
            raise ValueError(self._mismatch(wanted, labels.names))
        for name in (name for name in wanted if name in labels.faults):
            advice = "" if self.outputs else f" To leave it out: {HOW_TO_CHOOSE}"
            raise ValueError(f"The output {name!r} {labels.faults[name]}.{advice}")
        if not self.outputs and (wanted != labels.names or labels.is_shuffled):
            warnings.warn(
                f"The black box returns its outputs in a changing order. They are read by name as {[*wanted]}, "
                f"the order of its first answer, so {wanted[0]!r} is the objective. {HOW_TO_CHOOSE}",
                stacklevel=1,
            )
        return evolve(observation.columns(labels.positions(wanted)), labels=Labels(wanted))

    def _goes_by_position(self, wanted: tuple[str, ...], found: tuple[str, ...]) -> bool:
        """Labels may be mere numbers. Or, where no outputs are stated, they may change while none of them moves."""
        if found == tuple(map(str, range(len(found)))):
            return True
        is_in_place = (a == b or (a not in found and b not in wanted) for a, b in zip(wanted, found, strict=True))
        return not self.outputs and len(wanted) == len(found) and all(is_in_place)

    def _mismatch(self, wanted: tuple[str, ...], found: tuple[str, ...]) -> str:
        if self.outputs:
            return f"There is no output {next(n for n in wanted if n not in found)!r} among {[*found]}."
        return f"The outputs were {[*wanted]} at first, and are {[*found]} now. {HOW_TO_CHOOSE}"


def numbered(count: int) -> tuple[str, ...]:
    """What an assessment calls outputs that have no names."""
    return ("output",) if count == 1 else tuple(f"output {j}" for j in range(count))


def distinct(names: Iterable[str]) -> list[str]:
    """With a number after each repeat, as an output with two measures has two columns."""
    found: dict[str, None] = {}
    for name in names:
        candidates = (f"{name}_{i}" if i > 1 else name for i in range(1, len(found) + 2))
        found[next(candidate for candidate in candidates if candidate not in found)] = None
    return [*found]


def _only_count(names: tuple[str, ...]) -> bool:
    return all(name.isdigit() for name in names)


def _read_names(given: Any, keyword: str) -> tuple[str, ...] | None:
    if given is None:
        return None
    listed = [given] if isinstance(given, str) else given
    is_ordered = isinstance(listed, Iterable) and not isinstance(listed, set | frozenset | Mapping)
    names = tuple(listed) if is_ordered else ()
    if not names or not all(isinstance(name, str) and name for name in names):
        raise TypeError(f"{keyword} must be a list of names, found {given!r}.")
    return tuple(map(str, names))
