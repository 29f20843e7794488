"""Published shots from four rigs, with default settings."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from flashd.analysis.analyse import analyse_shot
from flashd.core.reasons import verdict
from flashd.core.result import Result
from flashd.output.facts import facts
from flashd.series.point import Point
from flashd.series.set_point_text import remarks
from flashd.series.setpoints import set_points
from flashd.settings.references import REFERENCES
from flashd.shot import Trace
from tests.support import real
from tests.support.shots import ripple


@pytest.fixture(scope="module")
def results(cli, data):
    return {name: cli("analyse", data / name, "--json", *options).results for name, options in real.OPTIONS.items()}


def median(results, celsius, key=None):
    near = real.near(results, celsius)
    return 1e6 * np.median([each["estimates"][key] if key else each["diffusivity_m2_s"] for each in near])


def unclipped(results):
    return [each for each in results if real.number(each) not in real.CLIPPED]


def test_tungsten(results):
    shots = results["linseis-tungsten"]
    good = unclipped(shots)
    for celsius, expected in real.TUNGSTEN.items():
        assert median(good, celsius) == pytest.approx(expected, rel=0.05 if celsius <= 400 else 0.03)
    repeats = [[each["diffusivity_m2_s"] for each in real.near(good, celsius)] for celsius in real.TUNGSTEN]
    assert np.mean([np.std(values, ddof=1) / np.mean(values) for values in repeats]) <= 0.015
    clipped = [each for each in shots if "clipped" in [reason["code"] for reason in each["reasons"]]]
    assert {real.number(each) for each in clipped} == real.CLIPPED
    assert {each["verdict"] for each in clipped} == {"fail"}
    assert not [each for each in good if each["verdict"] == "fail"]
    assert sum(each["verdict"] == "pass" for each in good) >= 0.8 * len(good)
    assert shots[0]["estimates"]["vendor"] == pytest.approx(55.9e-6)
    assert all(each["estimates"]["integral"] is None for each in good if each["temperature_k"] > 900)


def test_tungsten_holds_its_table_and_no_light_is_said_to_penetrate_it(results):
    shots = [Result.model_validate(each) for each in results["linseis-tungsten"]]
    groups = set_points(map(Point.of, shots))
    assert len(groups) == 6
    for group in groups:
        off = abs(group.value / REFERENCES["tungsten"].at(group.temperature_k) - 1)
        assert off <= min(0.12, np.hypot(group.expanded_uncertainty / group.value, 0.05))
        assert group.effects["penetration_depth"]["probability"] < 0.5
    said = [*map(remarks, groups), *(str(facts(each)) for each in shots), *(str(each.reasons) for each in shots)]
    assert not re.search("penetrat|absorbed below", " ".join(said), re.IGNORECASE)


@pytest.mark.long
def test_calibration_finds_no_penetration_in_tungsten(cli, data):
    (found,) = cli("calibrate", data / "linseis-tungsten", "--json").results
    assert found["shots"] == 36 and "penetration_depth" not in found["found"]


def test_heat_that_crosses_at_two_speeds_is_not_corrected_as_a_lag(cli, data):
    path = data.parent / "cases" / "open" / "two_speeds_lag.csv"
    (result,) = cli("analyse", path, "--json").results
    assert result["verdict"] == "fail" or result["diffusivity_m2_s"] == pytest.approx(0.6e-6, rel=0.1)


def test_pyroceram(results):
    shots = results["kvant-pyroceram"]
    assert [median(shots, celsius) for celsius in real.PYROCERAM] == pytest.approx(
        list(real.PYROCERAM.values()), rel=0.03
    )
    assert sum(each["verdict"] == "pass" for each in shots) >= 5


def test_sapphire(results):
    shots = results["kvant-sapphire"]
    assert median(shots, 821) == pytest.approx(1.83, rel=0.03)
    assert all(each["verdict"] != "pass" or "translucent" in each["model"] for each in real.near(shots, 1213))
    assert len(shots) == 15 and not [each for each in shots if each["verdict"] == "fail"]


def test_molybdenum_with_no_flags(cli, data):
    (shot,) = cli("analyse", data / "flashline-molybdenum" / "00101001.fw0", "--json").results
    assert shot["diffusivity_m2_s"] * 1e6 == pytest.approx(real.MOLYBDENUM, rel=0.025)
    assert (shot["inputs"]["thickness_m"]["value"], shot["temperature_k"]) == pytest.approx((3.152e-3, 655.95))
    assert shot["inputs"]["pulse"] == {"value": "measured", "origin": "00101001.fw1"}
    # The vendor's own classical values.
    assert [shot["estimates"][name] * 1e6 for name in ("parker", "clark_taylor")] == pytest.approx(
        [45.2, 43.35], rel=0.005
    )


def test_conductivity_from_pulse_tables(cli, data, tmp_path):
    folder = data / "kvant-sapphire"
    sample = (
        f"thickness: 1.181 mm\ndensity: {folder}/Al2O3_Density.tbl\nspecific_heat: {folder}/Al2O3_Specific_Heat.tbl"
    )
    (tmp_path / "sapphire.yaml").write_text(sample)
    (shot,) = cli("analyse", folder / "8211.dat", "--sample", tmp_path / "sapphire.yaml", "--json").results
    assert shot["conductivity_w_m_k"] == pytest.approx(shot["diffusivity_m2_s"] * 3987.15 * 1240.67, rel=1e-4)


@pytest.mark.long
def test_tungsten_through_the_running_daemon(make_daemon, data):
    daemon = make_daemon(samples="{}", pair_wait="5 s").start()
    shutil.copytree(data / "linseis-tungsten", daemon.inbox / "run", copy_function=shutil.copyfile)
    (daemon.inbox / "run").chmod(0o755)
    shots = daemon.wait_for(42)
    assert len(shots) == 42 and not daemon.refused()
    for celsius in (400, 700, 1000, 1400):
        for key in (None, "integral_loss"):
            assert median(unclipped(shots), celsius, key) == pytest.approx(real.TUNGSTEN[celsius], rel=0.05)


@pytest.fixture(scope="module")
def netzsch(cli, data):
    return real.by_set_point(cli("analyse", data / "netzsch-proteus", "--json").results)


def of(netzsch, *samples):
    return [shots for (sample, _), shots in netzsch.items() if sample.startswith(samples)]


def pooled_scatter(shots):
    (set_point,) = set_points(Point.of(Result.model_validate(each))._replace(temperature_k=None) for each in shots)
    return np.std(set_point.pooled_values, ddof=1) / set_point.value


@pytest.mark.long
def test_glass(netzsch):
    glass = of(netzsch, "Glass")
    ours, stated = (np.mean([figure(shots) for shots in glass]) for figure in (real.scatter, real.stated))
    assert 0.5 < stated / ours < 2
    # The goal is to repeat about as well as the vendor's software. Five repeats on nine set points tell a ratio of two
    # scatters to a tenth or so.
    vendor = np.mean([real.scatter(shots, "vendor") for shots in glass])
    assert ours <= 1.1 * vendor
    assert np.mean([pooled_scatter(shots) for shots in glass]) < vendor
    for shots in of(netzsch, "Glass gold"):
        assert real.median(shots) == pytest.approx(real.median(shots, "vendor"), rel=0.015)
        assert np.median([each["effects"]["rear_absorption"]["probability"] for each in shots]) > 0.9


def test_the_integral_follows_the_fit(netzsch, results):
    assert np.mean([real.scatter(shots, "integral_loss") for shots in of(netzsch, "Glass")]) <= 0.012
    shots = [each for shots in (*netzsch.values(), *results.values()) for each in shots if each["verdict"] != "fail"]
    both = [each["estimates"] for each in shots if each["estimates"]["integral_loss"]]
    gaps = np.array([each["integral_loss"] / each["fit"] - 1 for each in both])
    assert len(gaps) > 0.9 * len(shots) and np.mean(np.abs(gaps) > 0.05) <= 0.03


@pytest.mark.long
def test_the_felt_s_repeats_agree_and_no_pass_strays(cli, data, access_parser, netzsch, results):
    felt = real.by_set_point(cli("analyse", data / "netzsch-access", "--json").results)
    (at_500,) = [shots for (_, celsius), shots in felt.items() if celsius == 500]
    values = [each["diffusivity_m2_s"] for each in at_500]
    assert len(values) == 5 and max(values) < 1.1 * min(values)
    others = [shots for each in results.values() for shots in real.by_set_point(each).values()]
    for shots in (*felt.values(), *netzsch.values(), *others):
        usable = [each for each in shots if each["verdict"] != "fail"]
        for each in (each for each in usable if each["verdict"] == "pass"):
            allowed = max(0.1 * real.median(usable), 3 * each["uncertainty_m2_s"])
            assert abs(each["diffusivity_m2_s"] - real.median(usable)) < allowed, each["shot"]


@pytest.mark.long
def test_trimming_a_record_seldom_moves_its_result(data, access_parser):
    moved = []
    for name in (*real.OPTIONS, "netzsch-proteus", "netzsch-access"):
        for _, shot, settings in real.shots(name):
            whole = analyse_shot(shot, detector_type=settings.get("detector"))
            if verdict(whole.reasons) != "fail":
                values = [analyse_shot(cut, detector_type=settings.get("detector")).value for cut in real.trimmed(shot)]
                moved.append(any(abs((value or 0.0) - whole.value) > whole.uncertainty for value in values))
    assert len(moved) > 140 and np.mean(moved) <= 0.03


def test_a_fit_that_swings_between_look_alike_effects_settles(data):
    """The sapphire's early rise could be exchange, absorption at the rear or the flash's own light."""
    for _, shot, _ in real.shots("kvant-sapphire"):
        assert all(analyse_shot(cut).inference.main_fit.converged for cut in real.trimmed(shot))


def test_the_last_bit_of_the_signal_does_not_move_a_result(data):
    """Processors round differently, and must still agree."""
    for _, shot, _ in real.shots("kvant-pyroceram"):
        time, signal = shot.rear_trace.time, shot.rear_trace.signal
        first, *others = (
            analyse_shot(replace(shot, rear_trace=Trace(time, signal * (1 + k * 1e-13)))) for k in range(4)
        )
        assert [each.value for each in others] == pytest.approx([first.value] * 3, abs=0.001 * first.uncertainty)


def test_polymers(netzsch):
    (drilled,) = of(netzsch, "Polymer drilled")
    assert [each["diffusivity_m2_s"] for each in drilled] == pytest.approx([0.364e-6] * 2, rel=0.035)
    shots = [each for shots in of(netzsch, "Glass", "Polymer") for each in shots]
    assert np.mean([each["verdict"] == "pass" for each in shots]) >= 0.8
    assert "trigger_offset" not in {reason["code"] for each in shots for reason in each["reasons"]}


def test_every_netzsch_shot_is_there(netzsch):
    assert sum(map(len, netzsch.values())) == 82
    assert {each["layer"] for shots in of(netzsch, "Graphite stack") for each in shots} == {2}


@pytest.mark.parametrize(
    ("sample", "value", "within"),
    [("Graphite foil", 257e-6, 0.04), ("Filled film", 3.8e-6, 0.1), ("Gold foil", 128.5e-6, 0.02)],
)
def test_in_plane(netzsch, sample, value, within):
    (shots,) = of(netzsch, sample)
    assert [each["diffusivity_m2_s"] for each in shots] == pytest.approx([value] * 3, rel=within)
    assert {(each["direction"], each["verdict"]) for each in shots} == {("in_plane", "pass")}


def test_a_faint_ripple_does_not_scatter_the_gold_in_the_slit(data):
    """Its records are so quiet that their finest detail could decide."""
    rng = np.random.default_rng(0)
    _, shot, settings = next(real.shots("netzsch-proteus/in-plane-slit.db"))
    time, signal = shot.rear_trace.time, shot.rear_trace.signal
    values = []
    for size in np.linspace(0, 0.004, 8) * np.ptp(signal):
        rippled = Trace(time, signal + size * ripple(rng, len(time), len(time) * rng.uniform(0.02, 0.2)))
        values.append(analyse_shot(replace(shot, rear_trace=rippled), detector_type=settings["detector"]).value)
    assert np.std(values, ddof=1) / np.mean(values) <= 0.01


@pytest.mark.parametrize(
    ("name", "sample", "value"),
    [
        ("small_beam_noisy", "thickness: 2 mm, diameter: 12.7 mm, beam_diameter: 8 mm, viewed_diameter: 5 mm", 10e-6),
        (
            "in_plane",
            "thickness: 0.1 mm, diameter: 13 mm, direction: in_plane, "
            "beam_inner_diameter: 11 mm, beam_diameter: 12.5 mm, viewed_diameter: 4 mm",
            117e-6,
        ),
    ],
)
def test_the_cases_with_a_mask(cli, data, tmp_path, name, sample, value):
    (tmp_path / "s.yaml").write_text(f"{{{sample}, pulse: instantaneous}}")
    path = data.parent / "cases" / "physics" / f"{name}.csv"
    (result,) = cli("analyse", path, "--sample", tmp_path / "s.yaml", "--json").results
    assert abs(result["diffusivity_m2_s"] - value) < result["uncertainty_m2_s"] and result["verdict"] == "pass"


def test_the_awkward_cases(cli, data):
    def run(name, thickness="2mm", pulse="instantaneous"):
        options = ["--thickness", thickness, "--diameter", "12.7mm", *(["--pulse", pulse] if pulse else [])]
        return cli("analyse", data.parent / "cases" / "physics" / f"{name}.csv", "--json", *options).results[0]

    for result in (run("penetration_mild"), run("slow_detector_noisy"), run("quiet_pulse_channel", pulse=None)):
        assert abs(result["diffusivity_m2_s"] - 1e-5) < max(2 * result["uncertainty_m2_s"], 5e-8)
        assert (result["verdict"], result["repairs"]) == ("pass", [])
    assert run("in_plane", "0.1mm")["verdict"] != "pass"
    assert "`trigger_time`" in run("camera_no_trigger", pulse="rectangular:10ms")["reasons"][0]["message"]
    for result in (run(name, "1mm", "rectangular:1ms") for name in ("phantom_leak", "false_inversion")):
        assert {each["code"] for each in result["repairs"]} == {"no_baseline", "window"}
        # These come from a coarse mesh, whose smeared rise resembles a slight penetration.
        assert result["diffusivity_m2_s"] == pytest.approx(2.96e-6, rel=0.04)


def test_the_cases_from_other_rigs(cli, data):
    def run(name, thickness, *options, pulse="instantaneous"):
        path = data.parent / "cases" / "rigs" / f"{name}.csv"
        return cli("analyse", path, "--thickness", thickness, "--pulse", pulse, "--json", *options).results[0]

    for name, thickness, value in (("slow_thermopile", "1.2mm", 4.0e-6), ("slow_thermopile_thin", "0.52mm", 4.4e-6)):
        unstated, stated = run(name, thickness), run(name, thickness, "--detector", "thermal")
        assert "slow_response" in [each["code"] for each in unstated["reasons"]] and unstated["verdict"] == "fail"
        assert not {"flash_leak", "no_baseline"} & {each["code"] for each in unstated["repairs"]}
        assert abs(stated["diffusivity_m2_s"] - value) < 3 * stated["uncertainty_m2_s"] or stated["verdict"] != "pass"
    (option,) = re.findall(r"--trigger-time=12\.3\d*s", run("late_flash_12s", "2mm")["reasons"][0]["message"])
    assert run("late_flash_12s", "2mm", option)["diffusivity_m2_s"] == pytest.approx(4e-6, rel=0.02)
    coarse = run("coarse_solver", "1mm", pulse="rectangular:1ms")
    assert abs(coarse["diffusivity_m2_s"] - 3e-6) < 2.5 * coarse["uncertainty_m2_s"]


def test_the_awkward_files_from_other_rigs(cli, data):
    def run(name, *options):
        return cli("analyse", data.parent / "cases" / "rigs" / name, "--json", *options).results

    (rod,) = run("rod_mid_sensor.csv", "--thickness", "23mm")
    # Between the last dark sample and the first lit one.
    assert 0.9 <= rod["inputs"]["pulse_start_s"]["value"] <= 1.0
    assert "no_baseline" not in [each["code"] for each in rod["repairs"]]
    for name in ("export_no_pulse.csv", "export_gbk.csv"):
        (shot,) = run(name, "--pulse", "rectangular:0.6ms")
        assert (shot["diffusivity_m2_s"], shot["verdict"]) == (pytest.approx(3.5e-6, rel=0.01), "pass")
        assert shot["temperature_k"] == 673.15
    shots = run("struct_array.mat", "--thickness", "2mm", "--pulse", "instantaneous", "--time-unit", "s")
    assert [each["diffusivity_m2_s"] for each in shots] == pytest.approx([10e-6] * 3, rel=0.01)


def test_a_fault_that_cannot_be_named_has_its_candidates_set_apart(cli, data):
    shots = cli("analyse", data / "netzsch-proteus/drilled.db", "--json").results
    messages = [each["message"] for shot in shots for each in shot["reasons"] if "could be" in each["message"]]
    assert messages and all(
        "mixed sample; " in each and "; or something that has no model. " in each for each in messages
    )
