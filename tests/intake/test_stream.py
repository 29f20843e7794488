"""ZeroMQ, through the running daemon."""

import json
import time

import pytest

from flashd import Publisher
from flashd.intake.assembler import MOST_OPEN_SHOTS
from flashd.wire.messages import MOST_DATA_BYTES
from tests.support import files
from tests.support.files import ALPHA, CLOCK, FLASH, messages
from tests.support.platforms import IS_WINDOWS
from tests.support.rig import Listener, Wire, free_port, until


def partial(result):
    return "partial_record" in [each["code"] for each in result["reasons"]]


def send(publisher, name, seed=0, **stated):
    with publisher.shot(name, **stated) as shot:
        shot.pulse(CLOCK, FLASH)
        shot.rear(CLOCK, files.rise(seed))


def test_a_provisional_result_comes_before_the_end_and_a_final_one_after(daemon):
    frames = messages("a", chunks=20, sample={"name": "Al", "thickness": "4 mm"}, temperature="400 C")
    with Listener(daemon.results) as listener, Wire(daemon.endpoint) as wire:
        wire.send(frames[:18])
        early = listener.next()
        assert (early["stage"], early["id"], daemon.shots()) == ("provisional", None, [])
        wire.send(frames[18:])
        final = listener.next()
    assert [early["diffusivity_m2_s"], final["diffusivity_m2_s"]] == pytest.approx([4 * ALPHA] * 2, rel=0.01)
    assert (final["stage"], final["sample"], final["temperature_k"], final["source"]) == (
        "final",
        "Al",
        673.15,
        daemon.endpoint,
    )
    assert daemon.shots() == [final]


@pytest.mark.long
def test_rigs_and_shots_interleave_and_repeats_are_dropped(daemon):
    shots = [
        messages(shot, files.rise(seed), rig) for seed, (rig, shot) in enumerate([("x", "1"), ("y", "1"), ("x", "2")])
    ]
    with Wire(daemon.endpoint) as wire:
        wire.send(frames for together in zip(*shots, strict=True) for frames in together * 2)
        wire.send(shots[0])
        wire.send(messages("last"))
        found = daemon.wait_for(4)
    assert [(each["rig"], each["shot"], each["verdict"]) for each in found[:3]] == [
        ("x", "1", "pass"),
        ("y", "1", "pass"),
        ("x", "2", "pass"),
    ]
    daemon.stop()
    assert len(daemon.shots()) == 4 and "refused" not in daemon.log


@pytest.mark.long
def test_what_lacks_a_message_is_stored_and_marked(daemon):
    with Wire(daemon.endpoint) as wire:
        for name, lost in (("no begin", 0), ("gap", 7), ("no end", 9)):
            wire.send(frames for seq, frames in enumerate(messages(name, chunks=8)) if seq != lost)
        shuffled = messages("out of order")
        wire.send([*shuffled[:2], *shuffled[3:], shuffled[2]])
        found = {each["shot"]: each for each in daemon.wait_for(4)}
    assert {name: partial(each) for name, each in found.items()} == {
        "no begin": True,
        "gap": True,
        "no end": True,
        "out of order": False,
    }
    assert [each["diffusivity_m2_s"] for each in found.values()] == pytest.approx([ALPHA] * 4, rel=0.01)


@pytest.mark.long
def test_a_publisher_that_restarts_and_reuses_its_shot_ids(daemon):
    for seed, count in enumerate((4, 6, 6)):
        with Wire(daemon.endpoint) as wire:
            wire.send(messages("1", files.rise(seed))[:count])
    found = daemon.wait_for(3)
    assert [partial(each) for each in found] == [True, False, False]


def test_bad_messages_are_recorded_with_their_cause(daemon):
    topic, header, data = messages("a")[1]
    bad = {
        "1 frame": [topic],
        "Invalid JSON": [topic, b"\x80\x04pickle"],
        "v Input should be 1": [topic, header.replace(b'"v": 1', b'"v": 2'), data],
        "pairs of little-endian": [topic, header, data[:-1]],
        "too large": [topic, header, bytes(MOST_DATA_BYTES + 16)],
    }
    with Wire(daemon.endpoint) as wire:
        wire.send(bad.values())
        wire.send(messages("no samples")[::5])
        wire.send(messages("bad sample", sample={"thickness": "2"}))
        wire.send(messages("good"))
        assert [each["shot"] for each in daemon.wait_for(1)] == ["good"]
    until(lambda: len(daemon.refused()) == 7)
    causes = " ".join(each["cause"] for each in daemon.refused())
    assert all(cause in causes for cause in [*bad, "holds no rear samples", "needs its unit"])


@pytest.mark.long
def test_it_reconnects_after_a_message_that_libzmq_refuses(daemon):
    with Wire(daemon.endpoint) as wire:
        wire.send([[*messages("a")[1][:2], bytes(2 * MOST_DATA_BYTES + 16)]])
        wire.await_subscriber()
        wire.send(messages("good"))
        daemon.wait_for(1)
    assert "connection was dropped" in daemon.refused()[0]["cause"]


def test_open_shots_are_bounded_in_number(lab):
    """With no daemon, whose clock would close so many quiet shots within seconds."""
    assembler = lab.assembler()
    for number in range(MOST_OPEN_SHOTS + 3):
        for frames in messages(str(number), chunks=2)[:2]:
            assembler.receive(frames)
    assert [each["shot"] for each in lab.drain() if partial(each)] == ["0", "1", "2"]
    assert lab.status.metrics.registry.get_sample_value("flashd_open_shots") == MOST_OPEN_SHOTS
    assembler.tick(everything=True)


@pytest.mark.long
def test_a_shot_cut_by_a_kill_is_kept_and_completed_by_the_publishers_copy(make_daemon):
    daemon = make_daemon().start()
    copies = daemon.folder / "copies"
    with Publisher(daemon.endpoint, copy_to=copies, timeout=20) as publisher, publisher.shot("a") as shot:
        shot.rear(CLOCK[:600], files.rise()[:600])
        until(lambda: any(path.stat().st_size > 9000 for path in daemon.folder.glob("flashd-state/spool/*")))
        daemon.stop(kill=True)
        assert partial(daemon.start().wait_for(1)[0])
        shot.rear(CLOCK[600:], files.rise()[600:])
    copies.rename(daemon.inbox / "copies")
    until(lambda: not partial(daemon.shots()[0]))
    daemon.stop()
    assert [each["verdict"] for each in daemon.shots()] == ["pass"]


@pytest.mark.long
def test_the_publisher_loses_no_first_message_and_its_copy_is_the_same_shot(make_daemon):
    daemon = make_daemon()
    with Publisher(daemon.endpoint, "lfa", copy_to=daemon.inbox, timeout=30) as publisher:
        daemon.start(wait=False)
        send(publisher, "a/../b", temperature_k=300)
        send(publisher, "a/../b", temperature_k=300)
        daemon.wait_for(2)
    until(lambda: 'flashd_records_total{route="file"} 2.0' in daemon.get("/metrics").text)
    daemon.stop()
    found = [
        (each["rig"], each["revision"], each["source"], each["inputs"]["pulse"]["value"]) for each in daemon.shots()
    ]
    assert found == [("lfa", 1, daemon.endpoint, "measured")] * 2


def test_with_nobody_listening_the_publisher_raises_or_keeps_the_copy(tmp_path, cli):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with Publisher(endpoint, timeout=0.1) as publisher, pytest.raises(TimeoutError, match="copy_to"):
        send(publisher, "a")
    with Publisher(endpoint, timeout=0.1, copy_to=tmp_path) as publisher, pytest.warns(match="is kept in"):
        send(publisher, "a", sample={"thickness": "2 mm"})
    assert cli("analyse", tmp_path, "--json").results[0]["verdict"] == "pass"


@pytest.mark.long
def test_curve_admits_only_the_listed_keys(make_daemon, cli):
    daemon = make_daemon(curve="{secret_key: keys/flashd.key_secret, allow: allowed}")
    keys = daemon.folder / "keys"
    for name in (keys / "flashd", keys / "stranger", daemon.folder / "allowed" / "rig"):
        cli("keygen", name)
    assert IS_WINDOWS or (keys / "flashd.key_secret").stat().st_mode & 0o077 == 0
    daemon.start()
    for options in ({}, {"secret_key": keys / "stranger.key_secret", "server_key": keys / "flashd.key"}):
        with Publisher(daemon.endpoint, timeout=1.5, **options) as publisher, pytest.raises(TimeoutError):
            send(publisher, "stranger")
    assert "CURVE" in json.dumps(daemon.get("/healthz").json())
    time.sleep(0.2)
    with Publisher(
        daemon.endpoint, secret_key=daemon.folder / "allowed/rig.key_secret", server_key=keys / "flashd.key"
    ) as publisher:
        send(publisher, "friend")
        assert [each["shot"] for each in daemon.wait_for(1)] == ["friend"]


@pytest.mark.long
def test_a_slip_in_begin_does_not_cost_the_shot(daemon, cli):
    with Wire(daemon.endpoint) as wire:
        wire.send(messages("no unit", temperature=400))
        wire.send(messages("bad sample", sample={"thickness": 2}))
        (marked,) = daemon.wait_for(1)
        until(daemon.refused)
    assert (marked["temperature_k"], marked["reasons"][0]["code"]) == (None, "unread_metadata")
    cli("reprocess", "--refused", "--thickness", "2mm", "--config", daemon.config)
    assert (daemon.shots()[1]["verdict"], daemon.refused()) == ("pass", [])
