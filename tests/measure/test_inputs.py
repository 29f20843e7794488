"""Precedence, tables, conductivity and the budget."""

import math

import pytest

from tests.support import files, truth
from tests.support.files import ALPHA, CLOCK


@pytest.fixture
def measure(analyse, tmp_path):
    def run(sample, *options, status=0, **stated):
        (tmp_path / "flashd.yaml").write_text(f"samples: {{default: {{pulse: rectangular:2ms, {sample}}}}}")
        done = analyse(
            {"a.csv": files.shot_csv(**stated)}, "--config", tmp_path / "flashd.yaml", *options, status=status
        )
        return done if status else done[0]

    return run


def codes(result):
    return {each["code"]: each["severity"] for each in result["reasons"]}


def test_a_flag_beats_the_record_which_beats_the_configured_sample(measure):
    found = [measure("thickness: 1 mm"), measure("thickness: 1 mm", thickness="2 mm")]
    found.append(measure("thickness: 1 mm", "--thickness", "4mm", thickness="2 mm"))
    assert [each["inputs"]["thickness_m"]["origin"] for each in found] == ["sample default", "a.csv", "command line"]
    assert [each["diffusivity_m2_s"] / ALPHA for each in found] == pytest.approx([0.25, 1, 4], rel=0.005)


def test_a_measured_pulse_beats_a_nominal_one(analyse):
    contents = {"a.csv": files.shot_csv(), "a.pulse.csv": files.plain_csv(CLOCK, files.FLASH)}
    (result,) = analyse(contents, "--thickness", "2mm", "--pulse", "rectangular:9ms")
    assert (result["diffusivity_m2_s"], codes(result)["pulse_measured"]) == (pytest.approx(ALPHA, rel=0.005), "note")


def test_a_pulse_file_named_on_the_command_line(analyse, tmp_path):
    (tmp_path / "flash.csv").write_text(files.plain_csv(CLOCK * 1e3, files.FLASH, "t,v"))
    options = ["--thickness", "2mm", "--pulse", tmp_path / "flash.csv", "--time-unit", "ms"]
    (result,) = analyse({"a.csv": files.shot_csv()}, *options)
    assert result["diffusivity_m2_s"] == pytest.approx(ALPHA, rel=0.005)


def test_no_thickness_is_refused_and_names_the_setting(measure):
    assert "Set `thickness`" in measure("diameter: 9 mm", status=1).stderr


def test_sheets_that_disagree_are_flagged(analyse):
    (result,) = analyse(
        {"Al_7.TXT": files.linseis(files.rise()), "a.met": files.met(7), "b.met": files.met(7, thickness="3")}
    )
    assert codes(result)["conflicting_inputs"] == "warn"


def test_budget_and_conductivity(measure):
    sample = "thickness: 2 mm, thickness_uncertainty: 10 um, pulse_timing_uncertainty: 50 us, density: 2700 kg/m3, "
    sample += "specific_heat: {300 K: 800 J/kg/K, 500 K: 1000 J/kg/K}, specific_heat_uncertainty: 3 %, "
    sample += "rig_uncertainty: 1.5 %"
    result = measure(sample, temperature="400 K")
    expected = {
        "record": result["uncertainty_m2_s"] / ALPHA,
        "thickness": 0.01,
        "rig": 0.015,
        "pulse_timing": 50e-6 * 6 * ALPHA / 4e-6,
    }
    assert result["budget"] == pytest.approx(expected, rel=0.01)
    assert result["combined_uncertainty_m2_s"] == pytest.approx(ALPHA * math.hypot(*expected.values()), rel=0.01)
    conductivity = result["diffusivity_m2_s"] * 2700 * 900
    assert result["conductivity_w_m_k"] == pytest.approx(conductivity)
    assert result["conductivity_uncertainty_w_m_k"] == pytest.approx(
        conductivity * math.hypot(0.03, *expected.values()), rel=0.01
    )


def test_a_known_layers_share_of_the_budget_is_what_changing_it_does(analyse, tmp_path):
    def run(alpha):
        front = f"thickness: 1.76 mm, density: 2700 kg/m3, specific_heat: 896 J/kg/K, diffusivity: {alpha} mm2/s"
        rear = "thickness: 0.24 mm, density: 7810 kg/m3, specific_heat: 480 J/kg/K"
        (tmp_path / "s.yaml").write_text(f"layers: [{{{front}, diffusivity_uncertainty: 1 %}}, {{{rear}}}]")
        return analyse(
            {"a.csv": files.plain_csv(2 * CLOCK, truth.layered(2 * CLOCK, truth.COATED))},
            "--sample",
            tmp_path / "s.yaml",
        )[0]

    true, off = run(91.766), run(91.766 * 0.99)
    assert true["budget"]["layer_1_diffusivity"] == pytest.approx(
        off["diffusivity_m2_s"] / true["diffusivity_m2_s"] - 1, rel=0.15
    )


@pytest.mark.parametrize("expansion", ["2e-5 /K", "{20 C: 0 %, 1020 C: 2 %}"])
def test_expansion_corrects_the_thickness_and_the_density(measure, expansion):
    result = measure(
        f"thickness: 2 mm, expansion: {expansion}, density: 1 g/cm3, specific_heat: 1 J/g/K", temperature="520 C"
    )
    assert result["inputs"]["thickness_m"]["value"] == pytest.approx(2.02e-3)
    assert result["diffusivity_m2_s"] == pytest.approx(
        measure("thickness: 2 mm")["diffusivity_m2_s"] * 1.01**2, rel=1e-4
    )
    assert result["conductivity_w_m_k"] == pytest.approx(result["diffusivity_m2_s"] * 1e6 / 1.01**3)


def test_no_silent_extrapolation(measure):
    beyond = measure(
        "thickness: 2 mm, density: 1 g/cm3, specific_heat: {0 C: 1 J/g/K, 99 C: 2 J/g/K}", temperature="520 C"
    )
    assert (beyond["conductivity_w_m_k"], codes(beyond)["outside_table"]) == (None, "note")
    needed = "thickness: 2 mm, expansion: {20 C: 0 %, 99 C: 0.1 %}"
    assert codes(measure(needed, temperature="520 C"))["outside_table"] == "warn"
    assert "Set `temperature`" in measure(needed, status=1).stderr


def test_a_table_reaches_a_shot_that_just_misses_its_end(measure):
    near = measure(
        "thickness: 2 mm, density: 1 g/cm3, specific_heat: {25 C: 1 J/g/K, 125 C: 2 J/g/K}", temperature="24 C"
    )
    assert near["conductivity_w_m_k"] == pytest.approx(near["diffusivity_m2_s"] * 0.99e6)
    assert "outside_table" not in codes(near)
