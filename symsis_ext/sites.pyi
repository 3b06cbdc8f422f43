import numpy as np
from numpy.typing import ArrayLike, NDArray

from symsis_ext.sites_gauge import Gauge

class Walker:
    @property
    def events(self) -> int: ...
    @property
    def work(self) -> int: ...
    def aim(self, gauge: Gauge) -> None: ...
    def run(
        self,
        states: NDArray[np.uint8],
        low: int | NDArray[np.int64],
        high: int | NDArray[np.int64],
        duration: float,
        limit: int,
        trails: NDArray[np.int32] | None = None,
        start: float = 0,
    ) -> tuple[NDArray[np.int64], NDArray[np.float64], int]: ...
    def record(self, states: NDArray[np.uint8], seeds: NDArray[np.uint64], times: ArrayLike) -> NDArray[np.int64]: ...

def counts(states: NDArray[np.uint8], species: int) -> NDArray[np.int64]: ...
