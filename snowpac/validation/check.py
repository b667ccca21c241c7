"""Makes the runs of a check, round by round, and keeps each in the journal as it finishes."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from attrs import Factory, define, evolve

from snowpac._types import Array, Mask
from snowpac.problem import Evaluation, Observation, Problem, Request
from snowpac.problem.evaluation import NOT_FINITE
from snowpac.problem.responses import as_table, observed
from snowpac.problem.seeding import portable_seeds
from snowpac.results.validation import Validation
from snowpac.runs.execution.driver import MAX_ERRORS_IN_A_ROW
from snowpac.runs.execution.evaluator import Evaluator, Stream
from snowpac.runs.execution.policy import Policy
from snowpac.runs.execution.workers import Workers
from snowpac.runs.interrupts import uninterrupted
from snowpac.runs.journal.journal import Journal
from snowpac.validation import records
from snowpac.validation.rounds import next_round
from snowpac.validation.sample import Round, Sample
from snowpac.validation.verdicts import judge_estimates, judge_sample

_STREAM = 2
"""Keeps the seeds of a check apart from those of an optimization."""
_MOST_UNSEEN = 0.2
"""Of all runs. With no more under way, the first aimed round has seen the plain one and a part of the wide one."""
_LARGEST = 1e150
"""Beyond this a square overflows."""


class NoOutputs(RuntimeError):
    """No run of a check gave outputs."""


@define(eq=False)
class Check:
    """Runs are numbered through the rounds, and a call is known by the number of its first run."""

    problem: Problem
    """Pinned at the design. The runs complete it."""
    journal: Journal
    workers: Workers
    policy: Policy
    samples_per_call: int | None
    on_progress: Callable[[int], object] | None
    """Gets the number of runs of each call that has finished."""
    is_asynchronous: bool = False
    """Whether a round is planned as soon as a worker is free, from the runs that have finished by then."""
    _rounds: list[Round] = Factory(list)
    _answers: dict[int, tuple[int, Observation]] = Factory(dict)
    """The size and the answer of each finished call."""
    _has_outputs: bool = False

    def run(self, total: int) -> Validation:
        """Take up what the journal holds, and go on to `total` runs."""
        contents = self.journal.contents
        self._rounds = [records.read_round(record) for record in contents.rounds]
        inputs = np.vstack([each.inputs for each in self._rounds] or [np.empty((0, 0))])
        for (first, seed, count), observation in contents.parts.items():
            own = inputs[first : first + count] if inputs.size else None
            self._note(Request(first, self.problem.x0, seed, count, inputs=own), observation)
        evaluator = Evaluator(self.workers, self.policy, None, self.journal, None, self._keep, check=self._read)
        try:
            if self.is_asynchronous:
                evaluator.stream(Stream(partial(self._further, total)), [*self._open_calls(total)])
            evaluator.evaluate([*self._open_calls(total)])
            while sum(map(len, self._rounds)) < total:
                self._plan(total)
                evaluator.evaluate([*self._open_calls(total)])
            found = self._result()
        except (Exception, KeyboardInterrupt) as error:
            self._attach_result(error)
            raise
        self.journal.add_validation(lambda: records.write_validation(found))
        self.journal.flush()
        return found

    def _further(self, total: int) -> list[Request]:
        """The calls of a new round, unless too many of the runs that should aim it are still under way."""
        is_finished = self._finished()
        is_blind = not is_finished.any() and len(self._rounds) > 1  # The first two rounds are not aimed.
        if len(is_finished) >= total or is_blind or np.count_nonzero(~is_finished) > _MOST_UNSEEN * total:
            return []
        self._plan(total)
        return [*self._open_calls(total, len(is_finished))]

    def _plan(self, total: int) -> None:
        seeds = np.random.SeedSequence(self.journal.contents.seed, spawn_key=(_STREAM, 0, len(self._rounds)))
        planned = next_round(self.problem, self._sample(), total, np.random.default_rng(seeds), self._rounds)
        with uninterrupted():
            self._rounds.append(planned)
            self.journal.add_round(lambda: records.write_round(planned))
            self.journal.flush()

    def _open_calls(self, total: int, earliest: int = 0) -> Iterator[Request]:
        if not self._rounds:
            return
        inputs, is_open = np.vstack([each.inputs for each in self._rounds]), ~self._finished()[:total]
        is_open[:earliest] = False
        edges = np.flatnonzero(np.diff(is_open, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in edges.tolist():
            for first, end in itertools.pairwise([*range(start, stop, self.samples_per_call or total), stop]):
                seed = next(portable_seeds(self.journal.contents.seed, _STREAM, *[first] * bool(first)))
                yield Request(
                    first, self.problem.x0, seed, end - first, inputs=inputs[first:end] if inputs.size else None
                )

    def _keep(self, call: Request, observation: Observation) -> None:
        with uninterrupted():
            self.journal.add_part(call, self._note(call, observation))
            self.journal.flush()
        if not self._has_outputs and len(self._answers) >= MAX_ERRORS_IN_A_ROW:
            raise self._no_outputs()

    def _note(self, call: Request, observation: Observation) -> Observation:
        observation, evaluation = self._read(call, observation)
        self.problem = self.problem.completed_by(evaluation)
        self._answers[call.index] = call.n_samples, observation
        self._has_outputs |= observation.failure is None
        if self.on_progress is not None:
            self.on_progress(call.n_samples)
        return observation

    def _read(self, call: Request, observation: Observation) -> tuple[Observation, Evaluation]:
        """Check an answer's form. It becomes a table with NaN in the rows that failed, or a failure."""
        observation = observed(self.problem, call, observation)
        if (samples := observation.samples) is None:
            evaluation = self.problem.assess(call, observation)
            observation = observation if evaluation.failure is None else Observation(failure=evaluation.failure)
        else:
            observation = self._with_failed_rows(call, observation, np.abs(samples) < _LARGEST)
            values = None if observation.samples is None else observation.samples[0]
            evaluation = Evaluation(call.index, call.x, call.seed, observation, values, values)
        return observation, evaluation

    def _with_failed_rows(self, call: Request, observation: Observation, is_number: Mask) -> Observation:
        has_rows = is_number.size and not is_number.size % call.n_samples
        works = np.asarray(is_number.reshape(call.n_samples if has_rows else 1, -1).all(axis=1))
        if not works.any():  # A call that reports its failure may say no more.
            return Observation(failure=NOT_FINITE)
        table = as_table(self.problem, observation, call.n_samples)
        return evolve(observation, samples=np.where(works[:, None], table, np.nan))

    def _finished(self) -> Mask:
        is_finished = np.zeros(sum(map(len, self._rounds)), bool)
        for first, (count, _) in self._answers.items():
            is_finished[first : first + count] = True
        return is_finished

    def _sample(self) -> Sample:
        is_finished = self._finished()
        outputs: Array = np.full((len(is_finished), len(self.problem.measures)), np.nan)
        for first, (count, observation) in self._answers.items():
            outputs[first : first + count] = np.nan if observation.samples is None else observation.samples
        masks = np.split(is_finished, np.cumsum([len(each) for each in self._rounds], dtype=int))
        rounds = [each.only(kept) for each, kept in zip(self._rounds, masks, strict=False) if kept.any()]
        return Sample(rounds, outputs[is_finished])

    def _result(self) -> Validation:
        if not self._has_outputs:
            raise self._no_outputs()
        total, answer = next(iter(self._answers.values()))
        if len(self._answers) == 1 and answer.values is not None and answer.errors is not None:
            return evolve(judge_estimates(self.problem, answer.values, answer.errors), total_samples=total)
        if any(answer.values is not None for _, answer in self._answers.values()):
            raise ValueError(
                "A check in several calls needs a black box that returns samples, found values with errors."
            )
        is_noisy = getattr(self.workers.black_box, "noisy", False)
        return judge_sample(self.problem, self._sample(), is_noisy, self._first_failure())

    def _first_failure(self) -> str | None:
        answers = (answer for _, (_, answer) in sorted(self._answers.items()))
        failed = (answer for answer in answers if answer.samples is None or np.isnan(answer.samples).any())
        return next((answer.failure or NOT_FINITE for answer in failed), None)

    def _no_outputs(self) -> NoOutputs:
        """That is a broken set-up and says nothing about the design, so the journal forgets it."""
        self.journal.contents.parts.clear()
        return NoOutputs(
            f"The design {self.problem.x0} could not be validated: none of {len(self._answers)} call(s) gave outputs. "
            f"The first: {self._first_failure()}"
        )

    def _attach_result(self, error: BaseException) -> None:
        """The run that raised may be the very one that breaks a limit, so nothing is confirmed."""
        with suppress(Exception):  # The first error is the one to tell.
            if self._has_outputs:
                found = self._result()
                holds, unknown = np.minimum(found.constraint_probabilities, 0.5), (None,) * len(found.constraints)
                error.result = evolve(found, constraint_probabilities=holds, runs_to_decide=unknown)  # type: ignore[attr-defined]
                kept = "They are in the journal" if self.journal.file else "With a journal they would be kept"
                error.add_note(
                    f"What the {found.total_samples} finished runs show is in this exception's `result`. "
                    f"{kept}, and the same call goes on from there."
                )
