"""Which uncertain inputs matter at a design."""

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.state.text_table import TextTable

_MOST_LINES = 12


@frozen(eq=False, repr=False)
class Risk(TextTable):
    """What drives each of the 1 + m outputs at a design, among d declared inputs. It prints as a table."""

    headings = "output", "input", "share", "most likely failure"
    labels = 2

    inputs: tuple[str, ...]
    """The inputs' names."""
    outputs: tuple[str, ...]
    """The outputs' names: the objective's and then the constraints'."""
    shares: Array
    """Each input's share of an output's variance where its measure looks, shape (1 + m, d).

    A row sums to 1, less the share of noise. It is 0 for an output that no input moves.

    For a tail it is how far the measure falls back if that input alone is drawn afresh, and for a mean the input's
    total effect. Inputs with a correlation of 0.91 or more divide their joint share by the output's slopes. At
    exactly ±1 only the sum of their shares means something.
    """
    critical_inputs: Array
    """The most likely inputs at which each output reaches the tail that its measure looks at, shape (1 + m, d).

    For a limit that is just met, this is its most likely failure. A row is NaN if the measure has no tail, as a mean.
    """
    crash_probability: float
    """The probability that a run at this design fails to give outputs. It is 0 if no run nearby has."""

    def rows(self) -> list[tuple[str, str, str, str]]:
        """The output, the input, its share and its critical value as text, for the inputs with a share of 0.5%."""
        return [
            (output, self.inputs[i], f"{shares[i]:.0%}", "" if np.isnan(values[i]) else f"{values[i]:.4g}")
            for output, shares, values in zip(self.outputs, self.shares, self.critical_inputs, strict=True)
            for i in np.argsort(-shares, kind="stable")[:_MOST_LINES]
            if shares[i] >= 0.005
        ]
