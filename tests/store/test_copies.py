"""While the original is in place, a copy changes nothing. A shot that Proteus deletes is left out."""

import numpy as np
import pytest

from tests.support import files
from tests.support.files import CLOCK
from tests.support.lab import Lab, execute, fire

DELETED = "deleted in Proteus"


def exclusions(lab):
    return [each["excluded"] for each in lab.scan()]


@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize("kind", ["csv", "db"])
def test_last_weeks_backup_undoes_no_correction(lab, kind, at_once):
    path = lab.proteus("rig.db", [1]) if kind == "db" else lab.write("rig.csv", files.shot_csv(thickness="2 mm"))
    backup = path.read_bytes()
    lab.scan()
    if kind == "db":
        execute(path, "UPDATE Samples SET Length = 3")
    else:
        lab.write("rig.csv", files.shot_csv(thickness="3 mm"))
    if not at_once:
        lab.scan()
    lab.write(f"backup/rig.{kind}", backup)
    (shot,) = lab.scan()
    assert (lab.millimetres(), shot["revision"], shot["source"]) == ([3], 2, str(path))
    path.unlink()
    assert lab.scan() == [shot]


def test_the_sheet_beside_a_copy_is_not_the_shots_partner(lab):
    for folder, thickness in (("run", "3.0"), ("backup", "2.0")):
        lab.write(f"{folder}/Al_1.TXT", files.linseis(files.rise()))
        lab.write(f"{folder}/Al.met", files.met(1, thickness=thickness))
        lab.scan()
    lab.move("run/Al_1.TXT", "done/Al_1.TXT")
    assert (lab.millimetres(), lab.scan()[0]["revision"]) == ([3], 2)


def test_of_files_that_are_found_together_the_last_changed_is_the_original(lab):
    lab.write("backup/a.csv", files.shot_csv(thickness="2 mm"))
    lab.write("steel/a.csv", files.shot_csv(thickness="3 mm"))
    path = lab.proteus("steel/rig.db", [1, 2])
    lab.write("b.db", path.read_bytes())
    fire(path, 3)
    lab.scan()
    execute(path, "UPDATE Samples SET Length = 3")
    assert lab.millimetres() == [3] * 4


def test_an_edited_copy_counts_once_the_original_is_deleted(lab, caplog):
    original = lab.write("a.csv", files.shot_csv())
    before = lab.scan()
    copy = lab.write("a_clean.csv", "# thickness: 3 mm\n" + files.plain_csv(CLOCK[10:], files.rise()[10:]))
    assert lab.scan() == before and "a_clean.csv differs from" in caplog.text
    original.unlink()
    assert ([each["source"] for each in lab.scan()], lab.millimetres()) == ([str(copy)], [3])


def test_a_dead_shot_does_not_swallow_the_one_that_is_named_after_it(lab):
    lab.write("a.csv", files.plain_csv(CLOCK, 0 * CLOCK))
    lab.scan()
    lab.write("a_again.csv", files.shot_csv())
    assert [each["verdict"] for each in lab.scan()] == ["fail", "pass"]


def test_edited_samples_are_a_revision_and_no_version_comes_back_as_a_new_shot(lab):
    t, y, versions = CLOCK, files.rise(), []
    for t, y in ((t, y), (np.delete(t, 400), np.delete(y, 400)), (t[10:], y[10:]), (t, np.round(y, 2))):  # noqa: B020
        versions.append(files.plain_csv(t, y))
        lab.write("a.csv", versions[-1])
        lab.scan()
    for number, content in enumerate(versions):
        lab.write(f"backup/{number}.csv", content)
    assert [each["revision"] for each in lab.scan()] == [4]
    with Lab(lab.folder, "sqlite:///new.db") as anew:
        anew.scan()
        for number, content in enumerate(versions):
            anew.write(f"another-backup/{number}.csv", content)
        assert [each["shot"] for each in anew.scan()] == ["a"]


def test_a_shot_that_is_deleted_in_proteus_is_left_out_until_it_is_back(lab, cli):
    path = lab.proteus("rig.db", [1, 2, 3])
    whole = path.read_bytes()
    lab.write("z-backup/rig.db", whole)
    lab.scan()
    cli("exclude", 3, "--why", "the door was open", "--config", lab.file)
    execute(path, "DELETE FROM Shots WHERE Id <> 'Al-1'")
    assert exclusions(lab) == [None, DELETED, "the door was open"]
    assert cli("history", "--set-points", "--json", "--config", lab.file).results[0]["count"] == 1
    lab.write("rig.db", whole)
    assert exclusions(lab) == [None, None, "the door was open"]
    execute(path, "DELETE FROM Shots")
    assert exclusions(lab) == [DELETED, DELETED, "the door was open"]
    cli("exclude", 1, "--undo", "--config", lab.file)
    fire(path, 4)
    assert exclusions(lab) == [None, DELETED, "the door was open", None]


def test_an_older_backup_another_database_or_a_copy_deletes_nothing(lab):
    path = lab.proteus("rig.db", [1])
    backup = path.read_bytes()
    fire(path, 2)
    lab.scan()
    copy = lab.write("z.db", path.read_bytes())
    lab.scan()
    execute(copy, "DELETE FROM Shots WHERE Id = 'Al-1'")
    copy_is_seen = exclusions(lab)
    copy.unlink()
    lab.write("rig.db", backup)
    lab.scan()
    for number in (3, 4):
        fire(path, number)
    lab.scan()
    lab.proteus("rig.db", range(5, 10))
    assert copy_is_seen + exclusions(lab) == [None] * 11


def test_an_archived_database_becomes_the_original(lab):
    lab.proteus("rig.db", [1])
    lab.scan()
    lab.move("rig.db", "2026.db")
    lab.proteus("rig.db", [2])
    lab.scan()
    execute(lab.folder / "inbox/2026.db", "UPDATE Samples SET Length = 3")
    assert (lab.millimetres(), exclusions(lab)) == ([3, 2], [None, None])


def test_a_shot_that_is_marked_as_deleted_in_an_access_database_is_left_out(lab, felt):
    for deleted in ([], [0], []):
        lab.write("felt.mdb", felt.first(2, deleted))
        assert exclusions(lab).count(DELETED) == len(deleted)


def test_analyse_counts_a_copied_database_once_and_takes_its_latest_state(lab, cli):
    path = lab.proteus("rig.db", [1, 2])
    lab.write("backup/rig.db", path.read_bytes())
    execute(path, "UPDATE Samples SET Length = 3")
    lab.write("rig - Copy.db", path.read_bytes())
    done = cli("analyse", path.parent, "--json")
    assert [each["inputs"]["thickness_m"]["value"] for each in done.results] == [3e-3] * 2
    assert "The two differ in thickness_m" in done.stderr


def test_analyse_counts_a_copied_table_once(lab, cli):
    for name, content in {"a": files.shot_csv(1), "b": files.shot_csv(2)}.items():
        lab.write(f"{name}.csv", content)
        lab.write(f"copy/{name}.csv", content if name == "a" else content.replace("\n", "\r\n"))
    run = (lab.folder / "inbox", "--thickness", "2mm", "--pulse", "rectangular:2ms", "--json")
    # Of the two that differ, the original is the one that was changed last, as it is to the daemon.
    assert [bool(each["excluded"]) for each in cli("analyse", *run).results] == [False, True, False]
    assert cli("analyse", *run, "--set-points").results[0]["count"] == 2
    assert cli("calibrate", *run).results[0]["shots"] == 2
