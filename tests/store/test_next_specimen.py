"""The next specimen in the same folder: its description must not pass for an earlier one's."""

import pytest

from tests.support import files
from tests.support.lab import Lab, codes
from tests.support.pages import edit, serving

pytestmark = pytest.mark.long

A = "{name: A, thickness: 2 mm, pulse: 'rectangular:2ms', customer: Acme}"
B = "{name: B, thickness: 3 mm, pulse: 'rectangular:2ms'}"
KEYS = ("sample", "mm", "verdict")


def first_specimen(lab):
    lab.write("rig/sample.yaml", A)
    lab.write("rig/1.csv", files.shot_csv(1))
    (shot,) = lab.scan()
    return shot


@pytest.mark.parametrize("is_up", [True, False], ids=["up", "down"])
@pytest.mark.parametrize("is_moved", [False, True], ids=["overwritten", "moved"])
def test_a_reused_name_takes_no_description_to_the_old_shot(station, flashd, is_moved, is_up):
    first_specimen(station)
    if is_moved:
        station.move("rig/1.csv", "done/1.csv")
    station.write("rig/1.csv", files.shot_csv(2))
    if is_up:
        station.scan()
    station.write("rig/sample.yaml", B)
    old, new = station.seen(*KEYS)
    # It was fired before it was described, so nothing tells whose it is.
    assert (old, new) == (("A", 2, "pass"), ("B", 3, "warn"))
    flashd("reprocess")
    flashd("confirm", "--run", 1)
    station.write("rig/2.csv", files.shot_csv(3))
    assert station.seen(*KEYS, "run_number") == [("A", 2, "pass", 1), *[("B", 3, "pass", 2)] * 2]
    assert station.seen("labels") == [{"customer": "Acme"}, {}, {}]


@pytest.mark.parametrize("options", [(), ("--forget",)])
def test_reprocess_leaves_archived_shots_their_own_description(lab, flashd, tmp_path, options):
    first_specimen(lab)
    (tmp_path / "inbox/rig/1.csv").rename(tmp_path / "archived.csv")
    lab.write("rig/sample.yaml", B)
    lab.write("rig/1.csv", files.shot_csv(2))
    lab.scan()
    flashd("reprocess", *options)
    assert lab.seen(*KEYS) == [("A", 2, "pass"), ("B", 3, "pass")]


@pytest.mark.parametrize(("millimetres", "verdict"), [(2.1, "pass"), (1.9, "pass"), (2.11, "warn"), (1.89, "warn")])
def test_a_thickness_that_is_replaced_by_a_far_one_warns(lab, millimetres, verdict):
    first_specimen(lab)
    lab.write("rig/sample.yaml", A.replace("2 mm", f"{millimetres} mm"))
    assert lab.seen(*KEYS) == [("A", millimetres, verdict)]
    assert ("description_changed" in codes(lab.scan()[0])) == (verdict == "warn")


def test_the_warning_lasts_until_it_is_settled_or_the_edit_is_undone(lab, flashd):
    first_specimen(lab)
    lab.write("rig/sample.yaml", A.replace("2 mm", "3 mm"))
    lab.scan()
    lab.write("rig/sample.yaml", A.replace("2 mm", "3.01 mm"))
    lab.write("rig/1.pulse.csv", files.plain_csv(files.CLOCK, files.FLASH))
    lab.scan()
    flashd("reprocess")
    assert lab.seen(*KEYS) == [("A", 3.01, "warn")]
    assert "flashd confirm --run 1" in flashd("runs").output
    lab.write("rig/sample.yaml", A)
    assert lab.seen(*KEYS) == [("A", 2, "pass")]


@pytest.mark.long
@pytest.mark.parametrize("on_the_page", [False, True], ids=["command", "page"])
@pytest.mark.parametrize("is_next_specimen", [False, True], ids=["correction", "next specimen"])
def test_one_word_settles_it_either_way(station, flashd, on_the_page, is_next_specimen):
    first_specimen(station)
    station.write("rig/sample.yaml", B)
    station.write("rig/2.csv", files.shot_csv(2))
    assert station.seen(*KEYS) == [("B", 3, "warn"), ("B", 3, "pass")]
    with serving(station) as client:
        assert "1 shot(s) may be another specimen's" in client.get("/api/setpoints").text
    if on_the_page:
        with serving(station) as client:
            edit(client, "runs/next-specimen" if is_next_specimen else "runs/confirm", run=1)
    else:
        flashd("confirm", "--run", 1, *["--next-specimen"] * is_next_specimen)
    # From now on the file describes only the shots that it was said to.
    station.write("rig/sample.yaml", B.replace("3 mm", "3.02 mm"))
    station.scan()
    flashd("reprocess")
    first = ("A", 2, "pass") if is_next_specimen else ("B", 3.02, "pass")
    assert station.seen(*KEYS) == [first, ("B", 3.02, "pass")]
    assert station.seen("run_number") == [1, 2 if is_next_specimen else 1]
    assert "nothing to confirm" in flashd("confirm", "--run", 1).stdout


def test_correcting_the_thickness_back_brings_the_rest_of_the_old_description_too(lab, flashd):
    first_specimen(lab)
    lab.write("rig/sample.yaml", B)
    lab.scan()
    flashd("reprocess", "--run", 1, "--thickness", "2mm")
    lab.write("rig/2.csv", files.shot_csv(2))
    assert lab.seen(*KEYS, "run_number") == [("A", 2, "pass", 1), ("B", 3, "pass", 2)]


def test_a_shot_that_was_fired_while_flashd_was_down_is_asked_about_too(lab, flashd):
    first_specimen(lab)
    lab.write("rig/2.csv", files.shot_csv(2))
    lab.write("rig/sample.yaml", B)
    lab.write("rig/3.csv", files.shot_csv(3))
    assert lab.seen(*KEYS) == [("B", 3, "warn"), ("B", 3, "warn"), ("B", 3, "pass")]
    flashd("confirm", "--run", 1, "--next-specimen")
    assert lab.seen(*KEYS) == [("A", 2, "pass"), ("A", 2, "pass"), ("B", 3, "pass")]


def test_a_first_description_is_for_the_shots_that_lie_there(lab):
    lab.take("rig/1.csv", files.shot_csv(1))
    lab.write("rig/2.csv", files.shot_csv(2))
    lab.write("rig/sample.yaml", B)
    assert lab.seen(*KEYS, "run_number") == [("B", 3, "pass", 1)] * 2


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ("name: A", "name: B", "its name from A to B"),
        ("density: 2.7 g/cm3", "density: 8.9 g/cm3", "its conductivity from"),
        ("temperature: 25 C", "temperature: 400 C", "its temperature from"),
        ("pulse: 'rectangular:2ms'", "pulse: 'rectangular:5ms'", "its value from"),
        ("density: 2.7 g/cm3", "density: 2.71 g/cm3", None),
        ("customer: Acne", "customer: Acme", None),
    ],
)
def test_any_other_change_that_moves_a_value_far_warns_too(lab, old, new, finding):
    text = (
        "{name: A, thickness: 2 mm, pulse: 'rectangular:2ms', temperature: 25 C, density: 2.7 g/cm3,"
        " specific_heat: 0.9 J/g/K, customer: Acne}"
    )
    lab.write("sample.yaml", text)
    lab.take("a.csv", files.shot_csv())
    lab.write("sample.yaml", text.replace(old, new))
    (shot,) = lab.scan()
    found = [each["message"] for each in shot["reasons"] if each["code"] == "description_changed"]
    assert shot["revision"] == 2 and [finding in each for each in found] == [True] * bool(finding)


def test_a_sheet_is_a_description_too(lab, flashd):
    for number in (1, 2):
        lab.write(f"Al_{number}.TXT", files.linseis(files.rise(number)))
    lab.write("sizes.met", files.met(1, 2))
    lab.scan()
    lab.write("Al_1.TXT", files.linseis(files.rise(3)))
    lab.write("sizes.met", files.met(1, 2, thickness="3.0"))
    assert lab.seen("mm") == [2, 3, 3]
    assert ["description_changed" in codes(each) for each in lab.scan()] == [False, True, False]
    flashd("confirm", "--run", 1, "--next-specimen")
    flashd("reprocess")
    assert lab.seen("mm", "run_number") == [(2, 1), (2, 1), (3, 2)]


def test_a_move_to_another_watched_sample_warns(tmp_path, flashd):
    settings = "samples: {a: {thickness: 2 mm}, b: {thickness: 3 mm}}\n"
    settings += "watch: [{path: inbox/a, sample: a}, {path: inbox/b, sample: b}]"
    with Lab(tmp_path, "sqlite:///flashd.db", settings) as lab:
        lab.write("b/notes.md", "")
        lab.write("a/1.csv", files.shot_csv(pulse="rectangular:2ms"))
        lab.scan()
        lab.move("a/1.csv", "b/1.csv")
        assert lab.seen(*KEYS) == [("b", 3, "warn")]
        flashd("confirm", "--run", 1, "--next-specimen")
        assert lab.seen(*KEYS) == [("a", 2, "pass")]
        flashd("reprocess")
        assert lab.seen(*KEYS) == [("a", 2, "pass")]


def test_a_watchs_new_sample_reaches_only_the_shots_that_still_lie_there(tmp_path, flashd):
    settings = "samples: {a: {thickness: 2 mm}, b: {thickness: 3 mm}}\nwatch: [{path: inbox, sample: %s}]"
    with Lab(tmp_path, "sqlite:///flashd.db", settings % "a") as lab:
        archived = lab.write("1.csv", files.shot_csv(1))
        lab.write("2.csv", files.shot_csv(2))
        lab.scan()
    archived.unlink()
    with Lab(tmp_path, "sqlite:///flashd.db", settings % "b") as lab:
        flashd("reprocess")
        assert lab.seen("sample", "mm") == [("a", 2), ("b", 3)]


@pytest.mark.parametrize(("millimetres", "verdict"), [(3, "warn"), (2.1, "pass")])
def test_a_first_description_that_contradicts_a_correction_warns(lab, flashd, millimetres, verdict):
    lab.take("1.csv", files.shot_csv(1, thickness="2 mm"))
    flashd("reprocess", "--run", 1, "--thickness", "2.1mm")
    lab.write("sample.yaml", f"{{thickness: {millimetres} mm, customer: Acme}}")
    assert lab.seen("mm", "verdict") == [(2.1, verdict)]
