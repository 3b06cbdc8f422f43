"""Formulas against independent numerics."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import sympy

from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.model.smoothness import refuse_staircases
from symsis.model.symbols import SIZE, exact, plain
from symsis.questions.derive.question import derive
from symsis.questions.setup import (
    ModelLike,
    Start,
    Values,
    about_model,
    aimed_model,
    as_model,
    assignments,
    control_name,
    timed_model,
)
from symsis.questions.verify import derived, fluctuations, laws, switching
from symsis.questions.verify.claims import stated, threshold_control
from symsis.questions.verify.formulas import Formulas
from symsis.questions.verify.grammar import R0, read_claims
from symsis.questions.verify.passages import Passages
from symsis.questions.verify.points import ParameterPoints
from symsis.questions.verify.quadrature import DIGITS
from symsis.questions.verify.result import Verdict, Verification
from symsis.questions.verify.statements import Evidence, Statement, examined
from symsis.systems.totals import in_shares
from symsis.systems.values import split_values
from symsis.theory.algebra.budget import DEFAULT_TIME_LIMIT
from symsis.theory.algebra.precise import precision
from symsis.theory.one_variable.imports import is_recurrent, with_imports
from symsis.watch import Progress, Watch


def verify(
    model: ModelLike,
    values: Values | None = None,
    *,
    claim: str | Sequence[str] | None = None,
    control: str | None = None,
    target: str | None = None,
    start: Start | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Test formulas against numerics that do not depend on them: the derived ones, or the user's own.

    Actions are held against high-precision quadrature or the numerical optimal path, prefactors against exact times at
    growing N, and R₀, thresholds and densities against numerical eigenvalues and roots. The result is the same at
    every run.

    Parameters
    ----------
    model
        A `Model`, the name of a built-in model, or the path of a model file.
    values
        Numbers for some parameters. The others are varied, even those with a default.
    claim
        One text or several, each ``name = formula`` or, for the leading term as the endemic state appears,
        ``name ~ formula``. The name is "action", "prefactor", "R0", "threshold", or a species for its endemic density.
        The formula is written like a rate, and may also use N, pi, R0 and the endemic densities. By default all that
        `derive` gives is tested.
    control
        The parameter whose threshold is meant, and in which a bifurcation is approached. By default one is chosen.
    target
        As for `passage`; by default the model's own. The claims "action" and "prefactor" are then about the passage to
        it, as S and K in T/P ≃ K·exp(N·S), where P is the probability of reaching it and T the mean time if so.
    start
        Where that passage starts, best in shares. By default a stable state outside the target.
    time_limit
        Seconds for all tests together. What is not finished by then counts as untested.
    progress
        Called with what is under way and the share of it that is done.

    Returns
    -------
    Verification
        One `Verdict` for each formula. It is true only if all were tested and hold.

    Raises
    ------
    InputError
        If the model, a value or an option is not valid, or a claim cannot be parsed; the message gives the column.
    NotApplicableError
        If the theory cannot take the model, or derives no formula to test.

    Examples
    --------
    >>> import symsis
    >>> assert symsis.verify("sis", claim="action = log(R0) - 1 + 1/R0")
    >>> wrong = symsis.verify("sis", claim="I = 1 - 1/beta")
    >>> wrong.holds, sorted(wrong.rows[0].worst)
    (False, ['beta', 'mu'])
    """
    watch, written = Watch(time_limit, progress), aimed_model(model, target)
    if timed_model(written, values, control or "").time is not None:
        raise NotApplicableError("the formulas are those of constant rates, and these change in time")
    if start and written.target is None:
        raise InputError("without a target the theory does not depend on the start")
    notes = ["without a claim the target plays no part"] * (claim is None and written.target is not None)
    model = with_imports(as_model(written) if claim is None else written)
    refuse_staircases(model, "the theory")
    given, species = split_values(written if written.totals else model, values)
    if species:
        raise InputError(f"{next(iter(species))} is a species, and the theory does not depend on the start")
    numbers = in_shares(written, {name: exact(value, name) for name, value in given.items()})
    if control is not None and (control := control_name(model, control)) in numbers:
        raise InputError(f"{control} is the control, which varies: give it no value")
    claims = None if claim is None else read_claims(model, claim)
    about_extinction = claims is None or any(each.name in ("action", "prefactor") for each in claims)
    if about_extinction and model.target is None and not (claims is None and is_recurrent(model)):
        model.extinct  # noqa: B018  (an error where nothing can die out)
    points = ParameterPoints(model, numbers, control, watch)
    passages = None if model.target is None else Passages(points, written, numbers, start)
    if model.target is not None and not model.target.in_shares(model.species):
        notes.append("the target is in counts, which stay as they are while N grows")
    if SIZE.name in numbers and points.is_extensive:
        notes.append("the formulas are those of the limit of large N, so the value of N plays no part")
    theory = cache(partial(_derivation, points))
    with precision(DIGITS):
        next(points.valid_draws())  # an error if the values are not valid
        if claims is None:
            found = _of_derivation(points, theory(control), notes)
        else:
            statements = (
                passages.stated(each) if passages and each.name in ("action", "prefactor") else stated(points, each)
                for each in claims
            )
            found = [examined(each, watch) for each in statements]
        corrections = [_correction(points, theory, each) if claims and not passages else None for each in found]
    shown = {name: plain(value) for name, value in numbers.items()}
    subject = "Derived formulas" if claims is None else "Claims"
    more = {"control": control, "target": None if model.target is None else str(model.target)}
    subject += "" if model.target is None else f" on the passage to {model.target}"
    return Verification(
        about=about_model(written) | {"values": shown} | {key: value for key, value in more.items() if value},
        notes=tuple(notes),
        rows=tuple(map(_verdict, found, corrections)),
        _title=(f"{subject} for {model.name}", " at " if shown else "", *assignments(shown), ", against numerics"),
        _evidence=found,
        _corrections=corrections,
    )


def _derivation(points: ParameterPoints, control: str | None) -> Formulas:
    """Derive the theory, with the second term of each law where that is quick: for one variable and few symbols."""
    watch, model = points.watch, points.model
    values = {name: value for name, value in points.given.items() if name != control}
    terms, seconds = (
        2 if len(model.free) == 1 and len(points.free) <= 2 else 1,
        min(DEFAULT_TIME_LIMIT, max(watch.remaining / 2, 1e-3)),
    )
    return Formulas(derive(model, values, control=control, terms=terms, time_limit=seconds, progress=watch.progress))


def _statements(points: ParameterPoints, formulas: Formulas, species: tuple[str, ...]) -> Iterator[Statement]:
    yield from derived.reproduction_number(points, formulas)
    yield from derived.densities(points, formulas, species)
    yield from derived.regimes(points, formulas)
    yield from switching.statements(points, formulas)
    yield from laws.bifurcations(points, formulas)
    yield from laws.threshold_law(points, formulas)
    yield from fluctuations.moments(points, formulas)
    yield from fluctuations.decay(points, formulas)


def _of_derivation(points: ParameterPoints, formulas: Formulas, notes: list[str]) -> list[Evidence]:
    """Test all that was derived. What has no closed form, or applies at none of the values, goes into the notes."""
    found, implicit, idle = [], [], []
    for statement in _statements(points, formulas, points.model.free):
        if not formulas.is_explicit(statement.formula):
            implicit.append(statement.text)
        elif (evidence := examined(statement, points.watch)).comparisons or evidence.obstacles:
            found.append(evidence)
        else:
            idle.append(statement.text)
    for texts, why in (implicit, "there is no closed form to test"), (idle, "no values were found at which it applies"):
        notes += [f"left out, as {why}: {'; '.join(dict.fromkeys(texts))}"] if texts else []
    notes += [f"derive: {note}" for note in formulas.theory.notes]
    if not found:
        raise NotApplicableError("; ".join(["no formula was derived that could be tested", *notes]))
    totals, seen = Counter(each.statement.text for each in found), Counter[str]()
    for each in found:
        seen[text := each.statement.text] += 1
        each.statement = replace(each.statement, text=f"{text}, {seen[text]}" if totals[text] > 1 else text)
    return found


def _correction(
    points: ParameterPoints, theory: Callable[[str | None], Formulas], evidence: Evidence
) -> Statement | None:
    """Find the derived formula for what a failed claim is about, if one agrees with the numerics where it fails."""
    claim, worst = evidence.statement, evidence.worst
    if evidence.holds is not False or worst is None:
        return None
    point = {name: value for name, value in worst.point.items() if name != SIZE.name or not points.is_extensive}
    try:
        control = threshold_control(points, claim.formula) if claim.name == "threshold" else points.control
        formulas = theory(control or next(iter(points.controls()), None))
        species = tuple(name for name in points.model.species if name == claim.name)
        alike = [each for each in _statements(points, formulas, species) if each.name == claim.name]
        for each in sorted(alike, key=lambda each: each.relation != claim.relation):
            if formulas.is_explicit(each.formula) and each.applies(point):
                if each.relation == "=" and claim.name == "prefactor" and claim.relation == "~":
                    return each if examined(each, points.watch).holds else None
                found = each.compare(point)
                same = each.relation == "~" or abs(found.expected - worst.expected) <= 1e-6 * abs(worst.expected)
                if found.confirms and same:
                    return each
    except (NotApplicableError, MethodError):  # the verdict stands without a correction
        return None
    return None


def _verdict(evidence: Evidence, correction: Statement | None) -> Verdict:
    statement, worst, holds, doubts = evidence.statement, evidence.worst, evidence.holds, evidence.doubts
    decided = [each for each in evidence.comparisons if each.fails or each.confirms]
    row = Verdict(claim=statement.text, holds=holds, against=statement.against, points=len(decided))
    remarks = [worst.remark] if worst is not None and holds is not None else []
    if holds is None:
        remarks.append(doubts[0] if doubts else statement.nowhere)
    elif holds and doubts:
        remarks.append(f"{len(doubts)} more of the points gave no decision, as {doubts[0]}")
    elif not holds:
        remarks.append(evidence.pattern)
    row = replace(row, remark="; ".join(filter(None, remarks)) or None)
    if worst is None:
        return row
    return replace(
        row,
        order=None if holds is False else worst.order,
        worst={name: plain(value) for name, value in worst.point.items()},
        value=worst.value,
        expected=worst.expected,
        misfit=None if worst.value is None else worst.misfit,
        tolerance=worst.tolerance,
        right=_right_form(statement, correction),
    )


def _right_form(claim: Statement, correction: Statement | None) -> sympy.Expr | None:
    """Return the formula of a correction, unless it is only a leading term where the claim was more."""
    if correction is None or (claim.relation, correction.relation) == ("=", "~"):
        return None
    return correction.formula.xreplace({R0: sympy.Symbol("R0", positive=True)})
