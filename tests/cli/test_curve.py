"""The curve by every road, and in every form."""

import csv
import re
import shutil
import subprocess

import numpy as np
import pytest
from openpyxl import load_workbook

from flashd import History
from tests.conftest import require
from tests.support.job import steel
from tests.support.pages import serving

AT = "100C,150C,250C,400C"


@pytest.fixture(scope="module")
def curve(job, cli):
    return lambda *options, **more: cli("curve", "--stored", "steel", *options, "--config", job.file, **more)


def test_files_the_history_python_and_http_give_the_same_curve(job, cli, curve):
    stored = curve("--at", AT, "--json").results
    with History(job.config.database) as history, serving(job) as client:
        assert history.curve(at=[373.15, 423.15, 523.15, 673.15], run=1) == stored
        assert client.get("/api/curve", params={"label": "customer=Acme", "at": AT}).json()["items"] == stored
        refused = client.get("/api/curve?run=1&at=500C")
        assert client.get("/api/curve?run=2").json()["items"] == []
        drawn = client.get("/api/setpoints?run=1").json()["references"]["steel"]
        assert [value for _, value in drawn] == pytest.approx([4.2e-6, 4.4e-6, 4.6e-6, 4.8e-6], rel=1e-4)
        with pytest.raises(ValueError, match=r"3 or more temperatures, and it has none\. 1 of its shots state no temp"):
            history.curve(run=2)
    assert refused.status_code == 422 and "does not extrapolate" in refused.json()["detail"]
    from_files = cli("curve", job.folder / "inbox/steel", "--at", AT, "--json").results
    for one, other in zip(from_files, stored, strict=True):
        assert one == {
            key: pytest.approx(each, rel=1e-9) if isinstance(each, float) else each for key, each in other.items()
        }


def test_the_conductivity_follows_the_stated_specific_heat_between_the_set_points(curve):
    *rows, beyond = curve("--at", AT, "--json").results
    for row, celsius, specific_heat in zip(rows, (100, 150, 250), (500, 700, 550), strict=True):
        assert (row["density_kg_m3"], row["specific_heat_j_kg_k"]) == pytest.approx((7900, specific_heat), rel=1e-3)
        assert row["conductivity_w_m_k"] == pytest.approx(steel(celsius) * 7900 * specific_heat, rel=0.005)
        of_alpha = row["diffusivity_expanded_uncertainty_m2_s"] / row["diffusivity_m2_s"]
        of_k = row["conductivity_expanded_uncertainty_w_m_k"] / row["conductivity_w_m_k"]
        assert of_k == pytest.approx(np.hypot(of_alpha, 0.04), rel=1e-3)
    assert beyond["conductivity_w_m_k"] is None and "conductivity is given from 100 °C to 300 °C" in beyond["notes"][0]


def test_tables_have_the_same_rows_and_replace_only_their_like(curve, job, tmp_path):
    rows = curve("--step", "100K", "--json").results
    for name in ("a.csv", "a.xlsx", "a.inp") * 2:
        curve("--step", "100K", "--out", tmp_path / name)
    as_text = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    header, *cells = load_workbook(tmp_path / "a.xlsx")["curve"].values
    assert list(header) == list(as_text[0]) == list(rows[0])
    expected = pytest.approx([each["diffusivity_m2_s"] for each in rows], rel=1e-14)
    assert [float(each["diffusivity_m2_s"]) for each in as_text] == expected == [each[1] for each in cells]
    assert "rig's data" in curve("--out", job.folder / "inbox/steel/0.csv", status=1).stderr
    assert re.search(r"200 °C +4\.\d+ ± ", curve().stdout)


def test_wrong_usage_is_named(curve, cli, job):
    assert "needs its unit" in curve("--at", "100,200C", status=2).stderr
    assert "keep their own settings" in curve("--thickness", "3mm", status=2).stderr
    assert "--format is one of" in curve("--format", "nastran", status=2).stderr
    assert "either files" in cli("curve", status=2).stderr
    assert "no shots match" in cli("curve", "--run", 9, "--config", job.file, status=1).stderr
    assert "ANSYS takes 100 temperatures, not 2" in curve("--format", "ansys", "--step", "1K", status=1).stderr
    assert "needs the conductivity" in curve("--format", "comsol", "--at", "400C", status=1).stderr


def read_abaqus(text):
    blocks = re.split(r"(?m)^\*(?!\*)", re.sub(r"(?m)^\*\*.*\n", "", text))[1:]
    tables = {keyword: np.loadtxt(data, delimiter=",") for keyword, *data in map(str.splitlines, blocks) if data}
    assert blocks[0] == "MATERIAL, NAME=steel\n"
    return tables["DENSITY"][:, 1], *(tables[key][:, 0] for key in ("CONDUCTIVITY", "DENSITY", "SPECIFIC HEAT"))


def read_ansys(text):
    erasing, *commands = [line.split(",") for line in text.splitlines() if not line.startswith("!")]
    tables = {}
    for name, *fields in commands:
        label, start, values = ("T", fields[0], fields[1:]) if name == "MPTEMP" else (fields[0], fields[2], fields[3:])
        assert int(start) == len(tables.setdefault(label, [])) + 1 and len(values) <= 6
        tables[label] += map(float, values)
    assert erasing == ["MPTEMP"]
    return [tables[label] for label in ("T", "KXX", "DENS", "C")]


def read_comsol(text):
    return np.loadtxt(text.splitlines(), comments="%").T


@pytest.mark.parametrize(("program", "read"), [("abaqus", read_abaqus), ("ansys", read_ansys), ("comsol", read_comsol)])
def test_a_material_table_has_the_rows_with_a_conductivity(program, read, curve):
    rows = curve("--step", "25K", "--json").results[:9]
    text = curve("--step", "25K", "--format", program).stdout
    keys = ("temperature_k", "conductivity_w_m_k", "density_kg_m3", "specific_heat_j_kg_k")
    assert np.array(read(text)) == pytest.approx(np.array([[row[key] for row in rows] for key in keys]), rel=1e-5)
    assert text.isascii()


CUBE = """*NODE, NSET=ALL
{nodes}
*ELEMENT, TYPE=C3D8, ELSET=CUBE
1, 1, 2, 3, 4, 5, 6, 7, 8
*NSET, NSET=COLD
1, 2, 3, 4
*INCLUDE, INPUT=steel.inp
*SOLID SECTION, ELSET=CUBE, MATERIAL=steel
*INITIAL CONDITIONS, TYPE=TEMPERATURE
ALL, 523.15
*STEP
*HEAT TRANSFER, STEADY STATE
1., 1.
*BOUNDARY
COLD, 11, 11, 523.15
*DFLUX
1, S2, 10.
*NODE PRINT, NSET=ALL
NT
*END STEP
"""


@pytest.mark.long
def test_calculix_conducts_heat_with_the_table_for_abaqus(curve, tmp_path):
    solver = require(shutil.which("ccx"), "CalculiX")
    curve("--out", tmp_path / "steel.inp")
    corners = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    nodes = "\n".join(f"{number}, {x}, {y}, {z}" for number, (x, y, z) in enumerate(corners, 1))
    (tmp_path / "cube.inp").write_text(CUBE.format(nodes=nodes))
    subprocess.run([solver, "cube"], cwd=tmp_path, check=True, capture_output=True, timeout=60)
    hot = float((tmp_path / "cube.dat").read_text().split()[-1])
    assert 10 / (hot - 523.15) == pytest.approx(steel(250) * 7900 * 550, rel=0.01)
