import numpy as np
import pytest

from symsis.solvers.path.hamilton.tabulation import ChebyshevTable

KNOTS = np.linspace(0, 10, 101)


def test_a_smooth_function_is_called_once_for_many_intervals():
    calls = []

    def function(times):
        calls.append(times)
        return np.column_stack([np.exp(-9 * times), 2 + np.sin(5 * times), 0 * times])

    table, times = ChebyshevTable(function, KNOTS), np.linspace(10, 0, 777)
    found = np.array([table(time) for time in times])
    assert len(calls) == 4
    assert found == pytest.approx(function(times), rel=1e-10, abs=0)


def test_at_a_kink_and_beyond_the_ends_the_function_itself_answers():
    table = ChebyshevTable(lambda times: np.abs(times - 3.14)[:, None], KNOTS)
    for time in -1, 3.11, 3.14, 3.141, 12:
        assert table(time) == pytest.approx([abs(time - 3.14)], abs=1e-15)
