"""`analyse`, the API, the daemon and `reprocess` agree on what describes a file."""

import pytest

import flashd
from tests.support import files
from tests.support.lab import Lab
from tests.support.platforms import not_on_windows

SAMPLES = "samples: {default: {thickness: 2 mm}, Cu: {thickness: 1 mm}, Al: {thickness: 4 mm}}"
NESTED = "{path: inbox/Cu, sample: Cu}"


def described(shots):
    return {each["shot"]: (each["sample"], round(each["inputs"]["thickness_m"]["value"] * 1e3, 6)) for each in shots}


def by_every_road(lab, cli):
    """The sample and its thickness in mm, by shot."""
    stored = described(lab.scan())
    assert described(cli("analyse", lab.folder / "inbox", "--config", lab.file, "--json").results) == stored
    assert described(flashd.analyse_files(lab.folder / "inbox", config=lab.file)) == stored
    cli("reprocess", "--forget", "--jobs", 1, "--config", lab.file)
    assert described(lab.drain()) == stored
    return stored


@pytest.mark.parametrize("watches", [f"[inbox, {NESTED}]", f"[{NESTED}, inbox]"])
@pytest.mark.long
def test_the_nearest_watch_wins(tmp_path, cli, watches):
    with Lab(tmp_path, "sqlite:///flashd.db", f"{SAMPLES}\nwatch: {watches}") as lab:
        for seed, name in enumerate(["a", "Cu/b", "Cu/monday/c", "Cu2/d"]):
            lab.write(f"{name}.csv", files.shot_csv(seed))
        lab.scan()
        lab.write("sample.yaml", "{name: steel, thickness: 3 mm}")
        assert by_every_road(lab, cli) == {"a": ("steel", 3), "b": ("Cu", 1), "c": ("Cu", 1), "d": ("steel", 3)}


@pytest.mark.long
def test_what_the_nearest_watch_does_not_look_into_is_left_to_the_next(tmp_path, cli):
    watches = "[inbox, {path: inbox/Cu, sample: Cu, recursive: false}]"
    with Lab(tmp_path, "sqlite:///flashd.db", f"{SAMPLES}\nwatch: {watches}") as lab:
        lab.write("Cu/a.csv", files.shot_csv(1))
        lab.write("Cu/other/b.csv", files.shot_csv(2))
        assert by_every_road(lab, cli) == {"a": ("Cu", 1), "b": ("default", 2)}


def test_reprocess_gives_a_shot_its_nearest_watch(tmp_path, cli):
    with Lab(tmp_path, "sqlite:///flashd.db", SAMPLES) as lab:
        lab.write("Cu/a.csv", files.shot_csv())
        assert lab.millimetres() == [2]
    with Lab(tmp_path, "sqlite:///flashd.db", f"{SAMPLES}\nwatch: [inbox, {NESTED}]") as lab:
        cli("reprocess", "--jobs", 1, "--config", lab.file)
        assert described(lab.scan()) == {"a": ("Cu", 1)}


@pytest.mark.long
def test_a_description_above_the_watched_folder_is_used_by_no_road(tmp_path, cli):
    (tmp_path / "sample.yaml").write_text("thickness: 3 mm")
    with Lab(tmp_path, "sqlite:///flashd.db", SAMPLES) as lab:
        lab.write("a.csv", files.shot_csv())
        assert by_every_road(lab, cli) == {"a": ("default", 2)}
        assert "above that watched folder" in cli("analyse", tmp_path / "inbox", "--config", lab.file).stderr


@pytest.mark.long
def test_a_sample_that_a_description_names_is_the_configured_one(tmp_path, cli):
    with Lab(tmp_path, "sqlite:///flashd.db", SAMPLES) as lab:
        for seed, (folder, text, header) in enumerate(
            [
                ("named", "name: cu", {}),
                ("renamed", "name: Cu", {"sample": "Al"}),
                ("unlisted", "name: Ti", {"sample": "Al"}),
                ("measured", "{name: Cu, thickness: 1.5 mm}", {}),
                ("Al", "temperature: 300 K", {}),
            ]
        ):
            lab.write(f"{folder}/sample.yaml", text)
            lab.write(f"{folder}/{folder}.csv", files.shot_csv(seed, **header))
        assert by_every_road(lab, cli) == {
            "named": ("Cu", 1),
            "renamed": ("Cu", 1),
            "unlisted": ("Ti", 4),
            "measured": ("Cu", 1.5),
            "Al": ("Al", 4),
        }


def test_the_working_folder_plays_no_part(lab, cli, monkeypatch):
    lab.write("A/sample.yaml", "thickness: 3 mm")
    lab.write("B/b.csv", files.shot_csv())
    monkeypatch.chdir(lab.folder / "inbox/A")
    assert "gives no thickness" in cli("analyse", "../B/b.csv", status=1).stderr
    (lab.folder / "sample.yaml").write_text("{name: Fe, thickness: 1 mm}")
    for folder, path in (("inbox/A", "../B/b.csv"), ("inbox/B", "b.csv"), (".", "inbox")):
        monkeypatch.chdir(lab.folder / folder)
        assert described(cli("analyse", path, "--json").results) == {"b": ("Fe", 1)}


@not_on_windows("links need a privilege there")
def test_a_watched_folder_is_known_behind_a_link(tmp_path, cli):
    (tmp_path / "share").mkdir()
    (tmp_path / "inbox").symlink_to("share")
    with Lab(tmp_path, "sqlite:///flashd.db", f"{SAMPLES}\nwatch: [{{path: inbox, sample: Cu}}]") as lab:
        lab.write("a.csv", files.shot_csv())
        analysed = cli("analyse", tmp_path / "share/a.csv", "--config", lab.file, "--json").results
        assert described(analysed) == described(lab.scan()) == {"a": ("Cu", 1)}


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "UTF8"])
@pytest.mark.long
def test_a_corrected_description_is_applied_in_any_encoding(postgres, tmp_path, encoding):
    with Lab(tmp_path, postgres.new_database(encoding)) as lab:
        folders = ["Prüfung", "α-Fe", "α-Fe 2"]
        for seed, folder in enumerate(folders):
            lab.write(f"{folder}/a.csv", files.shot_csv(seed))
            lab.scan()
        lab.write("Prüfung/sample.yaml", "thickness: 3 mm")
        lab.write("α-Fe/sample.yaml", "thickness: 4 mm")
        assert lab.millimetres() == [3, 4, 2]
