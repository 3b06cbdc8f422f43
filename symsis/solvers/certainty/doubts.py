"""Signs of an infinite mean that fall short of a proof, where rates change in time. A sample cannot dispel them."""

import numpy as np
import sympy

from symsis.arrays import Ints
from symsis.caveats import Caveat
from symsis.model.symbols import count
from symsis.solvers.certainty.growth import refuse_explosion
from symsis.solvers.master.cut_off import unbounded_species
from symsis.solvers.master.limits import UncertainError
from symsis.solvers.master.stand_ins import stand_ins
from symsis.systems.schedule import Schedule
from symsis.systems.system import System
from symsis.watch import Watch

_LATE, _LATER = (1e8, 1e9), (1e14, 1e15)
_TYPICAL_COUNT = 3


def doubts_of_finite_mean(system: System, start: Ints, watch: Watch) -> tuple[Caveat, ...]:
    """A caveat if a few runs may last so long that the mean time to extinction is infinite; else none."""
    schedule = system.in_time
    if schedule is None or schedule.late_moment is not None or not system.target.is_extinction:
        return ()
    sign = _drifting_rate(system, schedule) if schedule.settling is None else None
    if sign is None and (mixed := system.in_counts) is not None and unbounded_species(mixed):
        typical = mixed.frozen(_LATE[0]) if schedule.settling is None else stand_ins(system).typical.in_counts
        assert typical is not None
        try:
            refuse_explosion(typical, start, watch)
        except UncertainError:
            sign = f"with the {'mean' if schedule.settling else 'late'} rates the infection can grow without bound"
    if sign is None:
        return ()
    return (Caveat("endless-runs", f"{sign}, so a few runs may never end and the mean be infinite; see `survival`"),)


def _drifting_rate(system: System, schedule: Schedule) -> str | None:
    """Name a reaction that clears the infection ever more slowly, or spreads it ever faster."""
    model = system.model
    counts = {count(name): sympy.Integer(_TYPICAL_COUNT) for name in model.species}
    for k in np.flatnonzero(schedule.varying):
        changes = [model.reactions[k].change(name) for name in model.extinct]
        late, later = schedule.bounds(schedule.rates[k].xreplace(counts), *np.transpose([_LATE, _LATER]))[1]
        if min(changes) < 0 and later <= late / 2:
            return f"the rate of {model.reactions[k]} dies away"
        if sum(changes) > 0 and later >= 1.2 * late > 0:
            return f"the rate of {model.reactions[k]} grows without bound"
    return None
