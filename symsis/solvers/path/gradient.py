"""Derivatives of the action by the parameters, from the optimal path alone.

The path is a minimum, so its own shift does not change the action to first order. That leaves ∂S/∂θ = −∫ ∂H/∂θ dt along
the path, and no second path is needed. Where θ moves the surface of the target, the end adds p·∂x/∂θ.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.model.symbols import SIZE
from symsis.solvers.path.region import Facet, TargetRegion
from symsis.solvers.path.segments import exponents
from symsis.systems.passive import essential
from symsis.systems.system import System


class Quadrature(NamedTuple):
    """A rule for integrals over time along one mesh: states, momenta and the time that each stands for.

    Where meshes are combined by Richardson extrapolation, the times include its weights, so the rules are simply added.
    """

    x: Floats
    p: Floats
    times: Floats


class EndPoint(NamedTuple):
    """The state and momentum at which a path ends on a facet of the target, in the variables of that facet."""

    facet: Facet
    x: Floats
    p: Floats


def end_gradient(system: System, ends: tuple[EndPoint, ...], name: str) -> float:
    """Compute the part of ∂S/∂θ that comes of moving the target's surface, by a difference of its positions."""
    if not ends or name not in (*system.model.total_parameters, *system.target.written.names, SIZE.name):
        return 0.0
    value = system.values[name]
    places, shifts = (value * (1 - 1e-5), value * (1 + 1e-5) or 1e-7), []
    for place in places:
        region = TargetRegion(essential(system.with_values({name: place})).system, ends[0].facet.region.outside)
        moved = [(replace(end.facet, region=region), end) for end in ends]
        shifts.append(-sum(facet.multipliers(end.x, end.p, end.x != 0) @ facet.gaps(end.x) for facet, end in moved))
    return float((shifts[1] - shifts[0]) / (places[1] - places[0]))


def action_gradient(system: System, quadratures: tuple[Quadrature, ...], name: str) -> float:
    """Compute ∂S/∂θ for the parameter θ of this name, from the `quadratures` of the optimal path."""
    if name in system.model.target_parameters:
        return 0.0
    each = (_response(system, rule, system.rates_derivative(rule.x, name)) for rule in quadratures)
    return float(sum(response.sum() for response in each))


def recovery_gradient(system: System, quadratures: tuple[Quadrature, ...]) -> Floats:
    """Compute ∂S/∂ln μ_b for each block b, where μ_b multiplies every reaction there that leaves fewer infected."""
    recoveries = np.array(system.model.changes) @ system.counted < 0
    return np.sum([_response(system, rule, system.rates(rule.x)) @ recoveries for rule in quadratures], axis=0)


def size_slope(system: System, quadratures: tuple[Quadrature, ...], ends: tuple[EndPoint, ...]) -> float:
    """Compute N·∂S/∂N. It is 0 if all rates and the target grow in proportion to N, or if no rate contains N."""
    model, slope = system.model, 0.0
    if any(rate.w.has(SIZE) for rate in model.large_n) and any(r.rate.has(SIZE) for r in model.reactions):
        slope += action_gradient(system, quadratures, SIZE.name)
    if ends and not system.target.written.in_shares(model.species):
        slope += end_gradient(system, ends, SIZE.name)
    return system.size * slope


def _response(system: System, rule: Quadrature, change: Floats) -> Floats:
    """Compute the first-order change of S for this `change` of the rates along the path, by block and reaction."""
    return -np.tensordot(rule.times, change * np.expm1(exponents(system, rule.p)), 1) * system.shares[:, None]
