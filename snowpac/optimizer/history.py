"""The record of a run."""

from collections.abc import Sequence
from typing import Any

from attrs import frozen

from snowpac.problem import Evaluation
from snowpac.state import Iterate


@frozen(eq=False, repr=False)
class History(Sequence[Evaluation]):
    """Every evaluation of a run, in the order in which they were asked for, and the path of its `iterates`."""

    evaluations: tuple[Evaluation, ...]
    iterates: tuple[Iterate, ...]

    def __len__(self) -> int:
        return len(self.evaluations)

    def __getitem__(self, index: Any) -> Any:
        return self.evaluations[index]

    def __repr__(self) -> str:
        return f"History({len(self)} evaluations, {len(self.iterates)} iterates)"
