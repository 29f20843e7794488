"""Which shots are one run, and what is said of a run."""

import shutil

import pytest

from flashd import History
from tests.support import files, proteus
from tests.support.lab import Lab, codes, fire
from tests.support.pages import edit, serving
from tests.support.rig import SAMPLE, Listener, Wire

HOUR = 3600
STREAM = f"samples: {{default: {SAMPLE}}}\nsubscribe: ['tcp://127.0.0.1:1']"
TWO_SAMPLES = f"samples: {{default: {SAMPLE}, steel: {{thickness: 3 mm}}}}"


def test_a_run_is_a_proteus_measurement_or_one_samples_shots_in_one_folder(station):
    def fill(made):
        for run in ("first", "second"):
            proteus.add_run(made, run, label="Monday")
        made.execute("UPDATE Samples SET Name = 'Al'")
        for number, run in enumerate(["first", "second", "first"]):
            proteus.add_shot(made, run, number)

    station.put("rig.db", proteus.database(fill))
    # A sample changer fires at its specimens in turn.
    for seed, (name, sample) in enumerate([("x/a", "Al"), ("x/b", "Cu"), ("x/c", "Al"), ("x/y/d", "Al")], 10):
        station.put(f"{name}.csv", files.shot_csv(seed, sample=sample))
    assert [each["run_number"] for each in station.drain()] == [1, 2, 1, 3, 4, 3, 5]


def test_a_night_does_not_end_a_run_but_a_day_or_another_thickness_does(lab):
    for seed, (hours, thickness) in enumerate([(0, 2), (14, 2), (24, 2), (0.1, 2.1)]):
        lab.write(f"{seed}.csv", files.shot_csv(seed, thickness=f"{thickness} mm"), after=hours * HOUR)
    assert lab.seen("run_number") == [1, 1, 2, 3]


def test_the_order_of_reading_does_not_split_a_run(lab):
    for seed, name in enumerate("acb"):
        lab.write(f"{name}.csv", files.shot_csv(seed), after=12 * HOUR)
    assert lab.seen("run_number") == [1, 1, 1]


def test_a_stream_names_its_runs_and_labels(tmp_path, flashd):
    with Lab(tmp_path, "sqlite:///flashd.db", STREAM) as lab:
        for seed, run in enumerate(["A", "B", "A"]):
            shots = lab.stream(files.messages(str(seed), files.rise(seed), run=run, labels={"customer": run}))
        assert [(each["run_number"], each["labels"]["customer"]) for each in shots] == [(1, "A"), (2, "B"), (1, "A")]
        flashd("reprocess", "--run", 2, "--thickness", "2.1mm")
        for seed, run in enumerate("AB", 3):
            shots = lab.stream(files.messages(str(seed), files.rise(seed), run=run))
    assert [each["inputs"]["thickness_m"]["value"] for each in shots] == [2e-3, 2.1e-3, 2e-3, 2e-3, 2.1e-3]


@pytest.mark.long
def test_a_provisional_result_has_its_runs_correction_too(daemon, cli):
    with Wire(daemon.endpoint) as wire, Listener(daemon.results) as listener:
        wire.send(files.messages("1", files.rise(1)))
        listener.next("final")
        cli("reprocess", "--run", 1, "--thickness", "2.1mm", "--config", daemon.config)
        wire.send(files.messages("2", files.rise(2))[:-1])
        assert listener.next("provisional")["inputs"]["thickness_m"]["value"] == 2.1e-3


@pytest.mark.parametrize("described", [{}, {"thickness": "2 mm", "sample": "S1"}], ids=["configured", "in its header"])
def test_a_runs_correction_reaches_its_later_shots_until_it_is_reset(station, flashd, described):
    for seed in range(2):
        station.write(f"{seed}.csv", files.shot_csv(seed, **described))
    station.scan()
    flashd("reprocess", "--run", 1, "--thickness", "2.1mm", "--name", "Al 7")
    station.write("2.csv", files.shot_csv(2, **described))
    assert station.seen("mm", "sample", "run_number", "verdict") == [(2.1, "Al 7", 1, "pass")] * 3
    (run,) = flashd("runs", "--json").results
    (set_point,) = run["set_points"]
    assert set_point["value"] == pytest.approx(files.ALPHA * 1.05**2, rel=0.005)
    flashd("reprocess", "--run", 1, "--reset")
    station.write("3.csv", files.shot_csv(3, **described))
    assert station.seen("mm", "run_number") == [(2, 1)] * 4


def test_a_runs_correction_reaches_the_next_shot_in_proteus(lab, flashd):
    path = lab.proteus("rig.db", [1])
    lab.scan()
    flashd("reprocess", "--run", 1, "--thickness", "2.1mm")
    fire(path, 2)
    assert lab.millimetres() == [2.1, 2.1]


def test_a_runs_correction_reaches_the_next_shot_of_a_sheet(lab, flashd):
    lab.write("sizes.met", files.met(1))
    lab.write("Al_1.TXT", files.linseis(files.rise(1)))
    lab.scan()
    flashd("reprocess", "--run", 1, "--thickness", "2.1mm")
    lab.write("Al_2.TXT", files.linseis(files.rise(2)))
    lab.write("sizes.met", files.met(1, 2))
    assert lab.seen("mm", "run_number", "verdict") == [(2.1, 1, "pass")] * 2


def test_a_correction_of_one_shot_stays_with_it(lab, flashd):
    lab.take("a.csv", files.shot_csv(1))
    flashd("reprocess", 1, "--thickness", "2.1mm")
    lab.write("b.csv", files.shot_csv(2))
    assert lab.seen("mm", "run_number") == [(2.1, 1), (2, 1)]


def test_a_later_shot_that_states_something_new_keeps_it_and_warns(lab, flashd):
    lab.take("a.csv", files.shot_csv(1, thickness="2 mm"))
    flashd("reprocess", "--run", 1, "--thickness", "2.1mm")
    for seed, millimetres in ((2, 2.1), (3, 3)):
        lab.write(f"{seed}.csv", files.shot_csv(seed, thickness=f"{millimetres} mm"))
    assert lab.seen("mm", "verdict") == [(2.1, "pass"), (2.1, "pass"), (3, "warn")]
    assert "conflicting_inputs" in codes(lab.scan()[2])
    flashd("confirm", "--run", 1, "--next-specimen")
    lab.write("4.csv", files.shot_csv(4, thickness="3 mm"))
    assert lab.seen("mm", "verdict", "run_number")[1:] == [(2.1, "pass", 1), (3, "pass", 2), (3, "pass", 2)]


def test_the_next_specimen_of_the_same_name_leaves_the_run_and_its_corrections(lab, flashd):
    lab.described_shot()
    flashd("reprocess", "--run", 1, "--thickness", "3.1mm", "--name", "A1")
    lab.move("steel/a.csv", "done/a.csv")
    lab.take("steel/b.csv", files.shot_csv(2))
    lab.write("steel/sample.yaml", "thickness: 4 mm")
    lab.write("steel/c.csv", files.shot_csv(3))
    assert lab.seen("verdict") == ["pass", "warn", "warn"]
    flashd("confirm", "--run", 1)
    assert lab.seen("sample", "mm", "verdict", "run_number") == [("A1", 3.1, "pass", 1), *[("steel", 4, "pass", 2)] * 2]


def test_a_runs_correction_does_not_reach_the_next_specimen_in_its_folder(lab, flashd):
    lab.described_shot(description="{thickness: 3 mm, name: A}")
    flashd("reprocess", "--run", 1, "--thickness", "3.1mm", "--name", "A1")
    lab.move("steel/a.csv", "done/a.csv")
    lab.write("steel/sample.yaml", "{thickness: 3 mm, name: B}")
    lab.write("steel/a.csv", files.shot_csv(2))
    assert sorted(lab.seen("sample", "mm", "verdict")) == [("A1", 3.1, "pass"), ("B", 3, "pass")]


@pytest.mark.long
def test_on_the_page_a_name_changes_nothing_else_unless_that_is_asked_for(tmp_path, no_worker_process):
    with Lab(tmp_path, "sqlite:///flashd.db", TWO_SAMPLES) as lab, serving(lab) as client:
        for seed in range(14):
            lab.write(f"{seed:02}.csv", files.shot_csv(seed, **({"thickness": "2 mm"} if seed < 13 else {})))
        lab.scan()
        previews = edit(client, "shots/correct", run=1, preview=True, name="steel", describe="on")["previews"]
        assert sum("thickness from 2 mm to 3 mm" in each["changes"] for each in previews) == 1
        edit(client, "shots/correct", [14], name="steel")
        assert lab.seen("sample", "mm")[-1] == ("steel", 2)
        edit(client, "shots/correct", [14], name="steel", describe="on")
        edit(client, "shots/correct", [14], name="steel, batch 2")
        assert lab.seen("sample", "mm")[-1] == ("steel, batch 2", 3)


def test_a_shots_own_reason_outlasts_its_runs(station, flashd):
    for seed in range(2):
        station.take(f"{seed}.csv", files.shot_csv(seed))
    flashd("exclude", 1, "--why", "a draught")
    flashd("exclude", "--run", 1, "--why", "a bad coating")
    station.write("2.csv", files.shot_csv(2))
    assert station.seen("excluded") == ["a draught", "a bad coating", "a bad coating"]
    assert flashd("runs", "--json").results[0]["state"] == "left_out"
    flashd("exclude", 2, "--undo")
    assert station.seen("excluded") == ["a draught", None, "a bad coating"]
    flashd("exclude", "--run", 1, "--undo")
    assert station.seen("excluded") == ["a draught", None, None]


@pytest.mark.parametrize("database", ["flashd", "new"], ids=["restored", "lost"])
def test_what_was_said_since_the_backup_comes_back(tmp_path, flashd, database):
    keys = ("shot", "mm", "sample", "excluded", "labels", "run_number", "verdict")
    with Lab(tmp_path, "sqlite:///flashd.db") as lab:
        lab.take("x/a.csv", files.shot_csv(1))
        lab.database.backup(tmp_path / "backup")
        lab.take("x/b.csv", files.shot_csv(2))
        lab.take("a/c.csv", files.shot_csv(3))
        lab.scan()
        flashd("reprocess", "--run", 1, "--thickness", "2.1mm")
        flashd("reprocess", 3, "--name", "Cu")
        flashd("exclude", 1, 3, "--why", "a draught")
        with serving(lab) as client:
            edit(client, "shots/label", run=1, key="order", value="17")
        before = sorted(lab.seen(*keys))
    shutil.copy(tmp_path / "backup", tmp_path / "flashd.db")
    with Lab(tmp_path, f"sqlite:///{database}.db") as lab:
        assert sorted(lab.seen(*keys)) == before
        lab.write("x/d.csv", files.shot_csv(4))
        assert lab.seen(*keys)[-1] == ("d", 2.1, "default", None, {"order": "17"}, 1, "pass")


def test_a_damaged_copy_of_the_statements_is_made_anew(lab, flashd):
    lab.take("a.csv", files.shot_csv(1))
    flashd("reprocess", "--run", 1, "--thickness", "2.1mm")
    (lab.config.state / "statements.db").write_bytes(b"damaged" * 1000)
    assert lab.millimetres() == [2.1]
    with Lab(lab.folder, "sqlite:///new.db") as again:
        assert again.millimetres() == [2.1]


def test_runs_are_listed_with_their_set_points_state_and_labels(lab, flashd):
    lab.write("old/sample.yaml", "{thickness: 2 mm, pulse: 'rectangular:2ms', customer: Acme}")
    for seed, celsius in enumerate((25, 25, 400)):
        lab.write(f"old/{seed}.csv", files.shot_csv(seed, temperature=f"{celsius} C"))
    lab.scan()
    lab.write("new/a.csv", files.shot_csv(9), after=1e6 - 60)
    lab.scan()
    new, old = flashd("runs", "--json").results
    assert (new["run_number"], new["state"], old["state"], old["labels"]) == (
        2,
        "open",
        "finished",
        {"customer": "Acme"},
    )
    assert [len(each["ids"]) for each in old["set_points"]] == [2, 1]
    with History(lab.config.database) as history, serving(lab) as client:
        assert history.runs(labels={"customer": "Acme"})[0]["shots"] == client.get("/api/runs/1").json()["shots"] == 3
        assert {client.get(each).status_code for each in ("/runs/3", f"/runs/{10**30}", "/api/runs/0")} == {404}
    assert "Acme" in flashd("runs").stdout and "400" in flashd("runs", "--run", 1).stdout
    for command in (("confirm",), ("reprocess",), ("exclude", "--why", "x")):
        assert "no run 7" in flashd(*command, "--run", 7, status=2).output
