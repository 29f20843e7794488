"""What a stream says of its step, its gain and its pulse's energy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashd import History
from flashd.series.curve import fit_curves_of_results
from flashd.series.setpoints import set_points
from tests.series.test_set_points import points
from tests.support import files, pairs, proteus, series, truth
from tests.support.curves import MATERIALS, ZERO, made_up
from tests.support.lab import codes


def stream_of(name, time, signal, **begin):
    frames = files.messages(name, chunks=1, **begin)
    frames[1][2] = np.column_stack([time, signal]).astype("<f8").tobytes()
    return frames


def test_steps_four_kelvin_apart_are_two_set_points(station):
    for seed, (step, celsius) in enumerate([(0, 25), (0, 25.2), ("=b", 29), ("=b", 28.9), (None, 27)]):
        stored = station.stream(files.messages(str(seed), files.rise(seed), step=step, temperature=f"{celsius} C"))
    assert [each["step"] for each in stored] == ["0", "0", "=b", "=b", None]
    with History(station.config.database) as history:
        assert [(each["step"], each["count"]) for each in history.set_points()] == [("0", 2), (None, 1), ("=b", 2)]


@given(st.lists(st.tuples(st.floats(280, 340), st.lists(st.floats(-1, 1), min_size=1, max_size=4)), max_size=12))
def test_each_step_is_one_set_point_however_close_the_next(programme):
    shots = [
        point
        for step, (kelvin, wobbles) in enumerate(programme)
        for place, wobble in enumerate(wobbles)
        for point in points([1.0], kelvin + wobble, start=10 * step + place, step=str(step))
    ]
    found = set_points(shots)
    assert {each.step: each.count for each in found} == {str(n): len(each[1]) for n, each in enumerate(programme)}
    assert len(found) == len(programme)
    assert np.diff([each.temperature_k for each in found]).min(initial=0) > -1e-9


def test_a_step_s_name_that_comes_again_at_another_temperature_is_another_set_point():
    assert len(set_points(points([1.0], 300, step="1") + points([1.0], 400, step="1"))) == 2


def in_steps(alpha_at, programme):
    return [each.model_copy(update={"step": str(n // 3)}) for n, each in enumerate(made_up(alpha_at, programme, 0))]


def test_a_curve_goes_through_several_steps_at_one_temperature_and_keeps_its_legs():
    steel, programme = MATERIALS["Steel, α rising"], (25, 200, 400, 400, 600, 400, 200, 25)
    (curve,) = fit_curves_of_results(in_steps(lambda celsius, _: steel(celsius), programme)).curves
    assert len(curve.set_points) == len(programme) and curve.notes == []
    assert curve.rows([300 + ZERO])[0].diffusivity_m2_s == pytest.approx(steel(300), rel=0.01)
    aged = in_steps(lambda celsius, step: steel(celsius) * (1.1 if step > 4 else 1), programme)
    assert [each.leg for each in fit_curves_of_results(aged).curves] == ["heating", "cooling"]
    assert "3 or more temperatures" in fit_curves_of_results(in_steps(lambda *_: 1e-5, (25, 25, 25))).refusals[0]


def test_a_stream_s_gain_is_taken_out_of_the_rise_for_the_value_at_zero_rise(lab):
    rng = np.random.default_rng(0)
    for energy in (0.2, 0.4, 0.6, 0.8, 1.0):
        rise = energy * truth.warming(series.CLOCK, 2e-3, series.ALPHA, 0.13 * energy, 5.6e-3)
        signal = (rise + rng.normal(0, 0.002, len(rise))) * 5 / energy
        lab.stream(stream_of(str(energy), series.CLOCK, signal, gain=5 / energy, pulse="rectangular:5.6ms"))
    with History(lab.config.database) as history:
        (group,) = history.set_points()
    assert group["mean"] < 0.95 * series.ALPHA and group["zero_rise"] == pytest.approx(series.ALPHA, rel=0.015)


@pytest.mark.parametrize(
    ("column", "values", "has_line"), [("PreGain", (10, 10, 1, 1, 1), True), ("OrificeArea", (10, 10, 1, 1, 1), False)]
)
def test_the_preamplifier_is_counted_and_an_unknown_factor_gives_no_line(lab, column, values, has_line):
    def fill(made):
        proteus.add_run(made, "a")
        rng = np.random.default_rng(0)
        pulse_clock = np.arange(-100, 700) * 2e-5
        flash = truth.power(pulse_clock, ("rectangular", 5.6e-3))
        for number, (energy, factor) in enumerate(zip((0.2, 0.4, 0.6, 0.8, 1.0), values, strict=True)):
            rise = energy * truth.warming(series.CLOCK, 2e-3, series.ALPHA, 0.13 * energy, 5.6e-3)
            signal = factor * (rise + rng.normal(0, 0.002, len(rise)))
            proteus.add_shot(made, "a", number, signal, t=series.CLOCK, pulse=flash, pulse_t=pulse_clock)
        made.execute(f"ALTER TABLE Shots ADD COLUMN {column}")
        made.executemany(f"UPDATE Shots SET {column} = ? WHERE rowid = ?", zip(values, range(1, 6), strict=True))

    lab.write("a.db", proteus.database(fill))
    assert len(lab.scan()) == 5
    with History(lab.config.database) as history:
        (group,) = history.set_points()
    assert group["zero_rise"] == (pytest.approx(series.ALPHA, rel=0.015) if has_line else None)


def test_the_specific_heat_of_streams_with_their_own_gains_and_energies(lab, flashd):
    rng = np.random.default_rng(0)
    for name, disc in (("steel", pairs.STEEL), ("ceramic", pairs.PYROCERAM)):
        sample = {"name": name, "thickness": f"{disc.thickness} m", "density": f"{disc.density} kg/m3"}
        sample |= {"specific_heat": f"{disc.specific_heat} J/kg/K"} if name == "ceramic" else {}
        for number in range(4):
            gain, joules = rng.uniform(1, 100), rng.uniform(0.5, 2)
            shot = pairs.flash(disc._replace(view=None), rng, gain, joules)
            stated = {"gain": gain, "pulse_energy": f"{joules * 1e3} mJ" if number else joules, "step": number // 2}
            stated |= {"sample": sample, "pulse": "triangular:1ms,0.3ms", "temperature": "25 C"}
            lab.stream(stream_of(f"{name}{number}", shot.time, shot.rear, **stated))
    found = flashd("specific-heat", "--stored", "steel", "--against", "ceramic", "--json").results
    assert [(each["count"], each["uses_gain"], each["uses_pulse_energy"]) for each in found] == [(2, True, True)] * 2
    assert [each["specific_heat_j_kg_k"] for each in found] == pytest.approx([480] * 2, rel=0.015)


@pytest.mark.parametrize("slip", [{"gain": 0}, {"gain": "20 dB"}, {"gain": [1]}, {"pulse_energy": -1}])
def test_a_slip_in_them_is_named_and_does_not_cost_the_shot(lab, slip):
    (shot,) = lab.stream(files.messages("a", **slip))
    assert codes(shot)[0] == "unread_metadata" and f"`{next(iter(slip))}`" in shot["reasons"][0]["message"]
    assert shot["gain"] is None and shot["diffusivity_m2_s"] == pytest.approx(files.ALPHA, rel=0.01)
