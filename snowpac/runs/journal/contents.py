"""What a journal's records add up to."""

from attrs import Factory, define

from snowpac.problem import Evaluation, Observation, Request
from snowpac.runs.journal import records
from snowpac.runs.journal.file import JournalError, JournalFile, Record
from snowpac.state import Iterate

VERSION = 1
OF_A_TRADE_OFF = "trade_off"
"""The key that marks the header of such a journal."""


@define(eq=False)
class Contents:
    header: Record
    adopted: list[Evaluation]
    """The warm start."""
    requests: dict[int, Request] = Factory(dict)
    evaluations: dict[int, Evaluation] = Factory(dict)
    parts: dict[tuple[int, int, int], Observation] = Factory(dict)
    """The finished calls of unfinished evaluations, by index, seed and number of samples."""
    answers: dict[tuple[int, int, int], Observation] = Factory(dict)
    """Likewise, but unchecked, as they came from the workers of an asynchronous run."""
    arrivals: list[list[int]] = Factory(list)
    """The indices that an asynchronous solver was given each time that it went on, since its latest start."""
    iterates: list[Iterate] = Factory(list)
    result: Record | None = None
    """The latest snapshot."""
    inherited: int = 0
    """The solver's latest start was from the evaluations before this index."""
    inherited_iterates: int = 0
    rounds: list[Record] = Factory(list)
    """Those that the file of a check held when it was read. Its calls are the `parts`."""
    validation: Record | None = None
    """The latest result of a check."""

    @classmethod
    def read(cls, file: JournalFile) -> "Contents | None":
        """None if the file does not hold a whole header yet."""
        contents = None
        for number, record in file.records():
            if contents is None and record.get(OF_A_TRADE_OFF):
                raise JournalError(f"The journal {file.path} is of a trade-off, and not of one optimization.")
            if contents is None and record.get("version") != VERSION:
                raise JournalError(
                    f"The journal {file.path} has format version {record.get('version')!r}, and this release "
                    f"of snowpac reads version {VERSION}. Upgrade snowpac."
                )
            try:
                if contents is None:
                    n_samples = record["problem"]["n_samples"]
                    contents = cls(record, [records.read_evaluation(item, n_samples) for item in record["warm_start"]])
                else:
                    contents.apply(record)
            except (KeyError, TypeError, ValueError):
                raise file.damage(number) from None
        return contents

    @property
    def seed(self) -> int:
        return int(self.header["seed"])

    @property
    def is_check(self) -> bool:
        """Whether it is of `validate`, and not of an optimization."""
        return bool(self.header["problem"].get("is_check"))

    def apply(self, record: Record) -> None:
        """A type of record that a later release has added is passed over."""
        n_samples = self.header["problem"]["n_samples"]
        match record["type"]:
            case "request":
                self.requests[record["index"]] = records.read_request(record, n_samples)
            case "evaluation":
                self.requests[record["index"]] = records.read_request(record, n_samples)
                self.add_evaluation(records.read_evaluation(record, n_samples))
            case "part" | "answer" as kind:
                key = record["index"], record["seed"], record["n_samples"]
                (self.parts if kind == "part" else self.answers)[key] = records.read_observation(record["observation"])
            case "arrivals":
                self.arrivals.append([int(index) for index in record["indices"]])
            case "iterate":
                self.iterates.append(records.read_iterate(record))
            case "result":
                self.result = record
            case "round":
                self.rounds.append(record)
            case "validation":
                self.validation = record
            case "study":
                self.header["study"] = record["study"]
            case "restart":
                self.restart(int(record["index"]))

    def add_evaluation(self, evaluation: Evaluation) -> None:
        self.evaluations[evaluation.index] = evaluation
        self.parts = {key: part for key, part in self.parts.items() if key[0] != evaluation.index}
        self.answers = {key: answer for key, answer in self.answers.items() if key[0] != evaluation.index}

    def restart(self, index: int) -> None:
        self.inherited, self.inherited_iterates = index, len(self.iterates)
        self.requests = {i: request for i, request in self.requests.items() if i < index}
        self.parts = {key: part for key, part in self.parts.items() if key[0] < index}
        self.answers, self.arrivals = {key: answer for key, answer in self.answers.items() if key[0] < index}, []

    @property
    def finished(self) -> tuple[Evaluation, ...]:
        """The evaluations in the order in which they were asked for."""
        return tuple(self.evaluations[index] for index in sorted(self.evaluations))
