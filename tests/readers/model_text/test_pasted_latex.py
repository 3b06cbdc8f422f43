import warnings

import pytest

from symsis import InputError, SymsisWarning, parse_model

SEIR = """
S' = Lambda - beta*S*I/N - mu*S
E' = beta*S*I/N - (sigma + mu)*E
I' = sigma*E - (gamma + mu)*I
"""


def read(text):
    with warnings.catch_warnings(action="ignore", category=SymsisWarning):
        return parse_model(text)


@pytest.mark.parametrize(
    "pasted",
    [
        r"""
        \begin{align}
        \frac{dS}{dt} &= \Lambda - \frac{\beta SI}{N} - \mu S, \label{eq:S} \\  % susceptibles
        % the exposed
        \frac{dE}{dt} &= \frac{\beta S I}{N} \nonumber \\
                      &\quad - (\sigma + \mu)E, \\[2pt]
        \frac{dI}{dt} &= \sigma E - \left[\gamma + \mu\right] I.
        \end{align}
        """,
        r"""
        \begin{equation}\left\{\begin{array}{rcl}
        \dfrac{\mathrm{d}S(t)}{\mathrm{d}t} & = & \Lambda - \beta S(t)\frac{I(t)}{N} - \mu S(t) \\
        \frac{d}{dt}E(t) & = & \beta S(t)I(t)/N - \bigl(\sigma + \mu\bigr)E(t) \\
        \frac{\partial I}{\partial t} & = & \sigma E(t) - \{\gamma + \mu\}I(t)
        \end{array}\right.\end{equation}
        """,
        r"$$\dot S = \Lambda - \beta SI/N - \mu S, \qquad \dot{E} = \beta SI/N - (\sigma+\mu)E \\"
        r" I^{\prime} = \sigma E - (\gamma+\mu)I$$",
    ],
    ids=["align", "array", "one line"],
)
def test_equations_as_papers_typeset_them(pasted):
    assert read(pasted) == read(SEIR)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r"\frac{abS_hI_v}{N}", "a*b*S_h*I_v/N"),
        (r"\beta_hS_{h}I_\mathrm{v}^2", "beta_h*S_h*I_v^2"),
        (r"\beta_{S_h} S_h I_v", "beta_S_h*S_h*I_v"),
        (r"\beta_\alpha\beta_{\text{h},v}\mathrm{kS_h} I_v", "beta_alpha*beta_hv*kS_h*I_v"),
        (r"\bar{\beta}\hat k S_h", "beta_bar*k_hat*S_h"),
        (r"be^{-\mu\tau} S_he^{-mI_v}", "b*exp(-mu*tau)*S_h*exp(-m*I_v)"),
        (r"(1 - e)e^2\beta S_h", "(1 - e)*e^2*beta*S_h"),
        (r"\min\{S_h, pN\}", "min(S_h, p*N)"),
        (r"\beta*kS_h*I_v", "beta*kS_h*I_v"),
    ],
)
def test_letters_and_indices(typed, meant):
    with warnings.catch_warnings(action="error"):
        assert parse_model(f"S_h -> I_v ; {typed}") == parse_model(f"S_h -> I_v ; {meant}")


def test_a_name_with_a_value_is_not_cut():
    assert read("S -> I ; \\beta kS\nkS = 2").parameters == ("beta", "kS")
    with pytest.warns(SymsisWarning, match="Euler"):
        assert parse_model("S -> I ; e^{-a} S\ne = 2").parameters == ("a", "e")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (r"\dot S = -\beta S \\ \dot I = \int S", r"line 1, column 31: .*found '\\int'"),
        ("\\dot S &= -\\beta S \\\\\n& + ?", "line 2, column 5"),
        (r"\dot I = \beta I(t - \tau) - I", "column 16: delays are not supported"),
        (r"I \xrightarrow{\mu} S", "the rate comes last"),
        (r"S -> I ; (a + b)_h S", "column 17"),
    ],
)
def test_a_fault_keeps_its_column(text, fault):
    with pytest.raises(InputError, match=fault):
        parse_model(text)
