"""What each released format stored still opens whole. Never change the files in `released`; add a folder."""

import gzip
import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from flashd import History
from flashd.intake.file_index import version_of
from flashd.store.links import place_of
from tests.support import files
from tests.support.station import Station

RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize(
    "release", sorted(each.parent for each in RELEASED.glob("*/spool")), ids=lambda path: path.name
)
def test_a_released_database_and_spool_open(release, tmp_path, cli):
    with closing(sqlite3.connect(tmp_path / "flashd.db")) as database:
        database.executescript(gzip.decompress((release / "database.sql.gz").read_bytes()).decode())
    shutil.copytree(release / "spool", tmp_path / "flashd-state" / "spool")
    expected = json.loads((release / "results.json").read_text())
    with History(tmp_path / "flashd.db") as history:
        for then, now in zip(expected, history.shots(), strict=True):
            assert {key: now[key] for key in then} == then
            curves = history.curves(now["id"])
            assert curves["simulation"].size and np.allclose(np.diff(curves["record"][0]), 1e-4, rtol=0, atol=1e-7)
        # They have no summary, and so keep their own values.
        assert all(each["value"] == each["mean"] and not each["effects"] for each in history.set_points())
    with Station(tmp_path, "sqlite:///flashd.db") as station:
        assert len(station.drain()) == len(expected) + 1
        cli("reprocess", "--config", station.file, "--jobs", 1)
        assert [each["diffusivity_m2_s"] for each in station.drain()] == pytest.approx([files.ALPHA] * 3, rel=0.01)
        assert all(each["summary"] and each["estimate_uncertainties"]["fit"] for each in station.drain())


def unpack_station(folder, same_inodes):
    """A database and a state folder that 0.1 wrote in /srv/lab, as if in `folder`, and the files that it had read."""
    stored = {
        name: gzip.decompress((RELEASED / "0.1-station" / f"{name}.sql.gz").read_bytes()).decode()
        for name in ("database", "files")
    }
    (folder / "flashd-state").mkdir()
    with (
        closing(sqlite3.connect(folder / "flashd.db")) as database,
        closing(sqlite3.connect(folder / "flashd-state/files.db")) as index,
        database,
        index,
    ):
        database.executescript(stored["database"].replace("/srv/lab", str(folder)))
        index.executescript(stored["files"])
        wants = "SELECT source, records.name, detail FROM links JOIN records ON records.id = record_id WHERE shot_id"
        for source, name, detail in database.execute(wants).fetchall():
            here, key = source.removesuffix(name), json.loads(detail)["want"]["key"]
            for wanted in (True, False):
                places = [place_of("rig", each, key, wanted) for each in (here, here.replace(str(folder), "/srv/lab"))]
                database.execute("UPDATE links SET place = ? WHERE place = ?", places)
        for source, time, content in database.execute(
            "SELECT source, strftime('%s', modified_at), data FROM records JOIN contents USING (digest)"
        ):
            path = Path(source)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            if same_inodes:
                os.utime(path, (int(time),) * 2)
                now = (bytes(path.parent), version_of(path.stat()), path.name.encode())
                index.execute("UPDATE files SET folder = ?, version = ? WHERE name = ?", now)


@pytest.mark.parametrize("same_inodes", [True, False], ids=["in place", "copied"])
@pytest.mark.parametrize("rig", ["rig", "renamed"])
def test_an_upgrade_doubles_and_revises_nothing(tmp_path, same_inodes, rig):
    unpack_station(tmp_path, same_inodes)
    with History(tmp_path / "flashd.db") as history:
        before = sorted(history.shots(), key=lambda each: each["id"])
    with Station(tmp_path, "sqlite:///flashd.db", f"rig: {rig}\nsamples: {{default: {{thickness: 3 mm}}}}") as station:
        assert len(before) == 4 and station.scan() == before
        # Its shots too are known by their samples, and keep the thickness that they had.
        (tmp_path / "inbox/a.csv").unlink()
        (tmp_path / "inbox/moved.csv").write_text(files.shot_csv(1, temperature="400 K"))
        first, *others = station.scan()
    assert others == before[1:]
    assert (first["temperature_k"], first["diffusivity_m2_s"]) == (400, pytest.approx(files.ALPHA, rel=0.01))
