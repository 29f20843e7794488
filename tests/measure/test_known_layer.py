"""A substrate is measured bare, and its curve is then the known layer under a coating."""

import csv
import io

import numpy as np
import pytest

from flashd.settings.sample import SampleSettings
from tests.support import curves, files, truth
from tests.support.job import steel

COATING = 0.6e-6
STEEL = "density: 7900 kg/m3, specific_heat: 500 J/kg/K"
STACK = """rig_uncertainty: 0 %%
layers:
  - {thickness: %s, %s, diffusivity: %s}
  - {thickness: 0.4 mm, density: 5000 kg/m3, specific_heat: 500 J/kg/K}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, cli):
    """The substrate's curve for its true thickness and for one that is 10 µm too large, and a coated shot."""
    folder = tmp_path_factory.mktemp("layers")
    (folder / "bare").mkdir()
    for seed, celsius in enumerate((100, 200, 300)):
        (folder / "bare" / f"{seed}.csv").write_text(curves.shot_file(steel(celsius), celsius, seed, 0.001))
    for thickness in ("2.00", "2.01"):
        stated = f"{{thickness: {thickness} mm, thickness_uncertainty: 10 um, rig_uncertainty: 0 %, {STEEL}}}"
        (folder / "bare/sample.yaml").write_text(stated)
        cli("curve", folder / "bare", "--out", folder / f"{thickness}.csv")
    time = np.arange(-200, 1500) * 2e-3
    layers = [(2e-3, steel(250), 7900 * 500, 0), (4e-4, COATING, 5000 * 500, 0)]
    rise = truth.layered(time, layers, 200, curves.PULSE) + np.random.default_rng(0).normal(0, 5e-4, len(time))
    (folder / "coated.csv").write_text("# temperature: 250 C\n# pulse: rectangular:1ms\n" + files.plain_csv(time, rise))
    return folder


@pytest.fixture
def coating(cli, folder):
    def measure(thickness, table, more=""):
        (folder / "stack.yaml").write_text(STACK % (f"{thickness} mm{more}", STEEL, table))
        return cli("analyse", folder / "coated.csv", "--sample", folder / "stack.yaml", "--json").results[0]

    return measure


def test_the_substrate_s_thickness_counts_by_as_much_as_it_moves_the_coating(coating):
    true, thicker = coating("2.00", "2.00.csv"), coating("2.01", "2.01.csv")
    moved = abs(thicker["diffusivity_m2_s"] / true["diffusivity_m2_s"] - 1)
    assert true["budget"]["layer_1_thickness"] == pytest.approx(moved, rel=0.2) and moved < 0.003
    assert abs(true["diffusivity_m2_s"] - COATING) < 2 * true["combined_uncertainty_m2_s"]
    stated_again = coating("2.00", "2.00.csv", ", thickness_uncertainty: 10 um")
    assert stated_again["budget"] == pytest.approx(true["budget"], rel=1e-3)


def test_another_disc_of_that_material_has_both_thicknesses_in_its_budget(coating):
    same, other = coating("2.01", "2.01.csv"), coating("2.01", "2.00.csv", ", thickness_uncertainty: 10 um")
    # Only the stack's thickness was changed by 10 µm, and that moves the coating by as much as its line says.
    moved = abs(np.log(other["diffusivity_m2_s"] / same["diffusivity_m2_s"]))
    assert other["budget"]["layer_1_thickness"] == pytest.approx(moved, rel=0.25) and moved > 0.01
    assert other["budget"]["layer_1_diffusivity"] > moved * 0.75


def test_the_substrate_s_thickness_does_not_stand_in_for_the_coating_s(cli, folder):
    def printed(coating):
        (folder / "stack.yaml").write_text((STACK % ("2.00 mm", STEEL, "2.00.csv")).replace("0.4 mm", coating))
        return cli("analyse", folder / "coated.csv", "--sample", folder / "stack.yaml").output

    assert "no uncertainty of the thickness" in printed("0.4 mm")
    assert "no uncertainty of the thickness" not in printed("0.4 mm, thickness_uncertainty: 5 um")


def rows_of(path):
    return list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))


def test_the_table_s_uncertainty_is_that_at_the_shot_s_temperature(coating, folder):
    rows = rows_of(folder / "2.00.csv")
    for row in rows:
        band = (float(row["temperature_k"]) - 273.15) / 250 * 0.01 * float(row["diffusivity_m2_s"])
        row |= {"diffusivity_expanded_uncertainty_m2_s": band, "thickness_m": "", "thickness_uncertainty_m": ""}
    with (folder / "own.csv").open("w", newline="") as file:
        (writer := csv.DictWriter(file, rows[0])).writeheader()
        writer.writerows(rows)
    stated = coating("2.00", "2.00.csv", ", diffusivity_uncertainty: 0.5 %")["budget"]["layer_1_diffusivity"]
    assert coating("2.00", "own.csv")["budget"]["layer_1_diffusivity"] == pytest.approx(stated, rel=1e-3)


def test_the_table_is_read_as_a_german_spreadsheet_saves_it_and_is_stored_whole(folder):
    text = (folder / "2.00.csv").read_text("utf-8-sig")
    (folder / "german.csv").write_text("Stahl;;\n\n" + text.replace(",", ";").replace(".", ","), "utf-16")
    keys = ("density", "specific_heat", "reference")
    own, german = (SampleSettings.parse(dict.fromkeys(keys, name), "", folder) for name in ("2.00.csv", "german.csv"))
    assert (
        own == german and own.density.at(500) == pytest.approx(7900) and own.specific_heat.at(500) == pytest.approx(500)
    )
    stored = SampleSettings.parse(own.written(), "")
    assert np.array(stored.reference.measured) == pytest.approx(np.array(own.reference.measured), rel=1e-12)
    (folder / "two.csv").write_text(text + text.splitlines()[1].replace("bare", "other"))
    with pytest.raises(ValueError, match=r"two\.csv: it has several samples"):
        SampleSettings.parse({"reference": "two.csv"}, "", folder)


@pytest.mark.parametrize("command", [("curve", "--stored", "bare"), ("export", "--set-points")])
def test_the_daemon_takes_a_curve_or_set_points_from_the_watched_folder(command, folder, coating, lab, flashd):
    for path in sorted((folder / "bare").iterdir()):
        lab.write(f"bare/{path.name}", path.read_text())
    lab.scan()
    lab.write("coated/sample.yaml", STACK % ("2.01 mm", STEEL, "substrate.csv"))
    flashd(*command, "--out", lab.folder / "inbox/coated/substrate.csv")
    lab.write("coated/a.csv", (folder / "coated.csv").read_text())
    stored, from_file = lab.scan()[-1], coating("2.01", "2.01.csv")
    assert stored["budget"]["layer_1_thickness"] == pytest.approx(from_file["budget"]["layer_1_thickness"], rel=0.1)
    assert lab.refusals() == []
