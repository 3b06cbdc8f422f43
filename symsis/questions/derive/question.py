"""The theory of a model in closed form."""

from dataclasses import replace

import sympy

from symsis.contacts.classes import Classes
from symsis.errors import InputError, NotApplicableError, whole_number
from symsis.model.smoothness import refuse_staircases
from symsis.model.symbols import SIZE, by_symbol, count, exact, plain
from symsis.names import canonical
from symsis.questions.derive.forcing import default_controls, frozen_model, with_forcing
from symsis.questions.derive.reproduction import by_formula
from symsis.questions.derive.result import Derivation
from symsis.questions.invasion import outset
from symsis.questions.setup import ModelLike, Values, about_model, as_model, control_name, timed_model
from symsis.systems.totals import in_shares, share_notes
from symsis.systems.values import split_values
from symsis.theory.algebra.budget import DEFAULT_TIME_LIMIT, Budget
from symsis.theory.one_variable.imports import with_imports
from symsis.watch import Progress, Watch

MAX_TERMS = 8
_COUNTS_ARE_LARGE = (
    "the rate of {} does not grow in proportion to N, so the theory takes the counts themselves as large and keeps N "
    "in the formulas; with N = 1, densities are counts and the action is the whole exponent"
)


def derive(
    model: ModelLike,
    values: Values | None = None,
    *,
    control: str | None = None,
    terms: int = 1,
    network: Classes | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Derivation:
    """Derive the extinction theory of a model from its reactions.

    The WKB approximation turns the master equation of a large population N into a Hamiltonian [1]_. The mean time to
    extinction is then T ≃ K·exp(N·S), where S is the action along the optimal path. For one free variable, S and the
    prefactor K are derived in each regime [2]_. For several variables, and for classes of nodes [3]_, S is derived
    next to the bifurcations, and R₀ comes from the next-generation matrix [4]_ or the coupling of the classes.
    With two stable states, one variable also gets S and K of switching both ways, and the control at which the states
    are equally stable. Where cases are imported, T is the time to the first fade-out.
    A well-mixed model also gets its covariance at the endemic state, by the linear-noise approximation, and the
    probability of a major outbreak, from the branching process of the first few infected.
    Where rates are periodic, all this is the theory with the time frozen, and `forcing` adds the period and, if well
    mixed, the change of S to first order in the amplitude [5]_. Other rates that change in time are taken at t = 0,
    unless a declared time has a value or is the control; so are those of a model with events.

    Parameters
    ----------
    model
        A `Model`, the name of a built-in model, or the path of a model file.
    values
        Numbers to put in for parameters. The other parameters stay positive symbols, even those with a default.
    control
        The parameter that varies from regime to regime. By default it is the model's first that has no value here.
    terms
        How many terms of the action to give at each bifurcation, from 1 to 8. Several variables give only the first.
    network
        `Classes` of nodes, in place of a well-mixed population.
    time_limit
        Seconds for the algebra, 30 by default. What is not finished by then stays implicit, and a note says so.
    progress
        A function that is called with a description of the step under way.

    Returns
    -------
    Derivation
        The Hamiltonian, fixed points, regimes and bifurcations as SymPy expressions. Its `notes` say what could not be
        derived, and why.

    Raises
    ------
    InputError
        If the model, a value or an option is not valid, or if the control is given a value.
    NotApplicableError
        If the theory cannot take the model: for example, a rate rises in steps, it is not clear which species dies
        out, or `network` is not `Classes`.

    References
    ----------
    .. [1] M. I. Dykman, E. Mori, J. Ross and P. M. Hunt, J. Chem. Phys. 100, 5735 (1994).
    .. [2] M. Assaf and B. Meerson, Phys. Rev. E 81, 021116 (2010).
    .. [3] J. Hindes and I. B. Schwartz, "Epidemic extinction paths in complex networks",
       Phys. Rev. E 95, 052317 (2017).
    .. [4] P. van den Driessche and J. Watmough, "Reproduction numbers and sub-threshold endemic equilibria for
       compartmental models of disease transmission" (2002).
    .. [5] M. Assaf, A. Kamenev and B. Meerson, Phys. Rev. E 78, 041123 (2008).

    Examples
    --------
    >>> import symsis
    >>> fold, transcritical = symsis.derive("simplicial-sis").bifurcations
    >>> fold.at, fold.exponent, transcritical.coefficient
    (4*(delta + 1)/(delta + 2)**2, 3/2, delta/(delta + 1))
    """
    budget = Budget(Watch(DEFAULT_TIME_LIMIT if time_limit is None else time_limit, progress))
    whole = as_model(model, events=True)
    typed, values, held = outset(whole, values, control, defaults=False)
    for note in held:
        budget.note(note)
    timed = timed_model(typed, values, *([] if control is None else [canonical(str(control))]))
    model = frozen_model(typed, timed)
    refuse_staircases(model, "the theory")
    given, species = split_values(model, values)
    if species:
        raise InputError(f"{next(iter(species))} is a species, and the theory does not depend on the start")
    terms = whole_number(terms, "the number of terms", 1, MAX_TERMS)
    shown = {name: exact(value, name) for name, value in given.items()}
    numbers = in_shares(model, shown)
    if control is None:
        control = next((name for name in default_controls(typed, timed) if name not in numbers), None)
    elif (control := control_name(model, control)) in numbers:
        raise InputError(f"{control} is the control, which varies: give it no value")

    expanded = model
    if isinstance(network, Classes):
        from symsis.questions.derive.classes import derive_classes

        found = derive_classes(model, numbers, network, control, terms, budget)
        budget.note("the covariance and the probability of an outbreak are derived only for a well-mixed population")
    elif network is not None:
        raise NotApplicableError("closed forms are for a well-mixed population or for Classes, not for a whole network")
    elif len(model.free) > 1:
        from symsis.questions.derive.several_variables import derive_several

        found = derive_several(model, numbers, control, terms, budget, timed.time)
    else:
        from symsis.questions.derive.one_variable import derive_one

        found = derive_one(expanded := with_imports(model), numbers, control, terms, budget)
        if found.reproduction_number is not None:
            empty = {count(model.free[0]): sympy.S.Zero} | by_symbol(numbers)
            state = {name: model.reduced(count(name), densities=True).xreplace(empty) for name in model.species}
            found = replace(found, **by_formula(model, numbers, found.reproduction_number, state).entries())
    if kept := [str(r) for r, rate in zip(model.reactions, expanded.large_n, strict=True) if rate.w.has(SIZE)]:
        budget.note(_COUNTS_ARE_LARGE.format(" and ".join(kept[:3]) + " and others" * (len(kept) > 3)))
    if timed.time is not None:
        found = with_forcing(found, timed, model, numbers, budget)
    for note in share_notes(model):
        budget.note(note)
    about = about_model(whole) | {"values": {name: plain(value) for name, value in shown.items()}}
    about |= {} if control is None else {"control": control}
    return replace(found, about=about | found.about, notes=tuple(dict.fromkeys([*found.notes, *budget.notes])))
