"""`analyse` and the daemon count the same flashes, and read each from the same file, in whatever order files come."""

import itertools

import pytest

import flashd
from flashd.measure import file_batch
from tests.support import files
from tests.support.files import CLOCK
from tests.support.lab import execute

pytestmark = pytest.mark.long

WHOLE = files.plain_csv(CLOCK, files.rise())
TRIMMED = files.plain_csv(CLOCK[10:], files.rise()[10:])


def counted(shots):
    return sorted((each["source"], each["diffusivity_m2_s"]) for each in shots if not each["excluded"])


def assert_same_by_both_roads(lab, *names):
    stored = counted(lab.scan())
    assert [source for source, _ in stored] == [str(lab.folder / "inbox" / name) for name in names]
    assert counted(flashd.analyse_files(lab.folder / "inbox", config=lab.file)) == stored


@pytest.mark.parametrize("one_by_one", [False, True])
@pytest.mark.parametrize("copy", ["a_clean.csv", "a - Copy.csv"])
@pytest.mark.parametrize("copy_is_first", [False, True])
def test_a_file_and_its_trimmed_copy_count_once(lab, copy, copy_is_first, one_by_one):
    versions = [("a.csv", WHOLE), (copy, TRIMMED)]
    for name, content in reversed(versions) if copy_is_first else versions:
        lab.write(name, content)
        if one_by_one:
            lab.scan()
    assert_same_by_both_roads(lab, "a.csv")


def test_a_trimmed_copy_is_known_beside_a_file_that_is_itself_a_copy(lab):
    for name, content in [("run/a.csv", WHOLE), ("work/a.csv", WHOLE), ("work/a_clean.csv", TRIMMED)]:
        lab.write(name, content)
        lab.scan()
    assert_same_by_both_roads(lab, "run/a.csv")


@pytest.mark.parametrize("names", list(itertools.permutations(["a.csv", "b.csv"])))
def test_the_same_samples_under_two_temperatures_count_once(lab, names):
    for name, temperature in zip(names, ["100 C", "200 C"], strict=True):
        lab.write(name, files.shot_csv(1, temperature=temperature))
    assert_same_by_both_roads(lab, names[-1])


@pytest.mark.parametrize("ring", ["ab", "abc", "cba"])
def test_files_that_swap_names_keep_a_shot_each(lab, ring):
    names = [f"{letter}.csv" for letter in ring]
    for seed, name in enumerate(names):
        lab.write(name, files.shot_csv(seed))
    lab.scan()
    for new, old in itertools.pairwise(["spare.csv", *names, "spare.csv"]):
        lab.move(old, new)
    lab.scan()
    assert_same_by_both_roads(lab, *sorted(names))


def test_a_newer_copy_of_a_databases_earlier_state_is_not_the_original(lab):
    path = lab.proteus("rig.db", [1])
    earlier_state = path.read_bytes()
    execute(path, "UPDATE Samples SET Length = 3")
    lab.write("rig.db", path.read_bytes())
    lab.write("old/rig.db", earlier_state)
    assert_same_by_both_roads(lab, "rig.db")


def test_a_batch_that_is_too_large_to_keep_gives_the_same(lab, monkeypatch):
    for name, content in [("a.csv", WHOLE), ("a_clean.csv", TRIMMED), ("b.csv", files.shot_csv(2))]:
        lab.write(name, content)
    monkeypatch.setattr(file_batch, "_MOST_SAMPLES_KEPT", len(CLOCK))
    assert_same_by_both_roads(lab, "a.csv", "b.csv")
