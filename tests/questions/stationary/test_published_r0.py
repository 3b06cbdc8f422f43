"""R₀ of curated BioModels without any flag, against the growth of a tiny seed in their own equations."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import symsis

pytest.importorskip("libsbml")
pytestmark = pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")

INFECTED = {
    708: "I_a",
    726: "E_d I_d",
    949: "Exposed_Human Infected_Human Recovered Exposed_Mosquito Infected_Mosquito",
    955: "Infected Diagnosed Ailing Recognized",
    958: "Exposed Infectious Super_spreaders Hospitalised",
    963: "Infected",
    971: "Exposed Infected Asymptomatic",
    972: "Exposed Infected Asymptomatic",
    977: "Infected Asymptomatic",
    981: "Exposed Infected Asymptomatic",
    982: "Infected",
    988: "infected_nontested_0 infected_tested_0 symptoms_tested_0 symptoms_nontested_0",
}
WITHOUT_PARAMETERS = {949}
"""Rules set all their constants, so there is nothing for `threshold` to vary."""


def growth_rate(model, infected, *, changed=None, divisor=1.0):
    """Let the start settle without its infected, then difference their equations at t = 0 from a seed in each."""
    values = {"N": 1, **model.defaults, **({model.time: 0} if model.time else {}), **(changed or {})}

    def with_numbers(formula):
        return formula.xreplace({s: sympy.S(values[s.name]) for s in formula.free_symbols if s.name in values})

    rates = sympy.lambdify([list(map(model.symbol, model.species))], [with_numbers(r.rate) for r in model.reactions])
    changes = np.array([[r.change(name) for name in model.species] for r in model.reactions], dtype=float)
    sick = np.isin(model.species, infected)
    start = np.array([float(with_numbers(model.initial[name])) for name in model.species])
    healthy = np.where(sick, 0, start)
    if not changes.sum(axis=1).any():  # a closed population keeps its size
        healthy[healthy.argmax()] += start[sick].sum()

    def drift(_, x):
        return np.where(sick, 0, rates(np.where(sick, 0, x)) @ changes)

    free = np.where(sick, 0, solve_ivp(drift, (0, 1e6), healthy, "LSODA", rtol=1e-10, atol=1e-9).y[:, -1])
    changes[changes[:, sick].sum(axis=1) > 0] /= divisor
    seed = 1e-20 * free.max()
    columns = [(rates(free + seed * unit) @ changes)[sick] / seed for unit in np.eye(len(free))[sick]]
    return np.linalg.eigvals(columns).real.max()


@pytest.mark.parametrize("number", [pytest.param(k, marks=() if k == 963 else pytest.mark.slow) for k in INFECTED])
def test_r0_agrees_with_the_growth_rate(data, number):
    model = symsis.load_model(data / "sbml" / "biomodels" / f"BIOMD0000000{number}.xml")
    infected, theory = INFECTED[number].split(), symsis.derive(model, time_limit=4)
    assert list(theory.infected) == infected
    growth, r0 = growth_rate(model, infected), theory.reproduction_value
    assert np.sign(growth) == np.sign(r0 - 1) != 0
    if number not in WITHOUT_PARAMETERS:
        found = symsis.threshold(model)
        assert list(found.infected) == infected
        assert abs(growth_rate(model, infected, changed={found.control: found["mf"].threshold}) / growth) < 1e-6
        # The formula is for a population without past cases, which in 981 make people 0.6% more careful at the start.
        assert r0 == pytest.approx(found["mf"].reproduction_number, rel=1e-2 if number == 981 else 1e-5)
        r0 = found["mf"].reproduction_number
    assert abs(growth_rate(model, infected, divisor=r0) / growth) < 1e-6
