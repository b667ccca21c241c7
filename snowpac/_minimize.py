"""The front door."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from typing import Any, Literal

from numpy.typing import ArrayLike

from snowpac._types import Array
from snowpac.measures import RobustnessMeasure
from snowpac.optimizer.optimizer import Optimizer
from snowpac.problem.black_boxes import BlackBox, as_black_box
from snowpac.results.progress import Progress
from snowpac.results.result import Result
from snowpac.runs.execution.driver import Driver, progress_bar
from snowpac.runs.execution.policy import Policy
from snowpac.runs.execution.workers import Pool, Workers
from snowpac.runs.journal.journal import Journal
from snowpac.runs.keywords import read_count, read_switch, suggests_keywords
from snowpac.runs.run import Bounds, Constraint, LinearConstraints, Run


@suggests_keywords
def minimize(
    simulate: BlackBox | Callable[..., Any],
    x0: ArrayLike,
    *,
    objective: RobustnessMeasure | str | None = None,
    constraints: Sequence[Constraint] | Constraint | None = None,
    maximize: bool = False,
    bounds: Bounds | None = None,
    linear_constraints: LinearConstraints | None = None,
    scale: ArrayLike | None = None,
    n_samples: int | None = None,
    max_evaluations: int | None = None,
    precision: float | str | None = None,
    confidence: float | None = None,
    seed: int | None = None,
    common_random_numbers: bool | None = None,
    preset: str | Optimizer = "default",
    batch_size: int = 1,
    journal: str | os.PathLike[str] | Journal | None = None,
    warm_start: Any = None,
    executor: Executor | Callable[[], Executor] | None = None,
    samples_per_call: int | None = None,
    on_error: Literal["raise", "continue", "fail"] = "raise",
    retries: int = 0,
    timeout: float | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool = False,
    max_samples: int | None = None,
    call_cost: float = 0.0,
    variables: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    integrality: ArrayLike | Mapping[str, bool] | None = None,
    starts: int | Sequence[Any] | Array | None = None,
    asynchronous: bool = False,
    choices: Mapping[Any, Any] | None = None,
) -> Result:
    """Minimise a robustness measure of a noisy black box, under constraints on its other outputs.

    Parameters
    ----------
    simulate
        `simulate(x, rng, n_samples)` returns shape (n_samples, 1 + m): the objective's output and then the
        constraints'. Wrap a function of uncertain inputs in `Uncertain`, which takes far fewer samples, and
        a function of another form in `Replicated`, `Estimated` or `Exact`.
    x0
        The start, of shape (n,). It need not be feasible.
    objective
        The measure of the first output, such as `CVaR(0.9)` or `"cvar(0.9)"`; `Mean()` by default.
        `outputs` chooses which output that is.
    constraints
        One for each further output, such as `Quantile(0.9) <= 340` or `"quantile(0.9) <= 340"`.
        An equality is `Mean() == 3`, or with a tolerance `(Mean() == 3).within(0.1)` or `"mean == 3 +- 0.1"`.
        A bare measure means `<= 0`. By default each further output is `Mean() <= 0`.
    maximize
        Maximise the objective instead.
    bounds
        A pair (lower, upper) for each variable, with None for no bound, or SciPy's `Bounds`.
        No evaluation leaves them. Equal bounds pin a variable.
    linear_constraints
        SciPy's `LinearConstraint`, or several. No evaluation violates them.
    scale
        The size of a sensible first move in each variable. By default it follows from `x0` and the bounds.
    max_samples
        The budget in samples, which are single runs of the simulator. It is never exceeded, and is usually all
        that you need to state: the solver decides how many samples each design gets.
        With no budget at all, a simulator that draws gets up to 200(100 + 25n) samples for n free variables.
        `Uncertain` gets 40 + 10(n + d) for d inputs, and takes at most 50,000.
    n_samples
        The samples in each evaluation, if you want to fix them; 200 if there is no `max_samples`.
        `Estimated` and `Exact` take none. With `Uncertain`, leave it out: above 1 the inputs are drawn at
        random rather than chosen, which takes far more samples.
    max_evaluations
        The most evaluations; at most 10,000, and 100 + 25n if there is no `max_samples`.
        With `max_samples`, this or `n_samples` sets the other.
    call_cost
        What an evaluation costs beyond its samples, in samples, for a simulator that is slow to start.
        It is charged to `max_samples`, and the solver then makes fewer and larger evaluations.
    precision
        Stop as soon as the answer is this near to the best safe design, the price of its safety margins included,
        and its objective is known to this standard error. In the objective's units, or a percentage such as "0.5 %".
    confidence
        The probability with which the answer should truly meet each constraint; 0.95 with the default preset.
        At 0.5, as in the paper's presets, there is no margin.
    seed
        Makes the run repeatable. Without it a new run draws a seed, and a resumed one takes the journal's.
    common_random_numbers
        Whether neighbouring evaluations get the same seed. By default the preset decides.
    preset
        The name of a preset, or an `Optimizer`.
    batch_size
        How many evaluations to ask for at once: about the number of calls that can run side by side.
    asynchronous
        Give each worker its next call as soon as it is free, instead of waiting for whole rounds. `batch_size` is
        then how many evaluations are under way, by default as many as fill the executor's workers.
        The run depends on the order in which they finish, so `seed` no longer repeats it, but a journal does.
    journal
        A file that records each evaluation as it finishes. The same call again resumes from it, and a
        larger budget extends the run.
    warm_start
        Earlier evaluations to start from: a result, a journal's path, a table of runs as a DataFrame or as the path of
        a CSV file or a workbook, or a list of those, of evaluations, of pairs (x, samples) or of runs
        (x, inputs, outputs). They do not count towards the budget or the history.
    executor
        A `concurrent.futures` executor or a Dask client to make the calls. Or a function that makes an
        executor, which is then replaced when a dead worker breaks it, and shut down at the end.
    samples_per_call
        Split each evaluation into calls of at most this many samples, which run side by side and are
        journalled one by one.
    on_error
        What follows when a call has raised, timed out or lost its worker, and its retries are used up.
        With "raise" the error reaches you, with the run so far as its attribute `result`.
        With "continue" the evaluation counts as a failure, as NaN always does, and the run avoids the place.
        With "fail" it also counts as a failure of the design: beyond every limit on a chance or a tail. A
        simulator that draws is then called for one sample at a time, so that a crash costs only its own.
    retries
        How often such a call is made again, with the same x and seed.
    timeout
        The seconds after which a call is given up. Python cannot end it, so it runs on in the background.
    callback
        Gets a `Progress` after each evaluation. Return True or raise `StopIteration` to stop the run.
    progress
        Show a progress bar.
    variables
        A name for each variable, for results, plots and tables. `x0`, `bounds` and `scale` may then be dicts.
    outputs
        The name of the objective's output and then of each constraint's. If the black box returns a dict or a
        DataFrame, they pick its columns, and one may serve several times. By default its own order decides.
    integrality
        A flag for each variable, as in SciPy: 1 or True for one that takes whole values only. With `variables`
        it may be a dict. The black box gets those values as floats without a fraction.
    choices
        Catalogues, by a variable's position or name: a list of sizes, a list of labels, or a table of properties such
        as `{"area": [...], "price": [...]}` or a DataFrame. `x` holds a size itself, and else the row's position.
        `x0` may hold a label, and `result.design` does. Bounds keep the entries within them, and a start between two
        sizes moves to one nearby. A warm start matches rows by their labels, so the table may have changed since.
    starts
        Several local searches that share the budget: their number, or a list of designs to start from beside `x0`.
        The result is the best one's, and has the others' under `other_optima`. By default there is one search,
        which looks further afield if it is stuck on a plateau. With 1 it does not.
        Starts by number are spread over the bounds, or without bounds within twice each variable's size of `x0`.
        Evaluations from a journal or a warm start serve the nearest start.

    Returns
    -------
    Result
        Also after Ctrl-C, with the status `INTERRUPTED`.
    """
    return drive(**locals())


def drive(
    simulate: BlackBox | Callable[..., Any],
    x0: Any,
    *,
    journal: str | os.PathLike[str] | Journal | None,
    executor: Executor | Callable[[], Executor] | None,
    on_error: str,
    retries: int,
    timeout: float | None,
    callback: Callable[[Progress], object] | None,
    progress: bool,
    n_samples: int | None = None,
    samples_per_call: int | None = None,
    **keywords: Any,
) -> Result:
    """Make the calls that a `Run` with these further keywords asks for."""
    black_box = as_black_box(simulate)
    if not black_box.draws_samples:
        _refuse_sample_counts(black_box, n_samples=n_samples, samples_per_call=samples_per_call)
    if samples_per_call is not None:
        samples_per_call = read_count(samples_per_call, "samples_per_call")
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback must be a function of one argument, found {callback!r}.")
    shows_bar, policy = read_switch(progress, "progress"), Policy.build(on_error, retries, timeout)
    if policy.crashes_fail and samples_per_call not in (None, 1):
        raise ValueError(
            f'on_error="fail" needs samples_per_call=1, found {samples_per_call}. '
            "If a call of several samples crashes, nobody knows how many of them have failed."
        )
    samples_per_call = 1 if policy.crashes_fail else samples_per_call
    journal = journal if isinstance(journal, Journal) else Journal(journal)
    workers = Workers(black_box, policy.timeout) if executor is None else Pool(black_box, policy.timeout, executor)

    with closing(workers), ExitStack() as stack:
        run = Run(
            x0,
            n_samples=n_samples if black_box.draws_samples else 1,
            journal=journal,
            inputs=black_box.declared_inputs,
            combine=black_box.declared_combine,
            on_error="fail" if policy.crashes_fail else "continue",
            **keywords,
        )
        stack.enter_context(run)
        stack.callback(journal.discard_if_empty)
        run.problem.check_black_box(black_box)
        callbacks = [stack.enter_context(progress_bar(run))] if shows_bar else []
        callbacks += [] if callback is None else [callback]
        return Driver(run, journal, workers, policy, samples_per_call, callbacks).drive()


def _refuse_sample_counts(black_box: BlackBox, **counts: int | None) -> None:
    for name, count in counts.items():
        if count not in (None, 1):
            raise ValueError(
                f"{name}={count} would have no effect: {type(black_box).__name__} returns the measures' values "
                "itself. Leave it out, or use Replicated to have a noisy function called many times."
            )
