import pytest

import symsis
from symsis import InputError, SymsisWarning
from tests.readers.foreign_files import CATALYST, damaged, loaded, survives

pytestmark = pytest.mark.filterwarnings("error::symsis.SymsisWarning")


def network(folder, lines, after=""):
    return loaded(folder, f"using Catalyst\nrn = @reaction_network begin\n{lines}\nend\n{after}")


def same(model, text):
    other = symsis.parse_model(text)
    assert list(map(str, model.reactions)) == list(map(str, other.reactions))
    assert all((a.rate - b.rate).expand() == 0 for a, b in zip(model.reactions, other.reactions, strict=True))
    assert (model.defaults, model.initial, model.time) == (other.defaults, other.initial, other.time)


def test_pairs_are_counted_once(tmp_path):
    model = network(tmp_path, "@parameters λ=2.0 μ=1.0 σ=0.02\n@species A(t)=50\nλ, A --> 2A\n(μ, σ), (A, 2A) --> ∅")
    assert symsis.extinction(model, method="exact")["exact"].log_time == pytest.approx(13.216150948)


@pytest.mark.parametrize(
    ("lines", "text"),
    [
        ("k, 2X + 3Y --> Z", "2 X + 3 Y -> Z ; k*X*(X - 1)/2*Y*(Y - 1)*(Y - 2)/6"),
        ("@combinatoric_ratelaws false\nk, X + X → 0", "2 X -> 0 ; k*X*(X - 1)"),
        ("k*X, 2X => 0; X, X ⇒ Y; X, X --> 0, [only_use_rate=true]", "2 X -> 0 ; k*X\nX -> Y ; X\nX -> 0 ; X"),
        ("(a, (b, c)), S <--> (P, Q)", "S -> P ; a*S\nS -> Q ; a*S\nP -> S ; b*P\nQ -> S ; c*Q"),
        ("k, 2(X + 2Y) <-- Z\n(p, X), ∅ ⇔ X", "Z -> 2 X + 4 Y ; k*Z\n0 -> X ; p\nX -> 0 ; X"),
        ("k*I, S --> I", "S + I -> 2 I ; k*S*I"),
        ("1/2k + 2k^2 - 2^2k + k^-1 - -k^2, 0 --> X", "0 -> X ; 1/(2*k) + 3*k^2 - 2^(2*k) + 1/k"),
        ("3//4 + 1_000 + 2e-1 + 2e + log(2, k) + ℯ^k, 0 --> X", "0 -> X ; 1000.95 + 2*e + ln(k)/ln(2) + exp(k)"),
        ("mm(X, v, K) + mmr(X, w, K), X --> 0", "X -> 0 ; X*(v*X + w*K)/(X + K)"),
        ("hill(X, v, K, n) + hillr(X, w, K, n), 0 --> X", "0 -> X ; (v*X^n + w*K^n)/(X^n + K^n)"),
        ("hillar(X, Y, v, K, 2), Y => X", "Y -> X ; v*X^2/(X^2 + Y^2 + K^2)"),
        ("t < 3 ? a : exp(-t), 0 --> X", "0 -> X ; if(t < 3, a, exp(-t))\ntime: t"),
        ("@parameters F=3 [isconstantspecies=true]\nk, F + X --> F", "X -> 0 ; k*F*X\nF = 3"),
        ("@parameters R=2 g=1 b=R*g\n@species E(t)=4\nb*E, X --> 0", "X -> 0 ; R*g*E*X\nR = 2\ng = 1\nE = 4"),
    ],
)
def test_rates_are_those_of_catalysts_jump_processes(tmp_path, lines, text):
    same(network(tmp_path, lines), text)


def test_values_and_functions_come_from_the_script(tmp_path):
    script = (
        "const pop = 1000\nhalf(x) = x/2\nu0 = [:S => pop - 1, rn.I => 1]\nps = (:β => 0.1/pop, :ν => 2)\nplot(sol')"
    )
    model = network(tmp_path, "@parameters ν=1\nβ, S + I --> 2I\nhalf(ν), I --> S", script)
    same(model, "S + I -> 2 I ; beta*S*I\nI -> S ; nu*I/2\nbeta = 1e-4\nnu = 2\nS = 999\nI = 1")
    for script, why in ("[:k => 2]; [:k => 3]", "not always the same"), ("[:k => rand()]", "no plain number"):
        with pytest.warns(SymsisWarning, match=f"k is left without a value.*{why}"):
            assert network(tmp_path, "@parameters k=1\nk, X --> 0", script).defaults == {}
    with pytest.warns(SymsisWarning, match="combinatoric_ratelaws on line 5"):
        network(tmp_path, "k, 2X --> 0", "JumpInputs(rn; combinatoric_ratelaws = false)")


def test_n_fractions_and_fixed_numbers(tmp_path):
    sis = "b/N, S + I --> 2I\n1, I --> S"
    assert network(tmp_path, sis, "[:S => 9, :I => 1, :N => 10]").defaults == {"N": 10}
    with pytest.warns(SymsisWarning, match="N= sets it too"):
        assert network(tmp_path, "hillr(X, 1, 2, N), 0 --> X").known("N") == "N_catalyst"
    with pytest.warns(SymsisWarning, match="renamed N_catalyst"):
        same(network(tmp_path, "r, N --> 2N"), "N_catalyst -> 2 N_catalyst ; r*N_catalyst")
    with pytest.warns(SymsisWarning, match="densities"):
        model = network(tmp_path, "k, 2X --> 0\np, 0 --> X", "[:X => 0.5]")
    same(model, "2 X -> 0 @ k/2\n0 -> X @ p\nX = 50%")
    with pytest.warns(SymsisWarning, match="a, n cannot be set"):
        same(network(tmp_path, "@parameters n=3 a=-1\nabs(a), X --> n*Y"), "X -> 3 Y ; X")


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("@equations D(V) ~ V", "@equations is not supported"),
        ("@discrete_events [1.0] => [X ~ 0]", "@discrete_events is not supported"),
        ("@parameters k[1:2]", "vectors"),
        ("k[1], X --> 0", "vectors"),
        ("$k, X --> 0", "interpolation"),
        ("erf(X), X --> 0", "'erf' is not supported"),
        ("hill(X, 1), X --> 0", "wrong number of arguments"),
        ("k, 0.5X --> 0", "whole number"),
        ("k, X <--> Y", "two rates"),
        ("(a, b), X --> Y", "one length"),
        ("k X --> Y", "',' between the rate and the reaction"),
        ("k, X -> Y", "an arrow"),
        ("k, X --> Y, [delay = 1]", "metadata 'delay'"),
        ("run(`ls`), X --> 0", "expected a number"),
    ],
)
def test_what_is_not_supported_is_refused_by_name_and_line(tmp_path, line, fault):
    with pytest.raises(InputError, match=f"m.txt, line 4: .*{fault}"):
        network(tmp_path, f"1, X --> 0\n{line}")


@pytest.mark.parametrize("copies", [20, pytest.param(3000, marks=pytest.mark.slow)])
def test_a_damaged_file_gives_a_model_or_an_error_that_names_it(tmp_path, copies):
    assert survives(tmp_path, CATALYST, "m.jl")
    assert 0 < sum(survives(tmp_path, damaged(CATALYST, seed), "m.jl") for seed in range(copies)) < copies
