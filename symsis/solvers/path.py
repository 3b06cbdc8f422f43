"""The optimal path to extinction of any system, and how its action depends on the rates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.solvers.path_exits import Exit
from symsis.solvers.path_parts import Part, lasting_parts
from symsis.solvers.path_route import ROUGH, Route, Terms
from symsis.solvers.path_segments import exponents
from symsis.solvers.steady import endemic_state
from symsis.solvers.threshold import disease_free_state
from symsis.systems.mixed import MixedSystem
from symsis.systems.system import System
from symsis.watch import Watch

_SMALL_BARRIER = 3.0
_NOTED_ERROR = 1e-4


class _Quadrature(NamedTuple):
    """States, momenta and weights in time, for integrals along one mesh."""

    x: Floats
    p: Floats
    times: Floats


@dataclass(frozen=True, eq=False)
class OptimalPath:
    action: float
    """S per individual, such that ln T ≈ N·S."""
    residual: float
    """The defect in Hamilton's equations; its square is about the relative error that it leaves in S."""
    mesh_error: float
    """An estimate of the error of S that is due to the mesh."""
    x: Floats
    """Of shape (points, dimension): the metastable state, the middles of segments, and the end."""
    p: Floats
    """At an extinct end, the last that was resolved."""
    spent: Floats
    """The action up to each point. It ends at `action`, unless several metastable states share in that."""
    times: Floats
    """From the first segment's middle; infinite at both ends."""
    to_saddle: bool
    notes: tuple[str, ...]
    _meshes: tuple[_Quadrature, ...]


def optimal_path(system: System, watch: Watch, start: Floats | None = None) -> OptimalPath:
    """The path of least action from the endemic state (that which `start` leads to) to extinction, or to the saddle.

    Raises NotApplicableError if there is no stable endemic state, and MethodError if the path does not converge.
    """
    dying = set(system.model.extinct)
    if not any(dying & set(r.reactants) and not dying & set(r.products) for r in system.model.reactions):
        raise NotApplicableError(
            f"no reaction can remove the last {' or '.join(sorted(dying))}, so there is no extinction"
        )
    parts, number = lasting_parts(system, endemic_state(system, watch, start), watch)
    part, route, terms = _slowest(system, parts, watch)
    share = float(system.shares[part.blocks].sum())
    climbs = [(way.converged(), times) for way, times in terms.items()]
    action = share * _total(terms)
    mesh_error = share * sum(abs(times) * climb.mesh_error for climb, times in climbs)
    rest = disease_free_state(system, watch) if part.system is not system else np.zeros(system.dimension)

    def whole(states: Floats, elsewhere: Floats) -> Floats:
        spread = np.tile(elsewhere, (len(states), 1)).reshape(len(states), system.blocks, -1)
        spread[:, part.blocks] = states.reshape(len(states), -1, system.width)
        return spread.reshape(len(states), -1)

    shown = max((way for way in terms if terms[way] > 0), key=lambda way: way.converged().action)
    fine = shown.converged().fine
    reached = (np.cumsum(fine.costs) - fine.costs / 2) / fine.action
    # Next to extinction a segment costs nothing whatever its momentum, so that is not determined there.
    kept = len(reached) if shown.over_saddle else min(len(reached) - 2, int(np.sum(reached < 1 - 1e-8)))
    last = fine.p[kept - 1] * (shown.end == 0) * (not shown.over_saddle)
    clock = np.cumsum(fine.times) - (fine.times + fine.times[0]) / 2
    notes = [*_on_parts(system, part, number), *_on_states(route, terms, shown, share), *dict.fromkeys(route.notes)]
    if mesh_error > _NOTED_ERROR * action:
        notes.append(f"on the finest mesh allowed, the action is still uncertain by {mesh_error / action:.2%}")
    if "N" in system.values and system.size * action < _SMALL_BARRIER:
        notes.append(f"N·S is only {system.size * action:.3g}: extinction is not rare, and ln T ≈ N·S says little")
    return OptimalPath(
        action=action,
        residual=max(climb.residual for climb, _ in climbs),
        mesh_error=mesh_error,
        x=whole(np.vstack([shown.start, fine.middles[:kept], shown.end]), rest),
        p=whole(np.vstack([0 * last, fine.p[:kept], last]), 0 * rest),
        spent=share * shown.converged().action * np.concatenate([[0], reached[:kept], [1]]),
        times=np.concatenate([[-np.inf], clock[:kept], [np.inf]]),
        to_saddle=shown.over_saddle,
        notes=tuple(notes),
        _meshes=tuple(
            _Quadrature(whole(mesh.middles, rest), whole(mesh.p, 0 * rest), times * weight * mesh.times)
            for climb, times in climbs
            for mesh, weight in ((climb.fine, 4 / 3), (climb.coarse, -1 / 3))
        ),
    )


def action_gradient(system: System, path: OptimalPath, name: str) -> float:
    """∂S/∂(parameter) = −∫ ∂H/∂(parameter) dt."""
    each = (_response(system, mesh, system.rates_derivative(mesh.x, name)) for mesh in path._meshes)
    return float(sum(response.sum() for response in each))


def recovery_gradient(system: System, path: OptimalPath) -> Floats:
    """∂S/∂ln μ_b for each block b, where μ_b is a factor on every reaction there that leaves fewer infected."""
    recoveries = np.array(system.model.changes) @ system.counted < 0
    return np.sum([_response(system, mesh, system.rates(mesh.x)) @ recoveries for mesh in path._meshes], axis=0)


def _response(system: System, mesh: _Quadrature, change: Floats) -> Floats:
    """The change of S for a change of the rates along the path, by block and reaction."""
    return -np.tensordot(mesh.times, change * np.expm1(exponents(system, mesh.p)), 1) * system.shares[:, None]


def _total(terms: Terms) -> float:
    return sum(times * way.converged().action for way, times in terms.items())


def _slowest(system: System, parts: list[Part], watch: Watch) -> tuple[Part, Route, Terms]:
    """The part with the largest action. Those that rough paths put well below it are not converged."""
    routes = [(system.shares[part.blocks].sum(), part, Route(part.system, part.start, watch)) for part in parts]
    highest, best = -np.inf, None
    for share, part, route in sorted(routes, key=lambda each: -each[0] * each[2].rough_action()):
        if share * route.rough_action() < ROUGH * highest:
            break
        terms = route.converged_terms()
        if share * _total(terms) > highest:
            highest, best = share * _total(terms), (part, route, terms)
    assert best is not None
    return best


def _on_parts(system: System, part: Part, number: int) -> list[str]:
    if number == 1:
        return []
    return [
        f"{number} parts of the structure sustain the infection on their own and die out separately; the action and"
        f" the path are those of the slowest, which holds {system.shares[part.blocks].sum():.1%} of the nodes"
    ]


def _on_states(route: Route, terms: Terms, shown: Exit, share: float) -> list[str]:
    prevalence = route.system.prevalence
    if len(route.states) == 1:
        return []
    levels = ", ".join(f"{share * prevalence(state):.4g}" for state in route.states)
    note = f"extinction may pass through {len(route.states)} metastable states, of prevalence {levels}; "
    climb = f"from prevalence {share * prevalence(shown.start):.4g} to {share * prevalence(shown.end):.4g}"
    if len(terms) == 1:
        note += f"the climb {climb} sets the time, and is the path given"
    else:
        note += f"the action counts the climbs between them and the returns, and the path given is the highest, {climb}"
    if not isinstance(route.system, MixedSystem):
        note += ". On a structure only one route is followed; another could be quicker"
    return [note]
