"""What each released format stored still opens whole. Never change the files in `released`; add a folder."""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from flashd import History
from tests.support import files
from tests.support.station import Station


@pytest.mark.parametrize("release", sorted(Path(__file__).with_name("released").iterdir()), ids=lambda path: path.name)
def test_a_released_database_and_spool_open(release, tmp_path, cli):
    with closing(sqlite3.connect(tmp_path / "flashd.db")) as database:
        database.executescript(gzip.decompress((release / "database.sql.gz").read_bytes()).decode())
    shutil.copytree(release / "spool", tmp_path / "flashd-state" / "spool")
    expected = json.loads((release / "results.json").read_text())
    with History(tmp_path / "flashd.db") as history:
        for then, now in zip(expected, history.shots(), strict=True):
            assert {key: now[key] for key in then} == then
            assert history.curves(now["id"])["simulation"].size
    with Station(tmp_path, "sqlite:///flashd.db") as station:
        assert len(station.drain()) == len(expected) + 1
        cli("reprocess", "--config", station.file, "--jobs", 1)
        assert [each["diffusivity_m2_s"] for each in station.drain()] == pytest.approx([files.ALPHA] * 3, rel=0.01)
