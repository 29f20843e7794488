"""Files, through the running daemon."""

import os
import shutil
import time

import pytest

from tests.support import files
from tests.support.files import ALPHA, CLOCK, FLASH
from tests.support.platforms import IS_WINDOWS, not_on_windows
from tests.support.rig import Listener, until


def codes(result):
    return [each["code"] for each in result["reasons"]]


def test_a_file_becomes_a_checked_result_and_is_left_as_it_was(daemon):
    with Listener(daemon.results) as listener:
        path = daemon.drop("day 1/Größe.csv", files.shot_csv())
        before = path.stat()
        result = listener.next()
    assert (result["diffusivity_m2_s"], result["verdict"]) == (pytest.approx(ALPHA, rel=0.005), "pass")
    assert result["check"]["passed"] and result["source"] == str(path)
    assert daemon.shots() == [result] == [daemon.get("/api/shots/1").json()]
    assert (path.stat().st_mtime_ns, path.stat().st_ctime_ns) == (before.st_mtime_ns, before.st_ctime_ns)
    assert until(lambda: daemon.log.count("Größe")) == 1


@pytest.mark.long
def test_a_bad_file_is_recorded_an_unrelated_one_passed_over_and_the_daemon_carries_on(daemon):
    daemon.drop("bad.csv", bytes(range(256)))
    daemon.drop("notes.txt", "furnace serviced")
    if IS_WINDOWS:
        name = shown = "café"
    else:
        name, shown = os.fsdecode(b"caf\xe9\n"), "caf\\udce9\\n"
        os.mkfifo(daemon.inbox / "pipe.csv")
    daemon.drop(f"{name}.csv", files.shot_csv())
    assert [each["shot"] for each in daemon.wait_for(1)] == [shown]
    (refused,) = until(daemon.refused)
    assert (refused["name"], "no table of numbers" in refused["cause"]) == ("bad.csv", True)
    assert daemon.get(f"/api/files/{refused['id']}").content == bytes(range(256))
    assert "notes.txt" not in daemon.log


@pytest.mark.long
def test_the_same_content_is_one_shot_and_a_reused_name_is_another(daemon):
    daemon.drop("a.csv", files.shot_csv(1))
    daemon.wait_for(1)
    shutil.copy(daemon.inbox / "a.csv", daemon.inbox / "copy.csv")
    (daemon.inbox / "copy.csv").rename(daemon.inbox / "renamed.csv")
    os.utime(daemon.inbox / "a.csv")
    time.sleep(0.6)
    daemon.drop("a.csv.tmp", files.shot_csv(2)).replace(daemon.inbox / "a.csv")
    daemon.wait_for(2)
    daemon.stop()
    assert [(each["shot"], each["revision"]) for each in daemon.shots()] == [("a", 1), ("a", 1)]


@pytest.mark.long
@pytest.mark.parametrize("renamed", [False, True])
def test_a_writer_that_pauses_gives_one_shot_from_the_whole_file(daemon, renamed):
    content, path = files.shot_csv().encode(), daemon.inbox / "slow.csv"
    for start, end, seen in ((0, 9, daemon.refused), (9, 4000, daemon.shots), (4000, None, lambda: True)):
        with path.open("ab") as file:
            file.write(content[start:end])
        until(seen)
    if renamed:
        path.rename(daemon.inbox / "done.csv")
    (result,) = until(lambda: [each for each in daemon.shots() if each["verdict"] == "pass"])
    assert (len(daemon.shots()), result["window_s"][1], daemon.refused()) == (1, pytest.approx(CLOCK[-1]), [])


@not_on_windows("only Linux tells that a file is open")
@pytest.mark.long
def test_a_file_held_open_is_not_taken_until_it_is_closed(daemon):
    content = files.shot_csv().encode()
    until(lambda: "watching" in daemon.log)
    with (daemon.inbox / "slow.csv").open("wb", buffering=0) as file:
        file.write(content[:4000])
        time.sleep(1.0)
        file.write(content[4000:])
    assert [(each["revision"], each["verdict"]) for each in daemon.wait_for(1)] == [(1, "pass")]


@pytest.mark.parametrize("polling", [False, True])
@pytest.mark.long
def test_a_folder_that_vanishes_and_returns(make_daemon, polling):
    daemon = make_daemon(watch=f"[{{path: inbox, settle: 0.1 s, polling: {polling}}}]").start()
    daemon.drop("a.csv", files.shot_csv(1))
    daemon.wait_for(1)
    shutil.rmtree(daemon.inbox)
    until(lambda: daemon.get("/healthz").status_code == 503)
    assert not daemon.inbox.exists()
    daemon.drop("deep/er/b.csv", files.shot_csv(2))
    assert len(daemon.wait_for(2)) == 2
    until(lambda: daemon.get("/healthz").status_code == 200)


@pytest.mark.long
@not_on_windows("only Linux counts the bytes that a process reads from the cache")
def test_old_files_are_not_read_again_at_the_start(daemon):
    import psutil

    daemon.drop("big.csv", files.shot_csv() + "\n" * 20_000_000)
    daemon.wait_for(1)
    daemon.stop()
    daemon.drop("meanwhile.csv", files.shot_csv(1))
    daemon.start().wait_for(2)
    read = psutil.Process(daemon.process.pid).io_counters().read_chars
    daemon.stop()
    (daemon.folder / "flashd-state" / "files.db").write_text("damaged")
    daemon.drop("later.csv", files.shot_csv(2))
    daemon.start().wait_for(3)
    assert psutil.Process(daemon.process.pid).io_counters().read_chars > read + 20_000_000
    assert [each["revision"] for each in daemon.shots()] == [1, 1, 1]


@pytest.mark.long
def test_a_partner_in_time_is_waited_for_and_a_late_one_revises_the_shot(make_daemon):
    daemon = make_daemon(samples="{}", pair_wait="2 s").start()
    daemon.drop("1_detector.csv", files.netzsch(CLOCK, files.rise(1), shot=1, thickness=2))
    time.sleep(0.5)
    daemon.drop("1_pulse.csv", files.netzsch(CLOCK, FLASH, "Pulse", shot=1, thickness=2))
    daemon.drop("2_detector.csv", files.netzsch(CLOCK, files.rise(2), shot=2, thickness=2))
    paired, alone = daemon.wait_for(2)
    assert (paired["revision"], paired["verdict"], "partner_missing" in codes(alone)) == (1, "pass", True)
    daemon.stop()
    daemon.drop("2_pulse.csv", files.netzsch(CLOCK, FLASH, "Pulse", shot=2, thickness=2))
    daemon.start()
    until(lambda: daemon.shots()[1]["revision"] == 2)
    assert [(each["id"], each["verdict"]) for each in daemon.shots()] == [(1, "pass"), (2, "pass")]


@pytest.mark.long
def test_watching_the_folder_that_holds_the_database(make_daemon):
    daemon = make_daemon(watch="[{path: ., settle: 0.1 s}]").start()
    daemon.drop("a.flash", files.flash_file(files.messages("a")))
    daemon.wait_for(1)
    daemon.stop()
    assert len(daemon.shots()) == 1 and "refused" not in daemon.log
