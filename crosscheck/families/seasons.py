"""Models whose rates change in time: seasons and school terms, lockdowns and campaigns.

The master equation must then be followed through time, so populations are small and time scales close together.
"""

import math
import re
from dataclasses import replace

import symsis
from crosscheck.families import one_variable, structures
from crosscheck.families.draw import Draw
from crosscheck.families.several_variables import even_size, halved
from crosscheck.problem import Problem

_MOST = 140
"""The largest N with one variable."""
_MOST_STATES = 1024
"""Of the master equation on a structure."""


def seasonal_chain(draw: Draw) -> Problem:
    """One variable with a periodic rate."""
    return _varied(draw, _chain(draw), _season(draw))


def seasonal_stages(draw: Draw) -> Problem:
    """Two variables with a periodic rate."""
    return _varied(draw, _stages(draw), _season(draw))


def seasonal_network(draw: Draw) -> Problem:
    """A small network or hypergraph with a periodic rate."""
    return _varied(draw, _structure(draw), _season(draw))


def intervention(draw: Draw) -> Problem:
    """Any of those with a rate that does not repeat: it switches, is cut for a while, or moves to a new level."""
    problem = draw.pick(_chain, _chain, _stages, _structure)(draw)
    begin, length, level = draw.scale(0.5, 20) / draw.unit, draw.scale(0.05, 20) / draw.unit, draw.pick(0, 0.3, 0.6)
    shape = draw.pick(
        f"if(t < {begin:.3g}, 1, {level})",
        f"if({begin:.3g} < t < {begin + length:.4g}, {level}, 1)",
        f"({level} + {1 - level:.1f}*exp(-t/{begin:.3g}))",
        f"if(t < {begin:.3g}, {level}, {_season(draw)})",
    )
    return replace(_varied(draw, problem, shape, share=1), periodic=False, other_size=None)


def _season(draw: Draw) -> str:
    """A periodic factor near 1: weak to strong, and much faster to much slower than recovery."""
    period, amplitude = (
        float(f"{draw.scale(0.5, 25) / draw.unit:.2g}"),
        draw.pick(draw.scale(0.01, 0.9), draw.number(0.1, 0.7)),
    )
    angle, share = f"2*pi*t/{period:g}", draw.number(0.3, 0.8)
    low = 1 - amplitude * share
    return draw.pick(
        f"(1 + {amplitude:.3g}*cos({angle}))",
        f"(1 + {amplitude:.3g}*sin({angle} + {draw.number(0, math.tau):.2f}))",
        f"exp({amplitude:.3g}*(cos({angle}) + sin(2*{angle})/2))",
        f"if(mod(t, {period:g}) < {share * period:.3g}, {low + amplitude:.3g}, {low:.3g})",
    )


def _varied(draw: Draw, problem: Problem, factor: str, share: float = 0.7) -> Problem:
    """Multiply by a `factor` in time the first parameter, with the chance `share`, or else the second."""
    names = re.findall(r"^(\w+) = ", problem.text, flags=re.MULTILINE)
    name = names[0 if draw.chance(share) else 1]
    text = re.sub(rf"^{name} = (.*)$", rf"{name}(t) = \1*{factor}", problem.text, flags=re.MULTILINE)
    return replace(problem, text=text, periodic=True)


def _chain(draw: Draw) -> Problem:
    problem = draw.pick(one_variable.saturation, one_variable.logistic, one_variable.batches, one_variable.bistable)(
        draw
    )
    if problem.size is None:
        return problem
    size = min(2 * math.ceil(problem.size / 2), _MOST)
    return replace(problem, size=size, other_size=size // 2)


def _stages(draw: Draw) -> Problem:
    kind, size = draw.pick("seis", "sirs", "vectors", "open"), even_size(draw, 24, 56)
    rates = {"beta": draw.ratio(size / (1 if kind == "seis" else 2), most=5), "gamma": 1.0}
    if kind == "seis":
        lines, rates["sigma"] = ["S + I -> E + I @ beta", "E -> I @ sigma", "I -> S @ gamma"], draw.scale(0.5, 5)
    elif kind == "sirs":
        lines, rates["omega"] = ["S + I -> 2 I @ beta", "I -> R @ gamma", "R -> S @ omega"], draw.scale(0.5, 4)
    elif kind == "vectors":
        lines = ["0 -> V ; beta*I*(N - V)/N", "V -> 0 @ delta", "0 -> I ; gamma*V*(N - I)/N", "I -> 0 @ gamma"]
        rates["delta"] = draw.scale(0.5, 4)
        rates["beta"] *= rates["delta"]
    else:
        size, rates["mu"] = size // 6 * 2, draw.scale(0.5, 2)
        rates["beta"] *= 1 + rates["mu"]
        lines = ["0 -> S @ mu", "S -> 0 @ mu", "S + I -> 2 I @ beta", "I -> 0 @ gamma + mu"]
    return halved(draw.text(lines, rates), size, draw.start("I", **({"S": "60%"} if kind == "open" else {})))


def _structure(draw: Draw) -> Problem:
    """Draw networks and hypergraphs until one is small."""
    while True:
        problem = draw.pick(structures.network, structures.hypergraph)(draw)
        nodes = set(re.findall(r"\bn\d+", problem.network or ""))
        if len(symsis.parse_model(problem.text).species) ** len(nodes) <= _MOST_STATES:
            return problem
