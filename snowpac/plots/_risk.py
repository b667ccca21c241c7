"""The picture of which inputs matter."""

import math
from typing import Any

import numpy as np

from snowpac.plots._common import BLUE, NoSuchPicture, Source, aims, plain, read, titled_panels

_MOST_BARS = 10


def risk(source: Source) -> Any:
    """For each output that declared inputs move, their shares in its risk and their values in its likeliest failure."""
    subject = read(source)
    found = subject.result.risk
    if found is None or not found.shares.any():
        raise NoSuchPicture("There is no risk to draw. It takes a finished run that chose inputs which move an output.")
    shown, titles = np.flatnonzero(found.shares.any(axis=1)), aims(subject)
    bars, columns = min(len(found.inputs), _MOST_BARS), math.ceil(math.sqrt(len(shown) / 3))
    figure, panels = titled_panels([titles[j] for j in shown], (6.5, 0.7 + 0.27 * bars), columns)
    for panel, j in zip(panels, shown, strict=True):
        order = np.argsort(-found.shares[j], kind="stable")[:bars]
        shares, values = found.shares[j, order], found.critical_inputs[j, order]
        labels = [f"{s:.0%}" + ("" if np.isnan(v) else f", at {v:.4g}") for s, v in zip(shares, values, strict=True)]
        panel.bar_label(panel.barh(range(bars), shares, color=BLUE), labels, padding=4)
        panel.set_yticks(range(bars), [plain(found.inputs[i]) for i in order])
        panel.set(xlim=(0, 1.35), xticks=[], ylim=(bars - 0.5, -0.5))
        panel.spines[["top", "right", "bottom"]].set_visible(False)
    figure.supxlabel("each input's share of the risk, and its value in the most likely failure", fontsize="medium")
    return figure
