"""The front door."""

from collections.abc import Callable
from typing import Any

from snowpac.optimizer.result import Result
from snowpac.optimizer.run import Run
from snowpac.problem.black_boxes import BlackBox, as_black_box


def minimize(
    simulate: BlackBox | Callable[..., Any], x0: Any, *, n_samples: int | None = None, **options: Any
) -> Result:
    """Minimise a robustness measure of a noisy black box, under limits on its other outputs."""
    black_box = as_black_box(simulate)
    run = Run(x0, n_samples=n_samples or (100 if black_box.draws_samples else 1), **options)
    while not run.done:
        for request in run.ask():
            run.tell(request, black_box.observe(request))
    return run.result()
