"""Names and numbers as people write them, in plain text and in LaTeX."""

import math
import re

from symsis.names import GREEK
from symsis.report.blocks import Math

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_LOOKALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_PARTS = re.compile(r"([^\W\d_]+)(\d*)(?:_(\w+))?")

GREEK_TEX = {letter: _LOOKALIKES.get(letter, f"\\{name}") for name, letter in GREEK.items()}
"""Each Greek character in LaTeX's mathematics."""

# In print the action and the Hamiltonian are set apart from any species or parameter named S or H.
ACTION, HAMILTONIAN = Math("S", r"\mathcal{S}"), Math("H", r"\mathcal{H}")
TIME, LOG_TIME, R0 = Math("T", "T"), Math("ln T", r"\ln T"), Math("R₀", "R_0")


def superscript(number: int) -> str:
    return str(number).translate(_SUPERSCRIPTS)


def _parts(name: str) -> tuple[str, str, str] | None:
    """Stem, digits and index, as in beta, 1, c for `beta1_c`; None for a name of words, as `infection_rate`."""
    match = _PARTS.fullmatch(name)
    if match is None or (match[3] and len(match[1]) > 3 and match[1] not in GREEK and len(match[3]) > 2):
        return None
    return match[1], match[2], match[3] or ""


def name_text(name: str) -> str:
    """`beta1` as β₁, `x_A` as it is."""
    if (parts := _parts(name)) is None:
        return name
    stem, digits, index = parts
    if index.isdigit() and not digits:
        digits, index = index, ""
    tail = "_" + "_".join(name_text(word) for word in index.split("_")) if index else ""
    return GREEK.get(stem, stem) + digits.translate(_SUBSCRIPTS) + tail


def name_latex(name: str) -> str:
    """A name in LaTeX's mathematics, within what Matplotlib can also draw."""
    if (parts := _parts(name)) is None:
        return _word(name)
    stem, digits, index = parts
    below = ",".join(part for part in (digits, *map(_index, index.split("_"))) if part)
    return _word(stem) + (f"_{{{below}}}" if below else "")


def _index(word: str) -> str:
    return word if word.isdigit() or not word else name_latex(word)


def _word(word: str) -> str:
    if word in GREEK:
        return GREEK_TEX[GREEK[word]]
    if len(word) == 1 and word.isascii() and word.isalpha():
        return word
    letters = (c if c.isascii() and c.isalnum() else _sign(c) for c in word)
    return rf"\mathrm{{{''.join(letters)}}}"


def _sign(character: str) -> str:
    if character in GREEK_TEX:
        return f"{{{GREEK_TEX[character]}}}"
    return {"_": r"\_", "%": r"\%", " ": r"\ ", "'": "'", "*": "^{*}"}.get(character, f"[{ord(character):X}]")


def label(name: str) -> str:
    """A name for an axis or a legend."""
    return f"${name_latex(name)}$"


def scientific(value: float, digits: int) -> tuple[str, int | None]:
    """The digits of a float and, where it needs one, the power of ten."""
    if not math.isfinite(value):
        return ("undefined" if math.isnan(value) else "∞" if value > 0 else "-∞"), None
    mantissa, _, power = f"{value + 0.0:.{digits}g}".partition("e")
    return mantissa, int(power) if power else None


def scientific_exp(log: float, digits: int) -> tuple[str, int | None]:
    """The same for e^log, with no more digits than a double's log determines."""
    if abs(log) < 700 or not math.isfinite(log):
        return scientific(math.exp(log), min(digits, 4))
    power, fraction = divmod(log / math.log(10), 1)
    mantissa, carry = f"{10**fraction:.{max(0, min(3, digits - 1, 13 - len(str(int(power)))))}e}".split("e")
    return mantissa, int(power) + int(carry)
