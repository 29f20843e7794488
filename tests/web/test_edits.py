"""Who may edit, and what the edits do, over HTTP."""

import threading
from pathlib import Path

import httpx
import pytest

from flashd.runtime.page_edits import PageEdits
from flashd.settings.config import Config
from flashd.settings.correction import Correction
from flashd.web.editor import Chosen
from tests.support import files
from tests.support.pages import edit, finished, serving
from tests.support.rig import SAMPLE, until

TO_LOOK, TO_EDIT = "a-token-to-look-with", "a-token-to-edit-with"
EXCLUSION = {"ids": [1], "fields": {"why": "a draught"}}


def bearing(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


@pytest.mark.parametrize(
    ("settings", "token", "may_edit"),
    [
        ({}, None, True),
        ({"web_edit": False}, None, False),
        ({"web_edit": False, "web_edit_token": TO_EDIT}, TO_EDIT, False),
        ({"web_token": TO_LOOK}, TO_LOOK, False),
        ({"web_hosts": ("lab.example",)}, None, False),
        ({"web_edit_token": TO_EDIT}, None, False),
        ({"web": "0.0.0.0:8750", "web_token": TO_LOOK}, TO_LOOK, False),
        ({"web": "0.0.0.0:8750", "web_token": TO_LOOK, "web_edit_token": TO_EDIT}, TO_LOOK, False),
        ({"web": "0.0.0.0:8750", "web_token": TO_LOOK, "web_edit_token": TO_EDIT}, TO_EDIT, True),
    ],
)
def test_who_may_edit(lab, settings, token, may_edit):
    lab.take("a.csv", files.shot_csv())
    with serving(lab, **settings) as client:
        client.headers.update(bearing(token))
        shown = client.get("/shots/1")
        assert shown.status_code == 200 and ("Leave out…" in shown.text) == may_edit
        answer = client.post("/edit/shots/exclude", json=EXCLUSION)
        if may_edit:
            finished(client, answer)
        else:
            assert answer.status_code == 403 and "web_edit" in answer.json()["detail"]
    assert lab.drain()[0]["excluded"] == ("a draught" if may_edit else None)


def test_the_two_tokens_must_differ_and_neither_reaches_the_log():
    assert TO_EDIT in Config.parse({"web_edit_token": TO_EDIT}, "it", Path()).secrets()
    with pytest.raises(ValueError, match="must differ"):
        Config.parse({"web_token": TO_LOOK, "web_edit_token": TO_LOOK}, "it", Path())


def test_only_a_post_of_json_from_the_pages_own_origin_edits(lab):
    lab.take("a.csv", files.shot_csv())
    foreign = [
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
        {"Content-Type": "text/plain;application/json"},
        {"Content-Type": ""},
        {"X-Forwarded-For": "192.0.2.1"},
    ]
    with serving(lab) as client:
        path = "/edit/shots/exclude"
        assert {client.post(path, json=EXCLUSION, headers=each).status_code for each in foreign} == {403}
        assert client.post(path, json=EXCLUSION, headers={"Host": "rebound.example"}).status_code == 400
        others = [client.request(method, f"{path}?ids=1&why=x", json=EXCLUSION) for method in ("GET", "PUT", "OPTIONS")]
        assert {each.status_code for each in [*others, client.post("/api/shots/1", json=EXCLUSION)]} == {405}
    assert lab.drain()[0]["revision"] == 1


def test_what_cannot_be_done_is_said_and_changes_nothing(lab, tmp_path):
    lab.take("a.csv", files.shot_csv())
    (pulse := tmp_path / "pulse.csv").write_text(files.plain_csv(files.CLOCK, files.FLASH))
    cases = [
        ("shots/exclude", [1], {"why": " "}, "Give the reason"),
        ("shots/exclude", [1, 10**30], {"why": "x"}, "There is no shot 1000"),
        ("shots/correct", [1], {"thickness": "2.1"}, "needs its unit"),
        ("shots/correct", [1], {"thickness": "-2 mm"}, "not a plausible length"),
        ("shots/correct", [1], {"thickness": "", "name": " "}, "Give a thickness or a name"),
        ("files/retry", [1], {"time_unit": "furlong"}, "not a unit of time"),
        ("files/retry", [1], {"pulse": str(pulse)}, "neither a file nor"),
    ]
    with serving(lab) as client:
        for path, ids, fields, cause in cases:
            answer = client.post(f"/edit/{path}", json={"ids": ids, "fields": fields})
            assert answer.is_client_error and cause in answer.json()["detail"]
    assert lab.drain()[0]["revision"] == 1


@pytest.mark.long
def test_a_correction_uses_the_shots_own_settings_and_not_the_next_specimens(station):
    station.put("a.csv", files.shot_csv(1))
    first, _ = station.take("b.csv", files.shot_csv(2))
    by_now = Config.parse({"samples": {"default": {"thickness": "9 mm"}}}, "it", Path())
    with serving(station, samples=by_now.samples) as client:
        (row,) = edit(client, "shots/correct", [1], preview=True, name="Al")["previews"]
        assert row["changes"] == "sample from default to Al" and row["old"] == row["new"]
        assert station.drain()[0] == first
        assert edit(client, "shots/correct", [1], name="Al", thickness="2,2 mm")["changed"] == 1
        corrected = station.drain()[0]
        assert corrected["diffusivity_m2_s"] == pytest.approx(1.21 * first["diffusivity_m2_s"], rel=1e-3)
        assert (corrected["sample"], client.get("/live").json()["stored"]["recent"][-1]["sample"]) == ("Al", "Al")
        assert edit(client, "shots/reset", [1, 2])["changed"] == 1
    reset, untouched = station.drain()
    assert (reset["sample"], reset["revision"], untouched["revision"]) == ("default", 3, 1)
    assert reset["diffusivity_m2_s"] == pytest.approx(first["diffusivity_m2_s"], rel=1e-6)


def test_one_edit_at_a_time(lab):
    lab.take("a.csv", files.shot_csv())
    with serving(lab) as client:
        with lab.database.writing():
            first, second = (client.post("/edit/shots/exclude", json=EXCLUSION) for _ in range(2))
            assert client.get("/progress").json()["work"] == {"title": "Leaving shots out", "done": 0, "total": 1}
        assert (second.status_code, finished(client, first)["changed"]) == (409, 1)
        assert client.get("/progress").json()["work"] is None


def test_a_corrected_description_shows_how_far_its_shots_are(lab, monkeypatch):
    for seed in range(4):
        lab.write(f"steel/{seed}.csv", files.shot_csv(seed))
    lab.scan()
    lab.write("steel/sample.yaml", SAMPLE.replace("2 mm", "3 mm"))
    lab.look()
    # Shorter than any analysis, so that there is one in each turn.
    monkeypatch.setattr("flashd.runtime.pipeline._TURN", 0.002)
    seen = []
    while lab.pipeline.step() == 0:
        seen.append(lab.status.backlog)
    assert [each for each in dict.fromkeys(seen) if each and each.done] == [(1, 4), (2, 4), (3, 4)]
    assert lab.status.backlog is None and lab.millimetres() == [3] * 4


def test_a_stop_loses_nothing_of_an_edit(lab, caplog, monkeypatch, no_worker_process):
    for seed in range(6):
        lab.put(f"{seed}.csv", files.shot_csv(seed))
    lab.drain()
    stop = threading.Event()
    monkeypatch.setattr(lab.status, "revised", lambda result: stop.set())
    edits = PageEdits(lab.config, lab.status)
    edits.correct(Chosen(run=1), Correction(name="Al"), preview=False)
    edits.wake.clear = lambda: None  # as the daemon keeps waking a thread that is to stop
    edits.run(stop)
    assert "Correcting shots ended after 1 of 6, since flashd was stopped. The edit is stored" in caplog.text
    with serving(lab) as client:
        assert "of its shots await analysis" in client.get("/runs/1").text
        assert client.get("/api/runs/1").json()["state"] == "analysing"
        assert [(each["sample"], each["revision"]) for each in lab.drain()] == [("Al", 2)] * 6
        assert "await analysis" not in client.get("/runs/1").text


@pytest.mark.long
def test_a_kill_loses_nothing_of_an_edit(daemon):
    for seed in range(40):
        daemon.drop(f"{seed}.csv", files.shot_csv(seed))
    daemon.wait_for(40, timeout=120)
    with httpx.Client(base_url=daemon.url, trust_env=False) as client:
        client.post("/edit/shots/correct", json={"run": 1, "fields": {"thickness": "2.1 mm"}}).raise_for_status()
        until(lambda: client.get("/edit/state/1").json()["changed"])
    daemon.stop(kill=True)
    assert {each["revision"] for each in daemon.shots()} == {1, 2}
    daemon.drop("next.csv", files.shot_csv(40))
    daemon.start()
    until(lambda: [each["inputs"]["thickness_m"]["value"] for each in daemon.shots()] == [2.1e-3] * 41, timeout=120)
    assert [each["revision"] for each in daemon.shots()] == [2] * 40 + [1]
