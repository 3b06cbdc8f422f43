"""A model is a list of reactions; everything else follows from it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy

from symsis.errors import InputError, NotApplicableError, suggestion
from symsis.model.absorbing import absorbing_sets, reintroducing_reaction
from symsis.model.conservation import Law, Total, conservation_laws, laws_with_same_totals
from symsis.model.events import Event, checked_event, variable
from symsis.model.reaction import Reaction, by_name, with_species
from symsis.model.scaling import LargeN, large_n
from symsis.model.symbols import SIZE, Number, count, exact, parameter
from symsis.model.target import Target
from symsis.model.text import model_text
from symsis.model.transmission import InferredSpecies, infections
from symsis.model.writing import formula_text, reaction_text
from symsis.names import canonical

MAX_REACTIONS = 2000
MAX_SPECIES = 500


class Model:
    """A stochastic model: a list of reactions, with defaults for its parameters and initial counts.

    Most models come from `load_model` or `parse_model`. Treat one as read-only. ``str(model)`` gives it as model text.

    Parameters
    ----------
    reactions
        The reactions. Species are ordered as they first appear.
    values
        Defaults of parameters and of N, and initial counts of species. A count may be an expression in N.
    extinct
        The species that die out. By default the one minimal set that stays at zero once there or, of several, the
        one that is transmitted.
    target
        The `target` of another model. To give one in words, pass it to `passage` or `load_model`.
    time
        The name in the rates that stands for the time, which starts at 0.
    events
        Changes of counts or parameters that fire when a condition turns true, as an SBML file gives them. A parameter
        that they set starts from its value.
    inert
        Species that take part in no reaction, such as the vaccinated who come only from an event.
    name
        Shown in reports.
    order
        Names in the order that they should have among the species and the parameters; the rest follow.

    Attributes
    ----------
    name : str
        As given.
    reactions : tuple of Reaction
        The reactions, with the model's own symbols in their rates (see `symbol`).
    species, parameters, extinct : tuple of str
        The names of all species, of the parameters other than N, and of the species that die out.
    defaults : dict
        The default of each parameter that has one, and of N, as an exact SymPy rational.
    initial : dict
        The initial count of each species that has one, as a SymPy expression.

    Raises
    ------
    InputError
        If there are no reactions or too many, `values` has an unknown name, or a reaction brings back the species in
        `extinct` once they are gone.

    Examples
    --------
    >>> import sympy
    >>> beta = sympy.Symbol("beta")
    >>> infection = Reaction({"S": 1, "I": 1}, {"I": 2}, constant=beta)
    >>> sis = Model([infection, Reaction({"I": 1}, {"S": 1}, constant=1)])
    >>> sis.species, sis.parameters, sis.extinct
    (('S', 'I'), ('beta',), ('I',))
    """

    def __init__(
        self,
        reactions: Iterable[Reaction],
        values: Mapping[str, Number] | None = None,
        *,
        extinct: Sequence[str] | None = None,
        target: Target | None = None,
        time: str | None = None,
        events: Iterable[Event] = (),
        inert: Sequence[str] = (),
        name: str = "model",
        order: Sequence[str] = (),
    ) -> None:
        reactions = tuple(reactions)
        if not reactions:
            raise InputError("the model has no reactions")
        if not all(isinstance(reaction, Reaction) for reaction in reactions):
            raise InputError("a Model is made of Reaction objects; symsis.parse_model reads text")
        self.name = name
        reacting = [name for r in reactions for name in (*r.reactants, *r.products)]
        self.species = _ordered([*reacting, *map(canonical, inert)], order)
        if len(reactions) > MAX_REACTIONS or len(self.species) > MAX_SPECIES:
            raise InputError(f"a model may have at most {MAX_REACTIONS} reactions and {MAX_SPECIES} species")
        self.time = None if time is None else canonical(str(time))
        self.events = tuple(checked_event(event, self.species, self.time) for event in events)
        assigned = [name for event in self.events for name, _ in event.assignments]
        self.variables = _ordered([name for name in assigned if name not in self.species], order)
        """The parameters that events set."""
        signed = list(map(variable, self.variables))
        self.reactions = tuple(with_species(reaction, self.species, signed) for reaction in reactions)
        used = [name for r in self.reactions for name in sorted(symbol.name for symbol in r.rate.free_symbols)]
        used += [name for event in self.events for name in event.names]
        if self.time in (*self.species, SIZE.name):
            raise InputError(f"{self.time} cannot name the time, as it is a species or the population size")
        taken = (*self.species, SIZE.name, self.time)
        self.rate_parameters = _ordered([name for name in used if name not in taken], order)
        self.declared_extinct = None if extinct is None else self._checked_extinct(extinct)
        if target is not None and not isinstance(target, Target):
            raise InputError("a target in words is given to symsis.passage or symsis.load_model, or in model text")
        if target is not None and self.time in target.names:
            raise InputError(
                f"a target cannot depend on the time {self.time}; `survival` gives the chance by each time"
            )
        if target is not None and (moving := [each for each in self.variables if each in target.names]):
            raise InputError(f"a target cannot depend on {moving[0]}, which an event sets")
        self.target = target
        self.definitions: dict[str, sympy.Expr] = {}
        """The names that the model's text defines by a formula, which a target may use too."""
        self.totals: dict[str, Total] = {}
        """The conserved sums among them, which can be given as counts."""
        self.inferred: tuple[int, ...] = ()
        """The places of the reactions that were inferred from rate equations, for results to list."""
        self.places: dict[str, str] = {}
        """Where each name first stands in the model's text, for error messages."""
        self.observed: dict[str, sympy.Expr] = {}
        """Further counts for time courses to report, as formulas, such as SBML's species that rules set."""
        self.start_defaults: dict[str, sympy.Rational] = {}
        """The parameters that only the initial counts use. `initial` has these values in it."""
        self.start_formulas: dict[str, sympy.Expr] = {}
        """The initial counts that depend on those parameters, for when one of them is given another value."""
        self.aliases: dict[str, str] = {}
        """Other names under which a parameter can be given its value: N, for a file's N that is not the size."""
        self.defaults: dict[str, sympy.Rational] = {}
        self.initial: dict[str, sympy.Expr] = {}
        for given, value in (values or {}).items():
            key = self.known(given)
            if key not in self.species:
                self.defaults[key] = exact(value, key)
            else:
                self.initial[key] = by_name(value, ()) if isinstance(value, sympy.Expr) else exact(value, key)

    def known(self, name: str) -> str:
        """Return the model's spelling of a species, a parameter or N, or raise an `InputError` if it has none."""
        key = canonical(str(name))
        key = self.aliases.get(key, key)
        if key in (*self.species, *self.rate_parameters, SIZE.name, *self.start_defaults, *self.totals):
            return key
        if key in self.parameters:
            return key
        if key == self.time:
            raise InputError(f"{name} is the time, so it takes no value")
        if key in self.definitions and all(each.name in self.species for each in self.definitions[key].free_symbols):
            raise InputError(f"'{name}' takes no value, as it is no conserved sum; give the counts of its species")
        if key in self.places:
            raise InputError(f"'{name}' takes no value: the model defines it by a formula, or it cancels out")
        names = [*self.parameters, *self.start_defaults, *self.totals, SIZE.name, *self.species]
        listing = ", ".join([*self.parameters[:20], *self.totals, SIZE.name])
        raise InputError(f"the model has no '{name}' (its parameters are {listing}){suggestion(key, names)}")

    def symbol(self, name: str) -> sympy.Symbol:
        """Return the SymPy symbol of a species, a parameter or N, for use with the expressions in results.

        The model's symbols carry assumptions, so a plain ``sympy.Symbol`` of the same name does not match them.

        Parameters
        ----------
        name
            In either spelling: "beta" or "β".

        Returns
        -------
        sympy.Symbol
            Non-negative for a species, real for a parameter that events set, and positive otherwise.

        Raises
        ------
        InputError
            If the model has nothing of that name.

        Examples
        --------
        >>> model = Model([Reaction({"I": 1}, {}, constant=sympy.Symbol("mu"))])
        >>> model.reactions[0].rate.subs(model.symbol("μ"), 2)
        2*I
        """
        key = canonical(str(name))
        key = key if key in (self.time, SIZE.name) else self.known(name)
        return count(key) if key in self.species else variable(key) if key in self.variables else parameter(key)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters: in rates and events, of conserved totals besides N, and in the target alone."""
        return (*self.rate_parameters, *self.total_parameters, *self.target_parameters)

    @cached_property
    def total_parameters(self) -> tuple[str, ...]:
        """The names of the totals of conserved sums besides N, unless a rate uses them."""
        totals = [law.total_name for law in self.laws if law.share == parameter(law.total_name)]
        return tuple(name for name in dict.fromkeys(totals) if name not in self.rate_parameters)

    @cached_property
    def target_parameters(self) -> tuple[str, ...]:
        """The names of the parameters that nothing but the target uses."""
        if self.target is None:
            return ()
        others = (*self.species, *self.rate_parameters, *self.total_parameters, SIZE.name)
        return tuple(name for name in self.target.names if name not in others)

    @property
    def constants(self) -> list[sympy.Symbol]:
        """What compiled rates take besides the state: the parameters, the time if there is one, and N."""
        return [*map(self.symbol, self.parameters), *([parameter(self.time)] if self.time else []), SIZE]

    def ending_at(self, target: Target | None, extinct: Sequence[str] | None = None) -> "Model":
        """Return this model with another target or with none, and with other species that die out if they are given."""
        if target == self.target and extinct is None:
            return self
        unused = set(self.target_parameters) - set(() if target is None else target.names)
        return self._rebuilt(
            self.reactions, unused, target=target, extinct=self.declared_extinct if extinct is None else extinct
        )

    def with_time(self, time: str | None) -> "Model":
        """Return this model with a parameter taken as the time, or with None its time taken as a parameter."""
        return self if time == self.time else self._rebuilt(self.reactions, time=time)

    def with_constant(self, name: str, value: sympy.Expr) -> "Model":
        """Return this model with a number in the place of a parameter of its rates."""
        number = dict.fromkeys([parameter(name), variable(name)], value)
        laws = [("rate", r.rate) if r.constant is None else ("constant", r.constant) for r in self.reactions]
        pairs = zip(self.reactions, laws, strict=True)
        reactions = [Reaction(r.reactants, r.products, **{k: law.xreplace(number)}) for r, (k, law) in pairs]
        other = self._rebuilt(reactions, [name], events=[event.substituted(number) for event in self.events])
        other.observed = {key: formula.xreplace(number) for key, formula in self.observed.items()}
        return other

    def with_reactions(self, reactions: Iterable[Reaction], values: Mapping[str, sympy.Rational]) -> "Model":
        """Return a model of the same species with other rates and no events, in which the same species die out.

        Parameters that no rate uses any more are dropped. In the initial counts they take these `values`.
        """
        reactions = tuple(reactions)
        used = {symbol.name for reaction in reactions for symbol in reaction.rate.free_symbols}
        unused, time = set(self.rate_parameters) - used, self.time if self.time in used else None
        other = self._rebuilt(reactions, unused, events=(), time=time, extinct=self.infected or None)
        numbers = {parameter(name): value for name, value in {**self.defaults, **values}.items() if name in unused}
        other.initial = {name: amount.xreplace(numbers) for name, amount in other.initial.items()}
        other.start_formulas = {name: amount.xreplace(numbers) for name, amount in other.start_formulas.items()}
        return other

    def _rebuilt(self, reactions: Iterable[Reaction], unused: Collection[str] = (), **changed: Any) -> "Model":
        """Return a model that differs in its reactions or the `changed` keywords, and lacks the `unused` names."""
        values = {name: value for name, value in (self.defaults | self.initial).items() if name not in unused}
        kept: dict[str, Any] = {"extinct": self.declared_extinct, "target": self.target, "time": self.time}
        kept |= {"events": self.events, "inert": self.species}
        other = type(self)(reactions, values, name=self.name, order=[*self.species, *self.parameters], **kept | changed)
        other.places = {name: place for name, place in self.places.items() if name not in unused}
        other.observed, other.definitions, other.totals = self.observed, self.definitions, self.totals
        other.inferred = self.inferred if len(other.reactions) == len(self.reactions) else ()
        other.aliases = {alias: name for alias, name in self.aliases.items() if name in other.rate_parameters}
        other.start_defaults, other.start_formulas = self.start_defaults, self.start_formulas
        return other

    @cached_property
    def changes(self) -> tuple[tuple[int, ...], ...]:
        """The stoichiometric matrix: ``changes[r][s]`` is what reaction r adds to species s."""
        return tuple(tuple(reaction.change(name) for name in self.species) for reaction in self.reactions)

    @cached_property
    def closed(self) -> bool:
        """Whether every reaction keeps the number of individuals, which is then N."""
        return all(sum(change) == 0 for change in self.changes)

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        """The sums that the reactions conserve. Events may change them, so that they hold only between firings.

        Where there is a choice, they remove species other than those that die out.
        """
        if isinstance(self.infected, InferredSpecies):
            return laws_with_same_totals(self.changes, self.species, self.infected) or ()
        return conservation_laws(self.changes, self.species, keep=self.infected)

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The species that remain once the conservation laws are used: the variables of the model."""
        removed = {law.removed for law in self.laws}
        return tuple(name for name in self.species if name not in removed)

    @cached_property
    def jumps(self) -> tuple[tuple[int, ...], ...]:
        """The stoichiometric matrix with the columns of the free species alone."""
        return tuple(tuple(reaction.change(name) for name in self.free) for reaction in self.reactions)

    @cached_property
    def large_n(self) -> tuple[LargeN, ...]:
        """Each rate as N·w + u + O(1/N), in the densities of all species."""
        symbols = frozenset(map(count, self.species))
        return tuple(large_n(reaction.rate, symbols) for reaction in self.reactions)

    def reduced(self, expression: sympy.Expr, *, densities: bool = False) -> sympy.Expr:
        """Eliminate the removed species from an expression in counts, or in densities, by the conservation laws."""
        size = sympy.S.One if densities else SIZE
        return expression.xreplace({count(law.removed): law.solved(size) for law in self.laws})

    @cached_property
    def _absorbing(self) -> list[tuple[str, ...]] | None:
        """The candidates for `extinct`: the declared set, or else those that `absorbing_sets` finds.

        Species that only events supply, such as the vaccinated, are no candidates while there are others.
        """
        sets = [self.declared_extinct] if self.declared_extinct else absorbing_sets(self.reactions, self.species)
        supplied = [
            names
            for names in sets or ()
            if any(event.brings_back(names) for event in self.events)
            and not any(reaction.change(name) > 0 for reaction in self.reactions for name in names)
        ]
        return [names for names in sets or () if names not in supplied] or sets

    @cached_property
    def _infections(self) -> list[tuple[str, ...]]:
        """Where there are several candidates for `extinct`, those that are transmitted, as I is in SIR and S is not."""
        sets = self._absorbing or []
        return infections(self.reactions, self.species, sets) if len(sets) > 1 else []

    @cached_property
    def infected(self) -> tuple[str, ...]:
        """The species that die out, like `extinct`, but an empty tuple where that would raise an error."""
        if self._absorbing and len(self._absorbing) == 1:
            return self._absorbing[0]
        if len(self._infections) != 1:
            return ()
        # Only the user's own choice of what dies out may change which totals are parameters.
        found = InferredSpecies(self._infections[0])
        return () if laws_with_same_totals(self.changes, self.species, found) is None else found

    @property
    def extinct(self) -> tuple[str, ...]:
        """The species that die out: those declared, or else the one minimal set that stays at zero once there.

        Of several such sets it is the one that is transmitted to hosts, as I is in SIR.

        Raises
        ------
        NotApplicableError
            If none were declared and the model has no such set, or several rivals; or if an event can bring them back.
        """
        for event in (event for event in self.events if event.brings_back(self.infected)):
            names = " + ".join(self.infected)
            raise NotApplicableError(
                f"{event.label} can bring back {', '.join(self.infected)}, so dying out need not be final; "
                f"`--target '{names} = 0'` of `passage` and `survival` gives the first time without any"
            )
        if self.infected:
            return tuple(self.infected)
        if self._absorbing is None:
            raise NotApplicableError("the model is too large to search for what dies out: add a line 'extinct: ...'")
        if not self._absorbing:
            raise NotApplicableError(
                "the model has no absorbing state: no species can fall to zero and stay there; "
                "`passage --target` gives the time until any other state is reached"
            )
        choices = " or ".join(f"'extinct: {', '.join(names)}'" for names in (self._infections or self._absorbing)[:12])
        raise NotApplicableError(f"several sets of species can die out; use --extinct, or add a line: {choices}")

    def _checked_extinct(self, names: Sequence[str]) -> tuple[str, ...]:
        """Check that these names are species that stay at zero together, and put them in the model's order."""
        chosen = [canonical(name) for name in ([names] if isinstance(names, str) else names)]
        if not chosen:
            raise InputError("'extinct' names no species")
        for name in chosen:
            if name not in self.species:
                raise InputError(f"'{name}' is not a species of the model{suggestion(name, self.species)}")
        if (reaction := reintroducing_reaction(self.reactions, chosen)) is not None:
            raise InputError(f"{', '.join(chosen)} = 0 is no absorbing state: {reaction} leads out of it")
        kind = InferredSpecies if isinstance(names, InferredSpecies) else tuple
        return kind(name for name in self.species if name in chosen)

    def _key(self) -> tuple[object, ...]:
        values = frozenset({**self.defaults, **self.initial}.items()) | frozenset(self._counted_totals())
        ends = self.declared_extinct, type(self.declared_extinct), self.target
        return self.reactions, self.species, self.rate_parameters, values, *ends, self.time, self.events

    def _counted_totals(self) -> list[tuple[str, sympy.Expr]]:
        """The formula and the count of each named total that has a default, as the lines that would give them."""
        return [
            (name, value)
            for name, total in self.totals.items()
            if total.count is not None
            for value in (sympy.Add(*(weight * count(each) for each, weight in total.weights.items())), total.count)
        ]

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Model) and self._key() == other._key())

    def __hash__(self) -> int:
        return hash((self.species, self.rate_parameters, len(self.reactions)))  # cheap, as caches ask at every step

    def __str__(self) -> str:
        return self.text()

    def text(self, *, stored: bool = False) -> str:
        """The model as model text, or in the spelling that is `stored` in checkpoints, which must never change."""
        if not stored:
            return model_text(self)
        values = [*(self.defaults | self.initial).items(), *self._counted_totals()]
        lines = [reaction_text(reaction, stored=True) for reaction in self.reactions]
        lines += [f"{name} = {formula_text(value, stored=True)}" for name, value in values]
        if self.declared_extinct:
            lines.append(f"extinct: {', '.join(self.declared_extinct)}")
        if self.time:
            lines.append(f"time: {self.time}")
        if self.target:
            lines.append(f"target: {self.target}")
        return "\n".join([*lines, *(event.text(stored=True) for event in self.events)])

    def __repr__(self) -> str:
        return f"<Model {self.name}: {'; '.join(map(str, (*self.reactions, *self.events)))}>"


def _ordered(names: Iterable[str], first: Sequence[str]) -> tuple[str, ...]:
    """Return each name once: those listed in `first` in that order, then the others as they come."""
    present = dict.fromkeys(names)
    return tuple(dict.fromkeys([*(name for name in map(canonical, first) if name in present), *present]))
