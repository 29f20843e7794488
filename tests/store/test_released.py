"""What each released format stored still opens whole. Never change the files in `released`; add a folder."""

import gzip
import json
import os
import re
import shutil
import sqlite3
import tarfile
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader

from flashd import History
from flashd.core.digest import digest_of
from flashd.intake.file_index import version_of
from flashd.settings.sample import SampleSettings
from flashd.store.partner_links import place_of
from tests.support import files
from tests.support.lab import Lab, execute, fire
from tests.support.platforms import IS_WINDOWS
from tests.support.station import Station

RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize(
    "release", sorted(each.parent for each in RELEASED.glob("*/spool")), ids=lambda path: path.name
)
def test_a_released_database_and_spool_open(release, tmp_path, cli, no_worker_process):
    with closing(sqlite3.connect(tmp_path / "flashd.db")) as database:
        database.executescript(gzip.decompress((release / "database.sql.gz").read_bytes()).decode())
    shutil.copytree(release / "spool", tmp_path / "flashd-state" / "spool")
    expected = json.loads((release / "results.json").read_text())
    with History(tmp_path / "flashd.db") as history:
        for then, now in zip(expected, history.shots(), strict=True):
            assert {key: now[key] for key in then} == then
            curves = history.curves(now["id"])
            assert curves["simulation"].size and np.allclose(np.diff(curves["record"][0]), 1e-4, rtol=0, atol=1e-7)
        if release.name in ("0.1", "0.2"):
            # They have no summary, and so keep their own values.
            assert all(each["value"] == each["mean"] and not each["effects"] for each in history.set_points())
        else:
            (pooled,) = history.set_points()
            assert pooled["effects"] and pooled["value"] == pytest.approx(files.ALPHA, rel=0.01)
    with Station(tmp_path, "sqlite:///flashd.db") as station:
        assert len(station.drain()) == len(expected) + 1
        cli("reprocess", "--config", station.file, "--jobs", 1)
        assert [each["diffusivity_m2_s"] for each in station.drain()] == pytest.approx([files.ALPHA] * 3, rel=0.01)
        assert all(each["summary"] and each["estimate_uncertainties"]["fit"] for each in station.drain())


def unpack_station(release, folder, same_inodes):
    """A database and a state folder that a release wrote in /srv/lab, as if in `folder`, and the watched files."""
    if IS_WINDOWS:
        pytest.skip("the released stations were made on Linux, and are full of its paths")
    fixture = RELEASED / f"{release}-station"
    stored = {
        name: gzip.decompress((fixture / f"{name}.sql.gz").read_bytes()).decode() for name in ("database", "files")
    }
    (folder / "flashd-state/spool").mkdir(parents=True)
    for path in filter(Path.is_file, (fixture / "state").rglob("*")):
        moved = path.read_bytes().replace(b"/srv/lab", bytes(folder))
        (folder / "flashd-state" / path.relative_to(fixture / "state")).write_bytes(moved)
    if (journal := fixture / "statements.sql.gz").exists():
        with closing(sqlite3.connect(folder / "flashd-state/statements.db")) as statements:
            statements.executescript(gzip.decompress(journal.read_bytes()).decode().replace("/srv/lab", str(folder)))
    with (
        closing(sqlite3.connect(folder / "flashd.db")) as database,
        closing(sqlite3.connect(folder / "flashd-state/files.db")) as index,
        database,
        index,
    ):
        database.executescript(stored["database"].replace("/srv/lab", str(folder)))
        index.executescript(stored["files"])
        # What is stored as a hash of a path has to be worked out for the new one.
        wants = "SELECT source, records.name, detail FROM links JOIN records ON records.id = record_id WHERE shot_id"
        for source, name, detail in database.execute(wants).fetchall():
            here, key = source.removesuffix(name), json.loads(detail)["want"]["key"]
            for wanted in (True, False):
                places = [place_of("rig", each, key, wanted) for each in (here, here.replace(str(folder), "/srv/lab"))]
                database.execute("UPDATE links SET place = ? WHERE place = ?", places)
        if release == "0.1":
            contents = "SELECT source, strftime('%s', modified_at), data FROM records JOIN contents USING (digest)"
            watched = [(Path(source), int(time), content) for source, time, content in database.execute(contents)]
        else:
            pieces = folder / "inbox/rig/rig.db"
            database.execute("UPDATE records SET thread = ? || substr(thread, 33)", [digest_of(bytes(pieces))[:32]])
            with tarfile.open(fixture / "inbox.tar.gz") as archive:
                watched = [(folder / m.name, m.mtime, archive.extractfile(m).read()) for m in archive if m.isfile()]
        for path, time, content in watched:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            if same_inodes:
                os.utime(path, (time, time))
                was = (b"/srv/lab/" + bytes(path.parent.relative_to(folder)), path.name.encode())
                now = (bytes(path.parent), version_of(path.stat()))
                index.execute("UPDATE files SET folder = ?, version = ? WHERE folder = ? AND name = ?", now + was)
                if path.suffix == ".db":
                    index.execute("UPDATE pieces SET folder = ?", now[:1])


@pytest.mark.parametrize("same_inodes", [True, False], ids=["in place", "copied"])
@pytest.mark.parametrize("rig", ["rig", "renamed"])
def test_an_upgrade_doubles_and_revises_nothing(tmp_path, same_inodes, rig):
    unpack_station("0.1", tmp_path, same_inodes)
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


@pytest.mark.parametrize("same_inodes", [True, False], ids=["in place", "copied"])
def test_a_description_from_before_the_upgrade_is_for_new_shots_until_it_is_corrected(tmp_path, same_inodes, caplog):
    unpack_station("0.1", tmp_path, same_inodes)
    (tmp_path / "inbox/sample.yaml").write_text("thickness: 3 mm")
    with Lab(tmp_path, "sqlite:///flashd.db") as lab:
        before = lab.drain()
        assert lab.scan() == before and "`flashd reprocess` applies it" in caplog.text
        lab.write("sample.yaml", "thickness: 3 mm  # by the micrometer")
        lab.write("new.csv", files.shot_csv(9))
        assert (lab.scan()[:-1], lab.millimetres()[-1]) == (before, 3)
        lab.write("sample.yaml", "thickness: 3.5 mm")
        assert (lab.millimetres()[0], lab.millimetres()[-1]) == (3.5, 3.5)


@pytest.mark.parametrize("same_inodes", [True, False], ids=["in place", "copied"])
def test_what_was_said_to_release_0_2_stays_said(tmp_path, same_inodes):
    unpack_station("0.2", tmp_path, same_inodes)
    with History(tmp_path / "flashd.db") as history:
        before = sorted(history.shots(), key=lambda each: each["id"])
    with Lab(tmp_path, "sqlite:///flashd.db") as lab:
        # The last was waiting in the spool.
        assert (lab.scan()[:-1], lab.millimetres()) == (before, [2, 2, 4, 3, 3])
        (tmp_path / "inbox/steel/sample.yaml").unlink()
        lab.write("sample.yaml", "{thickness: 1 mm, diameter: 30 mm}")
        lab.write("header/b.csv", files.shot_csv(2))
        execute(tmp_path / "inbox/rig/rig.db", "DELETE FROM Shots WHERE Id = 'Al-4'")
        lab.scan()
        lab.move("steel/a.csv", "done/a.csv")
        shots = lab.scan()
        assert lab.millimetres() == [2, 2, 4, 3, 3]
    assert [each["excluded"] for each in shots] == [None, "deleted in Proteus", None, None, None]
    assert [each["inputs"]["diameter_m"]["value"] for each in shots[2:]] == [0.03] * 3
    assert (shots[2]["temperature_k"], shots[3]["inputs"]["pulse"]["value"]) == (400, "measured")


def test_a_new_database_is_filled_with_the_settings_in_the_file_list_of_release_0_2(tmp_path):
    unpack_station("0.2", tmp_path, same_inodes=True)
    for description in tmp_path.rglob("sample.yaml"):
        description.unlink()
    with Lab(tmp_path, "sqlite:///new.db", "samples: {default: {thickness: 5 mm}}") as lab:
        (shot,) = (each for each in lab.scan() if each["shot"] == "a")
    assert (shot["inputs"]["thickness_m"]["value"], shot["inputs"]["nominal_pulse"]["value"]) == (
        3e-3,
        "rectangular:2ms",
    )


@pytest.mark.parametrize("same_inodes", [True, False], ids=["in place", "copied"])
def test_the_shots_of_release_0_3_get_their_runs_and_keep_what_was_said(tmp_path, same_inodes, flashd):
    unpack_station("0.3", tmp_path, same_inodes)
    with closing(sqlite3.connect(tmp_path / "flashd.db")) as database:
        current = database.execute("SELECT document FROM results WHERE is_current ORDER BY shot_id").fetchall()
    keys = ("sample", "mm", "excluded", "run_number")
    # The third was moved to another folder, the fourth came three days later, and the last had no unit of time.
    said = [
        ("S1", 3.05, None, 3),
        ("S1", 3, "a draught", 3),
        ("S1", 3, None, 3),
        ("Brass", 3, None, 4),
        ("Al", 2, None, 1),
        ("Al", 2, "deleted in Proteus", 1),
        ("Cu", 2, None, 2),
        ("default", 2, None, 5),
    ]
    with Lab(tmp_path, "sqlite:///flashd.db", "") as lab:
        for (document,), now in zip(current, lab.scan(), strict=True):
            then = json.loads(document)
            assert all(now[key] == then[key] for key in ("revision", "diffusivity_m2_s", "verdict", "inputs"))
        assert lab.seen(*keys) == said
        lab.move("bare/e.csv", "done/e.csv")
        lab.scan()
        flashd("reprocess", "--keep-settings")
        assert (lab.seen(*keys), lab.refusals()) == (said, [])
        fire(tmp_path / "inbox/rig/rig.db", 13)
        assert lab.seen("run_number")[-1] == 1
    with Lab(tmp_path, "sqlite:///new.db", "") as lab:
        assert sorted(lab.seen(*keys), key=str) == sorted([*said[:5], *said[6:], said[4]], key=str)


def test_a_new_database_is_filled_with_the_settings_in_the_file_list_of_release_0_3(tmp_path):
    unpack_station("0.3", tmp_path, same_inodes=True)
    (tmp_path / "inbox/steel/sample.yaml").unlink()
    with Lab(tmp_path, "sqlite:///new.db", "samples: {default: {thickness: 5 mm}}") as lab:
        assert ("c", "S1", 3) in lab.seen("shot", "sample", "mm")


@pytest.mark.parametrize("same_inodes", [True, False], ids=["in place", "copied"])
def test_what_was_said_to_release_0_4_stays_said_and_fills_a_new_database(tmp_path, same_inodes, flashd):
    unpack_station("0.4", tmp_path, same_inodes)
    keys = ("shot", "sample", "mm", "excluded", "run_number", "labels", "verdict", "step")
    ordered = {"customer": "Acme", "order": "0017"}
    # The third waits to be confirmed, the fifth was streamed, and the last was given its unit of time on the page.
    said = [
        ("a", "S1", 3.05, None, 1, ordered, "pass", None),
        ("b", "S1", 3.05, "a draught", 1, ordered, "pass", None),
        ("c", "Bronze", 4, None, 2, {}, "warn", None),
        ("20240305T100004", "Al", 2, None, 3, {}, "pass", None),
        ("e", "default", 2, None, 4, {}, "pass", "2"),
        ("d", "default", 2, None, 5, {}, "pass", None),
    ]
    with Lab(tmp_path, "sqlite:///flashd.db", "") as lab:
        before = lab.stored()
        assert (lab.scan(), lab.seen(*keys), lab.refusals()) == (before, said, [])
        flashd("reprocess", "--keep-settings")
        assert (lab.seen(*keys), lab.refusals()) == (said, [])
    with Lab(tmp_path, "sqlite:///new.db", "") as lab:
        assert (sorted(lab.seen(*keys)), lab.refusals()) == (sorted([*said[:4], said[5]]), [])


def test_an_archive_of_release_0_4_is_read_whole(cli, tmp_path):
    """A later analysis may give other values, which `verify` then reports."""
    archive = RELEASED / "0.4-archive/job.zip"
    said = cli("verify", archive, status=(0, 1)).stdout
    assert "16 files and 3 shots" in said and not re.search("cannot analyse|checksum|thickness from", said)
    with zipfile.ZipFile(archive) as opened:
        opened.extract("curve.csv", tmp_path)
    (tmp_path / "layer.yaml").write_text("diffusivity: curve.csv")
    assert SampleSettings.load(tmp_path / "layer.yaml").diffusivity.at(473.15) == pytest.approx(4.4e-6, rel=0.005)


@pytest.mark.long
@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_released_results_can_be_left_out_and_reported(tmp_path, cli, release):
    unpack_station(release, tmp_path, same_inodes=True)
    with Lab(tmp_path, "sqlite:///flashd.db") as lab:
        before = lab.drain()[0]
        cli("exclude", 1, "--why", "a draught", "--config", lab.file)
        cli("exclude", 1, "--undo", "--config", lab.file)
        after = lab.scan()[0]
        cli("report", before["sample"], "--out", tmp_path / "a.pdf", "--config", lab.file)
    assert after | {"revision": after["revision"] - 2, "revision_cause": None} == before
    assert "A typical record" in "".join(page.extract_text() for page in PdfReader(tmp_path / "a.pdf").pages)


@pytest.mark.long
@pytest.mark.parametrize("release", ["0.1", "0.2", "0.3"])
def test_released_results_can_be_archived_and_verify_names_their_version(tmp_path, cli, release):
    unpack_station(release, tmp_path, same_inodes=True)
    with Lab(tmp_path, "sqlite:///flashd.db") as lab:
        lab.drain()
        cli("archive", "--out", tmp_path / "a.zip", "--config", lab.file)
    said = cli("verify", tmp_path / "a.zip", status=1).stdout
    assert f"in the archive (flashd {release}.0)" in said
    assert [each for each in ("cannot analyse", "checksum", ".csv: ", "thickness from") if each in said] == []
