"""A stated value is replaced only by another stated value, from a source as near to the shot or nearer."""

import logging
import os
import shutil

import pytest
from openpyxl import Workbook

from flashd.runtime.worker_client import WorkerClient
from tests.support import files
from tests.support.lab import Lab, codes
from tests.support.platforms import not_on_windows
from tests.support.rig import SAMPLE, until

LAYER = "{thickness: 1.5 mm, density: 2.7 g/cm3, specific_heat: 0.9 J/g/K"
STACK = f"layers: [{LAYER}, diffusivity: 90 mm2/s}}, {LAYER}}}]"


@pytest.fixture
def reprocess(cli, no_worker_process, lab):
    return lambda *options, **more: cli("reprocess", "--config", lab.file, "--jobs", 1, *options, **more)


@pytest.mark.parametrize("target", ["done/a.csv", "steel/done/a.csv", "done/monday/b.csv"])
def test_a_shot_takes_its_description_along(lab, target):
    lab.write("sample.yaml", "thickness: 1 mm")
    lab.described_shot()
    lab.move("steel/a.csv", target)
    (shot,) = lab.scan()
    assert (lab.millimetres(), shot["sample"], shot["verdict"]) == ([3], "steel", "pass")
    lab.write("sample.yaml", "thickness: 1.1 mm")
    assert lab.scan() == [shot]


def test_a_misfiled_shot_gets_its_new_folders_description_and_the_change_is_told(lab, caplog, cli):
    caplog.set_level(logging.INFO)
    lab.described_shot(description="{thickness: 3 mm, diameter: 40 mm}")
    lab.write("alu/sample.yaml", "thickness: 2 mm")
    lab.move("steel/a.csv", "alu/a.csv")
    (shot,) = lab.scan()
    assert ("description_changed" in codes(shot), shot["inputs"]["diameter_m"]["value"]) == (True, 0.04)
    assert {"name": "thickness_m", "before": 3e-3, "after": 2e-3} in shot["changed_inputs"]
    told = f"thickness from 3 mm to 2 mm, because it is now read from {lab.folder / 'inbox/alu/a.csv'}"
    assert told in caplog.text and told in cli("show", 1, "--config", lab.file).stdout


def test_a_farther_description_that_was_never_overruled_is_a_conflict(lab):
    lab.described_shot()
    lab.write("alu/sample.yaml", "thickness: 2 mm")
    lab.move("steel/a.csv", "alu/monday/a.csv")
    assert lab.millimetres() == [3] and "conflicting_inputs" in codes(lab.scan()[0])


def test_a_deleted_description_still_stands_until_it_is_forgotten(lab, reprocess):
    lab.write("sample.yaml", "{thickness: 1 mm, diameter: 40 mm}")
    lab.described_shot().unlink()
    lab.move("steel/a.csv", "steel/b.csv")
    lab.write("sample.yaml", "{thickness: 1 mm, diameter: 30 mm}  # a comment")
    assert (lab.millimetres(), lab.scan()[0]["inputs"]["diameter_m"]["value"]) == ([3], 0.03)
    for options, millimetres in (((), 3), (("--thickness", "4mm"), 4), (("--reset",), 3), (("--forget",), 1)):
        reprocess(*options)
        assert lab.millimetres() == [millimetres]


@pytest.mark.parametrize(
    "text",
    ["", "# to do", "thickness:", "{thickness: , diameter: 40 mm}", "thickness: thick", "pulse: ~nobody-at-all/a"],
)
def test_a_blank_description_replaces_nothing_and_holds_up_new_shots(lab, text):
    lab.write("sample.yaml", "thickness: 1 mm")
    lab.described_shot()
    lab.write("steel/sample.yaml", text)
    lab.write("steel/b.csv", files.shot_csv(2))
    assert lab.millimetres() == [3]
    lab.write("sample.yaml", "thickness: 1.1 mm")
    assert lab.millimetres() == [3]
    lab.write("steel/sample.yaml", "thickness: 3.5 mm")
    assert lab.millimetres() == [3.5, 3.5]


def test_a_blank_description_does_not_hold_up_a_shot_that_states_its_thickness(lab):
    lab.write("sample.yaml", "thickness:")
    lab.write("a.csv", files.shot_csv(thickness="2 mm"))
    assert [each["verdict"] for each in lab.scan()] == ["pass"]


@pytest.mark.long
def test_a_running_daemon_reports_a_blank_description_and_shows_a_correction(daemon):
    path = daemon.drop("sample.yaml", "thickness: 3 mm")
    daemon.drop("a.csv", files.shot_csv())
    daemon.wait_for(1)
    path.write_text("")
    until(lambda: daemon.get("/healthz").status_code == 503)
    assert "sample.yaml is empty" in daemon.get("/healthz").text
    path.write_text("{thickness: 2 mm, name: <b>S1}")
    until(lambda: daemon.get("/healthz").status_code == 200 and daemon.shots()[0]["revision"] == 2)
    assert "to &lt;b&gt;S1, thickness from 3 mm to 2 mm, because " in daemon.get("/shots/1").text


@pytest.mark.parametrize("name", ["sample.yml", "Sample.yaml", "sample.yaml.txt"])
def test_a_description_is_read_under_its_usual_misspellings(lab, cli, name):
    lab.write("a.csv", files.shot_csv())
    lab.scan()
    lab.write(name, "thickness: 3 mm")
    assert lab.millimetres() == [3]
    (alone,) = cli("analyse", lab.folder / "inbox", "--json").results
    assert alone["inputs"]["thickness_m"] == {"value": 3e-3, "origin": "sample.yaml"}


def test_of_two_descriptions_in_one_folder_the_spare_is_refused(lab, cli):
    lab.described_shot()
    lab.write("steel/sample.yml", "thickness: 2 mm")
    assert lab.millimetres() == [3] and "conflicting_inputs" in codes(lab.scan()[0])
    (refused,) = cli("history", "--refused", "--json", "--config", lab.file).results
    assert "sample.yml is not used" in refused["cause"]


def test_a_header_and_a_description_that_disagree_are_a_conflict(lab):
    lab.write("a.csv", files.shot_csv(thickness="2 mm"))
    for millimetres, verdict in ((3, "warn"), (2.001, "pass")):
        lab.write("sample.yaml", f"thickness: {millimetres} mm")
        (shot,) = lab.scan()
        assert (lab.millimetres(), shot["verdict"], "conflicting_inputs" in codes(shot)) == (
            [2],
            verdict,
            verdict == "warn",
        )


@not_on_windows("every name there is Unicode")
def test_a_description_reaches_shots_whose_names_are_not_utf_8(lab):
    folder = os.fsdecode(b"Pr\xfcfling")
    lab.described_shot(folder)
    lab.write(f"{folder}/sample.yaml", "thickness: 4 mm")
    assert lab.millimetres() == [4]


def test_a_stack_and_a_single_layer_replace_each_other(lab):
    lab.described_shot()
    for text, layers in ((STACK, 2), ("density: 3 g/cm3", 2), ("thickness: 3 mm", 1)):
        lab.write("steel/sample.yaml", text)
        assert sum(name.endswith("thickness_m") for name in lab.scan()[0]["inputs"]) == layers


def test_the_next_specimens_description_does_not_reach_shots_that_have_left(lab):
    lab.described_shot()
    lab.write("steel/sample.yaml", "thickness: 1 mm")
    lab.move("steel/a.csv", "was-measured/a.csv")
    assert lab.millimetres() == [3]


def test_a_description_is_taken_when_its_shot_comes_and_not_when_the_database_is_back(lab):
    lab.write("a.csv", files.shot_csv())
    description = lab.write("sample.yaml", "thickness: 3 mm")
    lab.look()
    description.unlink()
    assert lab.millimetres() == [3]


def test_what_a_header_a_sheet_or_a_name_once_stated_stays(tmp_path):
    settings = f"samples: {{default: {SAMPLE}}}\nwatch: [inbox/h, {{path: inbox/n, name_pattern: 'Cu_{{thickness}}'}}]"
    with Lab(tmp_path, "sqlite:///flashd.db", settings) as lab:
        lab.write("h/a.csv", files.shot_csv(1, thickness="3 mm", temperature="400 K", sample="S1", date="2026-01-02"))
        lab.write("h/b_1.TXT", files.linseis(files.rise(2)))
        lab.write("h/b.met", files.met(1, thickness="3.0"))
        lab.write("n/Cu_3mm.csv", files.shot_csv(3))
        first = lab.scan()[0]
        lab.write("h/a.csv", files.shot_csv(1))
        lab.write("h/b.met", files.met(1).partition(b"\n")[2])
        lab.move("n/Cu_3mm.csv", "n/old.csv")
        shots = lab.scan()
        assert (lab.millimetres(), [each["revision"] for each in shots]) == ([3] * 3, [2] * 3)
        assert all(shots[0][key] == first[key] for key in ("temperature_k", "sample", "acquired_at"))
        assert shots[0]["inputs"]["thickness_m"]["origin"] == "a.csv, earlier"


def test_the_default_does_not_replace_a_watched_folders_sample(lab, reprocess):
    settings = f"samples: {{default: {SAMPLE}, steel: {{thickness: 3 mm}}}}\n"
    with Lab(lab.folder, "sqlite:///flashd.db", settings + "watch: [{path: inbox/s, sample: steel}, inbox/d]") as lab:
        lab.write("d/notes.md", "")
        lab.write("s/a.csv", files.shot_csv())
        lab.scan()
        lab.move("s/a.csv", "d/a.csv")
        assert lab.millimetres() == [3]
        reprocess()
        assert lab.millimetres() == [3]


@pytest.mark.parametrize("options", [("--keep-settings",), ()])
def test_a_correction_while_reprocess_is_at_work_is_not_lost(lab, reprocess, monkeypatch, options):
    lab.described_shot()
    measure = WorkerClient.measure

    def while_measuring(*arguments):
        monkeypatch.setattr(WorkerClient, "measure", measure)
        lab.write("steel/sample.yaml", "thickness: 2 mm")
        lab.scan()
        return measure(*arguments)

    monkeypatch.setattr(WorkerClient, "measure", while_measuring)
    reprocess(*options)
    assert (lab.millimetres(), lab.scan()[0]["revision"]) == ([2], 3)


def test_reprocess_while_the_daemon_is_at_work_is_not_lost(lab, reprocess, monkeypatch):
    lab.described_shot()
    measure = WorkerClient.measure

    def while_measuring(*arguments):
        monkeypatch.setattr(WorkerClient, "measure", measure)
        reprocess("--thickness", "4mm")
        return measure(*arguments)

    monkeypatch.setattr(WorkerClient, "measure", while_measuring)
    lab.write("steel/sample.yaml", "thickness: 2 mm")
    assert lab.millimetres() == [4]


def test_after_a_restore_each_sheet_and_each_moved_shot_has_its_own_settings(tmp_path):
    book = Workbook()
    for seed, millimetres in enumerate((1, 4)):
        with Lab(tmp_path, "sqlite:///flashd.db", f"samples: {{default: {{thickness: {millimetres} mm}}}}") as lab:
            sheet = book.create_sheet()
            for row in [("time_s", "signal"), *zip(files.CLOCK, files.rise(seed + 5), strict=True)]:
                sheet.append(row)
            book.save(lab.write("book.xlsx", ""))
            if not seed:
                lab.write("steel/a.csv", files.shot_csv(1))
                lab.scan()
                lab.database.backup(tmp_path / "backup")
                lab.write("steel/sample.yaml", "thickness: 3 mm")
                lab.scan()
                (tmp_path / "inbox/steel/sample.yaml").unlink()
            lab.scan()
    shutil.copy(tmp_path / "backup", tmp_path / "flashd.db")
    for database in ("flashd", "new"):
        with Lab(tmp_path, f"sqlite:///{database}.db") as lab:
            assert sorted(lab.millimetres()) == [1, 3, 4]


def test_a_corrected_name_stays_until_it_is_reset_and_takes_no_description_away(lab, reprocess):
    settings = f"samples: {{default: {SAMPLE}, steel: {{thickness: 3 mm}}, Brass: {{thickness: 4 mm}}}}"
    with Lab(lab.folder, "sqlite:///flashd.db", settings) as lab:

        def state():
            return lab.scan()[0]["sample"], *lab.millimetres()

        lab.write("a.csv", files.shot_csv(sample="steel"))
        assert state() == ("steel", 3)
        reprocess("--name", " steel, batch 2 ")
        lab.write("a.pulse.csv", files.plain_csv(files.CLOCK, files.FLASH))
        assert state() == ("steel, batch 2", 3)
        reprocess("--name", "brass")
        assert state() == ("Brass", 4)
        reprocess("--thickness", "5mm")
        assert state() == ("Brass", 5)
        reprocess("--reset")
        assert state() == ("steel", 3)


def test_what_is_given_for_refused_files_does_not_reach_other_shots_that_are_waiting(lab, reprocess):
    with Lab(lab.folder, "sqlite:///flashd.db", "") as lab:
        lab.write("bare.csv", files.shot_csv(1))
        lab.write("sound.csv", files.shot_csv(2, thickness="2 mm"))
        assert lab.millimetres() == [2]
        with lab.database.writing() as connection:
            connection.exec_driver_sql("UPDATE shots SET due_at = '2020-01-01 00:00:00.000000' WHERE id = 2")
        reprocess("--refused", "--thickness", "3mm")
        assert lab.millimetres() == [3, 2]


def test_a_sheets_gain_revises_nothing_and_is_used_from_then_on(lab, reprocess):
    lab.write("Al_1.TXT", files.linseis(files.rise()))
    lab.write("sizes.met", files.met(1))
    (before,) = lab.scan()
    lab.write("sizes.met", files.met(1).replace(b"Width", b"Width\tDetector_Gain").replace(b"\t20\t2", b"\t20\t2\t50"))
    assert lab.scan() == [before] and before["gain"] is None
    reprocess()
    assert lab.scan()[0]["gain"] == 50
