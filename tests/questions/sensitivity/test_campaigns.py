"""The sensitivity of the action under periodic rates, against finite differences and pulses in the master equation."""

import json

import numpy as np
import pytest

import symsis

slow = pytest.mark.slow
SIS = "time: t\nS + I -> 2 I @ beta*(1 + e*cos(2*pi*t/P)){}\nI -> S @ 1{}"


def of_action(text, **values):
    return symsis.sensitivity(symsis.parse_model(text), values, of="action")


def test_faint_seasons_leave_the_response_of_constant_rates_at_every_time():
    result = of_action(SIS.format("", ""), beta=2, e=1e-5, P=6, N=100)
    assert result["beta"].derivative == pytest.approx(1 / 4, rel=1e-3)  # of ln β − 1 + 1/β
    assert result["e"].derivative == pytest.approx(-(np.pi**2) / (6 * np.sinh(np.pi**2 / 3)), rel=1e-3)
    written = json.loads(result.to_json())
    campaigns = {each["parameter"] or each["reaction"]: each for each in written["campaigns"]}
    assert set(campaigns) == {"beta", "e", "S + I -> 2 I", "I -> S"} and len(written["campaign_times"]) == 128
    assert campaigns["beta"]["response"] == pytest.approx([0.5 / 6] * 128, rel=1e-3)
    assert campaigns["I -> S"]["log_time_peak"] == pytest.approx(-100 * 0.5 / 6, rel=1e-3)
    assert "lower β" in result.to_text() and "When to act" in result.to_latex()
    assert any("many phases" in note for note in result.notes)


@slow
@pytest.mark.parametrize(
    ("text", "values", "start", "reaction", "error"),
    [
        (SIS, {"beta": 2, "e": 0.3, "P": 6, "N": 100}, {"I": 50}, 0, 0.05),
        (SIS, {"beta": 2, "e": 0.05, "P": 6, "N": 100}, {"I": 50}, 1, 0.07),
    ],
    ids=["seasons", "weak seasons"],
)
def test_a_pulse_changes_the_exact_time_as_foretold(text, values, start, reaction, error):
    result = of_action(text.format("", ""), **values)
    name = str(symsis.parse_model(text.format("", "")).reactions[reaction])
    (campaign,) = (each for each in result.campaigns if each.reaction == name)
    places, duration, share = [8, 40, 72, 104], values["P"] / 32, 0.1

    def log_time(time, factor):
        pulse = f"*if({time - duration / 2} < mod(t, P) < {time + duration / 2}, {factor}, 1)"
        model = symsis.parse_model(text.format(*[(pulse, ""), ("", pulse)][reaction]))
        return symsis.extinction(model, values, start=start, method="exact")["exact"].log_time

    times = result.campaign_times[places]
    exact = np.array([log_time(time, 1 + share) - log_time(time, 1 - share) for time in times]) / (2 * share * duration)
    foretold = values["N"] * campaign.response[places]
    assert foretold == pytest.approx(exact, abs=error * np.abs(exact).max())
    assert np.abs(foretold).argmax() == np.abs(exact).argmax() == np.abs(times - campaign.best_time).argmin()


@slow
def test_the_derivatives_are_those_of_the_action_also_in_the_times_of_switches(tmp_path):
    text = "S + I -> 2 I @ if(mod(t, P) < d, high, 1.5)\nI -> S @ 1"
    values = {"P": 6, "d": 4, "high": 2.4}
    result = of_action(text, **values)

    def action(**changed):
        return symsis.extinction(symsis.parse_model(text), values | changed, method="action")["action"].action

    for name, value in values.items():
        slope = (action(**{name: value + 0.02}) - action(**{name: value - 0.02})) / 0.04
        assert result[name].derivative == pytest.approx(slope, rel=2e-3)
    (term,) = (each for each in result.campaigns if each.parameter)
    assert not term.response[result.campaign_times >= 4].any()
    assert term.mean * 6 == pytest.approx(2.4 * result["high"].derivative, rel=2e-3)
    assert len(result.plot(tmp_path / "campaigns.png").axes) == 3


@slow
def test_one_of_two_frequencies_has_no_derivative():
    result = of_action("S + I -> 2 I @ beta*(1 + 0.2*cos(t) + 0.1*cos(w*t))\nI -> S @ 1", beta=2, w=2)
    assert [row.parameter for row in result.rows] == ["beta"] and "no derivative in w" in result.notes[0]


@pytest.mark.parametrize(
    ("rate", "options", "why"),
    [
        ("b*(1 + 0.2*cos(t))", {"of": "prevalence"}, "these change in time"),
        ("if(t < 10, 3, b)", {"of": "action"}, "do not repeat"),
        ("2*(1 + (b - 2)*cos(t))", {"of": "action"}, "has a kink"),
        ("b*(1 + 0.2*cos(t))", {"of": "action", "target": "I >= 90%"}, "extinction alone"),
    ],
)
def test_what_has_no_such_sensitivity_is_declined(rate, options, why):
    with pytest.raises(symsis.NotApplicableError, match=why):
        symsis.sensitivity(symsis.parse_model(f"S + I -> 2 I @ {rate}\nI -> S @ 1"), {"b": 2}, **options)
