"""The default's estimates: without the small biases that averaging would leave behind, and never flat."""

from collections import defaultdict

import numpy as np
from attrs import Factory, define, evolve, field, frozen

from snowpac._checks import switch
from snowpac._types import Array
from snowpac.estimators.base import Estimator, PlainEstimator, nearest_samples
from snowpac.estimators.controls import SAMPLES_TO_SEARCH, Control, find_control, has_heavy_tail
from snowpac.estimators.tails import FEWEST_SAMPLES, PooledTail
from snowpac.measures import Estimate, Proxy, RobustnessMeasure
from snowpac.measures.series import SerialCorrelation
from snowpac.problem import Evaluation
from snowpac.state import Dataset, Estimates, State

_SEARCHES = (1, 8, 16, 32, 64, 128, 192, 256)
"""The evaluations at which control variates are looked for. An input may only come to matter away from the start."""
_TO_TELL_LUMPS = 30
"""The samples in the first evaluation, which show whether an output is continuous."""


@define
class _Memory:
    """By column. A proxy is chosen on the first samples and kept, since a model cannot mix two quantities."""

    proxies: dict[int, Proxy] = Factory(dict)
    tails: dict[int, PooledTail] = Factory(dict)
    controls: dict[int, Control] = Factory(dict)
    series: dict[int, SerialCorrelation] = Factory(lambda: defaultdict(SerialCorrelation))
    seeds: set[int] = Factory(set)
    evaluations: int = 0


@frozen
class DebiasedEstimator(PlainEstimator):
    """Steers by each measure's `proxy` if it has one, and else by its `debiased` estimate.

    Its errors allow for samples that are correlated in sequence. If the solver decides the sample counts,
    an evaluation that is too small for a measure's tail takes its shape from the neighbours.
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
        if not memory.tails:
            return data
        (values, errors), shared = (np.array(part) for part in data.raw), np.zeros(len(signs))
        for j, tail in memory.tails.items():
            inflation = np.sqrt(memory.series[j].inflation)
            for row, (excess, error) in tail.estimates(state).items():
                values[row, j], errors[row, j] = signs[j] * excess, inflation * error
            shared[j] = inflation * tail.shared_error(state)
        return evolve(data, raw=Estimates(values, errors), shared_errors=shared)

    def least_samples(self, state: State) -> int:
        memory, problem = state.memory(_Memory), state.problem

        def least(j: int, measure: RobustnessMeasure, bound: float | None) -> int:
            enough = measure.enough_samples(bound)
            if measure.is_average:
                return measure.min_samples
            if not memory.evaluations:
                return min(enough, _TO_TELL_LUMPS)
            return FEWEST_SAMPLES if j in memory.tails and not memory.tails[j].is_lumpy else enough

        return max(map(least, range(len(problem.measures)), problem.measures, problem.measure_bounds))

    def report(self, state: State, point: Array, estimates: Estimates) -> Estimates:
        values, errors = (np.array(part) for part in super().report(state, point, estimates))
        for j, proxy in state.memory(_Memory).proxies.items():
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
        bounds = problem.measure_bounds
        for j in _plain_columns(state) if memory.evaluations in _SEARCHES else ():
            measure = problem.measures[j]
            if memory.evaluations == 1:
                tail = measure.tail(bounds[j], table[:, j]) if problem.chooses_counts else None
                if tail is not None:
                    memory.tails[j] = PooledTail(j, tail, measure.enough_samples(bounds[j]))
                if (proxy := measure.proxy(bounds[j], table[:, j])) is not None:
                    memory.proxies[j] = tail or proxy
            draws = _latest_draws(state, j, seed, table)
            if not self.control_variates or has_heavy_tail(draws):
                memory.controls.pop(j, None)
                continue
            control = find_control(measure, draws)
            if control and (j not in memory.controls or len(control.columns) > len(memory.controls[j].columns)):
                control.learn({earlier: samples for earlier, samples in draws.items() if earlier != seed})
                memory.controls[j] = control
        return memory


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
