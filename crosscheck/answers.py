"""What a method answered, and the files that keep such answers, one JSON object a line."""

import json
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from pathlib import Path

from crosscheck.cases import Case

Key = tuple[int, int, str, str]
"""The seed, the number of the case, the fingerprint of its problem, and the method."""


class Outcome(StrEnum):
    ANSWERED = "answered"
    DECLINED = "declined"
    """The method said that it does not apply, or that it found no answer to trust."""
    UNREACHABLE = "unreachable"
    """The method said that the target cannot be reached."""
    CRASHED = "crashed"
    """Any other error, also one that blames the input: every case is a valid model."""
    OVERRAN = "overran"
    """It was still running well after its time limit."""


@dataclass(frozen=True)
class Answer:
    """One method on one case."""

    outcome: Outcome
    seconds: float = 0.0
    value: float | None = None
    """ln T, or the prevalence."""
    stderr: float | None = None
    action: float | None = None
    events: int | None = None
    reliable: bool = False
    caveats: list[str] = field(default_factory=list)
    """Their codes."""
    start: dict[str, int] | None = None
    """The counts from which it started, where it says so."""
    log_probability: float | None = None
    """Of reaching the target, where there is one."""
    log_probability_stderr: float | None = None
    phases: list[float] | None = None
    """With periodic rates: the share of the runs that end in each part of the period."""
    phases_stderr: list[float] | None = None
    message: str = ""
    """Why there is no value."""


def key(case: Case, method: str) -> Key:
    return case.seed, case.number, case.problem.fingerprint, method


def append(path: Path, case: Case, method: str, answer: Answer) -> None:
    """Add an answer on a line of its own, even if a run that was killed left half a line."""
    names = dict(zip(("seed", "case", "fingerprint", "method"), key(case, method), strict=True))
    with path.open("a+b") as file:
        file.seek(max(file.tell() - 1, 0))
        gap = "" if file.read() in (b"", b"\n") else "\n"
        file.write(f"{gap}{json.dumps(names | {'family': case.family} | asdict(answer))}\n".encode())


def read(path: Path) -> dict[Key, Answer]:
    """The answers in a file. A line that was cut short is passed over, so its question is asked again.

    Raises
    ------
    ValueError
        If the file holds anything else.
    """
    answers = {}
    for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), start=1):
        if not line or (line.startswith("{") and not line.endswith('"}')):
            continue
        try:
            record = json.loads(line)
            names = record.pop("seed"), record.pop("case"), record.pop("fingerprint"), record.pop("method")
            del record["family"]
            answers[names] = Answer(**record | {"outcome": Outcome(record["outcome"])})
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"{path}, line {number}: this is not an answer of a cross-check") from error
    return answers
