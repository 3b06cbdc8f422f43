"""The theory of one variable as a report, in the order of a paper."""

from collections.abc import Iterator, Sequence
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from symsis.model.symbols import SIZE, count, plain, without_size
from symsis.questions.derive.reproduction import reproduction_equation
from symsis.questions.setup import assignments
from symsis.report.blocks import (
    Block,
    Equation,
    Equations,
    Heading,
    Math,
    Paragraph,
    Piece,
    Report,
    Table,
    Text,
    listed,
)
from symsis.report.notation import ACTION, HAMILTONIAN
from symsis.theory.algebra.tidy import tidy
from symsis.theory.findings import Bifurcation, Regime, Switching
from symsis.theory.hamiltonian import free_name, names_of
from symsis.theory.one_variable.barrier import barrier
from symsis.theory.one_variable.derivation import OneVariableTheory
from symsis.theory.one_variable.imports import fades_out, is_recurrent

_SHORT = 30
"""A result of at most this many operations is shown written out, beside its named form."""


def rounded(expression: Any) -> Any:
    """Round every decimal in the expression to 20 digits. An exact expression is returned unchanged."""
    if not expression.has(sympy.Float):
        return expression
    if expression.is_number and not expression.has(sympy.Integral):
        return expression.evalf(20)
    return expression.xreplace({number: sympy.Float(number, 20) for number in expression.atoms(sympy.Float)})


def report(theory: OneVariableTheory) -> Report:
    """Write the theory in sections: rates, mean field, Hamiltonian, times, switching and scaling laws."""
    given = assignments({name: plain(value) for name, value in theory.values.items()})
    writer = _OneVariableWriter(theory)
    sections = (writer.rates, writer.mean_field, writer.hamiltonian, writer.times, writer.switching, writer.scaling)
    title = (
        f"{'Theory' if is_recurrent(theory.model) else 'Extinction theory'} of {theory.model.name}",
        " at " if given else "",
        *given,
    )
    return Report(title, [block for section in sections for block in section()])


def _index(step: int) -> str:
    return {1: "+", -1: "-"}.get(step, f"{step:+d}")


def _indexed(letter: str, step: int, argument: str) -> Math:
    below = _index(step).translate(str.maketrans("+-0123456789", "₊₋₀₁₂₃₄₅₆₇₈₉"))
    return Math(f"{letter}{below}({argument.replace('-', '−')})", f"{letter}_{{{_index(step)}}}({argument})")


def _dot(symbol: sympy.Symbol) -> Math:
    name = rf"\{symbol}" if symbol.name == "theta" else symbol.name
    return Math(f"d{symbol}/dt", rf"\dot{{{name}}}")


def _if(when: Boolean) -> tuple[Piece, ...]:
    return () if when == sympy.true else (" if ", when)


class _OneVariableWriter:
    """Writes the sections of the report, and defines each named part once, after the first equations that use it."""

    def __init__(self, theory: OneVariableTheory) -> None:
        self.theory, self.chain, self.names = theory, theory.chain, theory.region.names
        self.defined: set[sympy.Expr] = set()

    def _tidy(self, expression: sympy.Expr) -> sympy.Expr:
        """Return the expression in factors, unless that form is longer."""
        factored = self.theory.budget.tidied(lambda: tidy(expression, self.theory.region), expression)
        return min(factored, expression, key=sympy.count_ops)

    def _with_number(self, expression: sympy.Expr) -> Text:
        number = None if expression.is_Rational else self.theory.number(expression)
        if number is not None and expression.has(sympy.Float):
            return float(number)
        return expression if number is None else (expression, " ≈ ", float(number))

    def _definitions(self, *expressions: Any) -> Iterator[Equation]:
        """Yield the missing definitions of the names in these expressions, and of the names in those."""
        x = self.chain.x
        used = [name for e in expressions if e is not None for name in self._names_in(e)]
        for name in used:
            if name in self.defined:
                continue
            self.defined.add(name)
            if name in self.names.parts:
                yield Equation(name, self._with_number(self.names.parts[name]))
                yield from self._definitions(self.names.parts[name])
                continue
            equation, place = self.names.roots[name]
            which = "highest" if place < 0 else "lowest" if place == 0 else f"number {place + 1} from below"
            text = (f"the root in the range of {x} ({which}) of ", equation, " = 0")
            number = self.theory.number(name)
            yield Equation(
                name,
                (*text, "; 0 if there is none") if number is None else (*text, ", about ", float(number)),
                relation=":",
            )

    def _names_in(self, expression: sympy.Basic) -> Iterator[sympy.Expr]:
        for part in sympy.preorder_traversal(expression):
            name = part.func(self.chain.x) if part in self.names.uses else part
            if name in self.names.parts or name in self.names.roots:
                yield name

    def rates(self) -> Iterator[Block]:
        model, chain = self.theory.model, self.chain
        (species,) = model.free
        n = sympy.Symbol(free_name(names_of(model), "n", "k", "j"), nonnegative=True)
        known = without_size(self.theory.values)
        rates = [model.reduced(r.rate).xreplace({**known, count(species): n}) for r in model.reactions]
        yield Heading("Rates")
        others: list[Piece] = []
        for law in model.laws:
            others += [f", that of {law.removed} is ", law.solved().xreplace({**known, count(species): n})]
        yield Paragraph(
            (f"The number of {species} is ", n, *others, ", and the density is ", chain.x, " = ", n / SIZE, ".")
        )
        rows = [
            (str(reaction).replace("->", "→"), f"{step:+d}".replace("-", "−"), rate)
            for reaction, (step,), rate in zip(model.reactions, model.jumps, rates, strict=True)
        ]
        yield Table(["reaction", "step", "rate"], rows)
        yield Paragraph(
            (
                "The rates of each step add up to ",
                Math("W = N·w + u + O(1/N)", "W = N w + u + O(1/N)"),
                ", in the master equation",
            )
        )
        gains: list[Piece] = []
        losses: list[Piece] = []
        for step in chain.w:
            source = f"{n} {'-' if step > 0 else '+'} {abs(step)}"
            chance = Math(f"·P({source.replace('-', '−')})", f"P({source})")
            gains += [Math(" + ", "+"), _indexed("W", step, source), chance]
            losses += [Math(" + ", "+"), _indexed("W", step, n.name)]
        master = (*gains[1:], Math(" − [", "-["), *losses[1:], Math(f"]·P({n})", f"]P({n})"))
        lines = [Equation(Math(f"∂P({n})/∂t", rf"\partial_t P({n})"), master)]
        for letter, table in (("w", chain.w), ("u", chain.u)):
            lines += [
                Equation(_indexed(letter, r, chain.x.name), self._tidy(rate)) for r, rate in table.items() if rate != 0
            ]
        yield Equations(lines)

    def mean_field(self) -> Iterator[Block]:
        theory, chain = self.theory, self.chain
        yield Heading("Mean field")
        lines = [Equation(_dot(chain.x), sympy.Add(*(r * self._tidy(rate) for r, rate in chain.w.items())))]
        if theory.reproduction_number is not None:
            self.defined.update([theory.activation.reproduction_symbol] if theory.activation else [])
            lines.append(reproduction_equation(theory.model, theory.reproduction_number))
        for point in theory.fixed_points:
            lines.append(self._fixed_point(point.name, point.state[0], point.stable, point.when))
        parts = [self.names.parts.get(point.state[0]) for point in theory.fixed_points]
        ends = [end for regime in theory.regimes for end in (regime.low, regime.high)]
        conditions = [part for point in theory.fixed_points for part in (point.when, point.stable)]
        yield Equations([*lines, *self._definitions(*parts, *ends, *conditions)])
        if implicit := [symbol for (_, formula), symbol in theory.points.items() if formula is None]:
            growth = sympy.Add(*(r * self._tidy(rate / chain.x) for r, rate in chain.w.items()))
            yield Paragraph(("No useful closed form: ", *listed(implicit), ". The positive fixed points solve"))
            yield Equations([Equation(0, growth)])
        if theory.regimes and (theory.control is not None):
            conditional = any(regime.when != sympy.true for regime in theory.regimes)
            rows = [
                (r.kind, self._range(r), "" if r.when == sympy.true else r.when)[: 2 + conditional]
                for r in theory.regimes
            ]
            yield Table(["regime", "range", "if"][: 2 + conditional], rows)

    def _fixed_point(self, letter: str, state: sympy.Expr, stable: Boolean | None, when: Boolean) -> Equation:
        settled = {sympy.true: ("stable",), sympy.false: ("unstable",), None: ()}
        remark = settled.get(stable, ("stable if ", stable)) + (() if when == sympy.true else ("; exists", *_if(when)))
        if state == 0:
            return Equation(sympy.Symbol(f"{self.chain.x}_{letter}"), state, remark)
        self.defined.add(state)
        if state in self.names.parts:
            return Equation(state, self._with_number(self.names.parts[state]), remark)
        number = self.theory.number(state)
        return Equation(state, remark, relation=":") if number is None else Equation(state, float(number), remark, "≈")

    def _range(self, regime: Regime | Switching) -> tuple[Piece, ...]:
        control: sympy.Symbol = self.theory.control
        if regime.low == 0:
            return ("any ", control) if regime.high == sympy.oo else (control < regime.high,)
        return (
            (control > regime.low,)
            if regime.high == sympy.oo
            else (regime.low, Math(" < ", "{}<{}"), control < regime.high)
        )

    def hamiltonian(self) -> Iterator[Block]:
        theory, x, p = self.theory, self.chain.x, self.chain.p
        w = {r: self._tidy(rate) for r, rate in self.chain.w.items()}
        slopes = {r: self._tidy(rate.diff(x)) for r, rate in self.chain.w.items()}
        yield Heading("Hamiltonian")
        yield Paragraph(
            (
                "For large ",
                SIZE,
                ", with ",
                Math("P ~ exp(−N·S)", r"P \sim e^{-N\mathcal{S}}"),
                " and the momentum ",
                p,
                ":",
            )
        )
        lines = [
            Equation(HAMILTONIAN, sympy.Add(*(rate * (sympy.exp(r * p) - 1) for r, rate in w.items()))),
            Equation(_dot(x), sympy.Add(*(r * rate * sympy.exp(r * p) for r, rate in w.items()))),
            Equation(_dot(p), sympy.Add(*(slope * (1 - sympy.exp(r * p)) for r, slope in slopes.items()))),
        ]
        if (activation := theory.activation) is not None:
            self.defined.add(path := activation.path)
            remark = "the activation path"
            if activation.explicit is None:
                lines.append(Equation(0, activation.equation.xreplace({p: path}), remark))
            else:
                lines.append(Equation(path, activation.explicit, remark))
            last = theory.extinction_momentum
            if last is not None and last != path.func(0) and any(r.kind == "endemic" for r in theory.regimes):
                lines.append(Equation(path.func(0), last, "the fluctuational extinction point"))
        yield Equations(lines)

    def times(self) -> Iterator[Block]:
        regimes = [regime for regime in self.theory.regimes if regime.kind != "extinct"]
        if self.theory.is_renewed:
            yield from self._large_deviations()
            return
        if fades_out(self.theory.model):
            yield Heading("Time to fade out")
            (name,) = self.theory.model.free
            yield Paragraph(
                f"Nothing dies out for good, as {name} comes back from outside. T is the time until it first is 0."
            )
        else:
            yield Heading("Time to extinction")
        if not any(regime.action is not None for regime in regimes):
            yield Paragraph(self._no_action(regimes))
            return
        letter = free_name(names_of(self.theory.model), "K", "Q", "Z", "Y")
        law = Math(f"T ≃ {letter}·exp(N·S)", rf"T \simeq {letter} e^{{N\mathcal{{S}}}}")
        yield Paragraph(("The mean time from the endemic state is ", law, "."))
        shown: dict[tuple[str, Any, Any], list[Regime]] = {}
        for regime in regimes:
            shown.setdefault((regime.kind, regime.action, regime.prefactor), []).append(regime)
        for (kind, action, prefactor), same in shown.items():
            where = (", ", *self._range(same[0]), *_if(same[0].when)) if len(same) == 1 and self.theory.control else ()
            if action is None:
                yield Paragraph((kind.capitalize(), *where, ": the density can grow away from extinction for good."))
                continue
            yield Paragraph((kind.capitalize(), *where, ":"))
            lines = list(self._action(action))
            yield Equations([*lines, *([] if prefactor is None else self._both_forms(sympy.Symbol(letter), prefactor))])
        if lines := list(self._definitions(*(part for key in shown for part in key[1:]))):
            yield Paragraph("Here")
            yield Equations(lines)

    def _large_deviations(self) -> Iterator[Block]:
        """Give the action of a passage to any density, for a model in which nothing dies out."""
        theory, x = self.theory, self.chain.x
        if theory.activation is None or not (wells := [p.state[0] for p in theory.fixed_points if p.name == "A"]):
            return
        yield Heading("Large deviations")
        law = Math("ln T ≃ N·S", r"\ln T \simeq N\mathcal{S}")
        where = ("Nothing dies out. From the stable state ", wells[0], " the density ", x, " is first reached at ")
        yield Paragraph((*where, law, ", if no saddle lies between them; `passage --target` gives the time."))
        action = theory.activation.potential(wells[0], theory.region)
        yield Equations([Equation(ACTION, action), *self._definitions(action)])

    def switching(self) -> Iterator[Block]:
        theory = self.theory
        if not theory.switching:
            return
        yield Heading("Switching")
        letter = free_name(names_of(theory.model), "K", "Q", "Z", "Y")
        law = Math(f"T ≃ {letter}·exp(N·S)", rf"T \simeq {letter} e^{{N\mathcal{{S}}}}")
        yield Paragraph(("The mean time from one stable state to the next, upwards or downwards, is ", law, "."))
        for found in theory.switching:
            lower, saddle, upper = found.states
            where = (", for ", *self._range(found), *_if(found.when)) if theory.control else ()
            yield Paragraph(("Between ", lower, " and ", upper, ", over ", saddle, *where, ":"))
            lines: list[Equation] = []
            for sign, arrow, action, prefactor in (
                ("↑", r"\uparrow", found.action_up, found.prefactor_up),
                ("↓", r"\downarrow", found.action_down, found.prefactor_down),
            ):
                lines += self._valued(Math(f"S{sign}", rf"\mathcal{{S}}_{arrow}"), action)
                lines += self._valued(Math(f"{letter}{sign}", f"{letter}_{arrow}"), prefactor)
            yield Equations(lines)
            yield from self._equal_stability(found)
        used = [
            part for s in theory.switching for part in (s.action_up, s.action_down, s.prefactor_up, s.prefactor_down)
        ]
        if lines := list(self._definitions(*used)):
            yield Paragraph("Here")
            yield Equations(lines)

    def _valued(self, left: Text, expression: sympy.Expr | None) -> Iterator[Equation]:
        """Yield a result, if there is one, with its value if no parameter is left."""
        if expression is None:
            return
        yield from self._both_forms(left, expression)
        if not self.theory.symbols and (number := self.theory.number(expression)) is not None:
            yield Equation("", float(number), relation="≈")

    def _equal_stability(self, found: Switching) -> Iterator[Block]:
        if (at := found.equal_stability) is None:
            return
        equal = Math("S↑ = S↓", r"\mathcal{S}_\uparrow = \mathcal{S}_\downarrow")
        yield Paragraph(
            ("The two states are equally stable where ", equal, ", which is at ", self.theory.control, " = ", at, ":")
        )
        balance = Equation(0, found.action_up - found.action_down, ("defines ", at))
        yield Equations([balance, *self._definitions(at)])

    def _no_action(self, regimes: Sequence[Regime]) -> Text:
        activation = self.theory.activation
        if not self.theory.regimes and activation is not None:
            return (
                "The action is the integral of ",
                activation.path,
                " from the stable state down to the saddle, or to 0.",
            )
        if not regimes:
            return f"No endemic state: {self.theory.model.free[0]} dies out without a barrier."
        kinds = {regime.kind for regime in regimes} & {"explosion", "takeover"}
        return (
            f"{kinds.pop().capitalize()}: the density can grow away from extinction for good."
            if kinds
            else "Extinction impossible."
        )

    def _both_forms(self, left: Text, expression: sympy.Expr) -> Iterator[Equation]:
        """Yield a result in its named parts, and then written out if that is short."""
        yield Equation(left, expression)
        short = self.theory.short_forms.get(expression, expression)
        implicit = short.has(*self.theory.points.values(), sympy.Integral)
        if short != expression and not implicit and short.count_ops() <= _SHORT:
            yield Equation("", short)

    def _action(self, expression: sympy.Expr) -> Iterator[Equation]:
        yield from self._both_forms(ACTION, expression)
        written = self.names.written(expression)
        if not self.theory.symbols and not written.is_Rational:
            model, values = self.theory.model, self.theory.values
            if found := self.theory.budget.attempt("the value of the action", lambda: barrier(model, values), None, 1):
                yield Equation("", found.action, relation="≈")

    def scaling(self) -> Iterator[Block]:
        if self.theory.bifurcations:
            yield Heading("Near the bifurcations")
        coefficients = 0
        for point in self.theory.bifurcations:
            where = (self.theory.control, " = ", point.at, ", ", self.chain.x, " = ", point.state[0])
            ending = ":" if point.terms else "; no scaling law."
            yield Paragraph((f"{point.kind.capitalize()} at ", *where, *_if(point.when), ending))
            lines = list(self._law(point, coefficients := coefficients + 1)) if point.terms else []
            used = (*point.state, point.at, point.jump, *(c for _, c in point.terms))
            yield Equations([*lines, *self._definitions(*used)])

    def _law(self, point: Bifurcation, index: int) -> Iterator[Equation]:
        assert point.side is not None
        distance = point.side * (self.theory.control - point.at)
        kappa = free_name(names_of(self.theory.model), f"kappa{index}", f"k{index}")
        symbols = [sympy.Symbol(kappa + (f"_{k + 1}" if k else "")) for k in range(len(point.terms))]
        pieces: list[Piece] = []
        for symbol, (exponent, _) in zip(symbols, point.terms, strict=True):
            pieces += [Math(" + ", "+"), symbol * distance**exponent]
        at = (ACTION, Math("(", "("), point.at, Math(")", ")"))
        smooth = point.kind == "transcritical" and point.exponent is not None and point.exponent <= 1
        yield Equation((ACTION, Math(" − ", "-"), *at) if smooth else ACTION, tuple(pieces[1:]), relation="≃")
        for symbol, (_, coefficient) in zip(symbols, point.terms, strict=True):
            yield Equation(symbol, self._with_number(coefficient))
        if point.jump is not None:
            bend = Math("S″(", r"\mathcal{S}''(")
            left = (bend, point.at, Math("−) − ", r"{-})-"), bend, point.at, Math("+)", "{+})"))
            yield Equation(left, self._with_number(point.jump))
