"""The SIS model with seasons, by the theory, the master equation and forward flux sampling."""

import math

import numpy as np
import sympy

import symsis
from derivations.paper import Paper
from derivations.realistic import PROMISE
from derivations.tolerances import extrapolate, sampling_error
from symsis.typeset import Equation, Line, Mark, Math, Panel, Points

TITLE = "Extinction of the SIS model with seasons"
MODEL = "time: t\nS + I -> 2 I @ beta*(1 + epsilon*cos(omega*t))\nI -> S @ 1"
VALUES = {"beta": 2, "epsilon": 0.3, "omega": 1}
HALF = {"I": "50%"}


def write(paper: Paper) -> None:
    paper.stated = "as expected"
    model = symsis.parse_model(MODEL)
    paper.text(
        "Infection has the rate β·(1 + ε·cos ωt), and recovery the rate 1. The optimal path leaves the periodic "
        "endemic orbit at the phase of least action S. One such path a period gives T ≃ K·exp(N·S), with no power "
        "of N. Runs start at t = 0 with half of the population infected. Unless they vary, β = 2, ε = 0.3 and ω = 1."
    )
    growing(paper, model)
    weak_forcing(paper, model)


def growing(paper: Paper, model: symsis.Model) -> None:
    """Hold the WKB time against exact ones at growing N, and the sampled time and phases against the exact ones."""
    paper.heading("The mean time and the phase of extinction")
    sizes = 50 * 2 ** np.arange(paper.pick(3, 4, 6))
    found = [symsis.extinction(model, {**VALUES, "N": int(n)}, start=HALF, method="action,wkb,exact") for n in sizes]
    action, wkb, exact = (np.array([each[name].log_time for each in found]) for name in ("action", "wkb", "exact"))
    error = paper.pick(0.1, 0.05, 0.02)
    sampled = [
        symsis.extinction(model, {**VALUES, "N": int(n)}, start=HALF, method="ffs", error=error, seed=1)["ffs"]
        for n in sizes[: paper.pick(2, 4, 6)]
    ]
    cells = [f"{row.log_time:.2f} ± {row.stderr:.2f}" for row in sampled] + [""] * (len(sizes) - len(sampled))
    rows = [[int(n), *map(float, row), cell] for n, *row, cell in zip(sizes, action, wkb, exact, cells, strict=True)]
    caption = f"ln T, with S = {found[0]['wkb'].action:.8g} and ln K = {wkb[-1] - action[-1]:.4f}."
    paper.table(["N", "N·S", "wkb", "exact", "ffs"], rows, caption, digits=7)
    paper.close("The error of the WKB time as N → ∞", 0, *extrapolate(*(wkb - exact)[-2:]))
    for size, row, value in zip(sizes, sampled, exact, strict=False):
        assert row.log_time is not None and row.stderr is not None
        noise = sampling_error(row.stderr, comparisons=len(sampled))
        paper.close(f"Forward flux sampling at N = {size}", float(value), row.log_time, noise)

    true, seen = found[1]["exact"].phases, sampled[1].phases
    assert true is not None and seen is not None and seen.stderr is not None
    peak = int(np.argmax(true.shares))
    noise, gap = sampling_error(seen.stderr[peak]), abs(seen.shares[peak] - true.shares[peak])
    shares = f"{true.shares[peak]:.3f}", f"{seen.shares[peak]:.3f} ± {seen.stderr[peak]:.3f}"
    paper.states("The sampled share of the likeliest phase", *shares, gap <= noise.size, noise.source)
    paper.text(
        f"Transmission is least at t = π. At N = {sizes[1]} the last case recovers at t = {true.mean:.2f} on average, "
        "well after the trough: the path needs that long to run down."
    )
    times: list[Mark] = [
        Line(1 / sizes, wkb - action, "wkb", 0),
        Points(1 / sizes, exact - action, "exact", 1),
        Points(
            1 / sizes[: len(sampled)],
            np.array([row.log_time for row in sampled]) - action[: len(sampled)],
            "ffs",
            2,
            error=np.array([row.stderr for row in sampled]),
        ),
    ]
    phases: list[Mark] = [
        Line(true.middles, true.shares, "exact", 1),
        Points(seen.middles, seen.shares, "ffs", 2, seen.stderr),
    ]
    paper.figure(
        "times",
        [Panel("$1/N$", r"$\ln T - N S$", times), Panel(r"$t$ modulo $2\pi$", "share of extinctions", phases)],
        f"The prefactor (a), and the twelfth of the period in which extinctions fall at N = {sizes[1]} (b).",
    )


def weak_forcing(paper: Paper, model: symsis.Model) -> None:
    """Derive the first order in the amplitude, and follow the time from no forcing to strong forcing."""
    paper.heading("From weak to strong forcing")
    change = symsis.derive(model).forcing["action_change"]
    beta, epsilon, omega = map(model.symbol, VALUES)
    paper.text("To first order in the amplitude, a Melnikov integral along the path without seasons gives")
    paper.equations(Equation(Math("δS", r"\delta\mathcal{S}"), change))
    known = -epsilon * sympy.pi * omega / (beta * sympy.sinh(sympy.pi * omega / (beta - 1)))
    paper.same("δS, against its known closed form", known, change, where={beta: (1.2, 4)})

    def action(amplitude: float) -> float:
        return symsis.path(model, {**VALUES, "epsilon": amplitude}).action

    slopes = [(action(amplitude) - action(0)) / amplitude for amplitude in (0.02, 0.01)]
    first_order = float(change.subs({beta: VALUES["beta"], omega: VALUES["omega"], epsilon: 1}))
    paper.close("The slope in ε of the action of the periodic path", first_order, *extrapolate(*slopes))

    size, amplitudes = 100, np.geomspace(0.001, 0.8, paper.pick(4, 12, 24)).round(4)
    rows = [
        symsis.extinction(model, {**VALUES, "epsilon": float(a), "N": size}, start=HALF, method="asymptotic,wkb,exact")
        for a in amplitudes
    ]
    law, wkb, exact = (np.array([row[name].log_time for row in rows]) for name in ("asymptotic", "wkb", "exact"))
    worst = float(np.abs(law - exact).max())
    claim = "The large-N law at every amplitude"
    paper.states(claim, "within a factor of two", f"ln T within {worst:.2g}", worst < PROMISE, "exact times")
    paper.text(
        f"While N·|δS| is not large, which at N = {size} is up to about ε = {1 / (size * abs(first_order)):.2f}, paths "
        "of every phase count. The time without seasons is then divided by the Bessel function I₀(N·δS). The theory "
        "of a single path does not hold there, and its row says so."
    )
    errors = [
        Line(amplitudes, law - exact, "asymptotic", 0),
        Line(amplitudes, wkb - exact, "wkb", 2, "dashed"),
        *(Line(amplitudes, np.full(len(rows), sign * math.log(2)), faint=True) for sign in (1, -1)),
    ]
    times: list[Mark] = [Points(amplitudes, exact, "exact", 1), Line(amplitudes, law, "asymptotic", 0)]
    paper.figure(
        "amplitude",
        [
            Panel("amplitude ε", r"$\ln T$", times, xlog=True),
            Panel("amplitude ε", r"error of $\ln T$", errors, xlog=True),
        ],
        f"The mean time at N = {size} (a), and the errors of the theory, with a factor of two in grey (b).",
    )
