"""The requests that are under way, and the evaluations that have come back for the searches to collect."""

from collections.abc import Iterable, Sequence

from attrs import Factory, define

from snowpac.problem import Evaluation, Request


@define(eq=False)
class Traffic:
    """All searches of an optimization share one."""

    is_asynchronous: bool = False
    """Whether the searches go on while requests are under way. If not, each round comes back as a whole."""
    under_way: dict[int, Request] = Factory(dict)
    """By index."""
    _arrived: dict[int, Evaluation] = Factory(dict)
    _newest: int = -1

    def send(self, requests: Sequence[Request]) -> None:
        self.under_way |= {request.index: request for request in requests}
        self._newest = max([self._newest, *self.under_way])

    def receive(self, evaluations: Iterable[Evaluation]) -> None:
        for evaluation in evaluations:
            del self.under_way[evaluation.index]
            self._arrived[evaluation.index] = evaluation

    def collect(self, request: Request) -> Evaluation | None:
        """Its evaluation, once only, or None if that has not come back."""
        return self._arrived.pop(request.index, None)

    def count_back(self, requests: Iterable[Request]) -> int:
        return sum(request.index not in self.under_way for request in requests)

    def is_overdue(self, request: Request) -> bool:
        """Whether each worker could have begun a later call and finished it. A new call would then be quicker."""
        overtakers = self._newest - request.index - sum(index > request.index for index in self.under_way)
        return overtakers > len(self.under_way) + 1
