"""The WKB time, corrected so that it joins the law at the threshold without a jump or a divergence.

The correction is the ratio of the normal form's true time to its own WKB time, at the same barrier N·S = y²/2. It tends
to 1 as the barrier grows, and cancels the divergence of the prefactor as the barrier vanishes.
"""

import math
from contextlib import suppress

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.near_threshold import scaling_function
from symsis.solvers.near_threshold.decline import descent
from symsis.solvers.near_threshold.normal_form import SlowMode
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.watch import Watch

_HIGH = 25
"""Above this barrier the time that the rate equations take from the start is nothing beside T."""


def crossover_time(
    hamiltonian: Hamiltonian,
    mode: SlowMode,
    log_wkb_time: float,
    barrier: float,
    momentum: Floats,
    start: Floats | None,
    watch: Watch,
) -> float:
    """Compute ln T from the WKB time of the endemic state, the `barrier` N·S and the `momentum` at extinction.

    A `start` is placed in the normal form so that it has the same chance of an outbreak. Without one, T is that from
    the endemic state.
    """
    y, early = math.sqrt(2 * barrier), 0.0
    u = y
    if start is not None:
        x = hamiltonian.position(start)
        if barrier < _HIGH and mode.saturates:
            with suppress(MethodError):  # far from the threshold, the endemic state may lie above the level sought
                early, x, _ = descent(hamiltonian, mode, start, watch)
            watch.check("following the rate equations")
        u = -hamiltonian.system.size * float(momentum @ x) / y
    late = log_wkb_time + scaling_function.log_time(y, u) - scaling_function.log_wkb_time(y)
    return float(np.logaddexp(late, math.log(early))) if early else late
