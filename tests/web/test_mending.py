"""What is given for a refused file is a statement, like any correction."""

import pytest

from tests.support import files
from tests.support.lab import Lab, codes
from tests.support.pages import edit, serving
from tests.support.rig import until

pytestmark = pytest.mark.long

WHOLE = {"time_unit": "ms", "thickness": "2 mm", "pulse": "rectangular:2ms"}
RIGHT = pytest.approx(files.ALPHA, rel=0.005)


def bare(seed):
    return files.plain_csv(files.CLOCK * 1e3, files.rise(seed), "time,signal")


@pytest.fixture
def lab(tmp_path, database_url, no_worker_process):
    with Lab(tmp_path, database_url, "") as made:
        made.write("a.csv", bare(1))
        assert made.scan() == []
        yield made


@pytest.fixture
def client(lab):
    with serving(lab) as made:
        yield made


def refused(client):
    return [each["id"] for each in client.get("/api/refused").json()["items"]]


def test_it_is_previewed_seen_corrected_and_reset(lab, client):
    (row,) = edit(client, "files/retry", [1], preview=True, **WHOLE)["previews"]
    assert row["new"]["value"].startswith("91.") and lab.scan() == [] and refused(client) == [1]
    edit(client, "files/retry", [1], **WHOLE | {"time_unit": "s", "temperature": "40 C"})
    (wrong,) = lab.scan()
    assert 1000 * wrong["diffusivity_m2_s"] == pytest.approx(files.ALPHA, rel=0.2)
    assert "time unit" in client.get(f"/shots/{wrong['id']}").text
    edit(client, "shots/correct", [wrong["id"]], time_unit="ms", temperature="400 C")
    assert lab.seen("diffusivity_m2_s", "temperature_k") == [(RIGHT, pytest.approx(673.15))]
    edit(client, "shots/reset", [wrong["id"]])
    (shot,) = lab.scan()
    assert (shot["diffusivity_m2_s"], codes(shot), refused(client)) == (None, ["input_withdrawn"], [1])
    edit(client, "files/retry", [1], **WHOLE)
    assert lab.seen("diffusivity_m2_s", "temperature_k", "verdict") == [(RIGHT, None, "pass")]


def test_answers_add_up_and_follow_the_file(lab, client, flashd):
    state = edit(client, "files/retry", [1], time_unit="ms")
    assert "gives no thickness" in state["refusals"][0] and "Given so far: time unit ms" in client.get("/refused").text
    edit(client, "files/retry", [1], thickness="2 mm", pulse="rectangular:2ms")
    lab.move("a.csv", "done/b.csv")
    lab.scan()
    flashd("reprocess")
    assert (lab.seen("diffusivity_m2_s", "shot"), refused(client)) == ([(RIGHT, "b")], [])


def test_what_was_given_for_a_file_that_is_still_refused_can_be_reset(lab, client):
    edit(client, "files/retry", [1], time_unit="s")
    edit(client, "files/reset", [1])
    assert "Given so far" not in client.get("/refused").text
    assert "gives no unit" in edit(client, "files/retry", [1], thickness="2 mm")["refusals"][0]


@pytest.mark.parametrize("later", ["on", ""])
def test_the_answer_reaches_the_runs_later_files_if_that_is_asked_for(lab, client, later):
    edit(client, "files/retry", [1], later=later, **WHOLE)
    lab.write("b.csv", bare(2))
    lab.write("other/c.csv", bare(3))
    lab.write("d.csv", bare(4), after=48 * 3600)
    assert lab.seen("diffusivity_m2_s") == [RIGHT] * (2 if later else 1)
    assert len(refused(client)) == (2 if later else 3)


def test_mended_files_are_read_again_for_a_new_database_wherever_they_lie(lab, client):
    edit(client, "files/retry", [1], later="on", **WHOLE)
    lab.write("b.csv", bare(2))
    lab.scan()
    for name in ("a.csv", "b.csv"):
        lab.move(name, f"done/{name}")
    lab.scan()
    with Lab(lab.folder, "sqlite:///new.db", "") as again:
        assert again.seen("diffusivity_m2_s", "run_number") == [(RIGHT, 1)] * 2


@pytest.mark.long
def test_a_running_daemon_notices_that_a_refused_file_is_deleted(daemon):
    path = daemon.drop("a.csv", bare(1))
    until(daemon.refused)
    path.unlink()
    until(lambda: not daemon.refused())


def test_a_deleted_file_leaves_the_list_and_any_other_can_be_dismissed(lab, client):
    lab.write("b.csv", bare(2)).with_name("a.csv").unlink()
    lab.scan()
    lab.pipeline._deleted_files.hide(lab.config, lab.pipeline._importer.station)
    assert refused(client) == [2]
    edit(client, "files/dismiss", [2])
    lab.move("b.csv", "c.csv")
    lab.scan()
    assert refused(client) == [] and client.get("/api/files/2").text == bare(2)
    lab.write("a.csv", bare(1))
    lab.scan()
    assert len(refused(client)) == 1
