"""The budget, and what has been spent of it."""

from collections.abc import Sequence

from attrs import define, evolve, frozen

from snowpac.problem import Evaluation, Request


@frozen
class Allowance:
    """What a run may spend if it decides the samples in each evaluation itself."""

    total: int
    call_cost: float = 0.0
    """What an evaluation costs beyond its samples, in samples."""
    spent: float = 0.0

    @property
    def left(self) -> float:
        return self.total - self.spent

    def cost(self, n_samples: int) -> float:
        return n_samples + self.call_cost

    def after(self, counts: list[int]) -> "Allowance":
        """What remains once evaluations of so many samples are paid for."""
        return evolve(self, spent=self.spent + sum(map(self.cost, counts)))

    def evaluations(self, n_samples: int) -> int:
        """How many more evaluations of that size it pays for."""
        return max(int(self.left // self.cost(n_samples)), 0)

    def samples(self, evaluations: float) -> int:
        """The size of each, if the rest is spread over so many evaluations. It may be below 1."""
        return int(self.left / evaluations - self.call_cost)

    def even_share(self, evaluations: float) -> float:
        """The size of each, if the whole were spread over so many evaluations."""
        return self.total / evaluations - self.call_cost


@define
class Ledger:
    """The one account of an optimization. All of its searches draw on it."""

    max_evaluations: int
    allowance: Allowance | None = None
    """The budget in samples, if the solver decides how many each evaluation gets."""
    nfev: int = 0

    def charge(self, evaluations: Sequence[Request | Evaluation]) -> None:
        self.nfev += len(evaluations)
        if self.allowance is not None:
            self.allowance = self.allowance.after([evaluation.n_samples for evaluation in evaluations])

    def budget(self, n_samples: int) -> int:
        """The most evaluations in all, if the rest have so many samples each."""
        if self.allowance is None:
            return self.max_evaluations
        return min(self.max_evaluations, self.nfev + self.allowance.evaluations(n_samples))
