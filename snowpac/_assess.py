"""The front door for a design that is fixed."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, cast

from snowpac._minimize import drive
from snowpac.optimizer.optimizer import Optimizer
from snowpac.problem.black_boxes import BlackBox
from snowpac.results.assessed import Assessed
from snowpac.results.progress import Progress
from snowpac.runs.held import held_design
from snowpac.runs.journal.journal import Journal
from snowpac.runs.keywords import suggests_keywords
from snowpac.runs.run import Constraint


@suggests_keywords
def assess(
    simulate: BlackBox,
    x: Any = None,
    *,
    measures: Sequence[Constraint] | Constraint | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    variables: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    choices: Mapping[Any, Any] | None = None,
    warm_start: Any = None,
    preset: str | Optimizer = "default",
    batch_size: int = 1,
    asynchronous: bool = False,
    journal: str | os.PathLike[str] | Journal | None = None,
    executor: Executor | Callable[[], Executor] | None = None,
    on_error: Literal["raise", "continue", "fail"] = "raise",
    retries: int = 0,
    timeout: float | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool = False,
) -> Assessed:
    """Estimate measures at a fixed design from an emulator of a few runs. `validate` checks them without a model.

    Parameters
    ----------
    simulate
        A model with declared inputs: `Uncertain`.
    x
        The design. A dict is read in its own order, unless `variables` or a `Result` in `warm_start` gives another.
        A model without a design needs none, and gets an empty array.
        A `Result` brings its design, its runs and, by default, its measures and limits.
    measures
        What you want to know, such as `[Chance(), Mean(), Quantile(0.99) <= 340]`. A limit gets a verdict.
        There is one for each output, or any number if there is a single output.
    max_samples
        The new runs that it may make; by default 40 + 10d for d inputs. With earlier runs it may be 0.
    outputs
        The name of each measure's output. One may serve several times.

    The other keywords are those of `minimize`. Earlier runs in `warm_start` may be at other designs.
    """
    keywords = dict(locals())
    stated = {name: keywords.pop(name) for name in ("x", "measures", "variables", "outputs", "choices", "warm_start")}
    return cast(Assessed, drive(**keywords, **held_design(**stated)))
