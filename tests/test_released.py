"""What a release has offered is still there. released.txt only ever grows: add to it what this test lists as new."""

import dataclasses
import inspect
from pathlib import Path

import pytest

import symsis
from symsis.cli.commands import commands

SIS = {"beta": 2, "N": 20}
KITE = [(0, 1), (0, 2), (1, 2), (2, 3)]
SEIS = "S + I -> E + I @ beta\nE -> I @ 1\nI -> S @ 1"
BRUSSELATOR = "0 -> X @ 1\n2 X + Y -> 3 X @ 1\nX -> Y @ 3\nX -> 0 @ 1"
SCHLOEGL = "2 X -> 3 X @ 6\n3 X -> 2 X @ 1\n0 -> X @ 6\nX -> 0 @ 11"
SEASONAL = "S + I -> 2 I @ beta*(1 + cos(t)/2)\nI -> S @ 1"
BY_NAME = {"parameters", "values", "swept", "start", "state", "momentum", "mean", "sd", "counts", "low", "high"}
BY_NAME |= {"worst", "median", "mode"}
BY_NAME |= {"covariance", "outbreak_probability", "disease_free_state", "start_nodes"}
"""Keys whose own keys are the user's names."""
ROWS = {
    *("Bifurcation", "Branch", "Caveat", "CriticalPoint", "Cycle", "Elasticity", "Ends", "ExtinctionTime"),
    *("FixedPoint", "Mode", "Reduction", "Regime", "Response", "SpecialPoint", "SteadyShare", "SteadyState"),
    *("CommunitySize", "Treatment", "Verdict", "PassageTime", "Quantile", "SurvivalCurve", "Switching", "Well"),
    *("Campaign", "Phases"),
}
"""Records in results. They are exported for annotations: their attributes are offered, but not their constructors."""
INTERNAL = {
    "Model": "changes closed declared_extinct free infected jumps known large_n laws observed places rate_parameters "
    "reduced definitions ending_at target_parameters total_parameters constants text with_constant with_time "
    "aliases inferred start_defaults start_formulas totals variables with_reactions",
    "Classes": "exposure given merged sizes symbolic",
}
"""What the layers above need of these classes. The manual does not offer it."""


def results():
    yield symsis.models()
    yield symsis.network(KITE)
    yield symsis.derive("sis")
    yield symsis.derive(symsis.parse_model(SEIS))
    yield symsis.extinction("sis", SIS, method="wkb,exact,gillespie", error=0.5, seed=1)
    yield symsis.critical_size("sis", {"beta": 2}, duration=10, method="action,gillespie", error=0.2, seed=1)
    yield symsis.verify("sis", {"mu": 1}, claim="R0 = 2*beta")
    yield symsis.derive(symsis.parse_model(SCHLOEGL))
    yield symsis.derive(symsis.parse_model(SEASONAL))
    yield symsis.threshold(symsis.parse_model(SEASONAL), {"beta": 2})
    yield symsis.equilibria(symsis.parse_model(SEASONAL), {"beta": 2})
    yield symsis.distribution(symsis.parse_model(SEASONAL), SIS)
    yield symsis.extinction(symsis.parse_model(SEASONAL), {"beta": 2, "N": 4}, method="exact")
    yield symsis.extinction("sis", {"beta": 1}, network=KITE, start="@1", method="exact")
    with pytest.warns(symsis.SymsisWarning):
        equations = symsis.parse_model("dI/dt = 2*I*(1 - I/N) - I")
    yield symsis.simulate(equations, {"N": 10, "I": 1}, until=1, points=2, method="ode")
    yield symsis.passage("sis", SIS, target="I >= 15", method="exact")
    yield symsis.survival("sis", SIS, target="I >= 15", until=1, points=2, method="exact")
    yield symsis.path("sis", SIS)
    yield symsis.path("sis", SIS, target="I >= 15")
    yield symsis.distribution("sis", SIS, target="I >= 15")
    yield symsis.distribution("sis", SIS)
    yield symsis.equilibria(symsis.parse_model(BRUSSELATOR))
    yield symsis.bifurcations("sis", span=(0, 2))
    yield symsis.sensitivity("sis", {"beta": 2}, of="action", network=KITE)
    yield symsis.sensitivity("sis", SIS, of="trajectory", until=1, points=2)
    yield symsis.simulate("sis", SIS, until=1, points=2, seed=1)
    yield symsis.prevalence("sis", {"beta": 0.5, "mu": 0.2}, network=KITE, method="mf-discrete")
    yield symsis.threshold("sis", network=KITE)
    yield symsis.reductions("sis", {"beta": 2}, network=KITE, method="full")
    yield symsis.prehistory("sis", {"beta": 1}, network=KITE, runs=2, seed=1)
    yield symsis.run_sweep(symsis.extinction, "sis", {"beta": [0.5, 2], "N": 20}, method="wkb")


def keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from keys(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from () if key in BY_NAME else keys(item, f"{path}.{key}")


def attributes(value):
    """Of a result, and of the records in it."""
    if isinstance(value, tuple | dict) and not hasattr(value, "_fields"):
        for item in value.values() if isinstance(value, dict) else value:
            yield from attributes(item)
    elif type(value).__module__.startswith("symsis.") and not isinstance(value, symsis.Model | symsis.Contacts):
        shared = dir(symsis.Result) + [field.name for field in dataclasses.fields(symsis.Result)]
        for name in set(dir(value)) - {*shared, *dir(())}:
            if not name.startswith("_"):
                yield f"attribute {type(value).__name__}.{name}"
                yield from attributes(getattr(value, name))


def arguments(name, function):
    """Each with its default, and with its place if it can be given by that."""
    yield f"name {name}"
    if name.removeprefix("symsis.") in ROWS:
        return
    if inspect.isroutine(function) or (
        inspect.isclass(function) and not issubclass(function, Exception | symsis.Result)
    ):
        for k, each in enumerate(inspect.signature(function).parameters.values()):
            place = "" if each.kind is each.KEYWORD_ONLY else f" at {k}"
            yield f"argument {name} {each.name}{'' if each.default is each.empty else f'={each.default!r}'}{place}"


def offered():
    found = set()
    for module in symsis, symsis.generators, symsis.typeset:
        for name in module.__all__:
            found.update(arguments(f"{module.__name__}.{name}", getattr(module, name)))
    model, contacts = symsis.load_model("sis"), symsis.load_network(KITE)
    for thing in model, model.reactions[0], contacts, symsis.Classes.homogeneous(contacts):
        kind = type(thing).__name__
        for name in dir(thing):
            if not name.startswith("_") and name not in INTERNAL.get(kind, "").split():
                found.update(arguments(f"{kind}.{name}", getattr(thing, name)))
    for name in (name for name in dir(symsis.Result) if not name.startswith("_")):
        found.update(arguments(f"Result.{name}", getattr(symsis.Result, name)))
    for name, command in commands.commands.items():
        found.update(f"flag {name} {flag}" for option in command.params for flag in option.opts)
    for result in results():
        found.update(keys(result.to_dict(), f"key {type(result).__name__}"), attributes(result))
    return found


@pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")
def test_nothing_released_is_gone_and_nothing_is_added_by_accident():
    released, now = set(Path(__file__).with_name("released.txt").read_text(encoding="utf-8").splitlines()), offered()
    assert sorted(released - now) == [], "these were released, and must keep working"
    assert sorted(now - released) == [], "these are new, and will have to be kept"
