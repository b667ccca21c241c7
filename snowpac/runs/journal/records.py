"""Translates between the value types and the JSON that stands for them in a journal."""

import base64
import math
from typing import Any

import numpy as np

from snowpac._types import Array
from snowpac.measures import Estimate
from snowpac.problem import Evaluation, Observation, Problem, Request
from snowpac.problem.tables import Labels
from snowpac.results.assessment import Assessment
from snowpac.results.gains import Deferred, Gain, Gains
from snowpac.results.history import History
from snowpac.results.result import Result
from snowpac.runs.journal.file import Record
from snowpac.runs.journal.insight import read_insight, write_insight
from snowpac.runs.journal.numbers import read_numbers as read_numbers
from snowpac.runs.journal.numbers import write_numbers as write_numbers
from snowpac.state import Iterate, Outcome, Risk, Status

_ITERATE_ARRAYS = ("x", "values", "errors", "raw_errors", "widths")
_RISK_ARRAYS = ("shares", "critical_inputs")
_RESULT_ARRAYS = ("x", "constraints", "constraint_errors", "constraint_probabilities")
_OTHERS = ("other_optima", "runners_up")


def write_request(request: Request | Evaluation) -> Record:
    """One run's inputs are legible. Many are packed, as samples are."""
    record = {"index": request.index, "x": write_numbers(request.x), "seed": request.seed}
    record["n_samples"] = request.n_samples
    if request.inputs is not None:
        record["inputs"] = write_numbers(request.inputs) if len(request.inputs) == 1 else pack(request.inputs)
    return record


def read_request(record: Record, n_samples: int) -> Request:
    """`n_samples` is the header's, for a record that has none of its own."""
    n_samples = int(record.get("n_samples", n_samples))
    return Request(int(record["index"]), record["x"], int(record["seed"]), n_samples, inputs=_read_inputs(record))


def _read_inputs(record: Record) -> Any:
    written = record.get("inputs")
    return unpack(written) if isinstance(written, dict) else written


def pack(table: Array) -> Record:
    return {"shape": list(table.shape), "samples": base64.b64encode(table.astype("<f8").tobytes()).decode()}


def unpack(record: Record) -> Array:
    return np.frombuffer(base64.b64decode(record["samples"], validate=True), "<f8").reshape(record["shape"])


def write_observation(observation: Observation) -> Record:
    names = {"names": list(observation.labels.names)} if observation.labels else {}
    faults = {"faults": observation.labels.faults} if observation.labels and observation.labels.faults else {}
    if observation.samples is not None:
        parts = {} if observation.parts is None else {"parts": write_observation(observation.parts)}
        return pack(observation.samples) | names | faults | parts
    if observation.values is not None:
        return {"values": write_numbers(observation.values), "errors": write_numbers(observation.errors)} | names
    return {"failure": observation.failure}


def read_observation(record: Record) -> Observation:
    samples = unpack(record) if "samples" in record else None
    labels = Labels(tuple(record["names"]), record.get("faults", {})) if "names" in record else None
    parts = read_observation(record["parts"]) if "parts" in record else None
    return Observation(samples, *map(record.get, ("values", "errors", "failure")), labels=labels, parts=parts)


def write_call(call: Request, observation: Observation) -> Record:
    key = {"index": call.index, "seed": call.seed, "n_samples": call.n_samples}
    return key | {"observation": write_observation(observation)}


def write_evaluation(evaluation: Evaluation) -> Record:
    return write_request(evaluation) | {
        "values": write_numbers(evaluation.values),
        "errors": write_numbers(evaluation.errors),
        "failure": evaluation.failure,
        "observation": write_observation(evaluation.observation),
    }


def read_evaluation(record: Record, n_samples: int) -> Evaluation:
    return Evaluation(
        int(record["index"]),
        record["x"],
        int(record["seed"]),
        read_observation(record["observation"]),
        record["values"],
        record["errors"],
        record["failure"],
        inputs=_read_inputs(record),
        n_samples=int(record.get("n_samples", n_samples)),
    )


def write_iterate(iterate: Iterate) -> Record:
    return {
        "nfev": iterate.nfev,
        **{name: write_numbers(getattr(iterate, name)) for name in _ITERATE_ARRAYS},
        "radius": write_numbers(iterate.radius),
        "mode": iterate.mode,
        "outcome": iterate.outcome and iterate.outcome.name.lower(),
    }


def read_iterate(record: Record) -> Iterate:
    return Iterate(
        nfev=int(record["nfev"]),
        **{name: read_numbers(record[name]) for name in _ITERATE_ARRAYS},
        radius=float(record["radius"]),
        mode=record["mode"],
        outcome=Outcome.__members__.get(str(record["outcome"]).upper()),
    )


def write_result(result: Result) -> Record:
    record = {"status": result.status.name.lower(), "nfev": result.nfev} | write_assessment(result)
    if result.insight is not None and result.status is not Status.RUNNING:  # It is too much work for every round.
        record["insight"] = write_insight(result.insight)
    if result.gains is not None:
        record["gains"] = _write_gains(result.gains)
    others = {key: [*map(write_assessment, found)] for key in _OTHERS if (found := getattr(result, key))}
    return record | {"message": result.message} | others


def write_assessment(found: Assessment) -> Record:
    record = {name: write_numbers(getattr(found, name)) for name in ("fun", "fun_error", *_RESULT_ARRAYS)}
    record |= write_labels(found.problem.names.labelled(found.x))
    if found.problem.is_equality.any():
        tolerances = [getattr(limit, "default_tolerance", math.nan) for limit in found.problem.limits or ()]
        record["tolerances"] = write_numbers(tolerances)
    if found.any_failure is not None:
        record["any_failure"] = write_numbers(found.any_failure)
    return record | ({} if found.risk is None else {"risk": _write_risk(found.risk)})


def write_labels(design: list[Any]) -> Record:
    """For those who read the file, since `x` holds only the position of a row."""
    return {"design": design} if any(isinstance(value, str) for value in design) else {}


def _write_gains(gains: Gains) -> Record:
    def write(gain: Gain) -> Record:
        return {"name": gain.name} | {key: write_numbers(getattr(gain, key)) for key in Gain._fields[1:]}

    listed = {"limits": [*map(write, gains.limits)], "inputs": [*map(write, gains.inputs)]}
    return listed | {"objective": write_numbers(gains.objective), "start": write_numbers(gains.start)}


def _read_gains(record: Record) -> Gains:
    def read(gain: Record) -> Gain:
        return Gain(gain["name"], float(gain["value"]), float(gain["error"]), gain["bound"])

    start = Estimate(*map(float, record["start"])) if record.get("start") else None
    return Gains(
        tuple(map(read, record["limits"])), tuple(map(read, record["inputs"])), float(record["objective"]), start
    )


def _write_risk(risk: Risk) -> Record:
    names = {"inputs": list(risk.inputs), "outputs": list(risk.outputs)}
    return names | {name: write_numbers(getattr(risk, name)) for name in (*_RISK_ARRAYS, "crash_probability")}


def _read_risk(record: Record) -> Risk:
    shares, critical_inputs = (read_numbers(record[name]) for name in _RISK_ARRAYS)
    names = tuple(record["inputs"]), tuple(record["outputs"])
    return Risk(*names, shares, critical_inputs, float(record["crash_probability"]))


def read_result(record: Record, history: History, problem: Problem) -> Result:
    def others(key: str) -> tuple[Assessment, ...]:
        return tuple(Assessment(**read_assessment(each, problem)) for each in record.get(key, ()))

    return Result(
        **read_assessment(record, problem),
        status=Status.__members__.get(record["status"].upper(), Status.RUNNING),
        message=record["message"],
        history=history,
        other_optima=others("other_optima"),
        runners_up=others("runners_up"),
        insight=read_insight(record.get("insight")),
        find_gains=Deferred(_read_gains(record["gains"]) if "gains" in record else None),
    )


def read_assessment(record: Record, problem: Problem) -> dict[str, Any]:
    return {
        **{name: read_numbers(record[name]) for name in _RESULT_ARRAYS},
        "fun": float(record["fun"]),
        "fun_error": float(record["fun_error"]),
        "problem": problem.with_tolerances(read_numbers(record["tolerances"])) if "tolerances" in record else problem,
        "risk": _read_risk(record["risk"]) if "risk" in record else None,
        "any_failure": Estimate(*map(float, record["any_failure"])) if "any_failure" in record else None,
    }
