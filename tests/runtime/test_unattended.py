"""Kills, outages and bad shots: nothing is lost, and nothing is counted twice."""

import json
import os
import random
import re
import signal
import socket
import sqlite3
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil
import pytest
from sqlalchemy import event

from flashd import Publisher
from flashd.core.arrival import Arrival
from flashd.runtime.logs import Formatter
from tests.support import files
from tests.support.platforms import not_on_windows
from tests.support.postgres import PASSWORD
from tests.support.rig import Wire, free_port, until
from tests.support.station import Station

pytestmark = pytest.mark.long


def names(shots):
    return sorted((each["shot"], each["revision"]) for each in shots)


def test_repeated_kills_under_a_flow_of_files_give_each_shot_exactly_once(make_daemon):
    daemon, rng, count = make_daemon(), random.Random(0), 0
    for _ in range(7):
        daemon.start()
        worker = psutil.Process(daemon.process.pid).children()
        for _ in range(rng.randint(10, 30)):
            daemon.drop(f"{count:03d}.csv", files.shot_csv(count))
            count += 1
            time.sleep(rng.uniform(0, 0.06))
        daemon.stop(kill=True)
        until(lambda worker=worker: not any(each.is_running() and each.status() != "zombie" for each in worker))
    daemon.start().wait_for(count)
    assert daemon.stop() == 0
    assert names(daemon.shots()) == [(f"{number:03d}", 1) for number in range(count)]
    assert not list(daemon.folder.glob("flashd-state/spool/*"))


def test_a_postgresql_restart_mid_run_loses_nothing(make_daemon, postgres):
    daemon = make_daemon(database=postgres.new_database()).start()
    with Wire(daemon.endpoint) as wire:

        def fire(numbers):
            for number in numbers:
                wire.send(files.messages(f"s{number}", files.rise(number)))
                daemon.drop(f"f{number}.csv", files.shot_csv(100 + number))

        fire(range(10))
        daemon.wait_for(3)
        postgres.stop()
        try:
            fire(range(10, 20))
            until(lambda: daemon.get("/healthz").status_code == 503 and "shots wait on disk" in daemon.log)
            assert daemon.get("/api/shots").status_code == 503
            # Some of the first twenty may be waiting too. A stream that is still on its way would die with the daemon.
            stored = sum(map(float, re.findall(r"(?m)^flashd_records_total\S* (\S+)", daemon.get("/metrics").text)))
            until(lambda: stored + len(list(daemon.folder.glob("flashd-state/spool/*.ready"))) >= 40)
            # It must also start, and take shots in, while the database is down.
            daemon.stop(kill=True)
            daemon.start()
        finally:
            postgres.start()
    assert names(daemon.wait_for(40)) == sorted((f"{route}{number}", 1) for route in "sf" for number in range(20))
    until(lambda: daemon.get("/healthz").status_code == 200)
    assert PASSWORD not in daemon.log + daemon.get("/healthz").text


def test_shots_wait_while_sqlite_is_locked(daemon, cli):
    with closing(sqlite3.connect(daemon.folder / "flashd.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        path = daemon.drop("a.csv", files.shot_csv())
        until(lambda: "locked" in daemon.get("/healthz").text)
        path.unlink()
        cli("backup", daemon.folder / "copy.db", "--config", daemon.config)
    assert names(daemon.wait_for(1)) == [("a", 1)]


def test_shots_wait_while_the_database_is_full(tmp_path):
    with Station(tmp_path, "sqlite:///flashd.db") as station:
        station.drain()
        pages = [1]
        event.listen(station.database._engine, "checkout", lambda c, *_: c.execute(f"PRAGMA max_page_count={pages[0]}"))
        station.put("a.csv", files.shot_csv())
        station.pipeline.step()
        assert "full" in station.status.health()["components"]["database"]["detail"] and len(station.spool) == 1
        pages[0] = 1_000_000
        assert names(station.drain()) == [("a", 1)]


def test_a_stream_is_stored_from_memory_while_the_spool_cannot_be_written(tmp_path):
    with Station(tmp_path, "sqlite:///flashd.db") as station:
        folder = station.config.state / "spool"
        folder.rmdir()
        folder.touch()
        with pytest.raises(AssertionError, match="streamed shots wait in memory"):
            station.stream(files.messages("a"))
        folder.unlink()
        assert names(station.stream(files.messages("b", files.rise(2)))) == [("a", 1), ("b", 1)]


@pytest.mark.parametrize("restart", [False, True])
def test_a_stream_whose_entry_cannot_be_renamed_is_stored_at_once(tmp_path, monkeypatch, restart):
    def held_by_a_scanner(*_):
        raise PermissionError(13, "in use by another process")

    monkeypatch.setattr("pathlib.Path.replace", held_by_a_scanner)
    with Station(tmp_path, "sqlite:///flashd.db") as station:
        if restart:
            monkeypatch.setattr(station, "drain", list)
        stored = station.stream(files.messages("a"))
    if restart:
        with Station(tmp_path, "sqlite:///flashd.db") as station:
            stored = station.drain()
    assert names(stored) == [("a", 1)] and not list((station.config.state / "spool").iterdir())


def test_a_stop_that_loses_a_streamed_shot_is_no_clean_stop(make_daemon):
    daemon = make_daemon(database=f"postgresql+psycopg://nobody@127.0.0.1:{free_port()}/down").start()
    spool = daemon.folder / "flashd-state/spool"
    spool.rmdir()
    spool.touch()
    with Wire(daemon.endpoint) as wire:
        wire.send(files.messages("a"))
        until(lambda: "wait in memory" in daemon.log)
    assert daemon.stop() == 1 and "a record is lost" in daemon.log


def test_a_rig_on_ipv6_is_heard(make_daemon):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("needs IPv6 on loopback")
    endpoint = f"tcp://[::1]:{free_port()}"
    daemon = make_daemon(subscribe=f'"{endpoint}"').start()
    with Publisher(endpoint) as publisher:
        with publisher.shot("a") as shot:
            shot.rear(files.CLOCK, files.rise())
        assert names(daemon.wait_for(1)) == [("a", 1)]


def test_a_damaged_spool_entry_is_kept_and_does_not_block_the_next(tmp_path):
    with Station(tmp_path, "sqlite:///flashd.db") as station:
        station.spool.put(Arrival("file", "a.csv", "inbox", 0, 0), b"")
        station.spool.oldest().write_bytes(b"\0\0\0")
        assert names(station.take("b.csv", files.shot_csv())) == [("b", 1)]
        assert len(list(station.config.state.glob("set-aside/*"))) == 1


HOSTILE_ADAPTER = """
import os, time
def match(name, head): return 3 if name.endswith((".crash", ".stall")) else 0
def read(name, content, layout): os._exit(9) if name.endswith(".crash") else time.sleep(60)
"""


def test_a_shot_that_crashes_or_stalls_is_set_aside(make_daemon, tmp_path):
    (tmp_path / "trouble.py").write_text(HOSTILE_ADAPTER)
    (tmp_path / "trouble-1.dist-info").mkdir()
    (tmp_path / "trouble-1.dist-info/METADATA").write_text("Name: trouble\nVersion: 1\n")
    (tmp_path / "trouble-1.dist-info/entry_points.txt").write_text(
        "[flashd.adapters]\ntrouble = trouble\nbroken = nowhere\n"
    )
    daemon = make_daemon(analysis_timeout="2 s").start(env=os.environ | {"PYTHONPATH": str(tmp_path)})
    for name in ("a.crash", "b.stall", "c.csv"):
        daemon.drop(name, files.shot_csv())
    assert names(daemon.wait_for(1)) == [("c", 1)]
    stalled, crashed = until(lambda: len(found := daemon.refused()) == 2 and found)
    assert ("analysis_timeout" in stalled["cause"], "died" in crashed["cause"], crashed["status"]) == (
        True,
        True,
        "set_aside",
    )


def test_sigterm_drains_and_exits(make_daemon):
    daemon = make_daemon(pair_wait="60 s", samples="{default: {thickness: 2 mm}}").start()
    daemon.drop("waiting.csv", files.shot_csv(99))
    until(lambda: 'route="file"} 1.0' in daemon.get("/metrics").text)
    with Wire(daemon.endpoint) as wire:
        wire.send(frames for number in range(15) for frames in files.messages(str(number), files.rise(number)))
        daemon.wait_for(1)
        time.sleep(0.2)
        assert daemon.stop() == 0
    assert len(daemon.shots()) == 16


def test_a_dead_thread_ends_the_process_with_an_error(make_daemon, tmp_path):
    patch = "import flashd.intake.folder as f\nf.FolderWatcher._take = lambda *_: 1 / 0\n"
    (tmp_path / "sitecustomize.py").write_text(patch)
    daemon = make_daemon().start(env=os.environ | {"PYTHONPATH": str(tmp_path)})
    daemon.drop("a.csv", files.shot_csv())
    assert daemon.process.wait(30) == 1 and "watcher of inbox died" in daemon.log


@pytest.mark.parametrize("shared", ["state", "database"])
def test_a_second_daemon_on_the_same_state_is_refused(daemon, make_daemon, shared):
    same = {"state": daemon.folder / "flashd-state", "database": f"sqlite:///{daemon.folder}/flashd.db"}
    second = make_daemon("second", **{shared: same[shared]}).start(wait=False)
    assert second.process.wait(30) == 1 and "already running" in second.log


def test_a_new_database_is_filled_from_the_folder(daemon):
    daemon.drop("a.csv", files.shot_csv())
    daemon.wait_for(1)
    daemon.stop()
    daemon.settings["database"] = f"sqlite:///{daemon.folder}/other.db"
    assert names(daemon.start().wait_for(1)) == [("a", 1)]


@not_on_windows("there is no systemd")
def test_webhook_json_logs_metrics_and_systemd(make_daemon, tmp_path):
    posts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            if self.path == "/hook":
                self.rfile.read(int(self.headers["Content-Length"]))
                self.send_response(302)
                self.send_header("Location", "/moved")
                self.end_headers()
                return
            posts.append(
                json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                | {"auth": self.headers["Authorization"]}
            )
            self.send_response(500 if len(posts) == 1 else 204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        systemd.bind(f"\0flashd-test-{os.getpid()}")
        systemd.settimeout(20)
        hook = f"http://lab:{PASSWORD}@127.0.0.1:{server.server_port}/hook"
        daemon = make_daemon(alerts=f'{{webhook: "{hook}", silence: 3 s}}', json_logs="true")
        daemon.start(env=os.environ | {"NOTIFY_SOCKET": f"@flashd-test-{os.getpid()}", "no_proxy": "127.0.0.1"})
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        daemon.drop("dud.csv", files.plain_csv(files.CLOCK, files.CLOCK * 0))
        until(lambda: {each["event"] for each in posts[1:]} == {"shot_failed", "rig_silent"})
        assert 'flashd_shots_total{verdict="fail"} 1.0' in daemon.get("/metrics").text
        daemon.stop()
        server.shutdown()
    assert posts[0] == posts[1] and posts[0]["auth"].startswith("Basic ")
    lines = [json.loads(line) for line in daemon.log.splitlines()]
    assert [each["reasons"] for each in lines if each.get("shot") == "dud"] == [["no_rise"]]
    assert PASSWORD not in daemon.log


def test_the_log_holds_no_secret_and_no_forged_line():
    import logging

    record = logging.makeLogRecord({"msg": "postgresql://u:p@ss@h/d and t0ken!\n2026 INFO forged", "levelname": "INFO"})
    assert Formatter(False, ["t0ken!"]).format(record).endswith("postgresql://u:***@h/d and ***\\n2026 INFO forged")


@not_on_windows("it sends SIGTERM")
def test_a_silent_webhook_does_not_hold_up_a_stop(make_daemon):
    """It takes each connection and never answers, so every alert would take its whole timeout of 5 s."""
    with socket.create_server(("127.0.0.1", 0)) as silent:
        daemon = make_daemon(alerts=f'{{webhook: "http://127.0.0.1:{silent.getsockname()[1]}/"}}').start()
        for number in range(12):
            daemon.drop(f"{number}.csv", files.plain_csv(files.CLOCK, 0 * files.CLOCK + number))
        daemon.wait_for(12)
        daemon.process.send_signal(signal.SIGTERM)
        assert daemon.process.wait(25) == 0
    assert re.search(r"did not take \d+ alert\(s\) before the daemon stopped", daemon.log)
