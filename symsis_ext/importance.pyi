from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def look_up(counts: NDArray[np.signedinteger[Any]], factors: _Floats, offsets: _Floats, table: _Floats) -> _Floats: ...
def rebalance(
    levels: _Floats, weights: _Floats, reach: float, margin: float, seed: int
) -> tuple[NDArray[np.intp], _Floats]: ...
