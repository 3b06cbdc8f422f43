"""Random targets for the models of any family, and models that have no absorbing state or no endemic one."""

from dataclasses import replace

import numpy as np

import symsis
from crosscheck.families.draw import Draw, chain_action
from crosscheck.families.several_variables import even_size, halved
from crosscheck.problem import Problem

_MOST = 240
"""The largest N of a model that gets a random target, whose barrier may be far above that to extinction."""


def with_target(draw: Draw, problem: Problem) -> Problem:
    """Give a problem about extinction another end, which may also hold at the start or be out of reach."""
    model = symsis.parse_model(problem.text)
    unit = "N" if problem.size or problem.network else str(2 * max(20, *map(int, (problem.start or {}).values())))
    infected, other = " + ".join(model.extinct), draw.pick(*model.species)

    def below(formula: str = infected) -> str:
        return f"{formula} {draw.pick('<', '<=')} {draw.scale(0.02, 0.3):.2f}*{unit}"

    def above(formula: str = infected) -> str:
        return f"{formula} {draw.pick('>', '>=')} {draw.number(0.45, 0.97):.2f}*{unit}"

    down = [below(), below(), f"{below()} and {infected} > 0"]
    up = [above(), above(), f"{infected} = 0 or {above()}", above(f"sqrt(({infected})*{unit})")]
    if 1 in (problem.start or {}).values():
        kinds = up
    elif problem.network and not problem.start:  # all are infected
        kinds = down
    else:
        kinds = [*down, *up, f"{below()} or {above()}"]
    target = draw.pick(*kinds, *kinds, f"{other} = 0", draw.pick(below, above)(other))
    size, second = problem.size, problem.other_size
    if size and size > _MOST:
        size, second = _MOST, second and _MOST * second // size
    return replace(problem, target=target, finite=True, size=size, other_size=second)


def switch(draw: Draw) -> Problem:
    """Two stable states and nothing that absorbs: one autocatalytic species, or two genes that repress each other."""
    if draw.chance(0.5):
        low, high = draw.number(0.3, 1), draw.number(2, 3)
        saddle = low + (high - low) * draw.number(0.35, 0.65)
        _, b, c, d = np.abs(np.poly([low, saddle, high])).tolist()
        lines = ["2 X -> 3 X @ b", "3 X -> 2 X @ a", "0 -> X @ d", "X -> 0 @ c"]
        size = 2 * draw.size(2 * chain_action(lambda x: (b * x**2 + d) / (x**3 + c * x), high), least=50)
        first, last, sign = draw.pick((low, high, ">="), (high, low, "<="))
        target = f"X {draw.pick(sign, sign, '=')} {round(size * (first + (last - first) * draw.number(0.2, 1.1)))}"
        text = draw.text(lines, {"a": 1, "b": b, "c": c, "d": d})
        return Problem(text, size, {"X": round(first * size)}, target=target)
    top, tilt = draw.number(2.6, 4), draw.pick(1, draw.number(0.95, 1.05))
    lines = ["0 -> U ; N*a/(1 + (V/N)^2)", "0 -> V ; N*b/(1 + (U/N)^2)", "U -> 0 @ mu", "V -> 0 @ mu"]
    target = draw.pick(f"V - U >= {draw.number(-1, 2):.2f}*N", "V > 2*U", "V >= 1.5*N and U <= N", "U <= N or V >= N")
    start = {"U": f"{90 * top:.0f}%", "V": "30%"}
    text = draw.text(lines, {"a": top, "b": top * tilt, "mu": 1})
    return replace(halved(text, even_size(draw, 16, 36), dict(start)), target=target)


def imports(draw: Draw) -> Problem:
    """Cases arrive from outside at a rate that does not grow with N, so the infection fades out and returns."""
    size = even_size(draw, 30, 140)
    lines = ["S + I -> 2 I @ beta", "S -> I ; eta*S/N"]
    rates = {"beta": draw.ratio(size), "gamma": 1, "eta": draw.scale(0.01, 3)}
    if draw.chance(0.5):
        lines.append("I -> S @ gamma")
    else:
        lines += ["I -> R @ gamma", "R -> S @ omega"]
        rates |= {"beta": 1.3 * rates["beta"], "omega": draw.scale(0.5, 5)}
    target, start = draw.pick(("I = 0", "30%"), ("I = 0", "30%"), ("I >= 10%", "0%"), ("I >= 85%", "30%"))
    return replace(halved(draw.text(lines, rates), size, {"I": start}), target=target)


def outbreak(draw: Draw) -> Problem:
    """One epidemic and no endemic state: its peak, its final size, or the sum of its cases passes a limit."""
    size, ratio = even_size(draw, 30, 140), draw.scale(0.5, 3)
    lines = ["S + I -> 2 I @ beta", "I -> R @ gamma"]
    target = draw.pick(f"I >= {draw.whole(10, 50)}%", f"R >= {draw.whole(20, 95)}%", f"S < {draw.whole(5, 60)}%")
    if draw.chance(1 / 3):
        lines, target = ["I -> 2 I + C @ beta", "I -> 0 @ gamma"], f"C >= {draw.whole(20, 70)}%"
    text = draw.text([*lines, "extinct: I"], {"beta": ratio, "gamma": 1})
    return replace(halved(text, size, {"I": draw.pick(1, 3)}), target=target)
