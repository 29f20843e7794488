"""The rig's own software must never notice flashd. Most of this can only go wrong on Windows."""

import os
import sqlite3
import sys
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
import pytest

from flashd.core import registry
from flashd.core.rig_files import open_shared
from tests.adapters.test_many_shots import lvm_of, tdms_of
from tests.support import files, proteus
from tests.support.lab import fire
from tests.support.platforms import only_on_windows
from tests.support.rig import until

_listeners = []
sys.addaudithook(lambda event, details: event == "open" and [each.append(str(details[0])) for each in _listeners])


@contextmanager
def files_opened():
    _listeners.append(opened := [])
    try:
        yield opened
    finally:
        _listeners.pop()


def watcher_of(lab, settle):
    """A function that has the folder looked at for some seconds, and names the files that were opened."""
    watcher = lab.watcher(settle=settle, rescan=0.01)

    def look(seconds):
        end = time.monotonic() + seconds
        with files_opened() as opened:
            while time.monotonic() < end:
                watcher.step(threading.Event())
                time.sleep(0.005)
        return {Path(each).name for each in opened if "inbox" in each}

    return look


def test_journals_and_locks_are_never_opened(lab, cli):
    path = lab.proteus("rig.db", [1])
    sides = [lab.write(name, "time_s,signal\n") for name in ("old.db-wal", "old.db-shm", "old.LDB")]
    with files_opened() as opened, closing(sqlite3.connect(path)) as rig:
        proteus.add_shot(rig, "Al", 2)
        sides.append(path.with_name("rig.db-journal"))
        assert sides[-1].stat().st_size and lab.scan() == []
        rig.commit()
        assert len(lab.scan()) == len(cli("analyse", path.parent, "--json").results) == 2
        assert "never opened" in cli("analyse", sides[0], status=1).stderr
    assert str(path) in opened and not set(map(str, sides)) & set(opened)


def test_a_folder_is_no_journal(lab):
    lab.write("lab-journal/a.csv", files.shot_csv())
    assert len(lab.scan()) == 1


@pytest.mark.parametrize("mode", ["DELETE", "TRUNCATE", "PERSIST"])
def test_an_open_transaction_is_not_read_in_any_journal_mode(lab, mode, monkeypatch):
    # As if the rig had been held up for long at each point.
    monkeypatch.setattr("flashd_adapters._helpers.live_sqlite._JOURNAL_AT_REST", 0.0)
    with closing(sqlite3.connect(lab.proteus("rig.db", []))) as rig:
        rig.executescript(f"PRAGMA journal_mode={mode}; PRAGMA cache_size=1")
        for number in range(2):
            proteus.add_shot(rig, "Al", number)
            assert len(lab.scan()) == number
            rig.commit()
            assert len(lab.scan()) == number + 1


def test_nothing_but_a_database_is_opened_before_it_has_settled(lab):
    look = watcher_of(lab, settle=3600)
    for name in ("furnace.log", "shot.csv", "shot", "old.mdb", "Thumbs.db"):
        lab.write(name, "a line\n")
    path = lab.proteus("rig.db", [1])
    assert look(0.2) == {"Thumbs.db", "rig.db"}
    lab.write("Thumbs.db", "another line\n")
    fire(path, 2)
    assert look(0.2) == {"rig.db"}
    assert len(lab.drain()) == 2


def test_a_database_of_any_name_is_followed_once_it_is_known(lab):
    path = lab.proteus("campaign.lfa", [1])
    assert len(lab.scan()) == 1
    fire(path, 2)
    watcher_of(lab, settle=3600)(0.2)
    assert len(lab.drain()) == 2


def test_a_log_that_rests_between_its_lines_is_soon_left_alone(lab):
    look, opened = watcher_of(lab, settle=0.02), []
    for line in range(10):
        lab.write("furnace.log", "a line\n" * (line + 1))
        opened += look(0.15)
    # After 20, 40 and 80 ms.
    assert 1 <= len(opened) <= 3
    lab.write("furnace.log", files.netzsch(files.CLOCK, files.rise(), shot=1, thickness=2))
    until(lambda: look(0.1))
    assert len(lab.drain()) == 1


def test_a_stale_listing_hides_no_change(lab, monkeypatch):
    """NTFS lists a file with its old size and time for as long as a writer holds it."""
    path = lab.proteus("rig.db", [1])
    assert len(lab.scan()) == 1
    (entry,) = os.scandir(path.parent)
    entry.stat()
    fire(path, 2)
    listing = os.scandir
    stale = contextmanager(lambda: (yield [entry]))
    monkeypatch.setattr(os, "scandir", lambda folder: stale() if folder == str(path.parent) else listing(folder))
    assert len(lab.scan()) == 2


@pytest.mark.parametrize(("old", "new"), [("day/a.csv", "day/A.csv"), ("day", "Day")])
def test_a_shot_follows_a_change_of_case(lab, old, new):
    lab.write("day/a.csv", files.shot_csv())
    lab.scan()
    for before, after in ((old, new), (new, old)):
        # In two steps, since Wine takes a change of case alone for no change.
        lab.move(before, "between")
        lab.move("between", after)
        (shot,) = lab.scan()
        assert shot["source"].startswith(str(lab.folder / "inbox" / after))


def test_a_file_that_is_being_read_can_be_written_renamed_and_deleted(tmp_path):
    path = tmp_path / "Größe ℃.csv"
    path.write_bytes(b"one\r\n\x1a")
    with open_shared(path) as file:
        with path.open("ab") as rig:
            rig.write(b"two")
        path.rename(tmp_path / "done.csv").unlink()
        assert file.read() == b"one\r\n\x1atwo"


def test_no_file_is_held_between_its_pieces(lab):
    for path in (lab.proteus("a.db", [1, 2]), lab.write("a.tdms", tdms_of(2)), lab.write("a.lvm", lvm_of(2))):
        for piece in registry.adapter_of(path).pieces_of(path):
            assert piece.extract()
            if sys.platform == "win32":
                path.rename(path.with_suffix(".moved")).rename(path)
            else:
                assert str(path) not in [each.path for each in psutil.Process().open_files()]


@pytest.mark.parametrize("polling", [False, True])
@pytest.mark.long
def test_a_real_writer_commits_at_will_beside_the_daemon(make_daemon, polling):
    """The daemon is frozen again and again, wherever it is. Had it the journal open, a commit would fail."""
    daemon = make_daemon(watch=f"[{{path: inbox, polling: {polling}}}]").start()
    path, process = daemon.drop("rig.db", proteus.database(lambda made: None)), psutil.Process(daemon.process.pid)
    with closing(sqlite3.connect(path, timeout=0)) as rig:
        rig.execute("PRAGMA synchronous=OFF")
        proteus.add_run(rig, "Al")
        for number in range(1500):
            if number % 100 == 0:
                proteus.add_shot(rig, "Al", number // 100)
            rig.execute("UPDATE TempSteps SET FinalTemperature = ?", [number])
            time.sleep(0.002)
            process.suspend()
            try:
                rig.commit()
            finally:
                process.resume()
    assert len(daemon.wait_for(15)) == 15
    assert [each.name for each in daemon.inbox.iterdir()] == ["rig.db"] and daemon.refused() == []


@only_on_windows
@pytest.mark.long
def test_a_program_that_wants_its_log_to_itself_always_gets_it(make_daemon):
    import _winapi

    daemon = make_daemon(watch="inbox").start()
    for _ in range(500):
        shares_nothing, open_always = 0, 4
        handle = _winapi.CreateFile(
            str(daemon.inbox / "furnace.log"), _winapi.GENERIC_WRITE, shares_nothing, 0, open_always, 0, 0
        )
        _winapi.WriteFile(handle, b"a line\n")
        _winapi.CloseHandle(handle)
        time.sleep(0.005)
    daemon.drop("a.csv", files.shot_csv())
    assert len(daemon.wait_for(1)) == 1
