"""The default's estimates: without the small biases that averaging would leave behind, and never flat."""

from collections import defaultdict

import numpy as np
from attrs import Factory, define, evolve, field, frozen

from snowpac._checks import switch
from snowpac._types import Array
from snowpac.estimators.base import Estimator, PlainEstimator, nearest_samples
from snowpac.estimators.censored import CensoredOutput
from snowpac.estimators.controls import SAMPLES_TO_SEARCH, Control, find_control, has_heavy_tail
from snowpac.estimators.tails import FEWEST_SAMPLES, PooledTail
from snowpac.measures import Estimate, Proxy, RobustnessMeasure, Tail
from snowpac.measures.series import SerialCorrelation
from snowpac.measures.tallies import has_tally
from snowpac.problem import Evaluation
from snowpac.state import Dataset, Estimates, Outcome, State

_SEARCHES = (1, 8, 16, 32, 64, 128, 192, 256)
"""The evaluations at which control variates are looked for. An input may only come to matter away from the start."""
_TO_TELL_LUMPS = 30
"""The samples in the first evaluation, which show whether an output is continuous."""


@define
class _Memory:
    """By column. A model cannot mix two quantities, so a proxy is kept unless all rows are estimated anew."""

    proxies: dict[int, Proxy] = Factory(dict)
    tails: dict[int, PooledTail] = Factory(dict)
    censored: dict[int, CensoredOutput] = Factory(dict)
    controls: dict[int, Control] = Factory(dict)
    series: dict[int, SerialCorrelation] = Factory(lambda: defaultdict(SerialCorrelation))
    seeds: set[int] = Factory(set)
    evaluations: int = 0


@frozen
class DebiasedEstimator(PlainEstimator):
    """Steers by each measure's `proxy` if it has one, and else by its `debiased` estimate.

    Its errors allow for samples that are correlated in sequence. If the solver decides the sample counts,
    an evaluation that is too small for a measure's tail takes its shape from the neighbours.
    A limit on an output that rests on a value is judged by the number of samples beyond it, as censored data.
    With `control_variates` it also takes out the part of an estimate's error that the seed's own draws explain.
    """

    control_variates: bool = field(default=True, validator=switch)

    def estimate(self, state: State, point: Array, evaluation: Evaluation) -> Estimates:
        values, errors = super().estimate(state, point, evaluation)
        if evaluation.samples is None:
            return Estimates(values, errors)
        problem, memory = state.problem, self._learn(state, evaluation.samples, evaluation.seed)
        bounds = problem.from_standard(np.zeros(len(values)))
        for j in _plain_columns(state):
            samples = evaluation.samples[:, j]
            if j in memory.proxies:
                excess, error = memory.proxies[j].excess(samples)
                errors[j] = error * np.sqrt(memory.series[j].inflation)
            else:
                estimate = Estimate(*problem.measures[j].debiased(samples))
                estimate = memory.series[j].corrected(problem.measures[j], samples, estimate)
                if j in memory.controls:
                    plain, estimate = estimate, memory.controls[j].correct(samples, evaluation.seed, estimate)
                    if j in memory.tails:
                        memory.tails[j].weigh_own(memory.evaluations - 1, len(samples), estimate.error, plain.error)
                excess, errors[j] = estimate.value - bounds[j], estimate.error
            values[j] = problem.signs[j] * excess
        for j in problem.auxiliaries:
            errors[j] *= np.sqrt(memory.series[j].inflation)
        return Estimates(values, errors)

    def revise(self, state: State) -> Dataset:
        data, memory, signs = state.data, state.memory(_Memory), state.problem.signs
        if not (memory.tails or memory.censored):
            return data
        (values, errors), shared, censored = (np.array(part) for part in data.raw), np.zeros(len(signs)), {}
        for j, output in memory.censored.items():
            was_censored = output.tally is not None
            if (found := output.revise(state, memory.series[j].inflation)) is not None:
                values[:, j], errors[:, j] = signs[j] * found.values, found.errors
                censored[j] = output.censoring(memory.series[j].inflation)
            elif was_censored:
                excesses, errors[:, j] = _estimated_anew(state, j)
                values[:, j] = signs[j] * excesses
            elif output.is_quiet and not output.limit.measure.is_average and errors[:, j].any():
                # Small rows without a hit would bar every step by their errors. The answer bears the doubt instead.
                enough = output.limit.measure.enough_samples(output.limit.bound)
                errors[:, j], shared[j] = np.minimum(errors[:, j], 0.5 / enough), 1 / data.counts.sum()
        for j, tail in memory.tails.items():
            if j in censored:
                continue
            inflation = np.sqrt(memory.series[j].inflation)
            for row, (excess, error) in tail.estimates(state).items():
                values[row, j], errors[row, j] = signs[j] * excess, inflation * error
            shared[j] = inflation * tail.shared_error(state)
        return evolve(data, raw=Estimates(values, errors), shared_errors=shared, censored=censored)

    def least_samples(self, state: State) -> int:
        memory, problem = state.memory(_Memory), state.problem

        def least(j: int, measure: RobustnessMeasure, bound: float | None) -> int:
            enough = measure.enough_samples(bound)
            if measure.is_average:
                return measure.min_samples
            if not memory.evaluations:
                return min(enough, _TO_TELL_LUMPS)
            if (output := memory.censored.get(j)) and output.is_quiet:
                return enough if _is_converging(state) else FEWEST_SAMPLES
            if output:
                return FEWEST_SAMPLES if output.tally or j in memory.tails else enough
            return FEWEST_SAMPLES if j in memory.tails and not memory.tails[j].is_lumpy else enough

        return max(map(least, range(len(problem.measures)), problem.measures, problem.measure_bounds))

    def report(self, state: State, point: Array, estimates: Estimates) -> Estimates:
        values, errors = (np.array(part) for part in super().report(state, point, estimates))
        for j in state.data.censored:
            excess = Estimate(state.problem.signs[j] * estimates.values[j], estimates.errors[j])
            values[j], errors[j] = state.memory(_Memory).censored[j].report(state, point, excess)
        for j, proxy in state.memory(_Memory).proxies.items():
            if j in state.data.censored:
                continue
            sign, tables = state.problem.signs[j], nearest_samples(state, point)
            neighbours = [(table[:, j], sign * state.data.raw.values[row, j]) for row, table in tables.items()]
            if (tail := state.memory(_Memory).tails.get(j)) and tail.pool and not tail.is_lumpy:
                neighbours = tail.neighbours(state)
            values[j], errors[j] = proxy.report(Estimate(sign * estimates.values[j], estimates.errors[j]), neighbours)
        return Estimates(values, errors)

    def bias(self, state: State, point: Array) -> Array:
        return Estimator.bias(self, state, point)

    def _learn(self, state: State, table: Array, seed: int) -> _Memory:
        memory, problem = state.memory(_Memory), state.problem
        memory.evaluations += 1
        for j, samples in enumerate(table.T) if seed not in memory.seeds else ():
            memory.series[j].add(samples)
        memory.seeds.add(seed)
        for j in _plain_columns(state):
            if memory.evaluations == 1:
                _choose_proxy(state, j, table[:, j])
                if j and has_tally(limit := (problem.limits or ())[j - 1]):
                    memory.censored[j] = CensoredOutput.of(j, limit)
            elif j not in memory.tails and j not in memory.proxies:
                _look_for_tail(state, j, table[:, j])
        for j in _plain_columns(state) if memory.evaluations in _SEARCHES else ():
            measure = problem.measures[j]
            draws = _latest_draws(state, j, seed, table)
            if not self.control_variates or has_heavy_tail(draws):
                memory.controls.pop(j, None)
                continue
            control = find_control(measure, draws)
            if control and (j not in memory.controls or len(control.columns) > len(memory.controls[j].columns)):
                control.learn({earlier: samples for earlier, samples in draws.items() if earlier != seed})
                memory.controls[j] = control
        return memory


def _look_for_tail(state: State, j: int, samples: Array) -> Tail | None:
    measure, bound = state.problem.measures[j], state.problem.measure_bounds[j]
    if (tail := measure.tail(bound, samples) if state.problem.chooses_counts else None) is not None:
        state.memory(_Memory).tails[j] = PooledTail(j, tail, measure.enough_samples(bound))
    return tail


def _choose_proxy(state: State, j: int, samples: Array) -> None:
    memory, problem = state.memory(_Memory), state.problem
    memory.tails.pop(j, None)
    tail = _look_for_tail(state, j, samples)
    if (proxy := problem.measures[j].proxy(problem.measure_bounds[j], samples)) is not None:
        memory.proxies[j] = tail or proxy


def _estimated_anew(state: State, j: int) -> Array:
    """Each row's own excess and its error, for an output that is no longer censored near the centre."""
    data, memory, measure = state.data, state.memory(_Memory), state.problem.measures[j]
    rows = {row: e.samples[:, j] for row, e in enumerate(data.evaluations) if e.samples is not None}
    _choose_proxy(state, j, rows.get(data.row(state.region.centre), rows[max(rows)]))
    estimates = np.array([(np.asarray(e.values)[j], np.asarray(e.errors)[j]) for e in data.evaluations])
    estimates[list(rows)] = [measure.debiased(samples) for samples in rows.values()]
    estimates[:, 0] -= state.problem.measure_bounds[j]
    if j in memory.proxies:
        estimates[list(rows)] = [memory.proxies[j].excess(samples) for samples in rows.values()]
    return estimates.T * [[1.0], [np.sqrt(memory.series[j].inflation)]]


def _is_converging(state: State) -> bool:
    """A search that has seen no noise ends with its budget unspent, so its evaluations must rule a tail out."""
    return state.data.is_exact and bool(state.verdicts) and state.verdicts[-1].outcome is Outcome.CRITICAL


def _latest_draws(state: State, column: int, seed: int, table: Array) -> dict[int, Array]:
    """One output's samples by seed, oldest first, up to the new `table`. Small evaluations tell little alone."""
    draws = {seed: table[:, column]}
    for evaluation in reversed(state.data.evaluations):
        if sum(map(len, draws.values())) >= SAMPLES_TO_SEARCH:
            break
        if evaluation.samples is not None:
            draws.setdefault(evaluation.seed, evaluation.samples[:, column])
    return dict(reversed(draws.items()))


def _plain_columns(state: State) -> list[int]:
    """Those without an auxiliary variable, whose averages need no correction."""
    auxiliaries = state.problem.auxiliaries
    return [j for j in range(len(state.problem.measures)) if j not in auxiliaries]
