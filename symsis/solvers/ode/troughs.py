"""Sets of species that may sink very low and come back, and so must be followed to their own relative accuracy."""

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.solvers.linear.jacobian import scales
from symsis.systems.system import System


def vanishing(system: System, x0: Floats) -> list[Mask]:
    """The sets of coordinates that would stay at zero once there, such as all infected species.

    They can grow back from any small value, so each set needs an absolute tolerance that follows its own size.
    """
    groups = [system.infected] if system.infected.any() else []
    if system.blocks == 1:
        others = ~np.eye(system.width, dtype=bool)
        alone = np.diagonal(system.drift(others * np.where(x0 > 0, x0, 0.1 * scales(system, x0)))) == 0
        groups += list(~others[alone])
    return groups


def vanishing_between_imports(system: System, x0: Floats, varying: Mask) -> list[Mask]:
    """The sets that would stay at zero but for reactions of at most one individual whose rates are `varying`.

    An infection that is brought in for a while has no absorbing state, yet its troughs afterwards are as deep.
    """
    lasting = ~varying | np.array([reaction.order > 1 for reaction in system.model.reactions])
    typical = 0.1 / system.width * scales(system, x0).max()

    def closure(there: Mask) -> Mask:
        while True:
            rates = np.nan_to_num(system.rates(np.tile(typical * there, system.blocks)))
            grown = there | ((rates * lasting) @ system.jumps > 0).any(axis=0)
            if (grown == there).all():
                return there
            there = grown

    each, found = np.eye(system.width, dtype=bool), {}
    supplied = closure(np.zeros(system.width, dtype=bool))
    for k in np.flatnonzero(~supplied):
        there = supplied
        for other in each:
            there = there if (wider := closure(there | other))[k] else wider
        found[there.tobytes()] = np.tile(~there, system.blocks)
    return list(found.values())


def levels(groups: list[Mask], x: Floats) -> Floats:
    """The largest density in each set."""
    return np.array([np.abs(x[group]).max() for group in groups])


def levels_soon(system: System, groups: list[Mask], x: Floats, span: float) -> Floats:
    """Roughly the `levels` after a short `span` of time, which are far higher where a rate has just turned on."""
    for _ in range(system.width):
        x = x + span / system.width * np.maximum(np.nan_to_num(system.drift(x)), 0)
    return levels(groups, x)


def supply(system: System, group: Mask, x: Floats) -> float:
    """The rate at which a set would be refilled if it were empty."""
    return float(np.nan_to_num(system.drift(x * ~group))[group].max())
