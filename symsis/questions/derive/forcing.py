"""`derive` for rates that change in time: the theory with the time frozen, and the response to periodic forcing."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import mpmath
import sympy
from sympy.core.relational import Relational

from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import SIZE, by_symbol, parameter
from symsis.model.time import common_period, drivers
from symsis.questions.derive.functions import Evaluated
from symsis.questions.derive.result import Derivation
from symsis.questions.setup import set_up
from symsis.report.blocks import Block, Equation, Equations, Heading, Math, Paragraph, Report
from symsis.report.notation import HAMILTONIAN
from symsis.systems.schedule import Schedule
from symsis.theory.algebra.budget import Budget
from symsis.theory.algebra.names import Names
from symsis.theory.algebra.precise import Real, compiled
from symsis.theory.hamiltonian import mechanics, names_of
from symsis.theory.one_variable.chain import make_chain, obstacle
from symsis.theory.one_variable.forcing import ClosedForm, ForcedChain, IntegralForm, forced_chain
from symsis.theory.one_variable.imports import fades_out, is_recurrent, with_imports
from symsis.theory.one_variable.melnikov import Melnikov
from symsis.theory.one_variable.quantities import Numbers
from symsis.theory.several_variables.forcing import PathIntegral, path_integral
from symsis.watch import Watch

_CHANGE = Math("δS", r"\delta\mathcal{S}")
_MELNIKOV = Paragraph(
    "To first order in the amplitude, the action is that of the rates averaged over a period, plus a "
    "Melnikov integral along their path, at the phase that makes it least."
)
_BECOMES_A_NUMBER = Paragraph("With a value for each parameter this becomes a number.")
_ONLY_SMALL_RATES = "only rates that do not grow with N are forced, and those are no part of the action"
_LEFT_OUT = "the change of the action by the forcing is left out: {}"


def frozen_model(model: Model, timed: Model) -> Model:
    """Return the model with its time as a plain parameter. `timed` is the model with the time and π inferred."""
    if "pi" in model.parameters and "pi" not in timed.parameters:
        model = model.with_constant("pi", sympy.pi)
    return model.with_time(None)


def default_controls(model: Model, timed: Model) -> tuple[str, ...]:
    """Return the parameters that may be the control by default, in order.

    The time is among them only where nothing but a sine or a cosine marks it as such: no declaration, π or switch.
    Nor are the parameters that say when a rate switches.
    """
    parts = (part for reaction in timed.reactions for part in reaction.rate.atoms(Relational, sympy.Mod))
    switches = sympy.Tuple(*(part for part in parts if part.has(parameter(timed.time or ""))))
    if not switches and set(model.parameters) - set(timed.parameters) <= {timed.time}:
        return model.parameters
    return tuple(name for name in timed.parameters if not switches.has(parameter(name)))


@dataclass(frozen=True)
class _ActionChange:
    """The change of the action as a function of the parameters that have no value yet."""

    model: Model
    values: Numbers
    forced: ForcedChain
    closed: ClosedForm | None

    def __call__(self, numbers: Numbers) -> Real:
        values = {**self.values, **numbers}
        schedule = Schedule(self.model, values)
        period = schedule.require_period("the forcing") if schedule.drivers else 1.0
        try:
            schedule.require_valid(period)
        except InputError as error:
            raise NotApplicableError(str(error)) from None
        known = by_symbol(values)
        integral = Melnikov(self.forced, known, schedule.partition(0, period))
        if self.closed is None:
            return mpmath.mpf(integral.least if schedule.drivers else 0)
        if self.closed.when.xreplace(known) != sympy.true:
            raise NotApplicableError("the mean rates have no endemic state")
        return compiled([self.closed.value.xreplace(known)], [])()[0]


@dataclass(frozen=True)
class _PathChange:
    """The same for several variables, along the path that the solver finds."""

    model: Model
    values: Numbers

    def __call__(self, numbers: Numbers, watch: Watch | None = None) -> Real:
        from symsis.solvers.response.weak_forcing import least_change

        try:
            system = set_up(self.model, {**self.values, **numbers}, timed=True).system
            return mpmath.mpf(0 if system.in_time is None else least_change(system, watch or Watch(None)))
        except (InputError, MethodError) as error:
            raise NotApplicableError(str(error)) from None


def with_forcing(found: Derivation, timed: Model, frozen: Model, values: Numbers, budget: Budget) -> Derivation:
    """Say that a derivation holds the time frozen, and add the `forcing` if the rates are periodic."""
    time = parameter(timed.time or "")
    others = {name: value for name, value in values.items() if name != timed.time}
    varying = drivers(timed, [reaction.rate.xreplace(by_symbol(others)) for reaction in timed.reactions])
    if not varying:
        return found
    period = common_period(varying, time)
    but = "" if period is None else ", except in the forcing"
    budget.note(
        f"the rates change with the time {time}, which is frozen here{but}: "
        "the formulas are those of rates that stay as they are at one moment"
    )
    if period is None:
        budget.note("there is no response to periodic forcing, as no period of the rates was found")
        return found
    found = _with_blocks(found, Heading("Periodic forcing"), Paragraph(("The rates have the period ", period, ".")))
    found = replace(found, forcing={"period": period})
    try:
        if "network" in found.about:
            raise NotApplicableError("it is derived only for a well-mixed population")
        if len(frozen.free) > 1:
            return _with_path_change(found, timed, frozen, others, budget)
        return _with_change(found, timed, with_imports(frozen), others, budget)
    except NotApplicableError as error:
        budget.note(_LEFT_OUT.format(error))
        return found


def _with_change(found: Derivation, timed: Model, frozen: Model, values: Numbers, budget: Budget) -> Derivation:
    """Add the change of the action: a closed form, else a number if all values are given, else an integral."""
    if is_recurrent(frozen) and not fades_out(frozen):
        raise NotApplicableError("it is derived only for extinction, and nothing dies out")
    if (reason := obstacle(frozen, values)) is not None:
        raise NotApplicableError(reason)
    chain, time = make_chain(frozen, values), parameter(timed.time or "")
    if not any(rate.has(time) for rate in chain.w.values()):
        raise NotApplicableError(_ONLY_SMALL_RATES)
    if chain.up == 0 or chain.down == 0:
        raise NotApplicableError("it needs steps both up and down")
    forced = forced_chain(chain, time, found.forcing["period"])
    closed = budget.attempt("the change of the action", forced.closed_form, None)
    if closed is not None and closed.when == sympy.false:
        raise NotApplicableError("the mean rates have no endemic state")
    change = _ActionChange(timed, values, forced, closed)
    sized = [SIZE.name] * any(rate.has(SIZE) for rate in chain.w.values())
    needs = tuple(name for name in (*timed.parameters, *sized) if name not in values)
    number = None if needs else float(change({}))
    blocks: list[Block] = [_MELNIKOV]
    keys: dict[str, Any]
    if closed is not None:
        conditional = closed.when != sympy.true
        keys = {"action_change": closed.value} | ({"when": closed.when} if conditional else {})
        lines = [Equation(_CHANGE, closed.value, ("if ", closed.when) if conditional else "")]
        blocks.append(
            Equations(lines + [Equation("", number, relation="≈")] * (not needs and not closed.value.is_Number))
        )
    elif number is not None:
        keys = {"action_change": sympy.Float(number)}
        blocks.append(Equations([Equation(_CHANGE, number, "by quadrature", "≈")]))
    else:
        names = Names(names_of(frozen) | {chain.x.name, chain.p.name})
        form = budget.attempt("the change of the action", partial(forced.integral_form, names), None)
        if form is None:
            raise NotApplicableError("its integral was not written out; with a value for each parameter it is a number")
        keys = _integral_keys(form, chain.x)
        blocks += _integral_blocks(form, chain.x)
    evaluated = Evaluated("forcing.action_change", needs, change, precise=closed is not None)
    return replace(_with_blocks(found, *blocks), forcing={**found.forcing, **keys}, _action_change=evaluated)


def _with_path_change(found: Derivation, timed: Model, frozen: Model, values: Numbers, budget: Budget) -> Derivation:
    """Add the change of the action in several variables: an integral along the path, and its number if it has one."""
    frozen.extinct  # noqa: B018  (an error where nothing can die out)
    flow, time = mechanics(frozen, values), parameter(timed.time or "")
    if not any(rate.has(time) for rate in flow.w.values()):
        raise NotApplicableError(_ONLY_SMALL_RATES)
    names = Names(names_of(frozen) | {symbol.name for symbol in (*flow.x, *flow.p)})
    form = path_integral(flow, time, found.forcing["period"], names)
    sized = [SIZE.name] * any(rate.has(SIZE) for rate in flow.w.values())
    needs = tuple(name for name in (*timed.parameters, *sized) if name not in values)
    change, blocks = _PathChange(timed, values), [_MELNIKOV, *_path_blocks(form, time, frozen.extinct)]
    keys: dict[str, Any]
    if needs:
        implicit = {sympy.Derivative(name, time): sympy.Derivative(name, time) - v for name, v in form.motion.items()}
        implicit |= {name: name - value for name, value in form.means.items()}
        keys = {"action_change": sympy.Function("minimum")(form.value, form.phase), "implicit": implicit}
        blocks.append(_BECOMES_A_NUMBER)
    else:
        keys = {"action_change": sympy.Float(number := float(change({}, budget.watch)))}
        blocks.append(Equations([Equation(_CHANGE, number, "by quadrature", "≈")]))
    evaluated = Evaluated("forcing.action_change", needs, change, precise=False)
    return replace(_with_blocks(found, *blocks), forcing={**found.forcing, **keys}, _action_change=evaluated)


def _path_blocks(form: PathIntegral, time: sympy.Symbol, extinct: tuple[str, ...]) -> list[Block]:
    mean = Math(f"{HAMILTONIAN.text}₀", f"{HAMILTONIAN.latex}_0")
    lines = [
        Equation((_CHANGE, "(", form.phase, ")"), form.value, ("to be made least over ", form.phase)),
        Equation(mean, form.hamiltonian, "with the mean rates"),
        *(Equation(name, value) for name, value in form.means.items()),
    ]
    ends = f", from the endemic state at zero momentum to the saddle or the state without {' and '.join(extinct)}"
    path = ("Here the functions of ", time, " solve Hamilton's equations for ", mean, ends, ", with the least action.")
    return [Equations(lines), Paragraph(path)]


def _integral_keys(form: IntegralForm, x: sympy.Symbol) -> dict[str, Any]:
    """Return the integral for the result, with each name in it and the expression that the name makes zero."""
    implicit: dict[sympy.Expr, sympy.Expr] = {end: form.drift.xreplace({x: end}) for end in form.ends}
    implicit |= {name: name - value for name, value in {form.clock: form.passing, **form.means}.items()}
    return {"action_change": sympy.Function("minimum")(form.value, form.phase), "implicit": implicit | form.path}


def _integral_blocks(form: IntegralForm, x: sympy.Symbol) -> list[Block]:
    low, high = form.ends
    lines = [
        Equation((_CHANGE, "(", form.phase, ")"), form.value, ("to be made least over ", form.phase)),
        Equation(form.clock, form.passing, ("the time at which the path passes ", x)),
        *(Equation(name, value) for name, value in form.means.items()),
        *(Equation(0, zero, ("for the negative momentum ", name)) for name, zero in form.path.items()),
        Equation(0, form.drift, ("at the endemic state ", high, ", and at the saddle or 0 below it, ", low)),
    ]
    return [Equations(lines), _BECOMES_A_NUMBER]


def _with_blocks(found: Derivation, *blocks: Block) -> Derivation:
    return replace(found, _typeset=Report(found._typeset.title, [*found._typeset.blocks, *blocks]))
