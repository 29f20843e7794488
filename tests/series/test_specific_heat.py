import shutil

import numpy as np
import pytest

from benchmarks.specific_heat import real_scatters
from flashd.cli.specific_heat import with_each_reference_named
from tests.support import files, pairs, proteus, truth
from tests.support.lab import Lab
from tests.support.pairs import PYROCERAM, STEEL


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("pair"), np.random.default_rng(0)
    pairs.write(folder / "steel", STEEL, rng, 2)
    pairs.write(folder / "pyroceram", PYROCERAM, rng, 2, is_reference=True)
    return folder


@pytest.fixture
def pair(written, tmp_path):
    """The folders of a sample and a reference, to be changed at will."""
    return [shutil.copytree(written / name, tmp_path / name) for name in ("steel", "pyroceram")]


def describe(folder, disc, **more):
    (folder / "sample.yaml").write_text(disc.description(disc is PYROCERAM, **more), "utf-8")


def rewrite(folder, old, new):
    for path in folder.glob("*.csv"):
        path.write_text(path.read_text().replace(old, new))


def compare(cli, pair, *options, status=0):
    return cli("specific-heat", pair[0], "--against", pair[1], "--json", *options, status=status)


@pytest.mark.long
@pytest.mark.parametrize("view", [None, "face", "centre"])
@pytest.mark.parametrize("biot", [0.05, 0.4, 1.0])
def test_simulated_pairs_are_within_one_and_a_half_per_cent(tmp_path, biot, view):
    found = np.array([pairs.errors(tmp_path, seed, biot, view) for seed in range(6)])
    assert np.abs(found[:, 0]).max() < 0.015 and np.abs(found[:, 1]).max() < 0.02


@pytest.mark.long
@pytest.mark.parametrize("view", ["face", "centre"])
def test_a_view_that_nobody_stated_is_found_from_both_discs_together(tmp_path, view):
    """Each shot's own view would leave 3 %."""
    found = np.array([pairs.errors(tmp_path, seed, 1.0, view, viewed_diameter=None) for seed in range(8)])
    assert np.sqrt(np.mean(found[:, :2] ** 2, axis=0)).max() < 0.01


def test_the_budget_and_the_conductivity(cli, pair):
    describe(pair[0], STEEL, thickness_uncertainty="20 um", density_uncertainty="3 %", rig_uncertainty="2 %")
    describe(pair[1], PYROCERAM, thickness_uncertainty="5 um", specific_heat_uncertainty="2 %")
    rewrite(pair[1], "25 C", "25.5 C")
    (found,) = compare(cli, pair, "--coating-uncertainty", "1%").results
    assert found["specific_heat_j_kg_k"] == pytest.approx(STEEL.specific_heat, rel=0.015)
    assert found["conductivity_w_m_k"] == pytest.approx(STEEL.conductivity, rel=0.015)
    budget = found["budget"]
    repeats = [budget.pop(f"{side}_repeats") for side in ("sample", "reference")]
    # At 5 µm and 25 °C, Planck's dB/dT grows by 2.57 % a kelvin.
    expected = {"sample_thickness": 0.01, "sample_density": 0.03, "coatings": 0.01, "temperature": 0.5 * 0.0257}
    expected |= {"reference_thickness": 0.002, "reference_specific_heat": 0.02}
    assert {name: share for name, share in budget.items() if share} == pytest.approx(expected, rel=0.01)
    of_heat = np.linalg.norm([*expected.values(), *repeats])
    assert found["specific_heat_uncertainty_j_kg_k"] / found["specific_heat_j_kg_k"] == pytest.approx(of_heat, rel=0.01)
    # The sample's density cancels, and its thickness counts once, not twice or three times. The rig adds 2 %.
    of_conductivity = found["conductivity_uncertainty_w_m_k"] / found["conductivity_w_m_k"]
    assert of_conductivity == pytest.approx(np.sqrt(of_heat**2 - 0.03**2 + 0.02**2), rel=0.02)
    assert found["notes"] == ["The budget lacks what has no stated uncertainty: reference density."]


@pytest.mark.parametrize(
    ("side", "stated", "cause"),
    [
        (0, {"density": None}, "the sample states no `density`"),
        (1, {"density": None}, "the reference states no `density`"),
        (1, {"specific_heat": None}, "the reference states no `specific_heat`"),
        (1, {"specific_heat": "{40 C: 820 J/kg/K, 90 C: 900 J/kg/K}"}, "covers only 40 °C to 90 °C"),
        (0, {"diameter": "25.4 mm"}, "`diameter` is 25.4 mm for the sample and 12.7 mm for the reference"),
        (1, {"viewed_diameter": "3 mm"}, "`viewed_diameter` is 12.7 mm for the sample and 3 mm for the reference"),
        (1, {"viewed_diameter": None}, "and not stated for the reference"),
        (0, {"beam_diameter": "12 mm"}, "`beam_diameter` is 12 mm for the sample and not stated"),
    ],
)
def test_descriptions_that_do_not_do_are_refused_with_the_cause(cli, pair, side, stated, cause):
    describe(pair[side], (STEEL, PYROCERAM)[side], **stated)
    done = compare(cli, pair, status=1)
    assert done.results == [] and "steel at 25 °C: " in done.stderr and cause in done.stderr


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("25 C", "35 C", "Its nearest is at 35 °C"),
        ("# temperature", "# furnace", "the reference states no `temperature`"),
        ("# gain", "# pain", "the gain is stated for the sample and not stated for the reference"),
    ],
)
def test_records_that_do_not_match_are_refused_with_the_cause(cli, pair, old, new, cause):
    rewrite(pair[1], old, new)
    assert cause in compare(cli, pair, status=1).stderr


def test_a_table_reaches_the_shots_of_the_set_point_at_its_end(cli, pair):
    describe(pair[1], PYROCERAM, specific_heat="{27 C: 830 J/kg/K, 127 C: 1330 J/kg/K}")
    (continued,) = compare(cli, pair).results
    describe(pair[1], PYROCERAM)
    assert continued["specific_heat_j_kg_k"] == pytest.approx(compare(cli, pair).results[0]["specific_heat_j_kg_k"])


def test_without_gains_and_energies_it_says_so_and_the_pulses_must_be_alike(cli, tmp_path):
    rng, pair = np.random.default_rng(1), [tmp_path / "steel", tmp_path / "pyroceram"]
    for folder, disc in zip(pair, (STEEL, PYROCERAM), strict=True):
        folder.mkdir()
        describe(folder, disc, pulse="triangular:1ms,0.3ms")
        (folder / "a.csv").write_text(files.plain_csv(*pairs.flash(disc, rng)[:2]))
    (found,) = compare(cli, pair).results
    assert found["specific_heat_j_kg_k"] == pytest.approx(STEEL.specific_heat, rel=0.015)
    assert (found["uses_gain"], found["uses_pulse_energy"], found["budget"]["sample_repeats"]) == (False, False, 0.03)
    shown = cli("specific-heat", pair[0], "--against", pair[1]).stdout
    assert all(each in shown for each in ("state no gain", "do not give the pulse's energy", "No temperature", " ± "))

    describe(pair[0], STEEL, pulse="triangular:2ms,0.6ms")
    shot = files.plain_csv(*pairs.flash(STEEL, rng, energy=1.8, width=2e-3)[:2])
    (pair[0] / "a.csv").write_text(shot)
    assert "the pulse is triangular, 2 ms" in compare(cli, pair, status=1).stderr
    for folder, line in zip(pair, ("Pulse energy (J),9\n", "# laser_energy: 5000 mJ\n"), strict=True):
        (folder / "a.csv").write_text(line + (folder / "a.csv").read_text())
    (found,) = compare(cli, pair).results
    assert found["uses_pulse_energy"] and found["specific_heat_j_kg_k"] == pytest.approx(STEEL.specific_heat, rel=0.015)


@pytest.mark.long
def test_a_shot_with_no_pulse_trace_is_left_out_and_an_odd_one_is_named(cli, pair):
    pairs.write(pair[0], STEEL, np.random.default_rng(2), 5, pulse="rectangular:1ms")
    (pair[0] / "25-0.pulse.csv").unlink()
    (found,) = compare(cli, pair).results
    assert (found["count"], found["specific_heat_j_kg_k"]) == (4, pytest.approx(STEEL.specific_heat, rel=0.015))
    assert found["notes"][-1] == "Left out, as not fired like the others: 25-0."
    odd = pair[0] / "25-1.csv"
    odd.write_text(odd.read_text().replace("# gain: ", "# gain: 1"))
    assert any("unlike its repeats in height: 25-1." in each for each in compare(cli, pair).results[0]["notes"])


def test_a_flash_that_gets_into_one_disc_only_is_remarked_on(cli, pair):
    time = pairs.flash(STEEL, np.random.default_rng(0)).time
    rise = truth.with_effects(
        time, STEEL.thickness, STEEL.alpha, 0.02, ("triangular", 1e-3, 3e-4), penetration_depth=3e-4
    )
    for seed, path in enumerate(sorted(pair[0].glob("25-?.csv"))):
        noisy = rise + np.random.default_rng(seed).normal(0, 0.005, len(time))
        path.write_text("# temperature: 25 C\n# gain: 1\n" + files.plain_csv(time, noisy))
    assert any(
        "Only the sample's shots show penetration depth" in each for each in compare(cli, pair).results[0]["notes"]
    )


@pytest.mark.long
def test_the_table_that_it_writes_gives_every_shot_its_conductivity(cli, tmp_path):
    rng, pair, table = np.random.default_rng(3), [tmp_path / "steel", tmp_path / "pyroceram"], tmp_path / "steel/cp.csv"
    pairs.write(pair[0], STEEL, rng, 1, celsius=(24, 26, 400, 800))
    pairs.write(pair[1], PYROCERAM, rng, 1, celsius=(25, 402), is_reference=True)
    done = compare(cli, pair, "--out", table, status=1)
    assert [each["count"] for each in done.results] == [2, 1] and "steel at 800 °C" in done.stderr
    assert any("one specific heat for all temperatures" in each for each in done.results[0]["notes"])
    describe(pair[0], STEEL, specific_heat="cp.csv")
    found = [each["conductivity_w_m_k"] for each in cli("analyse", pair[0], "--json").results]
    assert found == [*[pytest.approx(STEEL.conductivity, rel=0.02)] * 3, None]
    shot = pair[0] / "24-0.csv"
    before = shot.read_bytes()
    assert "left as it is" in compare(cli, pair, "--out", shot, status=1).stderr and shot.read_bytes() == before


@pytest.mark.long
def test_stored_shots_with_their_exclusions_and_corrections(cli, written, tmp_path):
    shutil.copytree(written, tmp_path / "inbox")
    describe(tmp_path / "inbox/steel", STEEL, density=None, thickness="3 mm")
    with Lab(tmp_path, "sqlite:///flashd.db", "") as lab:
        ids = [each["id"] for each in lab.scan() if each["sample"] == "steel"]
        cli("reprocess", *ids, "--thickness", "2mm", "--jobs", 1, "--config", lab.file)
        cli("exclude", ids[0], "--why", "a draught", "--config", lab.file)
        command = ("specific-heat", "--stored", "steel", "--config", lab.file, "--json", "--against")
        assert "states no `density`" in cli(*command, "pyroceram", status=1).stderr
        assert "no usable shot of the reference brass" in cli(*command, "brass", status=1).stderr
        (found,) = cli(*command, "pyroceram", "--density", "7.9g/cm3").results
    assert (found["count"], found["reference_count"], found["reference"]) == (1, 2, "pyroceram")
    assert found["specific_heat_j_kg_k"] == pytest.approx(STEEL.specific_heat, rel=0.015)


def test_one_proteus_database_that_holds_both(cli, tmp_path):
    rng, path = np.random.default_rng(4), tmp_path / "campaign.db"

    def fill(made, preamplifier):
        for name, disc, tables in (("Steel", STEEL, {}), ("Pyroceram", PYROCERAM, {1: [(0, 0.82), (99, 0.82)]})):
            material = (disc.density / 1000, tables)
            proteus.add_run(made, name, ((disc.thickness * 1e3, material),), diameter=12.7, spot=12.7)
            for number in range(2):
                gain, energy = rng.uniform(100, 5000), rng.uniform(0.5, 2)
                shot = pairs.flash(disc, rng, gain / 1000, energy)
                traces = {"t": shot.time, "pulse": shot.pulse, "pulse_t": shot.pulse_time}
                proteus.add_shot(made, name, number, shot.rear, gain=gain, **traces)
        made.execute("ALTER TABLE Shots ADD COLUMN PreGain DEFAULT 10000")
        made.execute("UPDATE Shots SET PreGain = ? WHERE IdSubstep = 'Steel'", [preamplifier])

    path.write_bytes(proteus.database(lambda made: fill(made, 10000)))
    (found,) = compare(cli, [path, "Pyroceram"]).results
    assert (found["sample"], found["specific_heat_j_kg_k"]) == ("Steel", pytest.approx(STEEL.specific_heat, rel=0.015))
    assert "several samples (Pyroceram, Steel)" in compare(cli, [path, path], status=1).stderr
    reference = pairs.write(tmp_path / "reference", PYROCERAM, rng, 1, is_reference=True)
    assert "--density describes one specimen" in compare(cli, [path, reference], "--density", "2g/cc", status=1).stderr
    assert "is neither a file" in compare(cli, [path, "Brass"], status=1).stderr
    path.write_bytes(proteus.database(lambda made: fill(made, 1000)))
    assert "preamplifier gain is 1000 for the sample and 10000" in compare(cli, [path, "Pyroceram"], status=1).stderr


def test_every_path_after_against_is_the_references(cli, pair):
    assert with_each_reference_named(["a", "--against=b", "c", "--json", "d"])[1:4] == ["--against=b", "--against", "c"]
    shots = [sorted(each.glob("25-?.csv")) for each in pair]
    (found,) = cli("specific-heat", *shots[0], "--against", *shots[1], "--json").results
    assert (found["count"], found["reference_count"]) == (2, 2)


@pytest.mark.long
def test_real_heights_repeat_whatever_the_gain_and_the_energy(data):
    assert max(row[-1] for row in real_scatters("netzsch-proteus/glass.db")) < 5
    tungsten = {celsius: scatters for _, celsius, _, *scatters in real_scatters("linseis-tungsten")}
    # At 1400 °C the energy goes from 13 to 24 J, and at 1800 °C the gain is 5 or 10.
    assert tungsten[1400][0] > 20 and max(tungsten[1400][1], tungsten[1800][1]) < 3
