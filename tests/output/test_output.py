import csv
import json
import os
import subprocess
import sys
from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from openpyxl import load_workbook

from tests.support import files
from tests.support.files import CLOCK
from tests.support.job import text_of
from tests.support.station import Station

NAME = "=HYPERLINK($x_1$);@b [red]"
SETTINGS = """samples:
  default:
    {thickness: 2 mm, thickness_uncertainty: 5 um, pulse: "rectangular:2ms", density: 2700 kg/m3,
     specific_heat: 896 J/kg/K, reference: {0 C: 90 mm2/s, 150 C: 90 mm2/s}, batch: '007'}
"""


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    with Station(tmp_path_factory.mktemp("output"), "sqlite:///flashd.db", SETTINGS) as station:
        for seed, celsius in enumerate([100, 100, 300]):
            station.put(f"{seed}.csv", files.shot_csv(seed, sample=NAME, temperature=f"{celsius} C"))
        station.put("0.pulse.csv", files.plain_csv(CLOCK, files.FLASH))
        clipped = files.plain_csv(CLOCK, np.minimum(files.rise(), 0.7))
        station.take("saturated.csv", f"# sample: {NAME}\n# temperature: 100 C\n{clipped}")
        yield station


def test_csv_has_units_in_its_headers_and_is_safe_in_a_spreadsheet(filled, cli, tmp_path):
    cli("export", "--out", tmp_path / "a.csv", "--traces", "--verdict", "pass", "--config", filled.file)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert [each["sample"] for each in rows] == ["'=HYPERLINK($x_1$);'@b [red]"] * 3
    assert [float(each["diffusivity_m2_s"]) for each in rows[::-1]] == [
        each["diffusivity_m2_s"] for each in filled.drain()[:3]
    ]
    assert float(rows[0]["conductivity_w_m_k"]) == pytest.approx(222, rel=0.005)
    samples = list(csv.DictReader((tmp_path / "a.traces.csv").read_text("utf-8-sig").splitlines()))
    assert [float(each["signal"]) for each in samples if (each["id"], each["trace"]) == ("1", "rear")] == files.rise(
        0
    ).tolist()


def test_json_lines_hold_the_result_and_on_request_every_sample(filled, cli):
    *_, first = map(
        json.loads, cli("export", "--format", "jsonl", "--traces", "--config", filled.file).stdout.splitlines()
    )
    assert first.pop("traces")["pulse"]["signal"] == pytest.approx(files.FLASH)
    assert first == filled.drain()[0]


def test_the_report_has_the_inputs_and_says_what_the_conductivity_s_u_lacks(filled, cli, tmp_path):
    cli("report", NAME, "--out", tmp_path / "a.pdf", "--config", filled.file)
    text = text_of(tmp_path / "a.pdf")
    group = cli("history", "--set-points", "--json", "--config", filled.file).results[0]
    expected = [
        NAME,
        "Thickness 2 mm",
        f"{group['value'] / 90e-6 - 1:+.1%}",
        "rectangular, 2 ms",
        "so the conductivity's U lacks both",
        "Corrections",
    ]
    assert [each for each in expected if each not in text] == []
    assert "Rig rig" not in text


def test_the_short_table_has_what_the_page_shows(filled, cli, tmp_path):
    first = filled.drain()[0]
    *_, row = csv.DictReader(cli("export", "--short", "--config", filled.file).stdout.splitlines())
    assert row["local time"] == f"{datetime.fromisoformat(first['acquired_at']).astimezone():%Y-%m-%d %H:%M:%S}"
    assert (row["temperature (°C)"], row["verdict"], row["sample"][:2], row["batch"]) == ("100.0", "pass", "'=", "007")
    assert f"{row['diffusivity (mm²/s)']} ± {row['U (mm²/s)']} mm²/s" in cli("show", 1, "--config", filled.file).stdout
    cli("export", "--short", "--set-points", "--out", tmp_path / "a.xlsx", "--config", filled.file)
    header, cells, _ = load_workbook(tmp_path / "a.xlsx").active.values
    row, group = (
        dict(zip(header, cells, strict=True)),
        cli("history", "--set-points", "--json", "-c", filled.file).results[0],
    )
    assert (row["shots"], row["left out"], row["batch"]) == (2, 1, "007")
    assert row["U (W/m/K)"] == float(f"{group['conductivity_expanded_uncertainty_w_m_k']:.2g}")
    for _ in range(2):
        cli("export", "--short", "--out", tmp_path / "a.csv", "--config", filled.file)
    cli("export", "--short", "--out", tmp_path / "b.xlsx", "--config", filled.file)
    for name in ("a.csv", "a.xlsx", "b.xlsx"):
        assert "results, not a shot" in cli("analyse", tmp_path / name, status=1).stderr


def test_show_and_history_print_names_as_they_are(filled, cli, tmp_path):
    shown = cli("show", 1, "--raw", tmp_path, "--plot", tmp_path / "a.png", "--config", filled.file).stdout
    assert NAME in shown and "Revision 1" in shown and "pulse measured (from 0.pulse.csv)" in shown
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0.csv", "0.pulse.csv", "a.png"]
    assert cli("history", "--config", filled.file).stdout.count(NAME) == 4
    assert "no shot 9" in cli("show", 9, "--config", filled.file, status=1).stderr


def test_analyse_draws_each_shot(analyse, tmp_path):
    analyse(
        {"a.csv": files.shot_csv(1), "b.csv": files.plain_csv(CLOCK, CLOCK * 0)},
        "--thickness",
        "2mm",
        "--plot",
        tmp_path / "p",
    )
    # The record and the residuals are the only blue in the picture, and the dud has no residuals.
    blue = [np.diff(imread(tmp_path / "p" / name)[..., [0, 2]])[..., 0] > 0.2 for name in ("a.png", "b.png")]
    assert [(bool(each[:550].any()), bool(each[600:].any())) for each in blue] == [(True, True), (True, False)]


def test_a_workbook_has_numbers_as_numbers_and_text_as_text(filled, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("flashd.output.workbook._MOST_ROWS", 3000)
    cli("export", "--out", tmp_path / "a.XLSX", "--traces", "--verdict", "pass", "--config", filled.file)
    book = load_workbook(tmp_path / "a.XLSX")
    header, *rows = book["shots"].iter_rows()
    last = {heading.value: cell for heading, cell in zip(header, rows[-1], strict=True)}
    assert (len(rows), last["sample"].value, last["sample"].data_type) == (3, NAME, "s")
    assert last["diffusivity_m2_s"].value == pytest.approx(filled.drain()[0]["diffusivity_m2_s"], rel=1e-15)
    # Three rear traces and a pulse, with a header on each sheet.
    assert [book[title].max_row for title in book.sheetnames[1:]] == [3000, 4 * len(CLOCK) + 2 - 3000]
    cli("export", "--out", tmp_path / "b.xlsx", "--config", filled.file)
    assert "results, not a shot" in cli("analyse", tmp_path / "b.xlsx", status=1).stderr


def test_set_points_and_analyse_write_workbooks_too(filled, cli, analyse, tmp_path):
    cli("export", "--out", tmp_path / "a.xlsx", "--set-points", "--config", filled.file)
    assert [row[0] for row in load_workbook(tmp_path / "a.xlsx")["set points"].values] == ["sample", NAME, NAME]
    analyse({"007.csv": files.shot_csv(sample="#N/A", thickness="2 mm")}, "--out", tmp_path / "b.xlsx")
    cells = load_workbook(tmp_path / "b.xlsx")["shots"][2][3:5]
    assert [(each.value, each.data_type) for each in cells] == [("007", "s"), ("#N/A", "s")]
    assert "needs --out" in cli("export", "--format", "xlsx", "--config", filled.file, status=2).stderr
    lost = tmp_path / "nowhere" / "a.xlsx"
    assert "cannot write" in cli("export", "--out", lost, "--config", filled.file, status=1).stderr


def test_a_pipe_gets_utf_8_whatever_the_code_page(lab):
    lab.take("a.csv", files.shot_csv(sample="α-Al₂O₃"))
    command = [sys.executable, "-m", "flashd", "export", "--config", lab.file]
    piped = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "α-Al₂O₃".encode() in piped and piped.count(b"\r") == piped.count(b"\r\n") == 2


@pytest.mark.parametrize("pulse", ["instantaneous", "rectangular:0.02ms"])
def test_the_times_under_a_short_pulse_do_not_overlap(pulse, cli, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    cli("simulate", "--out", tmp_path / "a.csv", "--pulse", pulse)
    cli("analyse", tmp_path / "a.csv", "--plot", tmp_path / "a.png")
    (figure,) = figures
    figure.draw_without_rendering()
    (axes,) = [each for each in figure.axes if each.get_ylabel() == "pulse power"]
    boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert len(boxes) >= 2
    assert not any(left.overlaps(right) for left, right in pairwise(boxes))
