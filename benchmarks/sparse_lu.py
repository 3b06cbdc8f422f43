"""SciPy's sparse LU, the peer of the master equation's solver."""

import math
from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

SETTINGS: dict[str, dict[str, Any]] = {
    "default": {},
    "tuned": {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}},
}
"""A generator needs no pivoting, and its pattern is nearly symmetric. The tuned setting makes use of both."""


def log_time_by_splu(matrix: csc_array, start: int, setting: str) -> float:
    """ln of the mean time from one state, given minus the generator. Beyond T ≈ 1e16 no digit of it is right."""
    return math.log(abs(splu(matrix, **SETTINGS[setting]).solve(np.ones(matrix.shape[0]))[start]))
