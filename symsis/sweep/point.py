"""One point of a sweep: the call, and what is kept of its result."""

import inspect
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from numpy.linalg import LinAlgError

from symsis.caveats import TIME_LIMIT, CaveatNote
from symsis.errors import InputError, MethodError
from symsis.model.model import Model
from symsis.model.symbols import Number
from symsis.questions.methods import LeftOut, split_methods
from symsis.questions.result import Result
from symsis.questions.tables import any_samples
from symsis.report.blocks import Record
from symsis.report.records import plain

Question = Callable[..., Result]


@dataclass(frozen=True)
class Outcome:
    """What is kept of one point's result, as plain data that a checkpoint can store."""

    rows: list[Record] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    about: Record = field(default_factory=dict)
    quantity: list[str] | None = None
    """The key to plot, and its axis label."""
    reason: str | None = None
    """Why there is no answer."""
    failed: bool = False
    """Whether a method failed, as opposed to not applying."""
    time_limited: bool = False
    """Whether the time limit shaped the answer."""
    left_out: dict[str, str] = field(default_factory=dict)
    """Why there is no row, for each such method that was asked for by name."""

    @property
    def final(self) -> bool:
        """Whether another run would give the same, so that it is worth storing."""
        return self.reason is None and not (self.failed or self.time_limited)


@dataclass(frozen=True)
class Job:
    """The question, the model and the options that all points of a sweep share."""

    question: Question
    model: Model
    options: dict[str, Any]

    def takes(self, keyword: str) -> bool:
        return keyword in inspect.signature(self.question).parameters

    @property
    def methods(self) -> list[str]:
        """The names of the methods that the user asked for."""
        return split_methods(self.options.get("method") or [])

    @cached_property
    def sampled(self) -> bool:
        """Whether the work consists of replicas, which are spread over the workers. If not, whole points are."""
        return self.takes("workers") and (not self.methods or any_samples(self.question.__name__, self.methods))

    def answer(self, values: dict[str, Number], **more: Any) -> Outcome:
        """Ask the question at one point. Of `more` it gets the keywords that it takes."""
        began, limit = time.monotonic(), more.get("time_limit")
        try:
            more = {key: value for key, value in more.items() if self.takes(key) and value is not None}
            result = self.question(self.model, values, **self.options, **more)
        except (InputError, MethodError) as error:
            return Outcome(reason=str(error), failed=isinstance(error, MethodError))
        except MemoryError:
            return Outcome(reason="out of memory", failed=True)
        except (ArithmeticError, LinAlgError, RecursionError) as error:  # one point's trouble must not cost the others
            return Outcome(reason=f"{type(error).__name__}: {error}", failed=True)
        rows, gaps = _rows(result), [note for note in result.notes if isinstance(note, LeftOut)]
        time_limited = (
            (limit is not None and time.monotonic() - began >= limit)
            or any(gap.out_of_time for gap in gaps)
            or any(caveat["code"] == TIME_LIMIT.code for row in rows for caveat in row.get("caveats", ()))
        )
        in_the_table = (CaveatNote, LeftOut) if self.methods else (CaveatNote,)
        return Outcome(
            rows=rows,
            notes=[str(note) for note in result.notes if not isinstance(note, in_the_table)],
            about=plain(result.about),
            quantity=None if result._quantity is None else list(result._quantity),
            failed=not result.complete,
            time_limited=time_limited,
            left_out={name: gap.reason for gap in gaps for name in gap.methods if self.methods},
        )

    def answer_elsewhere(self, values: dict[str, Number], more: dict[str, Any]) -> tuple[Outcome, list[Warning]]:
        """Call `answer` in a worker process, and return its warnings too, since nobody would see them there."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            outcome = self.answer(values, **more)
        return outcome, [warning.message for warning in caught if isinstance(warning.message, Warning)]


def _rows(result: Result) -> list[Record]:
    """Return a result's rows, or one row of its summary if that holds the plotted quantity, as for a path."""
    extras = {key: value for key, value in plain(result._extras()).items() if not isinstance(value, dict | list)}
    if result._quantity is not None and result._quantity[0] in extras:
        return [extras]
    return [{**row, **{key: extras[key] for key in extras if key not in row}} for row in plain(result._swept_rows())]
