"""Files of other tools for the tests: reading them from a string, samples, and damaged copies of those."""

import random
import re
import warnings

from symsis import InputError, SymsisWarning, load_model

ANTIMONY = """/* SEIR */ function meet(k, a, b) k*a*b end
model *seir()
  compartment town = 2; unit substance = 1e1 item
  species S in town, E in town, I in town; substanceOnly species R = 0; const mu = 0.1 dimensionless
  J0: S + I => E + I; meet(force, S, I)/N
  E -> I; sigma*E - back*I; I => n R; gamma*I; $Source => S; piecewise(mu, time < 5 && I > 0, 2^mu)
  force := beta*(1 + cos(2*pi*time)/4); x' = -x; x = 1
  E1: at I > 30, priority = 1, t0 = false: I = I/2, beta = 1
  S = 90; E = 0; I = 10; N = S + I; n = 1; beta = 2; sigma = 1; back = 0.1; gamma = 1; Source = 1
  S is "susceptible"
end
"""
CATALYST = """f(x, k) = x/(k + x); N0 = 100
rn = @reaction_network seir begin
    @parameters β=2.0 γ::Float64=1/2 δ=2γ n=2 F=3 [isconstantspecies=true]
    @species begin
        S(t) = 90, [description = "hosts"]
        I(t) = N - 90
    end
    β*(1 + cospi(2t)/4)/N, S + I --> 2I  #= seasons =#
    (γ, δ), I <--> R
    (hill(I, 1, K, 2), f(R, K)), (I, n*R) => (0, 3(S + R))
    ifelse((t < 5) & (I > 0), 1e-2, 0), F --> S, [description = "imports"]
end
ps = [:K => 0.5N0, :N => N0, rn.R => 0]
"""
PIECES = [
    *"()[],;:=$'\"\n^/-+*0.!?<>&|@#\\é∅²",
    "",
    "N",
    "t",
    "time",
    "end",
    "S",
    "1e999",
    "1/0",
    "9^9^9",
    "-1",
    " in ",
]
PIECES += ["->", "-->", ":=", "=>", "1e-300", "sqrt(-1)", "99999999999", "log(0)", "I > 0", "(" * 300, "I^" * 50]


def loaded(folder, text, name="m.txt"):
    (folder / name).write_text(text, encoding="utf-8")
    return load_model(folder / name)


def damaged(text, seed):
    """The text with up to three of its words or lines replaced, repeated or removed."""
    rng = random.Random(seed)
    for _ in range(rng.randint(1, 3)):
        words = list(re.finditer(r"[\w.]+|\S" if rng.random() < 0.85 else r".*\n", text))
        word, other = rng.choice(words), rng.choice(words)[0]
        piece = rng.choice([rng.choice(PIECES), other, other, word[0] + rng.choice(PIECES), word[0] * 2])
        text = text[: word.start()] + piece + text[word.end() :]
    return text


def survives(folder, text, name):
    """Whether the text gives a model. If not, the error must name the file."""
    try:
        with warnings.catch_warnings(action="ignore", category=SymsisWarning):
            return bool(loaded(folder, text, name).reactions)
    except InputError as error:
        assert name in str(error), (text, error)
        return False
