"""On random models of two variables, well mixed and on random structures, the methods bear each other out."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symsis

pytestmark = pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")

RATE = st.sampled_from([0.5, 1, 2])
EXTRAS = ["S + 2 I -> E + 2 I", "S + E -> 2 E", "E + I -> 2 I", "E -> S", "I -> E"]


@st.composite
def models(draw):
    """SEIS with up to two more reactions, too weak to end the endemic state or to make a second one."""
    lines = [f"S + I -> E + I @ {3 + draw(RATE)}", f"E -> I @ {1 + draw(RATE)}", "I -> S @ 1"]
    lines += [f"{extra} @ {draw(RATE) / 4}" for extra in draw(st.lists(st.sampled_from(EXTRAS), max_size=2))]
    return symsis.parse_model("\n".join(lines))


def hamiltonian_terms(model, path):
    """Each reaction's w·(exp(r·p) − 1) along the path, straight from its constant and its reactants."""
    return np.array(
        [
            float(reaction.constant)
            * math.prod(path.state[name] ** number for name, number in reaction.reactants.items())
            * np.expm1(sum(reaction.change(name) * p for name, p in path.momentum.items()))
            for reaction in model.reactions
        ]
    )


def assert_samples_meet_the_exact_time(model, values, network=None):
    found = symsis.extinction(model, values, network=network, method="exact,ffs,gillespie", error=0.08, seed=1)
    for method in "ffs", "gillespie":
        assert found[method].log_time == pytest.approx(found["exact"].log_time, abs=4 * found[method].stderr)


@settings(max_examples=6)
@given(models())
@pytest.mark.slow
def test_the_path_has_no_energy_and_its_action_is_the_slope_of_the_exact_time(model):
    path = symsis.path(model)
    terms = hamiltonian_terms(model, path)
    assert np.abs(terms.sum(axis=0)).max() < 1e-6 * np.abs(terms).max()

    sizes = [40, 55, 70, 85]
    times = [symsis.extinction(model, {"N": n}, method="exact")["exact"].log_time for n in sizes]
    slope = np.linalg.solve([[n, math.log(n), 1, 1 / n] for n in sizes], times)[0]
    assert path.action == pytest.approx(slope, rel=0.01)


@settings(max_examples=6)
@given(models())
@pytest.mark.slow
def test_samples_meet_the_master_equation(model):
    assert_samples_meet_the_exact_time(model, {"N": 12})


@settings(max_examples=4)
@given(models(), st.integers(0, 100))
@pytest.mark.slow
def test_samples_meet_the_master_equation_on_a_structure(model, seed):
    contacts = symsis.generators.dorogovtsev_mendes(4, seed=seed)
    assert_samples_meet_the_exact_time(model, {}, contacts)
