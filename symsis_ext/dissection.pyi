from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

class Dissection:
    order: NDArray[np.int32]
    first_pivot: NDArray[np.int64]
    first_boundary: NDArray[np.int64]
    boundaries: NDArray[np.int32]
    parents: NDArray[np.int32]
    first_below: NDArray[np.int32]
    def __init__(
        self,
        first_neighbour: NDArray[np.int64],
        neighbours: NDArray[np.int32],
        levels: NDArray[np.int32],
        thickness: NDArray[np.int32],
        order: NDArray[np.int64],
        bounds: NDArray[np.int64],
        pause: Callable[[], None],
    ) -> None: ...
