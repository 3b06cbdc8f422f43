"""A Catalyst network as a model, with the rates of Catalyst's jump processes."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import sympy

from symsis.errors import InputError, SymsisWarning
from symsis.model.model import MAX_SPECIES, Model
from symsis.model.reaction import MAX_ORDER, Reaction
from symsis.model.symbols import SIZE, exact
from symsis.readers.arithmetic import MAX_DEPTH, checked
from symsis.readers.catalyst.formulas import CONSTANTS, JuliaFormula
from symsis.readers.catalyst.network import NetworkBlock, ReactionLine, read_block
from symsis.readers.catalyst.script import Script, read_script
from symsis.readers.catalyst.syntax import JuliaParser, Tree, tokens
from symsis.readers.drafts import DraftReaction, located, with_catalysts
from symsis.readers.population import as_densities, is_exponent, is_sum, let_n_stand_for, renaming_remark

_MACROS = ("@reaction_network", "@network_component")
_EMPTY = ("∅", "Ø")
_TIME = "t"
_ONE = sympy.Symbol("one individual", positive=True)
"""The amount of one individual, which is 1 unless the amounts turn out to be densities."""


def looks_like_catalyst(text: str) -> bool:
    """Whether the macro that opens a network stands in the text, outside a comment."""
    lines = (re.split("#|//", line, maxsplit=1)[0] for line in text.split("\n") if "@" in line)
    return any(macro in line for line in lines for macro in _MACROS)


def read_catalyst(text: str, source: str) -> Model:
    """Read a decoded Julia script with one network. Errors and warnings start with `source`, the file's name."""
    found = tokens(text)
    starts = [k for k, token in enumerate(found) if token.text in _MACROS]
    if not starts:
        raise InputError(f"{source}: @reaction_network stands only in comments or quoted text")
    if len(starts) > 1:
        raise InputError(f"{source}, line {found[starts[1]].line}: several networks in one file are not supported")
    parser = JuliaParser(found, starts[0] + 1)
    try:
        block = read_block(parser)
    except InputError as error:
        raise InputError(f"{source}, line {parser.next.line}: {error}") from None
    outside = [*found[: starts[0]], *found[parser.at :]]
    reader = _CatalystReader(block, read_script(outside), source)
    for token in outside:
        if token.text in ("combinatoric_ratelaws", "extend", "compose", "remake"):
            reader.remarks.append(f"{token.text} on line {token.line} stands outside the network, and is not followed")
    model = reader.model()
    for remark in reader.remarks:
        warnings.warn(f"{source}: {remark}", SymsisWarning, stacklevel=2)
    return model


def _symbol(name: str) -> sympy.Symbol:
    """Return a symbol of unknown sign, so that nothing is simplified away before the values are known."""
    return sympy.Symbol(name, real=True)


class _CatalystReader:
    """Builds a `Model` from a network and its script, and gathers in `remarks` what the user should be warned of."""

    def __init__(self, block: NetworkBlock, script: Script, source: str) -> None:
        self.block, self.script, self.source = block, script, source
        self.remarks: list[str] = []
        self.values = dict(block.values)
        """The formula of each default or initial count, and its line."""
        self.names = dict.fromkeys(block.kinds)
        """All names that the network uses, in order."""
        self.fixed: set[str] = set()
        """The parameters that must become numbers."""
        self._formulas: dict[str, sympy.Expr] = {}
        self._open: list[str] = []
        self._given: set[str] = set()

    def model(self) -> Model:
        """Work out the rates and the values, and convert all to counts if the initial values are fractions."""
        sides = []
        for each in self.block.reactions:
            with located(self._place(each.line)):
                sides.append((self._side(each.left), self._side(each.right)))
        reacting = {name for pair in sides for side in pair for name in side}
        if len(reacting) > MAX_SPECIES:
            raise InputError(f"{self.source}: a model may have at most {MAX_SPECIES} species")
        species = [name for name in self.names if name in reacting and name not in self.block.constant_species]
        drafts = [self._draft(each, *pair, species) for each, pair in zip(self.block.reactions, sides, strict=True)]
        drafts = [draft for draft in drafts if draft.reactants != draft.products]
        if not drafts:
            raise InputError(f"{self.source}: no reaction changes a species")
        species = [name for name in species if any(name in draft.reactants | draft.products for draft in drafts)]
        used = {symbol.name for draft in drafts for symbol in draft.rate.free_symbols}
        constants = [name for name in self.names if name in used and name not in species]
        defaults = {name: value for name in constants if (value := self._number(name)) is not None}
        amounts = self._amounts(species)
        closed = all(sum(map(draft.change, species)) == 0 for draft in drafts)
        whole = all(amount.is_Integer for amount in amounts.values())
        replacements = self._numbers(drafts, defaults)
        defaults = {name: value for name, value in defaults.items() if _symbol(name) not in replacements}
        new, alias = {name: name for name in self.names}, None
        if SIZE.name in (*species, *constants) and _symbol(SIZE.name) not in replacements:
            settable = whole and SIZE.name not in species
            if not (settable and self._is_size(drafts, species, amounts, defaults.get(SIZE.name), closed)):
                other = f"{SIZE.name}_catalyst"
                while other in self.names:
                    other += "_"
                new[SIZE.name], replacements[_symbol(SIZE.name)] = other, _symbol(other)
                alias = other if settable else None
                self.remarks.append(renaming_remark(other, settable))
        scale = sympy.S.One
        if not whole:
            scale, divisor, remark = as_densities(amounts, closed)
            amounts = {name: scale * amount / divisor for name, amount in amounts.items()}
            self.remarks.append(remark)
        with located(self.source):
            reactions = [self._reaction(draft, new, replacements, species, scale) for draft in drafts]
            timed = any(symbol.name == _TIME for reaction in reactions for symbol in reaction.rate.free_symbols)
            order = list(new.values())
            known = {SIZE.name, *Model(reactions).rate_parameters}
            values = {new[name]: value for name, value in defaults.items() if new[name] in known}
            values |= {new[name]: amount for name, amount in amounts.items()}
            name = Path(self.source.removesuffix(".gz")).stem
            model = Model(reactions, values, time=_TIME if timed else None, name=name, order=order)
        let_n_stand_for(model, alias)
        return model

    def _place(self, line: int) -> str:
        return f"{self.source}, line {line}"

    def _side(self, tree: Tree) -> dict[str, int]:
        """Read a sum such as `2X + 3(Y + 2Z)`."""
        if (tree.kind == "number" and tree.text == "0") or (tree.kind == "name" and tree.text in _EMPTY):
            return {}
        if tree.kind == "name":
            if tree.text in (_TIME, *CONSTANTS):
                raise InputError(f"{tree.text} has a fixed meaning in Catalyst, so it cannot name a species")
            if self.block.kinds.get(tree.text) == "@parameters" and tree.text not in self.block.constant_species:
                raise InputError(f"{tree.text} is a parameter; as a reactant it needs [isconstantspecies = true]")
            self.names.setdefault(tree.text)
            return {tree.text: 1}
        if tree.kind == "chain" and set(tree.text.split()) == {"+"}:
            side: dict[str, int] = {}
            for name, number in (each for part in tree.parts for each in self._side(part).items()):
                side[name] = side.get(name, 0) + number
            return side
        if tree.kind != "chain" or set(tree.text.split()) != {"*"}:
            raise InputError("expected species, as in 'S + 2I', or 0")
        factor = sympy.Mul(*(self._value(part) for part in tree.parts[:-1]))
        self.fixed |= {symbol.name for symbol in factor.free_symbols}
        if (whole := self._at_values(factor)) is None or not (whole.is_Integer and whole >= 0):
            raise InputError(f"a stoichiometry must be a fixed whole number, not {factor}")
        return {name: int(whole) * number for name, number in self._side(tree.parts[-1]).items() if whole}

    def _value(self, tree: Tree) -> sympy.Expr:
        return JuliaFormula(self.script.functions).value(tree, self._meaning)

    def _meaning(self, name: str) -> sympy.Expr:
        """Return the symbol of a name or, for a parameter whose default is a formula in parameters, that formula."""
        if name in _EMPTY:
            raise InputError(f"{name} cannot stand in a formula")
        if name != _TIME:
            self.names.setdefault(name)
            if self.block.kinds.get(name) == "@parameters" and (formula := self._formula(name)) is not None:
                kinds = {self.block.kinds.get(symbol.name) for symbol in formula.free_symbols}
                return formula if kinds == {"@parameters"} else _symbol(name)
        return _symbol(name)

    def _formula(self, name: str) -> sympy.Expr | None:
        """Return the value of a name: that of the script's pairs, or else its default, which may be a formula."""
        if name not in self._given:
            self._given.add(name)
            if name in self.script.pairs and (value := self._paired(name)) is not None:
                self._formulas[name] = value
            elif name in self.script.pairs:
                self.values.pop(name, None)
        if name not in self._formulas and name in self.values:
            tree, line = self.values[name]
            if name in self._open or len(self._open) > MAX_DEPTH // 8:
                raise InputError(f"the default of {name} is defined in terms of itself, or of too many others in turn")
            self._open.append(name)
            with located(f"the default of {name} on line {line}"):
                self._formulas[name] = self._value(tree)
            self._open.pop()
        return self._formulas.get(name)

    def _paired(self, name: str) -> sympy.Expr | None:
        """Return the one number that the script pairs with a name, or else None after a remark."""
        formula = JuliaFormula(self.script.functions)

        def constant(variable: str) -> sympy.Expr:
            if (tree := self.script.constants.get(variable)) is None:
                raise InputError(f"{variable} is no constant")
            return formula.value(tree, constant)

        pairs = self.script.pairs[name]
        lines = ", ".join(dict.fromkeys(str(line) for _, line in pairs[:5]))
        try:
            found = {None if tree is None else formula.value(tree, constant) for tree, _ in pairs}
        except InputError:
            found = {None}
        if len(found) == 1 and None not in found:
            return found.pop()
        why = "is no plain number" if None in found else "is not always the same"
        self.remarks.append(f"{name} is left without a value, since that after '=>' (line {lines}) {why}")
        return None

    def _at_values(self, formula: sympy.Expr, within: tuple[str, ...] = ()) -> sympy.Expr | None:
        """Return a formula's value at the defaults, or None if a name in it has none."""
        numbers = {symbol: self._number(symbol.name, within) for symbol in formula.free_symbols}
        try:
            return None if None in numbers.values() else exact(checked(sympy.S(formula.xreplace(numbers))))
        except TypeError:  # SymPy refuses to compare 1/0
            raise InputError("at the file's values, a comparison has no value") from None

    def _number(self, name: str, within: tuple[str, ...] = ()) -> sympy.Expr | None:
        with located(self.source if not within else f"through {name}"):
            if name in within or len(within) > MAX_DEPTH // 8:
                raise InputError(f"the default of {name} is defined in terms of itself, or of too many others in turn")
            formula = self._formula(name)
            return None if formula is None else self._at_values(formula, (*within, name))

    def _draft(
        self, line: ReactionLine, left: dict[str, int], right: dict[str, int], species: list[str]
    ) -> DraftReaction:
        """Make a reaction without its constant species. Mass action counts the ways to choose the reactants."""
        with located(self._place(line.line)):
            if sum(left.values()) > MAX_ORDER:
                raise InputError(f"a reaction may take in at most {MAX_ORDER} individuals")
            rate = self._value(line.rate)
            for name, number in () if line.whole else left.items():
                amount = _symbol(name) if name in species else self._meaning(name)
                ways = sympy.Mul(*(amount - k * _ONE for k in range(number)))
                rate *= ways / sympy.factorial(number) if self.block.combinatoric else ways
        sides = ({name: number for name, number in side.items() if name in species} for side in (left, right))
        return DraftReaction(f"line {line.line}", next(sides), next(sides), rate)

    def _amounts(self, species: list[str]) -> dict[str, sympy.Expr]:
        """Return the initial values. Catalyst needs one for each species, so a part of them is left out."""
        amounts = {name: value for name in species if (value := self._number(name)) is not None}
        for name in (name for name, amount in amounts.items() if amount < 0):
            raise InputError(f"{self.source}: the initial value of {name} is negative")
        if missing := [name for name in species if amounts and name not in amounts]:
            self.remarks.append(f"the initial values are left out, since there is none for {', '.join(missing)}")
            return {}
        return amounts

    def _numbers(self, drafts: list[DraftReaction], defaults: dict[str, sympy.Expr]) -> dict[sympy.Symbol, sympy.Expr]:
        """Return the values of the parameters that a model cannot keep, as it takes its parameters to be positive."""
        tests = sympy.Tuple(*(draft.rate for draft in drafts)).atoms(sympy.Rel, sympy.Min, sympy.Max)
        compared = {symbol.name for symbol in sympy.Tuple(*tests).free_symbols}
        self.fixed |= {name for name, value in defaults.items() if value < 0 or (value == 0 and name in compared)}
        if self.fixed:
            names = ", ".join(sorted(self.fixed))
            self.remarks.append(f"{names} cannot be set, since how the file is read rests on its own values")
        return {_symbol(name): defaults[name] for name in self.fixed if name in defaults}

    @staticmethod
    def _is_size(
        drafts: list[DraftReaction],
        species: list[str],
        amounts: dict[str, sympy.Expr],
        value: sympy.Expr | None,
        closed: bool,
    ) -> bool:
        """Whether the parameter N is no exponent, and is a sum of initial counts if there are values for both."""
        if is_exponent((draft.rate for draft in drafts), species):
            return False
        if value is None or not amounts:
            return value != 0
        return bool(value == sum(amounts.values())) if closed else value > 0 and is_sum(value, amounts.values())

    @staticmethod
    def _reaction(
        draft: DraftReaction,
        new: dict[str, str],
        replacements: dict[sympy.Symbol, sympy.Expr],
        species: list[str],
        scale: sympy.Expr,
    ) -> Reaction:
        """Make the reaction in counts, with `scale` individuals in an amount of 1."""
        with located(draft.place):
            try:
                rate = checked(draft.rate.xreplace(replacements))
            except TypeError:  # SymPy refuses to compare 1/0
                raise InputError("at the file's values, a comparison has no value") from None
            counts = {_symbol(new[name]): _symbol(new[name]) / scale for name in species} | {_ONE: 1 / scale}
            rate = scale * rate.xreplace(counts)
            draft = with_catalysts(replace(draft, rate=rate), species)
            sides = ({new[name]: n for name, n in side.items()} for side in (draft.reactants, draft.products))
            return Reaction(*sides, rate=_with_plain_pi(rate))


def _with_plain_pi(rate: sympy.Expr) -> sympy.Expr:
    """Write π as a fraction outside sines and cosines, where model text takes `pi` for a name."""
    return rate.xreplace({wave: wave for wave in rate.atoms(sympy.sin, sympy.cos)} | {sympy.pi: exact(sympy.pi)})
