"""R₀ of a well-mixed population with constant rates, as a number.

It is the spectral radius of the next-generation matrix F·V⁻¹ (van den Driessche and Watmough, 2002). The slopes of the
rates are taken just beside the disease-free state, where a rate such as I²/(I + R) or if(I > 0, γ·I, 0) has one.
"""

import numpy as np

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.systems.system import System

SEED = 1e-60
"""The density of the first cases. It is far below any scale of a model, yet its fourth power does not underflow."""
_AGREEMENT = 1e-9


def linear_point(system: System, free: Floats) -> Floats:
    """Return the state whose Jacobian governs the first cases: the disease-free state `free`, or one just beside it.

    A NotApplicableError says so if the rates are not linear in the first cases, as √I and min(E, I) are not.
    """
    if (mixed := system.in_counts) is None or not (infected := system.infected).any():
        return free
    steps, size = mixed.jumps[:, infected], int(infected.sum())
    # The cases come in two amounts, and in two mixtures that are so unlike that any kink lies between them.
    rising = np.geomspace(1e-6, 1e6, size) if size > 1 else np.ones(1)
    states = np.tile(free, (4, 1))
    states[1:, infected] = SEED * np.array([rising, rising[::-1], 1e12 * rising])
    acting = steps.any(axis=1)
    with np.errstate(all="ignore"):
        there, near, reverse, farther = mixed.rate_gradients(states)[:, acting][..., infected]

    def agree(one: Floats, other: Floats) -> bool:
        finite = np.isfinite(one).all() and np.isfinite(other).all()
        return bool(finite and np.allclose(one, other, rtol=_AGREEMENT, atol=1e-24 * np.abs(one).max(initial=1)))

    if agree(near, reverse) and agree(near, farther):
        return free if agree(near, there) else states[1]
    if np.isfinite([there, near, farther]).all() and np.abs(near - there).max() < 0.99 * np.abs(farther - there).max():
        return free  # a power such as I^1.1, whose slope tends to that at 0 slowly
    raise NotApplicableError(
        "the rates are not in proportion to the first few infected, so a small infection has no growth rate and no R₀"
    )


def next_generation_radius(system: System, free: Floats) -> float:
    """Return R₀ at the disease-free state `free` of a system with one block.

    What a reaction adds to the infected species counts as new infections if the reaction raises their total.
    """
    infected = system.infected
    acting = system.jumps[:, infected].any(axis=1)
    steps = system.jumps[acting][:, infected]
    slopes = system.rate_slopes(linear_point(system, free))[0][acting][:, infected]
    added = np.maximum(steps, 0) * (steps.sum(axis=1, keepdims=True) > 0)
    infections, transitions = added.T @ slopes, (added - steps).T @ slopes
    if np.linalg.eigvals(transitions).real.min() <= 1e-15 * np.abs(transitions).max() + SEED**0.5:
        raise NotApplicableError(
            "a few infected individuals alone never leave the infected species, so R₀ is not finite"
        )
    if min(infections.min(), -(transitions - np.diag(np.diag(transitions))).max()) < -_AGREEMENT * np.abs(slopes).max():
        raise NotApplicableError("a rate is negative, or the first cases remove each other, so there is no R₀")
    radius = float(np.abs(np.linalg.eigvals(np.linalg.solve(transitions, infections))).max())
    return radius if radius > SEED**0.5 else 0.0
