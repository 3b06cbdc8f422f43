from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from symsis.arrays import Floats, Ints
from symsis_ext.formulas import Formulas

MAX_CASCADE: int
RATE: int
VALUE: int
PRIORITY: int
CASCADE: int
PERSISTENT: int
EARLY: int
RANKED: int

class EventFault(Exception): ...

class EventQueue:
    def __init__(
        self,
        species: int,
        conditions: Formulas,
        effects: Formulas,
        assigned: Sequence[Sequence[int]],
        flags: Sequence[int],
    ) -> None: ...
    def settle(self, state: Floats, truth: Floats) -> Ints: ...

class EventRuns:
    def __init__(
        self,
        queue: EventQueue,
        rates: Formulas,
        changes: Ints,
        timed_rates: bool,
        timed_triggers: bool,
        mixed_triggers: bool,
    ) -> None: ...
    def run(
        self,
        states: Floats,
        truth: Floats,
        seeds: NDArray[np.uint64],
        times: Floats,
        limit: float,
        pause: Callable[[int], None],
    ) -> tuple[Floats, Floats, int]: ...
