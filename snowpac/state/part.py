"""What all parts of an optimizer have in common."""

from collections.abc import Collection
from typing import ClassVar

CHOSEN_INPUTS = "chosen inputs"
"""The feature of a surrogate that learns from single runs, at inputs of the solver's choice."""
EQUALITIES = "equalities"
"""The feature of modes, and of an answer rule, that hold an output to its bound from both sides."""


class Part:
    """A part names the features that it needs from the other parts, and those that it offers them.

    A run checks that every need is met before it makes its first call. The built-in parts know
    `"posterior"`, a surrogate whose models are of the class `Posterior`, and `"chosen inputs"`, one whose
    models are of the class `JointPosterior`. A problem with an equality needs modes and an answer rule that both
    offer `"equalities"`. Parts of your own that belong together can agree on any further name.
    """

    needs: ClassVar[Collection[str]] = ()
    """The features without which this part cannot work."""
    offers: ClassVar[Collection[str]] = ()
    """The features that this part provides."""
