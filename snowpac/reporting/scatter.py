"""The distributions of the outputs at a design: from the emulator, or from the samples that a simulator drew."""

from typing import NamedTuple

import numpy as np
from scipy import special

from snowpac.plots._insight import scattering
from snowpac.problem import Evaluation
from snowpac.reporting import numbers
from snowpac.reporting.case import Case
from snowpac.reporting.findings import findings
from snowpac.reporting.tables import Table, in_a_line, table
from snowpac.results.result import Result
from snowpac.state.insight import Quantiles

_SHOWN = (0.01, 0.05, 0.5, 0.95, 0.99)
_FEWEST_SAMPLES, _FEWEST_BEYOND = 100, 3


class Scatter(NamedTuple):
    quantiles: Quantiles
    basis: str


def scatter(case: Case) -> Scatter | None:
    result = case.result
    if result.insight is not None:
        return Scatter(scattering(result.insight), "They come from the study's statistical model of the simulator.")
    if not (near := _nearest_samples(result)):
        return None
    samples, names = np.vstack([np.asarray(e.samples) for e in near]), result.problem.names
    columns = {names.output(j): j for j in range(samples.shape[1] - result.problem.limits_any_failure)}
    samples = samples[np.isfinite(samples).all(axis=1)][:, [*columns.values()]]
    shares = np.union1d(special.ndtr(np.arange(-4, 4.1, 0.25)), _SHOWN)
    shares = shares[len(samples) * np.minimum(shares, 1 - shares) >= _FEWEST_BEYOND]
    if not len(shares):
        return None
    doubts = np.sqrt(shares * (1 - shares) / len(samples))
    low, middle, high = (np.quantile(samples, shares + side * doubts, axis=0).T for side in (-1, 0, 1))
    basis = f"They come from {len(samples):,} samples at this design."
    if any((e.x != result.x).any() for e in near):
        furthest = dict(zip(result.design, names.labelled(near[-1].x), strict=True))
        basis = (
            f"They come from the {len(samples):,} samples nearest to this design, so they are only a guide. "
            f"The furthest was at {in_a_line(case, furthest)}."
        )
    return Scatter(Quantiles(tuple(columns), shares, middle, (high - low) / 2).of(np.ptp(samples, axis=0) > 0), basis)


def percentiles(case: Case, found: Quantiles) -> Table:
    """With the levels at which it fails."""
    problem, rows = case.result.problem, []
    places = [np.flatnonzero(np.isclose(found.probabilities, share)) for share in _SHOWN]
    for name, levels, errors in zip(found.outputs, found.values, found.errors, strict=True):
        unit, states = case.note(name).unit, problem.limit_states
        own = [
            states[each.column] for each in findings(case, case.result) if each.output == name and each.column in states
        ]
        fails = dict.fromkeys(
            f"{'above' if state.sign > 0 else 'below'} {numbers.plain(state.level, 12)}" for state in own
        )
        cells = [numbers.rounded(levels[i[0]], errors[i[0]]) if len(i) else "" for i in places]
        rows.append((name + f" ({unit})" * bool(unit), *cells, ", ".join(fails)))
    return table(("Output", *(f"{share:.0%}" for share in _SHOWN), "Fails"), rows)


def _nearest_samples(result: Result) -> list[Evaluation]:
    """All at the design, and the nearest others until there are enough. Those on one seed would repeat each other."""
    usable = [e for e in result.history if e.failure is None and e.samples is not None]
    if not (usable and result.problem.sampling.judges_design):
        return []
    spans, chosen = np.ptp(result.history.x, axis=0), dict[int, Evaluation]()
    for e in sorted(usable, key=lambda e: np.linalg.norm((e.x - result.x) / np.where(spans > 0, spans, 1))):
        if (e.x != result.x).any() and sum(each.n_samples for each in chosen.values()) >= _FEWEST_SAMPLES:
            break
        chosen.setdefault(e.seed, e)
    return [*chosen.values()]
