"""A rig's script gets its answers, and listeners get their news, from the running daemon."""

import json
import runpy
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import zmq
from sqlalchemy import select

from flashd import History, Publisher
from flashd.core.result import Result
from flashd.intake.assembler import ShotAssembler
from flashd.runtime.provisional import Provisionals
from flashd.runtime.worker_client import WorkerClient
from flashd.settings.shot_settings import ShotSettings
from flashd.store.edits import Editing
from flashd.store.new_results import NewResults
from flashd.store.tables import results
from flashd.wire.results import ResultsSocket, StreamedShot
from tests.runtime.test_every_road import differences
from tests.support import files, real, truth
from tests.support.files import ALPHA, CLOCK
from tests.support.lab import Lab, codes
from tests.support.rig import free_port, until

EXAMPLE = Path(__file__).parents[2] / "examples" / "closed_loop.py"


def rig_of(daemon, **more):
    return Publisher(daemon.endpoint, "lfa", results=daemon.results, **more)


def fire(publisher, name="a", seed=0, **stated):
    with publisher.shot(name, **stated) as shot:
        shot.rear(CLOCK, files.rise(seed))
    return shot


@contextmanager
def listening(daemon, *topics):
    """Yields a function that gives the next topic and document, or None after so many seconds of silence."""
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger = 0
        for topic in topics:
            socket.subscribe(topic)
        with socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as monitor:
            socket.connect(daemon.results)
            assert monitor.poll(20_000)
            socket.disable_monitor()
        time.sleep(0.2)

        def receive(seconds=30):
            if not socket.poll(seconds * 1000):
                return None
            topic, body = socket.recv_multipart()
            return topic.decode(), json.loads(body)

        yield receive


def test_each_shot_gets_its_own_result_with_its_run_s_set_point_whenever_it_asks(daemon):
    sample = {"name": "Al", "thickness": "2 mm", "target_uncertainty": "10 %"}
    with rig_of(daemon) as publisher:
        # The same name each time, and nothing is asked until all are stored.
        fire(publisher, seed=9, sample=sample, run="last week")
        shots = [fire(publisher, seed=seed, sample=sample, run="today") for seed in range(2)]
        stored = daemon.wait_for(3)[1:]
        second, first = (shot.result(timeout=30) for shot in reversed(shots))
        assert [{key: each[key] for key in stored[0]} for each in (first, second)] == stored
        assert shots[0].result(timeout=0) == shots[0].result(timeout=None) == first
        with History(daemon.folder / "flashd.db") as history:
            assert not differences([second["set_point"]], history.set_points(run=second["run_number"]))
        assert (second["set_point"]["count"], second["set_point"]["shots_needed"]) == (2, 0)

        with publisher.shot("flat", sample=sample, run="today") as shot:
            shot.rear(CLOCK, np.random.default_rng(0).normal(size=len(CLOCK)))
            failed = shot.result(timeout=30)
            with pytest.raises(RuntimeError, match="has ended"):
                shot.rear([1.0], [1.0])
        assert (failed["verdict"], failed["set_point"]["count"], failed["set_point"]["left_out"]) == ("fail", 2, 1)

        with pytest.raises(ValueError, match="not a plausible length"):
            fire(publisher, seed=3, sample={"thickness": "2 m"}).result(timeout=30)
        with publisher.shot("empty") as shot:
            pass
        with pytest.raises(ValueError, match="no rear samples"):
            shot.result(timeout=30)


def test_asking_in_vain_says_why():
    endpoint, results = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
    with pytest.raises(OSError, match="cannot connect to 5557"):
        Publisher(endpoint, results="5557")
    with zmq.Context() as context, context.socket(zmq.SUB) as deaf:
        deaf.linger = 0
        deaf.subscribe(b"")
        deaf.connect(endpoint)
        deaf.connect(other := f"tcp://127.0.0.1:{free_port()}")
        with Publisher(other) as publisher, pytest.raises(RuntimeError, match="results="):
            fire(publisher).result()
        with Publisher(endpoint, results=results) as publisher:
            with pytest.raises(TimeoutError, match=f"shot 'a' within 0.1 s.*{results}"):
                fire(publisher).result(timeout=0.1)
            with pytest.raises(KeyError), publisher.shot("b") as shot:
                raise KeyError
            with pytest.raises(RuntimeError, match="was not ended"):
                shot.result()


@pytest.mark.long
def test_a_restart_gives_a_time_out_and_then_whatever_was_stored(daemon):
    with rig_of(daemon) as publisher:
        with publisher.shot("a") as shot:
            shot.rear(CLOCK[:400], files.rise()[:400])
            time.sleep(0.5)
            daemon.stop(kill=True)
            daemon.start()
            assert "partial_record" in codes(daemon.wait_for(1)[0])
            shot.rear(CLOCK[400:], files.rise()[400:])
        whole = shot.result(timeout=30)
        assert (whole["revision"], whole["verdict"]) == (2, "pass")

        shot = fire(publisher, "b", 1, pulse="rectangular:2ms")
        until(lambda: list((daemon.folder / "flashd-state/spool").glob("*.ready")) or len(daemon.shots()) == 2)
        daemon.stop(kill=True)
        daemon.start()
        assert shot.result(timeout=30)["shot"] == "b"


@pytest.mark.long
def test_a_shot_that_is_sent_again_or_only_comes_as_a_file_is_answered(daemon):
    with rig_of(daemon, copy_to=daemon.inbox) as publisher:
        assert [fire(publisher).result(timeout=30)["verdict"] for _ in range(2)] == ["pass"] * 2
    daemon.stop()
    with rig_of(daemon, copy_to=daemon.inbox, timeout=0.1) as publisher:
        with pytest.warns(UserWarning, match="it is kept in"):
            shot = fire(publisher, "b", 1)
        with pytest.raises(TimeoutError, match="stopped, or restarted"):
            shot.result(timeout=0.5)
        daemon.start()
        assert shot.result(timeout=30)["source"].endswith(".flash")


@pytest.mark.long
def test_a_long_wait_after_begin_is_no_refusal(daemon):
    with rig_of(daemon) as publisher:
        with publisher.shot("a") as shot:
            until(daemon.refused)
            time.sleep(0.3)
            shot.rear(CLOCK, files.rise())
        assert shot.result(timeout=30)["verdict"] == "pass"


@pytest.mark.long
def test_curve_covers_the_answers(make_daemon, cli):
    daemon = make_daemon(curve="{secret_key: keys/flashd.key_secret, allow: allowed}")
    for name in ("keys/flashd", "allowed/rig"):
        cli("keygen", daemon.folder / name)
    keys = {"secret_key": daemon.folder / "allowed/rig.key_secret", "server_key": daemon.folder / "keys/flashd.key"}
    daemon.start()
    with zmq.Context() as context, context.socket(zmq.SUB) as stranger, rig_of(daemon, **keys) as publisher:
        stranger.linger = 0
        for topic in (b"", b"refused/", b"setpoint/", b"answer/"):
            stranger.subscribe(topic)
        stranger.connect(daemon.results)
        assert fire(publisher).result(timeout=30)["set_point"]["count"] == 1
        with pytest.raises(ValueError, match="plausible"):
            fire(publisher, seed=1, sample={"thickness": "2 m"}).result(timeout=30)
        assert not stranger.poll(300)


def test_listeners_hear_of_refusals_set_points_and_edits_and_one_of_0_3_only_of_results(daemon, cli):
    def edit(*arguments):
        cli(*arguments, "--config", daemon.config)

    with (
        listening(daemon, b"") as everything,
        listening(daemon, b"refused/") as refusals,
        listening(daemon, b"setpoint/lfa") as set_points,
        rig_of(daemon) as publisher,
    ):
        for seed, kelvin in enumerate((300, 300, 400)):
            fire(publisher, f"s{seed}", seed, temperature_k=kelvin).result(timeout=30)
        assert [set_points()[1]["ids"] for _ in range(3)] == [[1], [2, 1], [3]]
        fire(publisher, "bad", 4, sample={"thickness": "2 m"})
        topic, refusal = refusals()
        assert (topic, refusal["shot"]) == ("refused/lfa", "bad") and "plausible" in refusal["cause"]
        path = daemon.drop("a.csv", "time,signal\n0,1\n1,2\n2,3\n")
        assert refusals()[1] | {"cause": ""} == {"rig": "rig", "shot": None, "source": str(path), "cause": ""}

        edit("exclude", 1, "--why", "a draught")
        topic, group = set_points()
        assert (topic, group["ids"], group["left_out"]) == ("setpoint/lfa", [2], 1)
        edit("reprocess", 2, "--temperature", "400K")
        assert [sorted(set_points()[1]["ids"]) for _ in range(2)] == [[], [2, 3]]

        heard = list(iter(lambda: everything(1), None))
    assert {topic for topic, _ in heard} == {"result/lfa"}
    final = [Result(**each) for _, each in heard if each["stage"] == "final"]
    assert [(each.id, each.revision) for each in final] == [(1, 1), (2, 1), (3, 1), (1, 2), (2, 2)]
    assert final[3].excluded == "a draught"


@pytest.mark.long
def test_a_long_edit_that_commits_behind_a_later_result_is_not_missed(postgres, tmp_path):
    with Lab(tmp_path, postgres.new_database()) as lab:
        lab.take("one/a.csv", files.shot_csv(1))
        lab.take("two/a.csv", files.shot_csv(2))
        news = NewResults()
        with lab.database.reading() as connection:
            news.connect(connection)
            station = connection.exec_driver_sql("SELECT name FROM stations").scalar_one()

        def taken(of=station):
            with lab.database.reading() as connection:
                shot_ids = dict(connection.execute(select(results.c.id, results.c.shot_id)).all())
                return [shot_ids[row] for row in news.take(connection, of)]

        with lab.database.writing() as slow:
            Editing(slow, lab.config, "here").exclude([1], None, "slow")
            with lab.database.writing() as quick:
                Editing(quick, lab.config, "here").exclude([2], None, "quick")
            assert taken() == [2]
        assert (taken(), taken()) == ([1], [])
        with lab.database.writing() as connection:
            Editing(connection, lab.config, "here").exclude([2], None, None)
        assert taken("another station") == []


@pytest.mark.parametrize("subscription", [b"answer/", b"answer/[1,2,3]", b"answer/" + b"[" * 5000, b"answer/\xff"])
def test_a_question_that_cannot_be_read_is_passed_over(subscription):
    shot, endpoint = StreamedShot("é", "a/b", "1"), f"tcp://127.0.0.1:{free_port()}"
    with zmq.Context() as context, context.socket(zmq.XPUB) as bound, context.socket(zmq.SUB) as asking:
        bound.linger = asking.linger = 0
        socket = ResultsSocket(bound).bind(endpoint)
        socket.advise(shot, "{}")
        asking.connect(endpoint)
        asking.subscribe(subscription)
        asking.subscribe(shot.topic)
        assert list(until(socket.questions).values()) == [shot]
        assert asking.poll(10_000) and asking.recv_multipart() == [shot.topic, b"{}"]
        asking.close()
        until(lambda: not socket.questions())


def test_a_record_is_long_enough_at_twenty_half_times_and_not_at_the_provisional_result(daemon):
    half_time = truth.half_time(2e-3, ALPHA)
    clock = np.arange(-200, 1600) * half_time / 40
    signal = truth.slab(clock, 2e-3, ALPHA, 0.02, files.PULSE) + np.random.default_rng(0).normal(0, 0.01, len(clock))
    with rig_of(daemon) as publisher, listening(daemon, b"result/") as receive, publisher.shot("a") as shot:
        shot.rear(clock[:520], signal[:520])
        assert receive()[1]["stage"] == "provisional"
        time.sleep(0.3)
        for place in range(520, len(clock)):
            if shot.is_long_enough():
                break
            shot.rear(clock[place], signal[place])
        assert 19 < clock[place] / half_time < 22


class Told:
    def __init__(self):
        self.until = None

    def provisional(self, result):
        pass

    def record_until(self, stream, seconds):
        self.until = seconds


@pytest.mark.long
@pytest.mark.parametrize("name", ["kvant-pyroceram", "netzsch-proteus/glass.db", "netzsch-proteus/thick-polymer.db"])
def test_no_real_record_is_ended_at_the_flash_s_light_or_a_jump(data, lab, name):
    subscription = lab.config.subscribe[0]
    settings = ShotSettings.of(lab.config, lab.config.source(subscription.endpoint)).text
    answered = []
    for number, (_, shot, _) in enumerate(real.shots(name)):
        told = Told()
        provisionals = Provisionals(WorkerClient(lab.worker), told, threading.Event())
        assembler = ShotAssembler(subscription, lab.spool, lab.status, provisionals.request, settings)
        sample = {"thickness": f"{shot.sample.thickness} m", "diameter": f"{shot.sample.diameter} m"}
        time, signal = shot.rear_trace.time, shot.rear_trace.signal
        chunks = np.array_split(np.column_stack([time, signal]).astype("<f8"), 200)
        frames = files.messages(str(number), chunks=200, sample=sample, pulse="rectangular:1ms")
        for message, chunk in zip(frames, [None, *chunks, None], strict=True):
            assembler.receive(message if chunk is None else [*message[:2], chunk.tobytes()])
            provisionals.serve(lambda *_: [])
        # The vendors' records are of some ten half-times.
        assert told.until is None or told.until > time[-1] / 2, (number, told.until, time[-1])
        answered.append(told.until is not None)
    assert np.mean(answered) >= 0.5


@pytest.mark.long
def test_the_example_steps_through_its_programme_and_copes_with_a_refusal(daemon):
    done = subprocess.run(
        [sys.executable, "-W", "error", EXAMPLE, daemon.endpoint, daemon.results],
        capture_output=True,
        text=True,
        timeout=240,
        check=True,
    )
    assert done.stdout.count("target met") == 3 and "refused shot 'shot-002'" in done.stdout
    with History(daemon.folder / "flashd.db") as history:
        groups = history.set_points()
    assert [each["step"] for each in groups] == ["1", "2", "3"] and max(each["count"] for each in groups) > 3
    for group, celsius in zip(groups, (25, 200, 400), strict=True):
        assert abs(group["value"] - (12e-6 - 1e-8 * celsius)) < group["expanded_uncertainty"] <= 0.011 * group["value"]
    for shot in daemon.shots():
        assert shot["verdict"] == "pass" and shot["window_s"][1] > 18 * shot["half_time_s"]
        # The rig would go on for 8 s, which is over a hundred half-times.
        assert daemon.get(f"/api/shots/{shot['id']}/curves").json()["record"][0][-1] < 4


@pytest.mark.long
def test_the_example_stops_at_a_target_out_of_reach_and_at_a_broken_rig(daemon, capsys):
    example = runpy.run_path(str(EXAMPLE))
    rig = example["SimulatedRig"]()
    with rig_of(daemon) as publisher:
        example["run_programme"](publisher, rig, example["SAMPLE"] | {"thickness_uncertainty": "30 um"}, [25])
        assert "from 3 shots, target not met, because of thickness" in capsys.readouterr().out
        rig.record = list
        with pytest.raises(RuntimeError, match="3 shots in a row"):
            example["run_programme"](publisher, rig, example["SAMPLE"], [25])
