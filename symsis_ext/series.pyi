from typing import Any

import numpy as np
from numpy.typing import NDArray

def exponential_series(
    starts: NDArray[np.int32],
    columns: NDArray[np.int32],
    entries: NDArray[np.floating[Any]],
    total: NDArray[np.floating[Any]],
    least: int,
    most: int,
    tolerance: float,
    tiny: NDArray[np.floating[Any]],
) -> None: ...
