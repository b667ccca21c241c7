"""Which inputs drive an output, and their values in its most likely failure."""

import numpy as np

from snowpac._types import Array
from snowpac.goals.expansion import Expansion, thin
from snowpac.problem import Inputs
from snowpac.problem.inputs.axes import moving_together

_NODES = 512
_NEGLIGIBLE = 1e-3
"""Of an output's spread over the runs. Below this, the inputs' effect is the process's own error."""
_LUMP = 1.5
"""The width of one way of failing, in the inputs' standard deviations."""


def shares(expansion: Expansion, inputs: Inputs, rng: np.random.Generator) -> Array:
    """By how much the goal falls back if one input is drawn afresh, as a share of all such falls.

    For a linear model of normal inputs these are the importance factors of first-order reliability methods. No
    input moves a mean in that way, so there they are total effects on the variance (Jansen, 1999).
    Inputs that move almost as one are drawn afresh together, and divide their fall by their slopes.
    """
    integral, terms = expansion.integral, expansion.terms
    if not integral.influence.any():
        return np.zeros(len(inputs))
    rows, weights = thin(integral.influence, _NODES)
    nodes, values, scores = (
        integral.nodes[rows],
        integral.cases.inputs[rows],
        rng.standard_normal((len(rows), inputs.n_scores)),
    )
    fresh, fresh_values = inputs.coordinates(scores), inputs.values(scores)

    def outcomes(at: Array, own: Array = values) -> Array:
        return expansion.reader.expected(expansion.point, at, lambda: own) / expansion.stretch

    together, slopes, before = moving_together(inputs.axes), np.ones(len(inputs)), outcomes(nodes)
    for j in np.flatnonzero(together.sum(axis=1) > 1):
        step = 0.01 / np.linalg.norm(inputs.axes[j])
        slopes[j] = np.linalg.norm(outcomes(nodes + step * inputs.axes[j]) - before) / step + 1e-100
    falls = before - [outcomes(np.where(new, fresh, nodes), np.where(new, fresh_values, values)) for new in together]
    effects = np.mean(falls**2, axis=1) / 2 * slopes**2 / (together @ slopes**2)
    if effects.sum() < _NEGLIGIBLE**2:
        return np.zeros(len(inputs))
    if _has_tail(expansion):
        side = np.sign(integral.influence @ integral.distribution.scores)
        effects = np.maximum(side * falls @ weights, 0.0) * slopes / (together @ slopes)
        return effects / (effects.sum() + abs(sum(term.by_scatter for term in terms)) / expansion.stretch or 1.0)
    noises = [
        t.source.output.noise(t.design[None])[0] * np.abs(t.pull.influence).sum() / expansion.stretch for t in terms
    ]
    return effects / (effects.sum() + np.sum(np.square(noises)) / (np.abs(integral.influence).sum() ** 2))


def critical_inputs(expansion: Expansion, inputs: Inputs) -> Array:
    """The median of each input within the heaviest lump of the influence, which is found by mean shift."""
    integral = expansion.integral
    if not _has_tail(expansion):
        return np.full(len(inputs), np.nan)
    rows, weights = thin(integral.influence * np.abs(integral.distribution.scores), 4 * _NODES)
    nodes, weights = integral.nodes[rows], np.abs(weights)
    centres = nodes[:: len(nodes) // 16 + 1]
    for _ in range(12):
        distances = np.sum(nodes**2, axis=1) - 2 * centres @ nodes.T + np.sum(centres**2, axis=1)[:, None]
        members = weights * np.exp(-distances / (2 * max(_LUMP**2, len(inputs) / 8)))
        centres = members @ nodes / members.sum(axis=1, keepdims=True)
    lump = members[members.sum(axis=1).argmax()]
    columns = inputs.values(integral.scores[rows, :-1]).T
    return np.array([np.quantile(column, 0.5, weights=lump, method="inverted_cdf") for column in columns])


def _has_tail(expansion: Expansion) -> bool:
    """Whether the influence leans to one side of the distribution."""
    influence, scores = expansion.integral.influence, expansion.integral.distribution.scores
    return bool(abs(influence @ scores) > 0.5 * np.abs(influence).sum())
