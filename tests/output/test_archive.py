"""An archive holds one job and nothing else, and `verify` finds what has changed in it."""

import hashlib
import io
import json
import os
import random
import shutil
import zipfile

import pytest

from flashd import __version__
from flashd.store import shot_updates
from tests.support import files, proteus
from tests.support.job import text_of, two_jobs
from tests.support.pages import edit, serving


def crate_in(path):
    return pytest.importorskip("rocrate.rocrate", reason="needs the package rocrate").ROCrate(path)


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def everything_in(path):
    found = contents(path)
    return b" ".join([*found.values(), *map(str.encode, found), text_of(io.BytesIO(found["report.pdf"])).encode()])


def repacked(found, path, mend_sums=False, folder="", method=zipfile.ZIP_DEFLATED):
    if mend_sums:
        lines = (
            f"{hashlib.sha256(each).hexdigest()}  {name}\n" for name, each in found.items() if "checks" not in name
        )
        found = found | {"checksums.sha256": "".join(lines).encode()}
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in found.items():
            archive.writestr(folder + name, content)
    return path


@pytest.fixture(scope="module")
def packed(job, cli, tmp_path_factory):
    path = tmp_path_factory.mktemp("archive") / "job.zip"
    cli("archive", "--label", "customer=Acme", "--out", path, "--config", job.file)
    return path


def test_it_holds_the_job_byte_for_byte_and_nothing_of_the_lab_s_other_work(packed, job):
    found = contents(packed)
    for path in (job.folder / "inbox/steel").glob("*.csv"):
        assert found[f"raw/run-1/{path.name}"] == path.read_bytes()
    assert {"curve.csv", "set-points.csv", "shots.csv", "shots-short.csv", "report.pdf"} <= found.keys()
    values = [json.loads(line)["diffusivity_m2_s"] for line in found["results.jsonl"].splitlines()]
    assert values == [each["diffusivity_m2_s"] for each in job.drain()[:6]]
    assert b"700.0 J/kg/K" in found["statements/shot-1.json"]
    held = everything_in(packed).lower()
    assert [each for each in (b"zenith", b"4321.0 kg", b"inbox") if each in held] == []


def test_the_format_s_own_library_reads_it(packed, tmp_path):
    shutil.unpack_archive(packed, tmp_path)
    crate = crate_in(tmp_path)
    assert (crate.name, crate.publisher["name"]) == ("Thermal diffusivity of steel", "Thermal Lab")
    assert crate.datePublished and crate.license["name"] and crate.description
    assert {each.id for each in crate.data_entities} == contents(packed).keys() - {"ro-crate-metadata.json"}
    for each in crate.data_entities:
        if each.id != "checksums.sha256":
            assert hashlib.sha256(each.source.read_bytes()).hexdigest() == each["sha256"]


def test_verify_needs_no_database_and_writes_nothing(packed, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = repacked(contents(packed), tmp_path / "again.zip", folder="job/").read_bytes()
    assert "6 shots.\nAll sums match, and every result is reproduced." in cli("verify", "again.zip").stdout
    assert os.listdir() == ["again.zip"] and (tmp_path / "again.zip").read_bytes() == before  # noqa: PTH208


@pytest.mark.long
def test_a_changed_a_missing_and_an_added_file_are_named(packed, cli, tmp_path):
    found = contents(packed) | {"report.pdf": b"another", "raw/extra.csv": b"1"}
    del found["raw/run-1/2.csv"]
    said = cli("verify", repacked(found, tmp_path / "a.zip"), status=1).stdout
    assert "report.pdf: it has changed" in said and "raw/extra.csv: it was added" in said
    assert "raw/run-1/2.csv: it is missing" in said and "shot 3 (2): flashd" in said and "4 difference(s)" in said


def test_what_differs_is_found_even_if_the_sums_were_made_anew(packed, cli, tmp_path):
    found = contents(packed)
    first, *others = map(json.loads, found["results.jsonl"].splitlines())
    first |= {"diffusivity_m2_s": first["diffusivity_m2_s"] * 1.001, "version": "0.3.0"}
    found["results.jsonl"] = "\n".join(map(json.dumps, [first, *others])).encode()
    found["statements/shot-3.json"] = found["statements/shot-3.json"].replace(b"0.002 m", b"0.0021 m")
    said = cli("verify", repacked(found, tmp_path / "a.zip", mend_sums=True), status=1).stdout
    assert f"{first['diffusivity_m2_s'] * 1e6:.7g} mm²/s in the archive (flashd 0.3.0), and" in said
    assert f"now (flashd {__version__})" in said and "thickness from 2 mm to 2.1 mm" in said
    assert "curve.csv: `diffusivity_m2_s` in line 2 is" in said
    assert "shot 2 " not in said and "checksum" not in said


@pytest.mark.long
def test_a_damaged_or_oversized_zip_is_refused(packed, cli, tmp_path):
    def refusal(path):
        return cli("verify", path, status=1).stderr

    whole, path = packed.read_bytes(), tmp_path / "a.zip"
    assert "cannot be read" in refusal(path)
    for content, cause in (
        (whole[:-100], "cut off"),
        (b"", "no zip"),
        (whole[:3000] + b"\0" * 9 + whole[3009:], "damaged"),
    ):
        path.write_bytes(content)
        assert cause in refusal(path)
    found = contents(packed)
    assert "no archive of flashd's" in refusal(repacked({"a.txt": b"a"}, path))
    assert "unusual method" in refusal(repacked({"a.txt": b"a"}, path, method=zipfile.ZIP_BZIP2))
    assert "too large: it unpacks to 100 MiB" in refusal(repacked({"raw/a": bytes(100 << 20)}, path))
    assert "results.jsonl is not as flashd writes it" in refusal(repacked(found | {"results.jsonl": b"{}"}, path, True))
    later = found["archive.json"].replace(b'"format": 1', b'"format": 2')
    assert "Upgrade flashd" in refusal(repacked(found | {"archive.json": later}, path, True))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(40))
def test_no_damage_gives_a_traceback(packed, cli, tmp_path, seed):
    """Even seeds hit the zip's own structure. Odd ones put another value into a JSON file, and mend the sums."""
    chance, path = random.Random(seed), tmp_path / "a.zip"
    if seed % 2:
        found = contents(packed)
        name = chance.choice(["statements/shot-1.json", "results.jsonl"])
        lines = (
            [json.loads(each) for each in found[name].splitlines()] if name.endswith("l") else [json.loads(found[name])]
        )
        place = lines[0]
        while (
            isinstance(
                place[key := chance.choice(list(place) if isinstance(place, dict) else range(len(place)))], dict | list
            )
            and place[key]
        ):
            place = place[key]
        place[key] = chance.choice([None, -1, 0, 1e308, "x", [], {}])
        repacked(found | {name: "\n".join(map(json.dumps, lines)).encode()}, path, mend_sums=True)
    else:
        content = bytearray(packed.read_bytes())
        for _ in range(5):
            content[-chance.randrange(1, 1500)] = chance.randrange(256)
        path.write_bytes(content)
    done = cli("verify", path, status=(0, 1))
    assert "Checked by" in done.stdout or "a.zip: " in done.stderr


@pytest.mark.long
def test_corrections_count_and_what_was_said_by_mistake_stays_out(station, flashd, cli, tmp_path):
    station.write("a/试样 #1 50%.csv", files.shot_csv(1))
    station.write("a/sample.yaml", "{name: zenith-disc, customer: Zenith, thickness: 3 mm}")
    station.scan()
    station.write("a/sample.yaml", "{name: disc, customer: Acme, thickness: 3 mm}")
    station.stream(files.messages("streamed", labels={"customer": "Acme"}))
    station.scan()
    flashd("confirm", "--run", 1)
    flashd("reprocess", "--run", 1, "--thickness", "2.1mm")
    flashd("exclude", 1, "--why", "see /srv/Zenith/notes.txt")
    flashd("archive", "--label", "customer=Acme", "--out", tmp_path / "a.zip")
    assert b"zenith" not in everything_in(tmp_path / "a.zip").lower()
    assert "2 shots.\nAll sums match" in cli("verify", tmp_path / "a.zip").stdout
    shutil.unpack_archive(tmp_path / "a.zip", tmp_path / "crate")
    assert all(each.source.exists() for each in crate_in(tmp_path / "crate").data_entities)


@pytest.mark.long
def test_a_shot_from_the_wrong_folder_goes_in_under_its_own_name(lab, flashd, cli, tmp_path):
    lab.described_shot("zenith", "{name: Zenith disc, customer: Zenith, thickness: 3 mm}")
    with serving(lab) as client:
        edit(client, "shots/label", [1], **{"label customer": "Acme"})
        edit(client, "shots/correct", [1], name="disc")
    flashd("archive", "--sample", "disc", "--out", tmp_path / "a.zip")
    assert b"zenith" not in everything_in(tmp_path / "a.zip").lower()
    cli("verify", tmp_path / "a.zip")


@pytest.mark.long
def test_a_shot_that_awaits_its_revision_is_not_archived_and_a_doubted_one_verifies(lab, flashd, cli, tmp_path):
    lab.described_shot().write_text("thickness: 2 mm")
    lab.look()
    with lab.database.writing() as connection:
        shot_updates.change(connection, 1, "a test")
    assert "is being revised" in flashd("archive", "--out", tmp_path / "a.zip", status=1).stderr
    assert not (tmp_path / "a.zip").exists()
    assert lab.seen("verdict") == ["warn"]
    assert "may be another specimen's" in flashd("archive", "--out", tmp_path / "a.zip").stderr
    cli("verify", tmp_path / "a.zip")


@pytest.mark.long
def test_a_shot_of_a_proteus_database_is_named_as_an_extract(lab, flashd, cli, tmp_path):
    def campaign(database):
        for run, number in (("Al", 1), ("Zenith", 2)):
            proteus.add_run(database, run)
            proteus.add_shot(database, run, number)

    lab.write("campaign.db", proteus.database(campaign))
    assert len(lab.scan()) == 2
    flashd("archive", "--run", lab.scan()[0]["run_number"], "--out", tmp_path / "a.zip")
    (raw,) = [each for each in crate_in(tmp_path / "a.zip").data_entities if each.id.startswith("raw/")]
    assert raw["name"] == "campaign-extract-1.sqlite" and raw["description"].startswith("An extract of campaign.db")
    assert b"Zenith" not in everything_in(tmp_path / "a.zip")
    cli("verify", tmp_path / "a.zip")


@pytest.mark.long
def test_a_sheet_that_serves_two_customers_goes_in_as_an_extract(lab, flashd, cli, tmp_path):
    lab.write("sheet.lfr", files.lfr((1, 100), (2, 200)).replace(b"Al_2", b"zenith_2"))
    for seed, name in enumerate(("Al_1", "zenith_2")):
        lab.write(f"{name}.TXT", files.linseis(files.rise(seed)))
    lab.scan()
    flashd("archive", "--out", tmp_path / "both.zip")
    assert (lab.folder / "inbox/sheet.lfr").read_bytes() in contents(tmp_path / "both.zip").values()
    with serving(lab) as client:
        for shot, customer in enumerate(("Acme", "Zenith"), 1):
            edit(client, "shots/label", [shot], **{"label customer": customer})
    flashd("archive", "--label", "customer=Acme", "--out", tmp_path / "a.zip")
    assert b"zenith" not in everything_in(tmp_path / "a.zip").lower()
    assert "raw/run-1/sheet-extract-1.json" in contents(tmp_path / "a.zip")
    cli("verify", tmp_path / "a.zip")


@pytest.mark.long
def test_downloads_are_named_after_what_they_hold(job, cli, tmp_path):
    names = {
        "export.csv?run=1&short=true": "steel-run-1-shots-short.csv",
        "export.csv?verdict=pass": "2-samples-pass-shots.csv",
        "curve.xlsx?label=customer=Acme": "Acme-steel-curve.xlsx",
        "curve.mac?sample=st*": "steel-ansys.mac",
        "report.pdf?run=2": "zenith-alloy-run-2-report.pdf",
        "archive.zip?run=2": "zenith-alloy-run-2-archive.zip",
    }
    with serving(job) as client:
        for path, name in names.items():
            answer = client.get(f"/api/{path}")
            assert answer.headers["Content-Disposition"] == f'attachment; filename="{name}"'
        assert "lacks the labels item, coating" in client.get("/api/report/notices?run=1").json()[0]
        assert client.get("/api/archive.zip?run=9").status_code == 422
    (tmp_path / "a.zip").write_bytes(answer.content)
    cli("verify", tmp_path / "a.zip")


@pytest.mark.long
def test_a_job_in_postgresql(postgres, cli, tmp_path):
    with two_jobs(tmp_path, postgres.new_database()) as lab:
        done = cli("archive", "--verdict", "pass", "--out", tmp_path / "a.zip", "--config", lab.file)
    assert " measured" in done.stderr and "6 shots.\nAll sums match" in cli("verify", tmp_path / "a.zip").stdout
