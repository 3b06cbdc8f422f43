"""Map the error of `asymptotic` on SIR with births, where the damping is weak: `python -m crosscheck.weak_damping`.

At these sizes the master equation has too many states, and `ffs` takes minutes or more for each. The reference is
therefore a sampler of this file's own, which leaps over many events at once. It shares no code with symsis; the tests
hold it against `exact`.
"""

import math

import numpy as np
from numpy.typing import NDArray

import symsis

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
MODEL = "0 -> S @ mu\nS -> 0 @ mu\nS + I -> 2 I @ R0*(1 + mu)\nI -> 0 @ 1 + mu"
CASES = ((2e-2, 3), (5e-3, 3), (2e-3, 15), (2e-3, 3), (2e-3, 1.3), (2e-4, 15), (2e-4, 3))
"""The birth rate, in units of the rate of recovery, and R₀. Measles is the last but one."""
BARRIERS = (1, 2, 4, 8, 15)
_WALKERS, _LEAPS_PER_TURN, _LEAPS_PER_ROUND, _BATCHES = 60, 32, 8, 8


def _leap(
    mu: float, r0: float, size: int, s: Floats, i: Ints, step: float, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """Advance the infected exactly, as a linear birth-death process at fixed S, and S + I as a diffusion."""
    removal = 1 + mu
    s = s + step / 2 * (mu * (size - s) - removal * i)
    births = r0 * removal * s / size
    growth = np.where(births == removal, 1e-12, births - removal)
    odds, mean = births * np.expm1(growth * step) / growth, np.exp(growth * step)
    lines = rng.binomial(i, np.minimum(mean / (1 + odds), 1))
    later = lines + (lines > 0) * rng.negative_binomial(np.maximum(lines, 1), 1 / (1 + odds))
    # Half the noise of I comes of removals, which S + I shares; the rest of its noise is independent of I.
    own = np.sqrt(step * (mu * (size + s) + removal * (i + later) / 4)) * rng.normal(size=len(s))
    s = s - (later - i) + (later - mean * i) / 2 + own
    return s + step / 2 * (mu * (size - s) - removal * later), later


def sampled_time(mu: float, r0: float, size: int, relaxations: float = 40, seed: int = 1) -> tuple[float, float]:
    """Estimate ln T from the endemic state, and its standard error, by a weighted ensemble in the oscillation's energy.

    A run that dies out starts again, so the steady flux is 1/T. It is measured for so many times of relaxation.
    """
    rng, rest_s, rest_i = np.random.default_rng(seed), size / r0, mu * size * (1 - 1 / r0) / (1 + mu)
    step = 2 * math.pi / math.sqrt(mu * (r0 - 1) * (1 + mu)) / _LEAPS_PER_TURN
    s, i, weights = np.full(_WALKERS, rest_s), np.full(_WALKERS, round(rest_i)), np.full(_WALKERS, 1 / _WALKERS)
    fluxes = np.zeros(round(relaxations * 2 / (mu * r0) / step / _LEAPS_PER_ROUND))
    for k in range(len(fluxes)):
        for _ in range(_LEAPS_PER_ROUND):
            s, i = _leap(mu, r0, size, s, i, step, rng)
            fluxes[k] += weights[i == 0].sum() / (_LEAPS_PER_ROUND * step)
            s, i = np.where(i == 0, rest_s, s), np.where(i == 0, round(rest_i), i)
        energy = i / rest_i - 1 - np.log(i / rest_i) + (s - rest_s - rest_s * np.log(s / rest_s)) / rest_i
        bins = (-24 * np.expm1(-energy / 1.5) + np.minimum(energy, 12)).astype(int)
        chosen, shares = [], []
        for members in (np.flatnonzero(bins == each) for each in np.unique(bins)):
            running = np.cumsum(weights[members])
            chosen.append(
                members[np.searchsorted(running / running[-1], (rng.random() + np.arange(_WALKERS)) / _WALKERS)]
            )
            shares.append(running[-1] / _WALKERS)
        s, i, weights = s[np.concatenate(chosen)], i[np.concatenate(chosen)], np.repeat(shares, _WALKERS)
    means = np.array([batch.mean() for batch in np.array_split(fluxes, _BATCHES + 1)[1:]])
    return -math.log(means.mean()), float(means.std(ddof=1) / means.mean() / math.sqrt(_BATCHES))


def main() -> None:
    model = symsis.parse_model(MODEL)
    print("ln T by asymptotic less that sampled ± its standard error, at N·S =", *BARRIERS)
    for mu, r0 in CASES:
        values, quality, cells = {"mu": mu, "R0": r0}, 2 * math.sqrt((r0 - 1) / mu) / r0, []
        action = symsis.path(model, values).action
        for size in (round(barrier / action) for barrier in BARRIERS):
            row = symsis.extinction(model, {**values, "N": size}, method="asymptotic")["asymptotic"]
            log_time, stderr = sampled_time(mu, r0, size, max(40, 1200 / quality))
            assert row.log_time is not None
            cells.append(f"{row.log_time - log_time:+.2f} ± {stderr:.2f}{' ' if row.reliable else '?'}")
        print(f"mu = {mu:<6g} R0 = {r0:<4g} quality {quality:3.0f}:", *cells, flush=True)


if __name__ == "__main__":
    main()
