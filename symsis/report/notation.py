"""Names and numbers as people write them, in plain text and in LaTeX."""

import math
import re

from symsis.names import GREEK, SUBSCRIPTS, SUPERSCRIPTS
from symsis.report.blocks import Math

_LOWER = str.maketrans("0123456789", SUBSCRIPTS)
_RAISE = str.maketrans("0123456789-", SUPERSCRIPTS + "⁻")
_LOOKALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_PARTS = re.compile(r"([^\W\d_]+)(\d*)(?:_(\w+))?")

GREEK_TEX = {letter: _LOOKALIKES.get(letter, f"\\{name}") for name, letter in GREEK.items()}
"""Each Greek character in LaTeX's mathematics."""

# In print the action and the Hamiltonian are set apart from any species or parameter named S or H.
ACTION, HAMILTONIAN = Math("S", r"\mathcal{S}"), Math("H", r"\mathcal{H}")
TIME, LOG_TIME, R0 = Math("T", "T"), Math("ln T", r"\ln T"), Math("R₀", "R_0")
LOG_PROBABILITY = Math("ln P", r"\ln P")


def superscript(number: int) -> str:
    """Write an integer in raised Unicode digits."""
    return str(number).translate(_RAISE)


def _parts(name: str) -> tuple[str, str, str] | None:
    """Split a name into stem, digits and index, as beta, 1 and c for `beta1_c`.

    Return None for a name that is made of words, such as `infection_rate`, and so has no subscript.
    """
    match = _PARTS.fullmatch(name)
    if match is None or (match[3] and len(match[1]) > 3 and match[1] not in GREEK and len(match[3]) > 2):
        return None
    return match[1], match[2], match[3] or ""


def name_text(name: str) -> str:
    """Write a name in Unicode, with Greek letters and lowered digits: `beta1` becomes β₁, and `x_A` stays."""
    if (parts := _parts(name)) is None:
        return name
    stem, digits, index = parts
    if index.isdigit() and not digits:
        digits, index = index, ""
    tail = "_" + "_".join(name_text(word) for word in index.split("_")) if index else ""
    return GREEK.get(stem, stem) + digits.translate(_LOWER) + tail


def name_latex(name: str) -> str:
    """Write a name for LaTeX's math mode, using only commands that Matplotlib can also draw."""
    if (parts := _parts(name)) is None:
        return _word(name)
    stem, digits, index = parts
    below = ",".join(part for part in (digits, *map(_index, index.split("_"))) if part)
    return _word(stem) + (f"_{{{below}}}" if below else "")


def _index(word: str) -> str:
    return word if word.isdigit() or not word else name_latex(word)


def _word(word: str) -> str:
    """Write a stem in math mode: a Greek or single Latin letter as a variable, anything longer upright."""
    if word in GREEK:
        return GREEK_TEX[GREEK[word]]
    if len(word) == 1 and word.isascii() and word.isalpha():
        return word
    letters = (c if c.isascii() and c.isalnum() else _sign(c) for c in word)
    return rf"\mathrm{{{''.join(letters)}}}"


def _sign(character: str) -> str:
    """Write a character that is no ASCII letter or digit in math mode, or else its code point in brackets."""
    if character in GREEK_TEX:
        return f"{{{GREEK_TEX[character]}}}"
    return {"_": r"\_", "%": r"\%", " ": r"\ ", "'": "'", "*": "^{*}"}.get(character, f"[{ord(character):X}]")


def label(name: str) -> str:
    """Write a name as Matplotlib mathematics, for an axis or a legend."""
    return f"${name_latex(name)}$"


def scientific(value: float, digits: int) -> tuple[str, int | None]:
    """Round a float to significant digits. Return its mantissa as text, and its power of ten if it needs one."""
    if not math.isfinite(value):
        return ("undefined" if math.isnan(value) else "∞" if value > 0 else "-∞"), None
    mantissa, _, power = f"{value + 0.0:.{digits}g}".partition("e")
    return mantissa, int(power) if power else None


def scientific_exp(log: float, digits: int) -> tuple[str, int | None]:
    """Format e^log like `scientific`, even beyond the range of a double.

    It gives at most four digits, and fewer where `log` is so large that its own rounding leaves them open.
    """
    if abs(log) < 700 or not math.isfinite(log):
        return scientific(math.exp(log), min(digits, 4))
    power, fraction = divmod(log / math.log(10), 1)
    mantissa, carry = f"{10**fraction:.{max(0, min(3, digits - 1, 13 - len(str(int(power)))))}e}".split("e")
    return mantissa, int(power) + int(carry)
