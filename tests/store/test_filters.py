"""Finding shots by run, label and a part of the name, on every road. A label is only ever text."""

import csv
import json

import pytest
from openpyxl import load_workbook
from sqlalchemy import text

from flashd import History
from tests.support import files
from tests.support.browser import HOSTILE
from tests.support.pages import edit, serving

DESCRIBED = {
    "Al 1": {"customer": "Acme", "batch": "007"},
    "Al_2": {"customer": "Acme", "batch": "7"},
    "al [3]%": {"customer": "O'Brien & Söhne"},
}
FORMULA = '=HYPERLINK("x"); DROP TABLE shots'


@pytest.fixture
def three(station, no_worker_process):
    for seed, (name, labels) in enumerate(DESCRIBED.items()):
        station.write(f"{seed}/sample.yaml", json.dumps({"name": name, "thickness": "2 mm", **labels}))
        station.write(f"{seed}/a.csv", files.shot_csv(seed))
        station.scan()
    return station


def test_every_road_takes_the_same_filters(three, flashd):
    cases = [
        ({"run": 2}, [2]),
        ({"run": 10**30}, []),
        ({"label": ["customer=Acme"]}, [1, 2]),
        ({"label": ["customer=Acme", "batch=007"]}, [1]),
        ({"label": ["customer=O'Brien & Söhne"]}, [3]),
        ({"label": ["customer=Acme"], "run": 3}, []),
        ({"label": ["customer=Acme"], "sample": "*2"}, [2]),
        ({"label": ["customer=Acme"], "verdict": "fail"}, []),
        ({"label": ["batch=7"], "rig": "rig", "since": "2020-01-01"}, [2]),
        ({"sample": "Al*"}, [1, 2]),
        ({"sample": "Al_*"}, [2]),
        ({"sample": "*[3]%"}, [3]),
    ]
    with History(three.config.database) as history, serving(three) as client:
        for filters, ids in cases:
            options = [
                each
                for key, given in filters.items()
                for value in (given if isinstance(given, list) else [given])
                for each in (f"--{key}", value)
            ]
            for shots in (
                history.shots(**filters),
                client.get("/api/shots", params=filters).json()["items"],
                flashd("history", "--json", *options).results,
                flashd("runs", "--json", *options).results,
            ):
                assert sorted(each["run_number"] for each in shots) == ids, filters
        assert client.get("/api/shots?label=Acme").status_code in (400, 422)
    assert "is not like customer=Acme" in flashd("history", "--label", "Acme", status=2).output


def test_a_label_from_the_page_moves_no_value_and_stays_text(three, flashd, tmp_path):
    before = three.scan()[0]
    with serving(three) as client:
        edit(client, "shots/label", run=1, key=HOSTILE.replace("=", ""), value=HOSTILE, **{"label batch": FORMULA})
        edit(client, "shots/label", [1], **{"label customer": ""})
        for path in ("/runs", "/runs/1", "/shots/1", "/history"):
            page = client.get(path)
            assert page.status_code == 200 and HOSTILE not in page.text
    labels = {"batch": FORMULA, HOSTILE.replace("=", ""): HOSTILE}
    shot = three.scan()[0]
    assert (shot["labels"], shot["diffusivity_m2_s"]) == (labels, before["diffusivity_m2_s"])
    flashd("reprocess", 1)
    assert [each["labels"] for each in flashd("history", "--json", "--label", f"batch={FORMULA}").results] == [labels]
    assert [each["id"] for each in flashd("history", "--json", "--label", "customer=Acme").results] == [2]
    with three.database.reading() as connection:
        run, stored = connection.execute(text("SELECT run_number, labels FROM measurements WHERE id = 1")).one()
    assert (run, json.loads(stored)) == (1, labels)
    for ending in ("csv", "xlsx"):
        flashd("export", "--out", tmp_path / f"out.{ending}", "--run", 1)
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert (row["run_number"], json.loads(row["labels"])) == ("1", labels)
    cells = [cell for sheet in load_workbook(tmp_path / "out.xlsx") for row in sheet for cell in row]
    assert any("DROP TABLE" in str(each.value) for each in cells) and all(each.data_type != "f" for each in cells)
