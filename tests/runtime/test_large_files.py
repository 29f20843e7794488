"""One large file keeps no new shot waiting."""

import os
import threading

import pytest
from sqlalchemy import select

from flashd.core import registry
from flashd.record import Layout
from flashd.runtime.worker_client import WorkerClient
from flashd.store.tables import results
from flashd_adapters import xlsx
from tests.adapters.test_many_shots import xlsx_of
from tests.support import files, proteus
from tests.support.lab import fire
from tests.support.rig import until


@pytest.mark.long
def test_a_campaign_is_fed_in_while_the_pipeline_is_idle_and_new_shots_go_first(lab):
    path = lab.proteus("rig.db", range(20))
    watcher = lab.watcher(rescan=0.0)

    def look_until(count):
        until(lambda: watcher.step(threading.Event()) or len(lab.spool) >= count)
        assert len(lab.spool) == count

    lab.spool.is_backed_up = True
    look_until(8)
    fire(path, 59)
    lab.write("a.csv", files.shot_csv(60))
    look_until(10)
    assert {each["shot"] for each in lab.drain()[8:]} == {"20240305T100059", "a"}
    look_until(12)
    assert [each["revision"] for each in lab.scan()] == [1] * 22


def test_a_campaign_that_was_half_read_is_finished_after_a_restart(lab):
    lab.proteus("rig.db", range(18))
    lab.spool.is_backed_up = True
    lab.look()
    assert len(lab.drain()) == 8
    assert len(lab.scan()) == 18


def test_the_shots_of_a_workbook_take_turns_with_others(lab):
    lab.put("book.xlsx", xlsx_of(4))
    lab.put("a.csv", files.shot_csv(9))
    lab.work()
    with lab.database.reading() as connection:
        assert connection.scalars(select(results.c.shot).order_by(results.c.id)).all()[:3] == [
            "book",
            "a",
            "book Shot 2",
        ]


def test_a_large_workbook_is_parsed_once(lab, monkeypatch):
    read, calls = xlsx.read, []
    monkeypatch.setattr(registry, "_SMALL", 0)
    monkeypatch.setattr(xlsx, "read", lambda *given: calls.append(1) or read(*given))
    content = xlsx_of(3)
    assert (len(lab.take("book.xlsx", content)), len(calls)) == (3, 1)
    registry.forget_large_files()
    registry.read("book.xlsx", content, Layout())
    assert len(calls) == 2


@pytest.mark.parametrize("stage", ["inspect", "measure"])
def test_a_slow_record_is_overtaken_but_not_by_what_bears_on_it(lab, monkeypatch, stage):
    usual, release, calls = getattr(WorkerClient, stage), threading.Event(), []

    def held_up(client, first, *more):
        if (first if stage == "inspect" else first.rear.name) == "slow.csv":
            calls.append(1)
            assert release.wait(30)
        return usual(client, first, *more)

    def step_until(names):
        until(lambda: lab.pipeline.step() and {each["shot"] for each in lab.stored()} == names)

    monkeypatch.setattr(WorkerClient, stage, held_up)
    monkeypatch.setattr("flashd.runtime.slow_jobs._PATIENCE", 1.0)
    monkeypatch.setattr("flashd.runtime.slow_jobs.Worker", lambda timeout: lab.worker)
    lab.write("steel/slow.csv", files.shot_csv(1) + "\n" * 100_000)
    lab.look()
    lab.write("a.csv", files.shot_csv(2))
    lab.write("steel/sample.yaml", "thickness: 3 mm")
    lab.look()
    step_until({"a"})
    release.set()
    step_until({"a", "slow"})
    assert len(calls) == 1
    assert sorted(lab.millimetres()) == [2, 3]


@pytest.mark.long
def test_a_real_daemon_goes_on_beside_a_record_that_takes_minutes(make_daemon, tmp_path):
    plugin = tmp_path / "plugin"
    (plugin / "slow-1.dist-info").mkdir(parents=True)
    (plugin / "slow-1.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: slow\nVersion: 1\n")
    (plugin / "slow-1.dist-info/entry_points.txt").write_text("[flashd.adapters]\nslow = slow\n")
    (plugin / "slow.py").write_text(
        "import os, time\nfrom flashd_adapters import table\n"
        "def match(name, head): return 3 * name.endswith('.slow')\n"
        "def read(*given):\n"
        f"    while not os.path.exists({str(plugin / 'go')!r}): time.sleep(0.05)\n"
        "    return table.read(*given)\n"
    )
    daemon = make_daemon().start(env=os.environ | {"PYTHONPATH": str(plugin)})
    daemon.drop("big.slow", files.shot_csv(99) + "\n" * 100_000)
    until(lambda: "flashd_spool_records 1" in daemon.get("/metrics").text)
    daemon.drop("rig.db", proteus.database(lambda made: proteus.add_run(made, "Al")))
    for number in range(20):
        fire(daemon.inbox / "rig.db", number)
    assert len(daemon.wait_for(20)) == 20
    (plugin / "go").touch()
    assert daemon.wait_for(21)[-1]["shot"] == "big" and daemon.stop() == 0
