"""From the arguments that all questions share to a system."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.contacts.classes import Classes
from symsis.contacts.structure import Contacts
from symsis.errors import InputError, NotApplicableError, positive_number, whole_number
from symsis.files import FilePath
from symsis.model.model import Model
from symsis.model.symbols import SIZE, Number, parameter, plain
from symsis.model.target import Target
from symsis.model.time import with_time_inferred
from symsis.model.writing import reaction_text
from symsis.names import canonical
from symsis.readers.model_text.target import parse_target
from symsis.readers.models import load_model
from symsis.report.blocks import Piece, Record, Text, listed
from symsis.sampling.options import Pool, SamplingOptions, Threads
from symsis.systems.events import EventSystem, between_events
from symsis.systems.mixed import MixedSystem
from symsis.systems.passive import Subsystem
from symsis.systems.placement import Placement, as_mapping, placed
from symsis.systems.probe import probe_rates
from symsis.systems.start import Amounts, complete
from symsis.systems.system import System
from symsis.systems.totals import is_counted, total_counts
from symsis.systems.values import bind, moved_totals, split_values
from symsis.watch import Watch

_STAND_INS = (0.5, 2, 200, 2e6, 1e-6)

ModelLike = Model | FilePath
"""A model, or what `load_model` takes."""
Values = Mapping[str, Number]
Start = Any
"""A mapping of species to counts, or to shares as in "90%"; or nodes, in the ways that `as_mapping` takes."""
Workers = int | Pool | None


@dataclass(frozen=True)
class Setup:
    """The checked arguments of a question: its system, and what the user said about the start."""

    system: System
    amounts: Amounts
    structure: Record | None
    unset: tuple[str, ...]
    """Parameters whose values are only placeholders."""

    held: bool = False
    """Whether rates that change in time are held at their values at the start."""
    counted: bool = False
    """Whether named totals were given as counts, so that the values list them."""

    def frozen(self) -> "Setup":
        """This set-up with constant rates: those at t = 0. Its result then says so."""
        if (time := self.system.model.time) is None:
            return self
        return replace(self, system=self.system.frozen(), unset=(*self.unset, time), held=self.system.varies)

    @property
    def start(self) -> Ints | None:
        """The count of each species as the user or the model's file gives it, or None if neither does."""
        if not self.amounts:
            return None
        counts = complete(self.system.model, self.amounts, self.system.exact_values, whole=True)
        return np.array(counts, dtype=np.int64)

    @property
    def start_densities(self) -> Floats | None:
        """The given start as densities for equations, not rounded to whole individuals."""
        if not self.amounts:
            return None
        amounts = complete(self.system.model, self.amounts, self.system.exact_values)
        return np.array(amounts, dtype=float) / self.system.size

    @property
    def given_state(self) -> Floats | None:
        """The given start as a state of the system."""
        densities, nodes = self.start_densities, self.system.on_nodes
        if densities is not None and nodes is not None and nodes.placement:
            densities = nodes.placement.probabilities(densities * nodes.blocks, nodes.blocks)
        return None if densities is None else self.system.state(densities)

    @property
    def start_nodes(self) -> dict[str, str]:
        """The species of each node that the start names, by its label."""
        if (system := self.system.on_nodes) is None:
            return {}
        pairs = zip(system.placement.nodes, system.placement.species, strict=True)
        return {str(system.contacts.labels[node]): system.model.species[kind] for node, kind in pairs}

    @property
    def on_sites(self) -> bool:
        return self.structure is not None and "nodes" in self.structure

    @property
    def values(self) -> dict[str, int | float]:
        model, values = self.system.model, self.system.values
        if self.counted and set(self.unset).isdisjoint(model.total_parameters):
            values = {name: plain(n) for name, n in total_counts(model, self.system.exact_values).items()} | values
        return {name: value for name, value in values.items() if name not in self.unset}

    def about(self, **more: Any) -> Record:
        """The `about` of a result: model, values, structure, and `more` (seed, start, control) where not None."""
        more = {"network": self.structure, "rates_at": 0 if self.held else None, **more}
        more["start_nodes"] = self.start_nodes or None
        given = {key: value for key, value in more.items() if value is not None}
        return {**about_model(self.system.model), "values": self.values, **given}

    def title(self, subject: str, end: str = "") -> Text:
        """Return the title of a report, such as "Equilibria of sis at β = 2, μ = 1, on 77 nodes".

        If the model has a target, it follows the model's name and the word `end`.
        """
        model = self.system.model
        aim = (f" {end} ", *target_text(model.target)) if end and model.target else ()
        values = {name: value for name, value in self.values.items() if not (self.on_sites and name == SIZE.name)}
        where = f", on {self.system.blocks:,} {'nodes' if self.on_sites else 'classes'}" if self.structure else ""
        if named := [f"{label} ({species})" for label, species in self.start_nodes.items()]:
            where += f", from {', '.join(named[:3])}" + f" and {len(named) - 3:,} more" * (len(named) > 3)
        return (f"{subject} of {model.name}", *aim, " at " if values else "", *assignments(values), where)


def assignments(values: Mapping[str, Piece]) -> tuple[Piece, ...]:
    """Write values for a report, as in "β = 2, μ = 1"."""
    return listed((parameter(name), " = ", value) for name, value in values.items())


def target_text(target: Target) -> tuple[Piece, ...]:
    """Write a target for a report, with its formulas as mathematics."""
    pieces: list[Piece] = []
    for clause in target.clauses:
        for k, each in enumerate(clause):
            sign = {"<=": "≤", ">=": "≥"}.get(each.sign, each.sign)
            left, right = each.shown
            pieces += [" and " if k else " or ", left, f" {sign} ", right]
    return tuple(pieces[1:])


def tally_notes(reduced: Subsystem) -> tuple[str, ...]:
    """Return the remark that a result leaves out species which only count events, such as the sum of all cases."""
    names = ", ".join(reduced.passive)
    return (f"this leaves out {names}, which can only rise and on which no rate depends",) if names else ()


def about_model(model: Model) -> Record:
    """The entries of a result's `about` that describe its model."""
    inferred = [reaction_text(model.reactions[k]) for k in model.inferred]
    return {"model": model.name, "model_text": str(model), **({"inferred_reactions": inferred} if inferred else {})}


def set_up(
    model: ModelLike,
    values: Values | None,
    *,
    network: object = None,
    start: Start | None = None,
    scatter: bool = False,
    counts: bool = False,
    placeholders: Values | None = None,
    aimed: bool = False,
    timed: bool = False,
    events: bool = False,
) -> Setup:
    """Check the arguments and build the system: on sites given a structure, on classes given those, else well mixed.

    `counts` says that the question needs N. `placeholders` are values for parameters that have none, as a control.
    Where the rates are not valid there, as a logarithm is not below 1, other values are tried. The model's target is
    kept only if the question is `aimed` at it. Rates that change in time are held at t = 0 unless it is `timed`.
    A model with events is refused, unless the question leaves that to its methods by asking for `events`.
    """
    model = aimed_model(model, events=events) if aimed else as_model(model, events=events)
    model = timed_model(model, values, *(placeholders or ()))
    structure = as_structure(network, model)
    if model.events and structure is not None:
        raise NotApplicableError("the model has events, which are followed only in a well-mixed population")
    errors = []
    for tried in [placeholders or {}, *(dict.fromkeys(placeholders, v) for v in _STAND_INS if placeholders)]:
        try:
            setup = _built(model, values, structure, start, scatter, counts or bool(model.events), tried)
            return setup if model.events or (timed and setup.system.varies) else setup.frozen()
        except InputError as error:
            errors.append(error)
    raise errors[0]


def timed_model(model: Model, values: Values | None, *controls: str) -> Model:
    """Read `t` as the time and `pi` as π where the model uses them so, unless they have values or are controls."""
    named = map(canonical, map(str, values if isinstance(values, Mapping) else ()))
    return with_time_inferred(model, {*named, *controls})


def _built(
    model: Model,
    values: Values | None,
    structure: Contacts | Classes | None,
    start: Start | None,
    scatter: bool,
    counts: bool,
    placeholders: Values,
) -> Setup:
    nodes = structure.nodes if isinstance(structure, Contacts) else None
    if scatter and nodes is None:
        raise InputError("--scatter draws the nodes of a network, so it goes with --network")
    amounts_given, placement = as_mapping(start), Placement()
    if isinstance(structure, Contacts):
        placement, amounts_given = placed(model, amounts_given, structure.labels, split_values(model, values)[1])
    if scatter and placement:
        raise InputError("--scatter draws the nodes at random, so it does not go with a start that names them")
    values, amounts_given = moved_totals(model, values, amounts_given)
    numbers, amounts = bind(model, values, amounts_given, nodes=nodes, counts=counts, placeholders=placeholders)
    given = {*model.defaults, *split_values(model, values)[0]}
    unset = tuple(name for name in placeholders if name not in given)
    if structure is None:
        setup = Setup((EventSystem if model.events else MixedSystem)(model, numbers), amounts, None, unset)
    elif isinstance(structure, Contacts):
        from symsis.systems.sites import SiteSystem

        setup = Setup(
            SiteSystem(model, numbers, structure).placing(placement), amounts, about_structure(structure), unset
        )
    else:
        from symsis.systems.classes import ClassSystem

        setup = Setup(ClassSystem(model, numbers, structure), amounts, {"classes": len(structure.shares)}, unset)
    if amounts:
        totals = complete(model, amounts, setup.system.exact_values)
        if placement and not placement.applies(np.array([int(total) for total in totals])):
            raise InputError("the counts of the start leave no room for the nodes that it names")
    if structure is None:
        between = between_events(setup.system, conserving=False)  # events may keep runs from some states
        probe_rates(between.model, between.exact_values)
    return replace(setup, counted=is_counted(model, given))


def as_model(model: ModelLike, *, events: bool = False) -> Model:
    """Load the model for a question that has no use for a target, and leave out any that it has."""
    return aimed_model(model, events=events).ending_at(None)


def aimed_model(model: ModelLike, target: str | None = None, *, events: bool = False) -> Model:
    """Load the model with this target, or else with its own. Events are refused unless they are asked for."""
    model = model if isinstance(model, Model) else load_model(model)
    if model.events and not events:
        others = f" and {len(model.events) - 1} more" if len(model.events) > 1 else ""
        raise NotApplicableError(
            f"this question cannot follow {model.events[0].label}{others}. `simulate` follows events, and so do "
            "`survival`, `extinction` and `passage` with --method gillespie"
        )
    return model if target is None else model.ending_at(parse_target(target, model))


def as_structure(network: object, model: Model) -> Contacts | Classes | None:
    """Load what was given as `network`, with groups up to the size that the model's reactions can use."""
    if network is None or isinstance(network, Contacts | Classes):
        return network
    from symsis.readers.networks.load import load_network

    return load_network(network, max_size=largest_group(model))


def largest_group(model: Model) -> int:
    return max(2, *(reaction.order for reaction in model.reactions))


def about_structure(contacts: Contacts) -> Record:
    groups = {str(size): len(groups.weights) for size, groups in contacts.groups.items()}
    return {"nodes": contacts.nodes, "groups": groups, "directed": contacts.directed, "digest": contacts.digest}


def control_name(model: Model, control: str | None) -> str:
    """Return the parameter that is to vary: the one named, or else the model's first."""
    if control is None:
        if not model.parameters:
            raise InputError("the model has no parameter to vary")
        return model.parameters[0]
    name = model.known(control)
    if name in model.totals:
        shares = "".join(f", or take {each}, a share of N, as the control" for each in model.total_parameters[:1])
        raise InputError(f"{name} is a count, which changes N, so it cannot be the control; sweep over it{shares}")
    if name not in model.parameters:
        raise InputError(f"the control must be one of the parameters {', '.join(model.parameters)}, not {name}")
    return name


def chosen_seed(seed: int | None) -> int:
    """Return the seed that was given, or a fresh one for the result to record."""
    return secrets.randbits(32) if seed is None else whole_number(seed, "the seed", 0)


def sampling_options(method: str, seed: int, error: float, workers: Workers, watch: Watch) -> SamplingOptions:
    """Check the arguments of a sampler, and give the method of this name its own stream of the seed."""
    error = positive_number(error, "the target error")
    pool = workers if isinstance(workers, Pool) else Threads(workers)
    return own_stream(SamplingOptions(np.random.SeedSequence(seed), error, pool, watch), method, watch)


def own_stream(options: SamplingOptions, method: str, watch: Watch) -> SamplingOptions:
    """Return the options for one method, whose answer then does not depend on which others were asked for."""
    seed = np.random.SeedSequence(options.seed.entropy, spawn_key=tuple(method.encode()))
    return replace(options, seed=seed, watch=watch)
