import subprocess
import sys

import pytest

from tests.support import files

PLATE = "thickness: 1 mm, density: 8960 kg/m3, specific_heat: 385 J/kg/K, diffusivity: 116 mm2/s"


def run(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, timeout=120, check=False, **options
    )


def test_help_imports_nothing_heavy():
    imported = run("-X", "importtime", "-m", "flashd", "--help")
    assert imported.returncode == 0 and "reprocess" in imported.stdout
    assert not [name for name in ("scipy", "numpy", "sqlalchemy", "matplotlib") if name in imported.stderr]


def test_exit_status(cli, tmp_path):
    (tmp_path / "dud.csv").write_text(files.plain_csv(files.CLOCK, files.CLOCK * 0))
    (tmp_path / "notes.txt").write_text("hello")
    assert cli("analyse", tmp_path, "--thickness", "2mm", "--json").results[0]["verdict"] == "fail"
    for name in ("notes.txt", "absent.csv"):
        done = cli("analyse", tmp_path / name, tmp_path / "dud.csv", "--thickness", "2mm", "--json", status=1)
        assert name in done.stderr and len(done.results) == 1
    for wrong in (
        ["--thickness", "2"],
        ["--pulse", "square"],
        ["--time-unit", "days"],
        ["--sample", "absent.yaml"],
        ["--x"],
    ):
        assert cli("analyse", tmp_path, *wrong, status=2).stdout == ""


def test_reading_commands_make_no_database_and_init_overwrites_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "no measurements" in cli("history").stderr and "no measurements" in cli("export", status=1).stderr
    cli("init")
    assert "exists already" in cli("init", status=1).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["flashd.yaml"]


@pytest.mark.parametrize(
    ("sample", "options", "key", "value", "model"),
    [
        (
            "thickness: 1 mm",
            ["--diffusivity", "5mm2/s", "--biot", 0.2, "--exchange", 0.12],
            "diffusivity_m2_s",
            5e-6,
            "translucent",
        ),
        ("{thickness: 3 mm, diameter: 6 mm}", ["--biot", 0.5], "diffusivity_m2_s", 91.77e-6, "opaque+side_loss"),
        (
            f"layers: [{{{PLATE}}}, {{{PLATE}, contact_resistance: unknown}}]",
            ["--contact-resistance", "2e-5 m2K/W", "--pulse", "exponential:1ms"],
            *("contact_resistance_m2k_w", 2e-5, "opaque"),
        ),
    ],
)
def test_what_simulate_writes_analyses_to_what_it_predicts(cli, tmp_path, sample, options, key, value, model):
    (tmp_path / "s.yaml").write_text(sample)
    common = ["--sample", tmp_path / "s.yaml", "--json"]
    (predicted,) = cli("simulate", "--out", tmp_path / "a.csv", "--seed", 1, *options, *common).results
    (found,) = cli("analyse", tmp_path / "a.csv", *common).results
    assert (found[key], found["model"], found["verdict"]) == (pytest.approx(value, rel=0.01), model, "pass")
    assert found[key] == pytest.approx(predicted[key], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("penetration_depth", "0.2mm", 2e-4),
        ("rear_absorption", "2%", 0.02),
        ("detector_lag", "0.6ms", 6e-4),
        ("beam_unevenness", "0.3", 0.3),
        ("beam_unevenness", "-0.3", -0.3),
    ],
)
def test_simulate_hides_an_effect_for_the_analysis_to_find(cli, tmp_path, name, given, value):
    (tmp_path / "s.yaml").write_text("{thickness: 2 mm, diameter: 10 mm, viewed_diameter: 3 mm, pulse: instantaneous}")
    options = ["--sample", tmp_path / "s.yaml", f"--{name.replace('_', '-')}", given, "--biot", 0.1, "--seed", 1]
    (result,) = cli("simulate", *options, "--json").results
    assert (result["effects"][name]["value"], result["verdict"]) == (pytest.approx(value, rel=0.15), "pass")
    assert result["diffusivity_m2_s"] == pytest.approx(91.77e-6, rel=0.01)


@pytest.mark.long
def test_simulate_publishes_as_a_rig_would(daemon, cli):
    assert (
        "Expect one such shot"
        in cli("simulate", "--publish", daemon.endpoint, "--thickness", "1mm", "--seed", 1).stdout
    )
    (result,) = daemon.wait_for(1)
    assert (result["diffusivity_m2_s"], result["verdict"]) == (pytest.approx(91.77e-6, rel=0.005), "pass")


@pytest.mark.long
def test_the_demo_runs_a_programme_over_both_routes_with_bad_shots_in_it(tmp_path, cli):
    done = run("-m", "flashd", "demo", "--pace", "0.1", "--shots", "18", "--folder", tmp_path)
    assert done.returncode == 0 and "Open http://127.0.0.1:" in done.stdout and done.stdout.count("demo/shot-") == 18
    shots = cli("history", "--json", "--config", tmp_path / "flashd.yaml").results
    assert {each["source"].startswith("tcp://") for each in shots} == {True, False}
    assert sorted(each["reasons"][0]["code"] for each in shots if each["verdict"] != "pass") == [
        "clipped",
        "no_rise",
        "two_flashes",
    ]


def test_the_help_shows_no_type_for_a_flag(cli):
    assert "bool" not in (cli("--help").stdout + cli("analyse", "--help").stdout).lower()
