"""What the journal of a check holds beside its calls: the problem, the rounds and the result."""

import numpy as np
from attrs import asdict, evolve, fields_dict

from snowpac.problem import Problem
from snowpac.results.validation import Validation
from snowpac.runs.journal.file import Record
from snowpac.runs.journal.identity import describe
from snowpac.runs.journal.records import pack, read_assessment, read_numbers, unpack, write_assessment, write_numbers
from snowpac.validation.mixture import Mixture
from snowpac.validation.sample import Round

_ARRAYS = ("exceedance_without_failures", "exceedance_with_failures")
_PLAIN = ("total_samples", "n_failures", "first_failure")
_TUPLES = ("runs_to_decide", "notes")


def describe_check(problem: Problem) -> Record:
    """The number of runs and what a failed one means are no part of it, so that a check can go on with others."""
    return describe(evolve(problem, crashes_fail=False), None) | {"is_check": True}


def write_round(planned: Round) -> Record:
    """In full, so that a check resumes on a machine or a release that would have drawn other runs."""
    clouds = {name: each.tolist() for name, each in asdict(planned.mixture).items()}
    return clouds | {"scores": pack(planned.scores), "inputs": pack(planned.inputs)}


def read_round(record: Record) -> Round:
    mixture = Mixture(*(np.array(record[name]) for name in fields_dict(Mixture)))
    return Round(mixture, unpack(record["scores"]), unpack(record["inputs"]))


def write_validation(found: Validation) -> Record:
    arrays = {name: write_numbers(getattr(found, name)) for name in _ARRAYS}
    plain = {name: getattr(found, name) for name in _PLAIN}
    return write_assessment(found) | arrays | plain | {name: list(getattr(found, name)) for name in _TUPLES}


def read_validation(record: Record, problem: Problem) -> Validation:
    fields: Record = {name: read_numbers(record[name]) for name in _ARRAYS} | {name: record[name] for name in _PLAIN}
    fields |= {name: tuple(record[name]) for name in _TUPLES}
    return Validation(**read_assessment(record, problem), **fields)
