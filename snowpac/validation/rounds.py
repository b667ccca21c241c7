"""Where the next runs of a check go: first as they come, then all over as far out as the limits, then to the tails."""

import math

import numpy as np
from attrs import evolve
from scipy import special

from snowpac._types import Array, Indices
from snowpac.goals.pilot import find_tails
from snowpac.measures.tails import is_continuous
from snowpac.problem import Problem
from snowpac.validation.failure_modes import failure_modes
from snowpac.validation.mixture import Mixture
from snowpac.validation.sample import Round, Sample
from snowpac.validation.tails import NEGLIGIBLE, Tail, rare_tails, with_flags_as_chances

_PLENTY = 1000
"""With so many plain runs in a tail, importance sampling is not needed."""
_FEWEST_RUNS = 30
_PLAIN, _WIDE, _AIMED = 0.1, 0.25, 0.13
"""Of all runs: the first round, the second, and each further one."""
_MOST_WIDE = 400
_STILL_WIDE, _STILL_PLAIN = 0.2, 0.2
"""Of an aimed round: for failure modes that are yet to be found, and for measures of the bulk if there are any."""
_FEW_HITS = 5
_EMULATED_DEPTH = 0.5
"""A tail is thin in the direction that leads to it. Only the emulator places one well enough to profit from that."""
_MOST_FITTED, _MOST_EMULATED = 1000, 150


def next_round(problem: Problem, sample: Sample, total: int, rng: np.random.Generator, planned: list[Round]) -> Round:
    """For a check of `total` runs, of which those in `sample` are finished, and the other `planned` ones under way."""
    left, inputs = total - sum(map(len, planned)), problem.inputs
    if inputs is None:
        return Round(Mixture.cloud(left, 0), np.empty((left, 0)), np.empty((left, 0)))
    problem = with_flags_as_chances(problem, sample.outputs)
    tails = [tail for tail in rare_tails(problem) if total * tail.probability < _PLENTY]
    has_hidden_tails = any(len(table) > 1 for table in inputs.tables)  # A rare row of several columns can lie anywhere.
    if not tails or total < _FEWEST_RUNS or has_hidden_tails:
        mixture, reach = Mixture.cloud(left, inputs.n_scores), math.inf
    else:
        mixture, reach = _mixture(problem, sample, planned, tails, total, rng), _reach(tails, inputs.n_scores)
    scores = mixture.draw(rng)
    return Round(mixture, scores, inputs.values_within(scores, reach))


def _reach(tails: list[Tail], dimension: int) -> float:
    """The score beyond which all inputs together lie with a negligible probability. A simulator may refuse those."""
    return float(-special.ndtri(NEGLIGIBLE * min(tail.probability for tail in tails) / (2 * dimension)))


def _mixture(
    problem: Problem, sample: Sample, planned: list[Round], tails: list[Tail], total: int, rng: np.random.Generator
) -> Mixture:
    assert problem.inputs is not None
    dimension, left = problem.inputs.n_scores, total - sum(map(len, planned))
    if not sample.works.any() and (len(sample) or not planned):
        return Mixture.cloud(min(max(math.ceil(_PLAIN * total), 10), left), dimension)
    # So wide that a half-space as rare as the limit gets a tenth of the runs, whatever the number of inputs.
    width = math.sqrt(1 + max(tail.index for tail in tails) ** 2 / 2)
    count = min(math.ceil(_AIMED * total), left)
    drawn = Mixture.joined([each.mixture for each in planned])
    searched = int(drawn.counts[drawn.widths > 1].sum())
    if searched < (wanted := min(math.ceil(_WIDE * total), _MOST_WIDE)):
        return Mixture.cloud(min(wanted - searched, left), dimension, width)

    aims = [aim for tail in tails if (aim := _aim(problem, sample, tail, _reach(tails, dimension), rng))]
    has_bulk = np.delete(np.ptp(sample.outputs[sample.works], axis=0), [tail.column for tail in tails]).any()
    plain = Mixture.cloud(round(_STILL_PLAIN * count * has_bulk), dimension)
    count -= plain.counts[0]
    if not aims:
        clouds = (Mixture.cloud(count, dimension, each) for each in (width, 1.0))
        return Mixture.joined([plain, min(clouds, key=lambda c: Mixture.joined([drawn, c]).unseen(dimension))])
    wide = Mixture.cloud(round(_STILL_WIDE * count), dimension, width)
    centres, depths, shares = map(np.concatenate, zip(*aims, strict=True))
    return Mixture.joined([plain, wide, Mixture.around(centres, depths, shares, count - wide.counts[0])])


def _aim(
    problem: Problem, sample: Sample, tail: Tail, reach: float, rng: np.random.Generator
) -> tuple[Array, Array, Array] | None:
    """Centres for one tail, their depths, and shares that sum to 1. None if no run shows the way."""
    hits = tail.past_threshold(sample.outputs)
    if tail.threshold is None or hits.sum() < _FEW_HITS:
        hits = hits | tail.outermost(sample.outputs, sample.weights, tail.probability, 2 * _FEW_HITS)
    if not hits.any():
        return None
    rows = np.union1d(_some(np.arange(len(sample)), _MOST_FITTED), _some(np.flatnonzero(hits), _MOST_FITTED))
    scores = np.clip(sample.scores[rows], -reach, reach)
    centres, masses = failure_modes(scores, hits[rows], sample.weights[rows], tail.index)
    shares = np.cbrt(masses) / np.cbrt(masses).sum() + 0.3 / len(masses)  # The masses are rough, so none is starved.
    depths = np.ones(len(centres))
    if is_continuous(outputs := sample.outputs[sample.works, tail.column]) and len(outputs) > 2 * _FEW_HITS:
        emulated, their_shares = _by_emulator(problem, sample, tail, rng)
        centres, shares = np.vstack([centres, emulated]), np.r_[shares / shares.sum(), 2 * their_shares]
        depths = np.r_[depths, np.full(len(emulated), _EMULATED_DEPTH)]
    return centres, depths, shares / shares.sum()


def _by_emulator(problem: Problem, sample: Sample, tail: Tail, rng: np.random.Generator) -> tuple[Array, Array]:
    """An output that shows how near a run came to failing tells more than hits and misses, above all in many inputs."""
    rows = _some(np.flatnonzero(sample.works), _MOST_EMULATED)
    problem = evolve(problem, crashes_fail=False)  # The emulator sees no failed run. The hits lead to those.
    proposal = find_tails(problem, sample.inputs[rows], sample.outputs[rows], [tail.column], rng)
    return proposal.centres[:, :-1], proposal.shares


def _some(rows: Indices, most: int) -> Indices:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(int)]
