"""Steps along the rate equations, stiff or not, with or without their sensitivities to parameters."""

import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.model.writing import state_text
from symsis.solvers.linear.jacobian import diagonal_blocks, is_dense, scales
from symsis.solvers.ode.exhaustion import Exhaustion
from symsis.solvers.ode.legs import Leg, legs, unchecked_rates
from symsis.solvers.ode.troughs import levels, levels_soon, supply, vanishing, vanishing_between_imports
from symsis.systems.face import Face, present
from symsis.systems.staircases import may_jump
from symsis.systems.system import System
from symsis.watch import Watch

if TYPE_CHECKING:
    from scipy.integrate import LSODA

_STEP_SECONDS, _ENTRY_SECONDS = 5e-5, 2e-7
"""The nominal cost of a step, and what each unknown adds."""
MAX_STEPS = 2_000_000
_CHATTER = 500
"""A trajectory that gets nowhere in so many steps, three times running, is caught on a jump of a rate."""
MAX_DENSITY = 1e100
"""A density beyond this is an explosion."""
_SMALLEST, _SMALLEST_SPARSE = 1e-100, 1e-25
"""A species that is dying out is followed to its own relative accuracy down to this density, and held just below it.

Left to sink further it would be lost in rounding, and come back too late, never, or with the wrong sign.
"""


def steps(
    system: System,
    x0: Floats,
    end: float,
    watch: Watch,
    accuracy: float = 1e-10,
    by: Sequence[str] = (),
    directions: Floats | None = None,
    timed: bool = False,
    start: float = 0.0,
) -> "Iterator[LSODA]":
    """Integrate the rate equations from `x0` at `start` to `end` with LSODA, and yield the integrator after each step.

    Its `y` is the state, followed by tangent vectors: small changes of the state, which start as the rows of
    `directions` (by default 0) and obey the linearised equations. With parameters `by`, each tangent is driven by one
    parameter q, and so equals q·∂x/∂q (∂x/∂q where q = 0).

    For a sparse system LSODA's corrector is given only the diagonal blocks of the Jacobian. That keeps it stable around
    hubs, and costs no accuracy and no fill-in. Species that are absent and cannot arise have no row or column in that
    Jacobian, so that no rounding error can reach them.

    A species that falls below `smallest_density` is held there by a tiny inflow, and so would grow back too early. If
    the times matter, pass `timed`: such a return then raises a MethodError.

    One that runs out in a finite time, under a rate such as √S, is exactly 0 from then on (see `exhaustion`).

    Where rates change in time, the integrator starts afresh on each of the `legs`, and finds anew which species are
    absent. One that is brought in later is thus exactly 0 until then.
    """
    directions = np.zeros((len(by), system.dimension)) if directions is None else directions
    y, underflowed = np.concatenate([x0, directions.ravel()]), np.zeros(system.dimension, dtype=bool)
    for leg in legs(system, start, end):
        for solver in _leg_steps(system, y, leg, watch, accuracy, by, underflowed if timed else None):
            y = solver.y
            yield solver


def _leg_steps(
    system: System, y: Floats, leg: Leg, watch: Watch, accuracy: float, by: Sequence[str], underflowed: Mask | None
) -> "Iterator[LSODA]":
    """The `steps` of one leg. If the times matter, `underflowed` keeps the coordinates that have been held up."""
    from scipy.integrate import LSODA
    from scipy.linalg import block_diag

    size, time, end, timed = system.dimension, leg.start, leg.end, underflowed is not None
    x0, directions = y[:size], y[size:].reshape(-1, size)
    extra, moments = len(directions), leg.moments(system)
    varying = None if system.in_time is None else system.in_time.varying
    doubtful = unchecked_rates(system)
    if not np.isfinite(leg.held(system, time).rates(x0)).all():
        raise _undefined(system, x0, time)
    side = size if is_dense(system) else system.width
    band = {"lband": side - 1, "uband": side - 1} if extra or side < size else {}

    face, smallest = Face(system, x0, moments), smallest_density(system)
    firing = Exhaustion(system, face.species)
    groups = vanishing(moments[0], x0)
    if varying is not None and not system.infected.any():
        groups += vanishing_between_imports(moments[0], x0, varying)
    groups = [group for group in groups if (x0 if varying is None else face.active)[group].any()]
    seeds = np.any([0 * x0, *groups], axis=0) & (x0 > 0)
    inflow = np.zeros(size)
    moving = np.concatenate([face.active, *_moving_tangents(system, x0, directions, by)])
    coupled = moving.reshape(-1, side, 1) & moving.reshape(-1, 1, side)

    def change(time: float, y: Floats) -> Floats:
        x, held = face.projected(y[:size]), leg.held(system, time)
        drift = firing.drift(held, x)
        if not np.isfinite(drift).all():  # as a root of a density that rounding has made negative
            drift = firing.drift(held, x := np.maximum(x, 0))
        drift = drift + inflow
        return moving * (np.concatenate([drift, _tangents(held, firing, x, y[size:], by)]) if extra else drift)

    def slopes(time: float, y: Floats) -> Floats:
        held, x = leg.held(system, time), y[:size]
        with np.errstate(invalid="ignore"):
            blocks = (
                firing.jacobian_products(held, x, np.eye(size)).T[None] if firing.needed else diagonal_blocks(held, x)
            )
        blocks = np.nan_to_num(blocks, posinf=0, neginf=0)
        repeated = np.tile(blocks, (1 + extra, 1, 1)) * coupled
        if face.tilted:
            projectors = face.projectors(y[:size])
            repeated[: len(blocks)] @= block_diag(*projectors)[None] if is_dense(system) else projectors
        return _banded(repeated) if band else repeated[0]

    discontinuous, marked, stalls, count = may_jump(system.model), x0, 0, 0
    accuracy = max(accuracy, 1e-8) if discontinuous else accuracy
    while time < end:
        floor = scales(system, y[:size])
        stiffness = np.abs(slopes(time, y)).max()
        sizes = aims = np.maximum(levels(groups, y[:size]), smallest)
        if varying is not None:
            span = min(leg.longest, end - time)
            stiffness = max(stiffness, 1 / span)
            for moment in (time, time + span):
                aims = np.maximum(aims, levels_soon(leg.held(system, moment), groups, y[:size], 0.1 / stiffness))
        for group, level in zip(groups, aims, strict=True):
            floor[group] = level if is_dense(system) else min(1.0, 1e3 * level)
        absolute = np.concatenate([1e-3 * floor, np.tile(floor, extra)]) * accuracy
        inflow[seeds] = 1e-3 * smallest * stiffness
        # Left to itself, LSODA would leap from a state that is all but steady, and fail.
        first = min(end - time, max(1e-5 / stiffness, 1e-14 * time)) if stiffness else None
        solver = LSODA(
            change, time, y, end, first, max_step=leg.longest, rtol=accuracy, atol=absolute, jac=slopes, **band
        )
        while solver.status == "running":
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", message="lsoda")
                solver.step()
            if solver.status == "failed" or solver.t <= time or not np.abs(solver.y[:size]).max() < MAX_DENSITY:
                raise _failure(system, x0, y[:size], time)
            before, time, y, count = y[:size], solver.t, solver.y, count + 1
            watch.spend(_STEP_SECONDS + _ENTRY_SECONDS * len(y))
            if doubtful.any():
                _check_rates(system, leg, doubtful, solver)
            if count % 16 == 0 or not is_dense(system) or solver.status == "finished":
                watch.check("integrating the rate equations")
                _check_signs(system, x0, y[:size], time)
            if count > MAX_STEPS:
                raise MethodError(
                    f"the rate equations reach only t = {time:.6g} within the limit of {MAX_STEPS:,} steps"
                )
            if timed or count % 4 == 0:
                now = levels(groups, y[:size])
            if underflowed is not None:
                for group, level in zip(groups, now, strict=True):
                    if 0 < level < smallest:
                        underflowed |= group
                    elif level > 1e3 * smallest and underflowed[group].all():
                        if varying is None or supply(leg.held(system, time), group, y[:size]) <= inflow.max():
                            raise _underflow(system, group, time)
                        underflowed &= ~group
            yield solver
            if firing.needed and (rest := firing.passed(leg.held(system, time), before, y, time)) is not None:
                yield from _leg_steps(system, rest, leg._replace(start=time), watch, accuracy, by, underflowed)
                return
            if discontinuous and count % _CHATTER == 0:
                stalled = np.all(np.abs(y[:size] - marked) < 1e-4 * scales(system, marked))
                marked, stalls = y[:size], stalls + 1 if stalled else 0
                if stalls > 2:
                    raise _stuck(time)
                if stalled:  # past a jump LSODA may keep its tiny steps, until it is started afresh
                    break
            if count % 4 == 0 and (timed or is_dense(system)) and np.any(np.maximum(now, smallest) < 1e-3 * sizes):
                break


def smallest_density(system: System) -> float:
    """The density below which a species that is dying out is not followed."""
    return _SMALLEST if is_dense(system) else _SMALLEST_SPARSE


def _moving_tangents(system: System, x0: Floats, directions: Floats, by: Sequence[str]) -> Iterator[Mask]:
    """For each tangent vector, mark the coordinates that can differ from 0. A parameter of 0 may be what varies."""
    for row, direction in enumerate(directions):
        changed = system.with_values({by[row]: 1.001 * system.values[by[row]] or 1e-3}) if row < len(by) else system
        yield present(changed, np.where(direction != 0, np.abs(x0) + np.abs(direction), x0)) | present(system, x0)


def _tangents(system: System, firing: Exhaustion, x: Floats, flat: Floats, by: Sequence[str]) -> Floats:
    """The time derivatives of the tangent vectors, which come flattened: J·v, plus the forcing by a parameter."""
    pushed = firing.jacobian_products(system, x, flat.reshape(-1, len(x)))
    for row, name in enumerate(by):
        pushed[row] += (system.values[name] or 1) * firing.drift(system, x, name)
    return np.ravel(pushed)


def _banded(blocks: Floats) -> Floats:
    """Pack a block-diagonal matrix into the banded format that LSODA takes."""
    side = blocks.shape[1]
    packed = np.zeros((2 * side - 1, len(blocks) * side))
    for column in range(side):
        packed[side - 1 - column : 2 * side - 1 - column, column::side] = blocks[:, :, column].T
    return packed


def _check_rates(system: System, leg: Leg, varying: Mask, solver: "LSODA") -> None:
    """Raise an InputError if a rate that changes in time has turned negative in the last step."""

    def negative(time: float, y: Floats) -> Mask:
        x = y[: system.dimension]
        rates = leg.held(system, time).rates(x)
        wrong = varying & (rates.min(axis=0) < -1e-9 * np.abs(rates).max())
        return wrong & (wrong.any() and system.physical(x, 0))

    if (wrong := negative(solver.t, solver.y)).any():
        between, early, late = solver.dense_output(), solver.t_old, solver.t
        for _ in range(40):
            middle = (early + late) / 2
            early, late = (early, middle) if negative(middle, between(middle)).any() else (middle, late)
        reaction = system.model.reactions[int(wrong.argmax())]
        raise InputError(f"the rate of {reaction} is negative at {system.model.time} = {early:.6g}")


def _check_signs(system: System, x0: Floats, x: Floats, time: float) -> None:
    """Raise an InputError if a density is more negative than the error of the integration explains."""
    lowest = system.densities(x).min(axis=0)
    if lowest.min() < -1e-4 * max(np.abs(x).max(), np.abs(x0).max(), system.model.closed):
        name = system.model.species[int(lowest.argmin())]
        raise InputError(f"{name} is negative by t = {time:.3g}: a rate stays positive though {name} has run out")


def _failure(system: System, x0: Floats, x: Floats, time: float) -> Exception:
    """The error that best explains why the integrator stopped: an explosion, a jump of a rate, or a singularity."""
    if np.abs(x).max() > 1e3 * (np.abs(x0).max() or 1.0) and not system.model.closed:
        return explosion(system, x, f"near t = {time:.6g}")
    if may_jump(system.model):
        return _stuck(time)
    return MethodError(f"the rate equations cannot be followed past t = {time:.6g}: a rate is singular or jumps there")


def _stuck(time: float) -> NotApplicableError:
    return NotApplicableError(
        f"the rate equations need smooth rates: at t = {time:.6g} they are caught where a rate jumps; "
        "the master equation and simulation take it as it is"
    )


def _underflow(system: System, group: Mask, time: float) -> MethodError:
    names = ", ".join(np.array(system.model.free)[group[: system.width]])
    return MethodError(
        f"the rate equations cannot be followed past t = {time:.4g}: {names} fell below a density of "
        f"{smallest_density(system):.0e}, at which any real population has lost it, and grows again. "
        "Choose an earlier --until, or a --start nearer the endemic state"
    )


def explosion(system: System, x: Floats, when: str) -> NotApplicableError:
    """The error that names the species which grows without bound."""
    name = system.model.species[int(np.abs(system.mean_densities(x)).argmax())]
    return NotApplicableError(f"explosion: {name} grows without bound {when}")


def _undefined(system: System, x: Floats, time: float) -> InputError:
    reaction = system.model.reactions[int(np.argwhere(~np.isfinite(system.at(time).rates(x)))[0, -1])]
    state = state_text(system.model.species, system.mean_densities(x), ".6g")
    return InputError(f"the rate of {reaction} is undefined or infinite at the densities {state} (t = {time:.6g})")
