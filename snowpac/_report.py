"""The front door for a design note."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from snowpac.results.assessment import Assessment
from snowpac.results.result import Result
from snowpac.results.trade_off import TradeOff
from snowpac.results.validation import Validation


def report(
    source: Result | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    title: str | None = None,
    checks: Sequence[Validation] | Validation = (),
    start: Assessment | None = None,
    trade_off: TradeOff | None = None,
    notes: Mapping[str, Mapping[str, str]] | None = None,
    simulator: str | None = None,
) -> Path:
    """Write a design note as one HTML page that needs no other file, and return its path.

    Parameters
    ----------
    source
        What `minimize` or `assess` has returned, or the path of a journal or a study file.
        A study brings its own checks, assessment, trade-off and notes.
    out
        By default the journal's name, ending in .html, or else report.html.
    checks
        What `validate` has returned. Only a check of the same design, inputs and limit counts for a verdict.
    start
        What `assess` or `validate` has returned for the design that this one is to be compared with.
    notes
        A `unit`, a `description` and a `source` by the name of a variable, an input or an output, as in
        `{"load": {"unit": "kN", "source": "Site survey"}}`.
    simulator
        The program and its version, in your words.
    """
    from snowpac.reporting.case import Case, read_case  # They take long to import.
    from snowpac.reporting.page import page

    case = Case(source) if isinstance(source, Result) else read_case(source)
    case = case.amended(
        title, [checks] if isinstance(checks, Assessment) else checks, start, trade_off, notes, simulator
    )
    path = Path(out or (case.files[0].with_suffix(".html") if case.files else "report.html"))
    if path.exists() and any(file.exists() and path.samefile(file) for file in case.files):
        raise ValueError(f"The page would overwrite {path}. Name another file for it.")
    text = page(case)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8", "replace")
    return path
