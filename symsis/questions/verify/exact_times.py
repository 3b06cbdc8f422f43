"""The prefactor as a limit of exact times: ln T − N·S at growing N."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.model.symbols import SIZE
from symsis.questions.critical_size.populations import size_step
from symsis.questions.starts import nearest_counts
from symsis.questions.verify.extrapolation import MOST_POINTS, Estimate, limit
from symsis.questions.verify.numerics import Numerics, is_extensive
from symsis.solvers.master.birth_death import is_birth_death
from symsis.solvers.master.solve import CUT_OFF_TOLERANCE, exact_time
from symsis.systems.system import System

_SECONDS = 2.0
"""A master equation that is foreseen to take longer ends the sequence of sizes."""
_STATES = 30_000
"""So does one with more states than this, unless it is a birth-death chain."""
_ENOUGH = 3e-7
"""So does an error of the limit below this."""
_DOUBLINGS = 5
_LARGEST = 2e7


class Prefactor(NamedTuple):
    """The prefactor at large N, K = exp(`log_constant`)·N^`power`, and the exact values that lead to it."""

    log_constant: Estimate
    power: float
    sizes: list[int]
    logs: list[Estimate]
    """ln T − N·S at each of the `sizes`."""


def counts_near(state: Floats) -> Callable[[System], Ints]:
    """Return the function that gives, for a system of any size, the start that lies nearest to these densities."""

    def counts(system: System) -> Ints:
        start = nearest_counts(system, state)
        if system.width == 1:  # from other counts, steps of several may never reach 0
            start -= system.embedding[0].astype(int) * (start[system.free_indices[0]] % np.gcd.reduce(system.jumps))
        return start

    return counts


def exact_logs(
    numerics: Numerics, state: Floats | Callable[[System], Ints], sizes: Iterable[float], states: int = _STATES
) -> Iterator[tuple[int, Estimate]]:
    """Yield whole sizes near `sizes`, and ln(T/P) at each, for as long as that is quick.

    T is the mean time to the model's target, and P its probability. `state` has the densities at the start, or is a
    function that gives its counts.
    """
    if not is_extensive(numerics.model):
        raise NotApplicableError(
            "a rate does not grow in proportion to N, so there is no limit of large N; call the model's size N"
        )
    step, last, start = size_step(numerics.system), 0, state if callable(state) else counts_near(state)
    for wanted in sizes:
        size = max(step * math.ceil(wanted / step), last + step)
        try:
            system = numerics.system.with_values({SIZE.name: size})
            time = exact_time(system, start(system), numerics.watch, _SECONDS)
        except InputError as refusal:
            if last:
                return
            raise NotApplicableError(f"at N = {size:,}, {str(refusal).partition('; ')[0]}") from None
        last = size
        log = time.log_time - time.log_probability
        yield size, Estimate(log, 1e-14 * (size + abs(log)) + CUT_OFF_TOLERANCE * bool(time.note))
        if time.states > states and not (system.in_counts is not None and is_birth_death(system.in_counts)):
            return


def doubling_logs(
    numerics: Numerics, state: Floats | Callable[[System], Ints], least: float, step: int = 1
) -> dict[int, Estimate]:
    """Return ln(T/P) from about the size `least`, at multiples of `step` of which every second is twice as large."""
    step = math.lcm(step, size_step(numerics.system))
    unit = step * math.ceil(least / (2 * step))
    sizes = [size for k in range(_DOUBLINGS) for size in (2 * unit * 2**k, 3 * unit * 2**k) if size < _LARGEST]
    states = _STATES * (8 if numerics.system.width == 1 else 1)  # a narrow band is quick, and the limit needs 7 sizes
    if len(logs := dict(exact_logs(numerics, state, sizes, states))) < 7:
        raise NotApplicableError(
            f"the master equation is too large beyond N = {max(logs, default=0):,} to take a limit"
        )
    return logs


def least_size(numerics: Numerics, action: float | None = None) -> float:
    """Return the N from which one variable's times follow their series in 1/N, over a barrier of this `action`."""
    fewest = min((float(numerics.system.prevalence(state.x)) for state in numerics.infected_states), default=1)
    return max(25 / (action or float(numerics.action().value)), 25 / fewest)


def prefactor(numerics: Numerics) -> Prefactor:
    """Extrapolate ln T − N·S to large N. The power of N must come out as a multiple of ½."""
    action, system = numerics.action(), numerics.system
    if system.width == 1:
        wanted = [least_size(numerics) * 1.7**k for k in range(16)]
    else:
        wanted = [max(8 / float(action.value), 12) * 1.35**k for k in range(16)]
    sizes: list[int] = []
    logs: list[Estimate] = []
    found = None
    for size, time in exact_logs(numerics, numerics.endemic, wanted):
        sizes.append(size)
        logs.append(Estimate(float(time.value - size * action.value), time.error))
        found = _extrapolated(sizes, logs, action.error) if len(sizes) > 3 else None
        if found is not None and found.log_constant.error < max(_ENOUGH, 3 * time.error, 6 * size * action.error):
            break
    if len(sizes) <= 3:
        raise NotApplicableError(f"the master equation is too large beyond N = {sizes[-1]:,} to take a limit")
    if found is None:
        raise MethodError(f"up to N = {sizes[-1]:,}, the exact T·exp(−N·S) does not settle on a power of N")
    return found


def _extrapolated(sizes: list[int], logs: list[Estimate], action_error: float) -> Prefactor | None:
    """Take the limit. An error of S adds a term in N, of which the extrapolation makes the sum of the sizes used."""
    slope = (logs[-1].value - logs[-2].value) / math.log(sizes[-1] / sizes[-2])
    power = round(2 * slope) / 2
    if abs(slope - power) > 0.1:
        return None
    constants = [Estimate(log.value - power * math.log(n), log.error) for n, log in zip(sizes, logs, strict=True)]
    value, error = limit([1 / n for n in sizes], constants)
    return Prefactor(Estimate(value, error + action_error * sum(sizes[-MOST_POINTS:])), power, sizes, logs)
