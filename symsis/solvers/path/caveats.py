"""The caveats on an optimal path: what it leaves out, and where ln T ≈ N·S is in doubt."""

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.model.symbols import SIZE
from symsis.solvers.path.exit import Exit
from symsis.solvers.path.parts import LastingPart
from symsis.solvers.path.route import ROUGH, ActionSum, Route
from symsis.solvers.steady.states import lasting_states
from symsis.systems.face import present
from symsis.systems.system import CountSystem, System
from symsis.watch import Watch

_SMALL_BARRIER = 3.0
_NOTED_ERROR = 1e-4
_SIZE_TOLERANCE = 0.1
"""The slope of N·S in N may differ from S by this share of S, and by 1/N at most, without a caveat."""
OUTLIVED = Caveat(
    "route-left-out",
    "the start holds a species that the endemic state lacks, and runs in which it prevails are left out",
)


def on_action(system: System, action: float, handicap: float, mesh_error: float, size_slope: float) -> list[Caveat]:
    """Warn of a coarse mesh, of a barrier too low for an end to be rare, and of an action that depends on N."""
    caveats = []
    if mesh_error > _NOTED_ERROR * action:
        message = f"on the finest mesh allowed, the action is still uncertain by {mesh_error / action:.2%}"
        caveats.append(Caveat("coarse-mesh", message, serious=False))
    if "N" in system.values and (barrier := system.size * (action - handicap)) < _SMALL_BARRIER:
        end = "losing the target" if handicap else "extinction" if system.target.is_extinction else "the passage"
        message = f"N·S is only {barrier:.3g}: {end} is not rare, and ln T ≈ N·S says little"
        caveats.append(Caveat("low-barrier", message))
    if abs(size_slope) > min(_SIZE_TOLERANCE * action, 1 / system.values.get(SIZE.name, 1)):
        what = "a rate" if system.target.is_extinction else "a rate or the target"
        message = (
            f"{what} does not grow in proportion to N, so S holds at this N alone and is not the slope of ln T in N"
        )
        caveats.append(Caveat("size-dependent", message))
    return caveats


def on_parts(system: System, part: LastingPart, number: int) -> list[Caveat]:
    """Say that the path is that of the slowest `part`, if a `number` of parts sustain the infection separately."""
    if number == 1:
        return []
    if not system.target.is_extinction:
        message = (
            f"{number} parts of the structure sustain the infection, and routes on which some die out are left out"
        )
        return [Caveat("one-route", message)]
    message = (
        f"{number} parts of the structure sustain the infection on their own and die out separately; the action and"
        f" the path are those of the slowest, which holds {system.shares[part.blocks].sum():.1%} of the nodes"
    )
    return [Caveat("separate-parts", message, serious=False)]


def on_competitors(system: CountSystem, start: Floats, endemic: Floats, action: float, watch: Watch) -> list[Caveat]:
    """Warn of a species that the rate equations lose between `start` and `endemic`, but that could last longer.

    By chance it may outlive its competitors. If its own metastable state has about as large an action, those rare runs
    can set the mean time. For any other target they may also set the probability, so the warning is always given.
    """
    lost = present(system, start) & ~present(system, endemic)
    if lost.any() and not system.target.is_extinction:
        return [OUTLIVED]
    for state in lasting_states(system, start, watch) if lost.any() else []:
        try:
            if not state[lost].any() or Route(system, state, watch).rough_action() < ROUGH * action:
                continue
        except (NotApplicableError, MethodError):  # then it may last longer
            watch.check("comparing the metastable states")
        names = ", ".join(np.array(system.model.free)[lost & (state != 0)])
        return [Caveat("route-left-out", f"rare runs in which {names} takes over are left out; they may set the mean")]
    return []


def on_early_loss(route: Route, start: Floats) -> list[Caveat]:
    """Warn if a species that is scarce at the start can die out and leave the run in another metastable state.

    From there the target may take so much longer that those runs set the mean, though they are few.
    """
    first, home = route.system.mean_densities(start), route.system.mean_densities(route.states[0])
    for state in route.states[1:]:
        gone = (route.system.mean_densities(state) == 0) & (home > 0)
        if first[gone].sum() < 0.9 * home[gone].sum():
            names = " and ".join(name for name, dies in zip(route.system.model.species, gone, strict=True) if dies)
            text = f"runs that lose {names} before they settle are left out; they may take far longer, and set the mean"
            return [Caveat("route-left-out", text)]
    return []


def on_states(route: Route, terms: ActionSum, shown: Exit, share: float) -> list[Caveat]:
    """Name the metastable states on the route, if there are several, and say which exit is the one `shown`."""
    prevalence = route.system.prevalence
    if len(route.states) == 1:
        return []
    levels = ", ".join(f"{share * prevalence(state):.4g}" for state in route.states)
    passage = "extinction" if route.region is None else "a run"
    note = f"{passage} may pass through {len(route.states)} metastable states, of prevalence {levels}; "
    first, last = shown.state_in(route.system, shown.start), shown.state_in(route.system, shown.end)
    last = last if shown.facet is None else shown.state_in(route.system, shown.converged().final[0])
    ends = f"from prevalence {share * prevalence(first):.4g} to {share * prevalence(last):.4g}"
    if len(terms) == 1:
        note += f"the escape {ends} sets the time, and is the path given"
    else:
        note += f"the action counts the escapes between them and the returns, and the path given is the highest, {ends}"
    caveats = [Caveat("metastable-states", note, serious=False)]
    if route.system.coupled is not None:
        caveats.append(Caveat("one-route", "on a structure only one route is followed; another could be quicker"))
    return caveats
