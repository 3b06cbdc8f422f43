"""The report of `derive` for several variables."""

import sympy
from sympy.logic.boolalg import Boolean

from symsis.model.symbols import count
from symsis.questions.derive.reproduction import Reproduction, reproduction_equation, reproduction_symbol
from symsis.questions.setup import assignments
from symsis.report.blocks import Block, Equation, Equations, Heading, Math, Paragraph, Piece, Report, Table, listed
from symsis.report.notation import ACTION, HAMILTONIAN, name_latex, name_text
from symsis.theory.algebra.names import size
from symsis.theory.algebra.tidy import collected, tidy
from symsis.theory.findings import Bifurcation, FixedPoint
from symsis.theory.several_variables.derivation import SeveralVariableTheory
from symsis.theory.several_variables.states import SymbolicBranch
from symsis.theory.several_variables.threshold import NormalForm

_LONGEST = 90
"""An expression with more symbols than this is not printed."""
_DIRECTION = Math("r", r"\mathbf{r}")
_TRACE, _DETERMINANT = Math("tr J", r"\operatorname{tr} J"), Math("det J", r"\det J")


def report(theory: SeveralVariableTheory, first: Reproduction) -> tuple[Report, set[sympy.Symbol]]:
    """Write the report, and return it with the set of names that it defines."""
    writer = _SeveralVariableWriter(theory)
    writer.equations_of_motion()
    writer.disease_free()
    writer.first_cases(first)
    for branch, points in theory.branches:
        writer.endemic(branch, points)
    for point, normal_form in theory.bifurcations:
        writer.bifurcation(point, normal_form)
    flow = theory.flow
    title = (f"Theory of {flow.model.name}", " at " if flow.values else "", *assignments(flow.values))
    return Report(title, writer.blocks), writer.defined


def _dot(symbol: sympy.Symbol) -> Math:
    return Math(f"d{name_text(symbol.name)}/dt", rf"\frac{{d{name_latex(symbol.name)}}}{{dt}}")


def _brief(expression: sympy.Basic) -> Piece:
    return expression if size(expression) <= _LONGEST else "(too long to print; the result holds it)"


class _SeveralVariableWriter:
    """Writes the sections of the report into `blocks`, and defines each named part once, before its first use."""

    def __init__(self, theory: SeveralVariableTheory) -> None:
        self.theory, self.names, self.mechanics = theory, theory.names, theory.flow.mechanics
        self.blocks: list[Block] = []
        self._coordinates = self.names.symbol("y", "u"), self.names.symbol("q", "v")
        self.defined: set[sympy.Symbol] = set()

    def _text(self, *pieces: Piece) -> None:
        self.blocks.append(Paragraph(pieces))

    def _definitions(self, *used: sympy.Basic) -> list[Equation]:
        """Return the missing definitions of the names in these expressions, each after those that it uses."""
        lines = []
        symbols = set().union(*(expression.free_symbols for expression in used))
        for symbol, value in (*self.names.parts.items(), *self.names.implicit.items()):
            if symbol in symbols and symbol not in self.defined:
                self.defined.add(symbol)
                lines += self._definitions(value)
                number = self.names.written(value)
                if symbol not in self.names.parts:
                    lines.append(Equation(0, _brief(value), ("defines ", symbol)))
                elif number.is_number and not number.is_Rational and (number.has(sympy.CRootOf) or size(value) > 12):
                    lines.append(Equation(symbol, float(number), relation="≈"))
                else:
                    decimal = ("≈ ", float(number)) if number.is_number and not number.is_Integer else ""
                    lines.append(Equation(symbol, _brief(value), decimal))
        return lines

    def _show(self, *lines: Equation, using: tuple[sympy.Basic, ...] = ()) -> None:
        used = [line.right for line in lines if isinstance(line.right, sympy.Basic)]
        if shown := [*self._definitions(*using, *used), *lines]:
            self.blocks.append(Equations(shown))

    def _condition(self, opening: str, condition: Boolean, end: str = ".") -> None:
        """Write a sentence that ends in the condition.

        Long comparisons are set as equations, which break over lines.
        """
        self._show(using=(condition,))
        parts = sympy.And.make_args(condition)
        if size(condition) < 12:
            self._text(opening, " where ", condition, end)
        elif all(isinstance(part, sympy.core.relational.Relational) for part in parts):
            self._text(opening, " where")
            signs = {">=": "≥", "<=": "≤"}
            lines = [
                Equation(0, _brief(part.gts - part.lts), relation="<" if len(part.rel_op) == 1 else "≤")
                if size(part.lhs) > 12
                else Equation(part.lhs, _brief(part.rhs), relation=signs.get(part.rel_op, part.rel_op))
                for part in sorted(parts, key=sympy.default_sort_key)
            ]
            self.blocks.append(Equations(lines))
        elif isinstance(condition, sympy.Or):
            for k, case in enumerate(sorted(condition.args, key=size)):
                self._condition("or" if k else opening, case, end if k + 1 == len(condition.args) else ",")
        else:
            self._text(opening, " where ", _brief(condition), end)

    def equations_of_motion(self) -> None:
        model, mechanics = self.theory.flow.model, self.mechanics
        self.blocks.append(Heading("Rates"))
        self.blocks.append(
            Table(["reaction", "rate"], [[str(reaction), reaction.rate] for reaction in model.reactions])
        )
        self._text("The variables ", *listed(mechanics.x), f" are the densities of {', '.join(model.free)}.")
        for law in model.laws:
            self._text("By conservation, that of ", count(law.removed), " is ", mechanics.densities[law.removed], ".")
        self.blocks.append(Heading("Rate equations"))
        self._show(*(Equation(_dot(x), change) for x, change in zip(mechanics.x, mechanics.drift, strict=True)))
        self.blocks.append(Heading("Hamiltonian"))
        motion = [Equation(_dot(symbol), change) for symbol, change in mechanics.equations.items()]
        self._show(Equation(HAMILTONIAN, mechanics.hamiltonian), *motion)

    def _state(self, state: tuple[sympy.Expr, ...]) -> list[Equation]:
        return [Equation(x, value) for x, value in zip(self.mechanics.x, state, strict=True)]

    def disease_free(self) -> None:
        theory = self.theory
        if theory.disease_free:
            self.blocks.append(Heading("Disease-free state"))
        for k, point in enumerate(theory.disease_free):
            if k:
                self._text("Another", ", which is unstable:" if point.stable is sympy.false else ":")
            self._show(*self._state(point.state))
            if point.when is not sympy.true:
                self._condition("It exists", point.when)
        if (found := theory.generations) is None:
            return
        number = reproduction_symbol(theory.flow.model, found.radius)
        infected = listed(self.mechanics.x[k] for k in theory.flow.infected)
        self._text(
            "Near ", "it" if len(theory.disease_free) == 1 else "the first", ", new infections arise in ", *infected,
            " at the rates ", Math("F", "F"), ", and move on at the rates ", Math("V", "V"), ". ", number,
            " is the largest eigenvalue of the next-generation matrix ", Math("F·V⁻¹", "F V^{-1}"), ".",
        )  # fmt: skip
        matrices = {"F": found.infections.applyfunc(tidy), "V": found.transitions.applyfunc(tidy)}
        lines = [Equation(Math(n, n), m[0] if len(m) == 1 else sympy.ImmutableMatrix(m)) for n, m in matrices.items()]
        self._show(*(lines if found.matrix.rows <= 6 else []), reproduction_equation(theory.flow.model, found.radius))
        self._text("A few infected die out where ", number, " is below 1, and spread where it is above.")

    def first_cases(self, first: Reproduction) -> None:
        """Name the infected species and those present without them, and give R₀ as a number if it has one."""
        if first.number is None:
            return
        symbol = reproduction_symbol(self.theory.flow.model, first.number)
        present = {count(name): density for name, density in first.state.items() if density != 0}
        if self.theory.generations is None:
            self.blocks.append(Heading("Reproduction number, numerically"))
            self._show(*(Equation(name, float(density), "density", "≈") for name, density in present.items()))
        others = ("; the disease-free state holds only ", *listed(present)) if present else ()
        self._text("Infected species: ", *listed(map(count, first.infected)), *others, ".")
        if first.value is not None and not first.number.is_Integer:
            remark = "at the model's defaults" if first.number.free_symbols else ""
            self._show(Equation(symbol, first.value, remark, "≈"))

    def endemic(self, branch: SymbolicBranch, points: list[FixedPoint]) -> None:
        self.blocks.append(Heading(f"{points[0].name.capitalize()} states"))
        known = [Equation(x, value) for x, value in branch.state.items() if x != value]
        if len(branch.unknowns) == 1:
            self._text("Elimination leaves one equation, in ", branch.unknowns[0], ".")
            known.append(Equation(0, _brief(collected(branch.equations[0], branch.unknowns[0]))))
        self._show(*known)
        for planar, trace, determinant in self.theory.planar:
            if planar == branch:
                self._text(
                    "At these states the Jacobian has the trace and determinant below. A state is stable if the first "
                    "is negative and the second positive; a Hopf point has trace 0 and a positive determinant."
                )
                self._show(Equation(_TRACE, _brief(trace)), Equation(_DETERMINANT, _brief(determinant)))
        for k, point in enumerate(points):
            if branch.unknowns:
                self._text(
                    "A smaller solution is" if k else "The largest solution is" if points[1:] else "A solution is"
                )
            own = [value for x, value in zip(self.mechanics.x, point.state, strict=True) if x in branch.unknowns]
            self._show(using=tuple(own))
            if point.when is not sympy.true:
                self._condition("This state exists", point.when)
            if point.stable in (sympy.true, sympy.false):
                saddle = "unstable" if point.stable is sympy.false else "stable"
                self._text(f"It is {saddle}.")
            elif point.stable is not None:
                self._condition("It is stable", point.stable)

    def bifurcation(self, point: Bifurcation, normal_form: NormalForm | None) -> None:
        title = {"transcritical": "Threshold", "fold": "Fold", "hopf": "Hopf point"}[point.kind]
        self.blocks.append(Heading(title))
        self._show(using=(point.at, *point.state))
        if point.when is not sympy.true:
            self._condition("It is physical", point.when)
        if normal_form is not None:
            self._law(point, normal_form)

    def _law(self, point: Bifurcation, normal_form: NormalForm) -> None:
        (y, p), control, fold = self._coordinates, self.theory.control, point.kind == "fold"
        gap = sympy.Add(control, -point.at, evaluate=False)
        inner = (
            normal_form.b * gap
            + normal_form.a * y ** (2 if fold else normal_form.power - 1)
            + normal_form.noise * p / 2
        )
        self._text("Next to it only the distance ", y, " along ", _DIRECTION, " is slow. With its momentum ", p, ",")
        self.blocks.append(Equations([Equation(HAMILTONIAN, (p if fold else p * y) * inner, relation="≃")]))
        self._show(Equation(_DIRECTION, sympy.ImmutableMatrix(normal_form.right)), using=(inner,))
        if not fold and (backward := self.theory.backward[point.at]).is_Atom:
            self._text(f"The bifurcation is {'backward' if backward else 'forward'}.")
        elif not fold:
            self._condition("The bifurcation is backward", backward)
        if point.terms:
            self._action(point, gap)
        if point.jump is not None:
            self._text(
                f"{'Where it is backward, the' if point.terms else 'The'} action is not small at the threshold, and "
                "its slope needs the whole optimal path (symsis path). Its second derivative jumps by"
            )
            self._show(
                Equation(Math("S″(−) − S″(+)", r"\mathcal{S}''_- - \mathcal{S}''_+"), self._simplest(point.jump))
            )

    def _action(self, point: Bifurcation, gap: sympy.Expr) -> None:
        if point.terms_when is sympy.true:
            self._text(f"On the side with the endemic state{'s' * (point.kind == 'fold')} the action is")
        elif point.kind == "fold":
            self._condition("One of the two states is stable", point.terms_when)
            self._text("The action from it to the other is then")
        else:
            self._text("Where it is forward, the action is")
        terms = [(point.side or 1) * term for term in gap.args]
        distance = sympy.Add(*terms, evaluate=False) if point.side else sympy.Abs(gap, evaluate=False)
        exponent, coefficient = point.terms[0]
        kappa = self.names.symbol("kappa_f" if point.kind == "fold" else "kappa_c")
        self.names.parts[kappa] = self._simplest(coefficient)
        self._show(Equation(ACTION, kappa * sympy.Pow(distance, exponent, evaluate=False), relation="≃"))

    def _simplest(self, expression: sympy.Expr) -> sympy.Expr:
        """Write the named parts of the expression out, if the result is short."""
        whole = self.names.written(expression)
        return tidy(whole) if size(whole) < 40 and not whole.has(sympy.CRootOf) else expression
