"""What a method is, the table in which a question lists its methods, and how several are run side by side."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Generic, NamedTuple, Self, TypeVar

from symsis.errors import InputError, MethodError, NotApplicableError, SymsisWarning, suggestion
from symsis.watch import Watch

if TYPE_CHECKING:
    from symsis.systems.system import System


class Method:
    """One way of answering a question. Each question has its own subclass, which says how a method is run.

    Everything else reads these attributes from the question's `MethodTable`: the help of the command, the check of
    `--method`, the colours of figures, and the way in which a sweep spreads and stores the work.
    """

    name: str
    """What the user types after `--method`, and the label of the row."""
    summary: str
    """A few words for the help of the command."""
    samples = False
    """Whether it draws random numbers. It then gets a seed and workers, and settles for less when the time is up."""
    timed = False
    """Whether it follows rates that change in time."""
    follows_events = False
    """Whether it follows a model's events, which set counts or parameters when a condition turns true."""

    def require_rates(self, system: "System") -> None:
        """Refuse a system that has events or whose rates change in time, unless the method follows them."""
        if system.model.events and not self.follows_events:
            raise NotApplicableError("it does not follow the model's events, as the method gillespie does")
        if system.in_time is not None and not self.timed:
            raise NotApplicableError("it needs constant rates, and these change in time")


M = TypeVar("M", bound=Method)
Answer = TypeVar("Answer")


class MethodTable(Generic[M]):
    """The methods of one question, in the order of its rows."""

    def __init__(self, *methods: M) -> None:
        self._methods = {method.name: method for method in methods}
        if len(self._methods) < len(methods):
            raise ValueError("two methods of one question have the same name")

    def __iter__(self) -> Iterator[M]:
        return iter(self._methods.values())

    def __getitem__(self, name: str) -> M:
        return self._methods[name]

    @property
    def names(self) -> list[str]:
        return list(self._methods)

    def asked(self, method: str | Sequence[str] | None) -> list[M] | None:
        """Return the methods that the user named, each once, or None if the choice is left to the question."""
        if method is None:
            return None
        names, known = split_methods(method), self.names
        for name in names or [""]:
            if name not in known:
                raise InputError(
                    f"there is no method '{name}' (choose from {', '.join(known)}){suggestion(name, known)}"
                )
        return [self[name] for name in dict.fromkeys(names)]


def split_methods(method: str | Sequence[str]) -> list[str]:
    """Turn a text such as "wkb,exact", or a list of names, into a list of names in lower case."""
    if not isinstance(method, Iterable):
        raise InputError(f"the method must be a name, as in 'exact', or a list of them, not {method}")
    return [str(name).strip().lower() for name in (method.split(",") if isinstance(method, str) else method)]


class LeftOut(str):
    """The note on methods that gave no answer. Programs read its attributes; only people read its text."""

    methods: tuple[str, ...]
    reason: str
    out_of_time: bool
    """Whether the time was up when one of them gave up, so that with more it might answer."""

    @classmethod
    def of(cls, methods: Sequence[str], reason: str, *, out_of_time: bool) -> Self:
        note = cls(f"{', '.join(methods)} left out: {reason}")
        note.methods, note.reason, note.out_of_time = tuple(methods), reason, out_of_time
        return note


class Answers(NamedTuple, Generic[Answer]):
    """What came of running several methods."""

    found: dict[str, Answer]
    """The answers by the name of the method, in the order asked for."""
    notes: list[LeftOut]
    """Why each of the other methods is left out."""
    complete: bool
    """False if a method that was asked for by name failed."""


def in_turn(methods: Sequence[M]) -> list[M]:
    """Return the methods in the order in which they run, with the samplers last."""
    return sorted(methods, key=lambda method: method.samples)


def run_methods(
    methods: Sequence[M],
    run: Callable[[M, Watch], Answer],
    watch: Watch,
    *,
    by_name: bool,
    fatal: tuple[type[Exception], ...] = (),
) -> Answers[Answer]:
    """Call `run` with each method and its clock. Samplers come last, each with an equal share of the time that is left.

    One method's refusal or failure does not cost the others' answers; it is an error only if none answers, or if it is
    of a `fatal` kind. If the methods were asked for `by_name`, a warning tells of each that is left out.
    """
    found: dict[str, Answer] = {}
    errors: dict[str, NotApplicableError | MethodError] = {}
    late: dict[str, bool] = {}
    ordered = in_turn(methods)
    for k, method in enumerate(ordered):
        name, clock = method.name, watch.share(1 / (len(ordered) - k)) if method.samples else watch
        try:
            watch.check(name)
            found[name] = run(method, clock)
        except fatal:
            raise
        except (NotApplicableError, MethodError) as error:
            errors[name], late[name] = error, clock.expired or watch.expired
    failed = any(isinstance(error, MethodError) for error in errors.values())
    reasons: dict[str, list[str]] = {}
    for name, reason in errors.items():
        reasons.setdefault(str(reason), []).append(name)
    if not found:
        kind = MethodError if failed else NotApplicableError
        if len(reasons) == 1:
            raise kind(*reasons)
        raise kind("no method answers" + "".join(f"\n  {', '.join(who)}: {why}" for why, who in reasons.items()))
    notes = [LeftOut.of(who, why, out_of_time=any(late[name] for name in who)) for why, who in reasons.items()]
    for note in notes if by_name else ():
        warnings.warn(str(note), SymsisWarning, stacklevel=3)
    answers = {method.name: found[method.name] for method in methods if method.name in found}
    return Answers(answers, notes, not (by_name and failed))
