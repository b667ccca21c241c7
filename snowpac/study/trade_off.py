"""The [trade_off] of a study: which limits take the levels. Its journal lies beside the study's own."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from snowpac._checks import suggestion
from snowpac.measures import Chance, Limit
from snowpac.problem.limit_states import ANY_FAILURE
from snowpac.results.trade_off import TradeOff
from snowpac.runs.journal.stages import read_trade_off
from snowpac.study.document import Section

_BUDGETS = ("max_samples", "max_evaluations")
TRADE_OFF_KEYS = ("vary", "levels", *_BUDGETS)


def journal_beside(journal: Path) -> Path:
    return journal.with_name(f"{journal.stem}.trade-off.jsonl")


def stored_trade_off(journal: Path) -> TradeOff | None:
    """That of the study whose optimization has this journal, if one has begun."""
    return read_trade_off(path) if (path := journal_beside(journal)).exists() else None


def read_trade_off_keywords(table: dict[str, Any], of_run: dict[str, Any]) -> dict[str, Any]:
    """Those of `trade_off`, from the table and from those of `Run`."""
    section, limits = Section("[trade_off]", table, TRADE_OFF_KEYS), of_run["constraints"]
    if not limits:
        raise ValueError("A trade-off varies the limit of one of the [[constraints]], and the study has none.")
    if not isinstance(written := section.get("levels"), list) or not written:
        raise ValueError("A trade-off needs its levels, as in levels = [1e-2, 1e-4] under [trade_off], or --levels.")
    varied = [_position(name, of_run["outputs"][1:]) for name in section.texts("vary")] or [0] * (len(limits) == 1)
    if not varied:
        raise ValueError(f'Say which limit takes the levels, as in vary = "{of_run["outputs"][1]}", or with --vary.')
    is_chance = all(isinstance(limits[i].measure, Chance) for i in varied)
    cells = [Section("[trade_off]", {"levels": level}, TRADE_OFF_KEYS) for level in written]
    levels = [cell.share("levels") if is_chance else cell.number("levels") for cell in cells]
    if not all(level is not None and (0 < level < 1 if is_chance else math.isfinite(level)) for level in levels):
        raise section.refusal("levels", "chances between 0 and 1" if is_chance else "finite numbers")
    budget = {key: section.count(key) for key in _BUDGETS} if any(key in section for key in _BUDGETS) else {}
    return of_run | budget | {"constraints": _AtLevel(limits, varied), "levels": levels}


@frozen
class _AtLevel:
    limits: Sequence[Limit]
    varied: Sequence[int]

    def __call__(self, level: float) -> list[Limit]:
        return [evolve(limit, bound=level) if i in self.varied else limit for i, limit in enumerate(self.limits)]


def _position(name: str, outputs: list[str]) -> int:
    """By a limit's output, or by its number in the results."""
    if name.isdecimal() and int(name) < len(outputs):
        return int(name)
    name = ANY_FAILURE if name == "any_failure" else name
    if name not in outputs:
        raise ValueError(f"vary names {name!r}, which no constraint limits. {suggestion(name, outputs)}")
    if len(places := [i for i, output in enumerate(outputs) if output == name]) > 1:
        raise ValueError(f"{name!r} has several limits. Give vary the number of one of them: {places}.")
    return places[0]
