"""The two files through which Dakota speaks to an analysis driver."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from snowpac.study.reading.lines import Line
from snowpac.study.reading.numbers import no_number, read_number
from snowpac.study.reading.table import Table
from snowpac.study.reading.text import excerpt, read_blocks

PARAMETERS, RESULTS = "params.in", "results.out"

_APREPRO_TAGS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}


@frozen(kw_only=True)
class Dakota:
    parameters_file: str
    results_file: str
    is_aprepro: bool
    parameters: tuple[str, ...]
    continuous: tuple[str, ...]
    """Those of them that Dakota would list for derivatives."""
    responses: tuple[str, ...]
    components: tuple[str, ...]
    driver: str

    def write(self, folder: Path, values: Mapping[str, Any], index: int) -> None:
        """Only values are asked for, and no derivatives."""
        lists: dict[str, list[tuple[str, Any]]] = {
            "variables": [(name, values[name]) for name in self.parameters],
            "functions": [(f"ASV_{i}:{name}", 1) for i, name in enumerate(self.responses, 1)],
            "derivative_variables": [
                (f"DVV_{i}:{name}", self.parameters.index(name) + 1) for i, name in enumerate(self.continuous, 1)
            ],
            "analysis_components": [(f"AC_{i}:{self.driver}", each) for i, each in enumerate(self.components, 1)],
        }
        pairs = [pair for tag, each in lists.items() for pair in ((self._tag(tag), len(each)), *each)]
        pairs += [(self._tag("eval_id"), index + 1), (self._tag("metadata"), 0)]
        (path := folder / self.parameters_file).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(f"{self._line(*pair)}\n" for pair in pairs), "utf-8")

    def has_failed(self, folder: Path) -> bool:
        """A driver says so by a results file that begins with `fail`."""
        path = folder / self.results_file
        return path.is_file() and next(read_blocks(path), "").lstrip()[:4].lower() == "fail"

    def _tag(self, tag: str) -> str:
        return _APREPRO_TAGS[tag] if self.is_aprepro else tag

    def _line(self, tag: str, value: Any) -> str:
        text = f"{value:.15e}" if isinstance(value, float) else str(value)
        if not self.is_aprepro:
            return f"{'':20} {text:>22} {tag}"
        text = f'{"":21}"{text}"' if isinstance(value, str) else text
        return f"{'':20}{{ {tag:<15} = {text:>22} }}"


@frozen
class Results:
    """Numbers in the order of the responses, each with a label or none. It reads as a table of one row does."""

    names: tuple[str, ...]
    responses: tuple[str, ...]
    columns: tuple[str, ...] | None
    """The responses, if the study states their order."""
    has_order: bool
    """Whether their order is known without labels."""
    decimal: None = None

    def read(self, text: Iterable[str], n_rows: int) -> Table:
        found = list(_values("".join(text)))
        labels = [label for _, label, _ in found]
        places = {name: labels.index(name) for name in self.responses if labels.count(name) == 1}
        is_labelled = not self.columns and all(name in places for name in self.names)
        if not is_labelled:
            if len(found) != len(self.responses) or not self.has_order:
                raise ValueError(
                    f"Expected the {len(self.responses)} response(s) {', '.join(self.responses)}, found {len(found)} "
                    "value(s) without those labels. List all in the driver's order, under [simulator]: columns = [...]."
                )
            for name in (name for name, place in places.items() if place != self.responses.index(name)):
                raise ValueError(
                    f"The study has the responses {', '.join(self.responses)}, but value {places[name] + 1} has the "
                    f"label {name!r}. List them in the driver's order, under [simulator]: columns = [...]."
                )
            places = {name: i for i, name in enumerate(self.responses)}
        picked = [found[places[name]] for name in self.names]
        source = f"as Dakota's results, by their {'labels' if is_labelled else 'order'}"
        return Table(np.array([[each[0] for each in picked]]), source, [each[2] for each in picked], [""] * len(picked))


def _values(text: str) -> Iterator[tuple[float, str, Line]]:
    """Derivatives, which stand in square brackets after the values, are passed over."""
    value = None
    for number, line in enumerate(re.split(r"(?<!\S)\[", text)[0].split("\n"), 1):
        for token in line.split():
            read = read_number(token, ".") if "," not in token else None
            if read is None and (value is None or re.match(r"[-+.]*\d|\*", token)):
                raise ValueError(f"In line {number}, {excerpt(line)}: {no_number(token)}")
            if value is not None:
                yield value[0], token if read is None else "", value[1]
            value = None if read is None else (read, Line(number, line, False))
    if value is not None:
        yield value[0], "", value[1]
