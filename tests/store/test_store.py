"""Each test here runs on SQLite and on PostgreSQL."""

import itertools
import json
import subprocess
from contextlib import closing
from datetime import UTC, datetime

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from flashd import History, __version__
from flashd.core.digest import digest_of
from flashd.store import queries, raw_records
from flashd.store.database import Database, StoreError
from flashd.store.tables import metadata
from tests.support import files
from tests.support.files import ALPHA, CLOCK, FLASH
from tests.support.schemas import back_to_release_0_3
from tests.support.station import Station


def sql(station, statement):
    with station.database.reading() as connection:
        return [tuple(row) for row in connection.execute(text(statement))]


def pulse_file(late=0.0):
    return files.plain_csv(CLOCK + late, FLASH)


def centroids(shots):
    return [
        round(each["inputs"]["pulse_centroid_s"]["value"] * 1e5) if "pulse_centroid_s" in each["inputs"] else None
        for each in shots
    ]


def test_migrations_give_the_schema_in_the_code(station):
    station.drain()
    with station.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_plain_sql_reaches_the_raw_record_inputs_result_and_version(station):
    content = files.shot_csv(temperature="400 C", sample="x'); DROP TABLE shots; --")
    (result,) = station.take("a.csv", content)
    assert sql(station, "SELECT sample, temperature_c, diffusivity_mm2_s, verdict, version FROM measurements") == [
        ("x'); DROP TABLE shots; --", pytest.approx(400), pytest.approx(ALPHA * 1e6, rel=0.005), "pass", __version__)
    ]
    assert sql(station, "SELECT number, origin FROM inputs WHERE name = 'thickness_m'") == [(2e-3, "sample default")]
    assert dict(sql(station, "SELECT method, value FROM estimates"))["parker"] == result["estimates"]["parker"]
    assert sql(station, "SELECT code FROM reasons") == [("no_plateau",)]
    assert bytes(sql(station, "SELECT data FROM contents JOIN records USING (digest)")[0][0]) == content.encode()


def test_a_large_record_comes_back_whole(station):
    content = bytes(range(256)) * 70_000
    station.take("junk.csv", content)
    with station.database.reading() as connection:
        assert raw_records.load_content(connection, digest_of(content)) == content


def test_an_arrival_that_is_replayed_after_a_crash_is_stored_once(station):
    station.take("a.csv", files.shot_csv())
    assert [each["revision"] for each in station.take("a.csv", files.shot_csv(), after=0)] == [1]
    assert sql(station, "SELECT count(*) FROM records") == [(1,)]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3)))[::2])
def test_files_pair_in_any_order(station, order):
    parts = [("1.fw0", files.flashline(files.rise(), 0)), ("1.fw1", files.flashline(FLASH, 1)), ("1.rat", files.RAT)]
    for index in order:
        shots = station.take(*parts[index])
    assert [(each["diffusivity_m2_s"], each["verdict"]) for each in shots] == [
        (pytest.approx(ALPHA, rel=0.005), "pass")
    ]
    with station.database.reading() as connection:
        assert (queries.refused(connection, 9), len(queries.files_of(connection, 1))) == ([], 3)


def test_a_growing_sheet_revises_only_the_shots_that_it_adds(station):
    station.take("Al.met", files.met(1, 2))
    station.take("Al_1.TXT", files.linseis(files.rise(1)))
    station.take("Al_2.TXT", files.linseis(files.rise(2)))
    station.take("elsewhere/day.lfr", files.lfr((1, 900), (2, 900)))
    assert [each["revision"] for each in station.take("day.lfr", files.lfr((1, 100)))] == [2, 1]
    shots = station.take("day.lfr", files.lfr((1, 100), (2, 200)))
    assert [(each["revision"], each["temperature_k"]) for each in shots] == [(2, 373.15), (2, 473.15)]
    assert [each["revision"] for each in station.take("day.lfr", files.lfr((1, 150), (2, 200)))] == [3, 2]


@pytest.mark.parametrize("pulse_first", [False, True])
def test_under_reused_names_each_shot_keeps_its_own_pulse(station, pulse_first):
    for seed, late in enumerate([1e-5, None, 3e-5, 3e-5]):
        pair = [("a.csv", files.shot_csv(seed)), *([("a.pulse.csv", pulse_file(late))] if late else [])]
        for gap, each in zip((60, 0.1), pair[:: -1 if pulse_first else 1], strict=False):
            shots = station.take(*each, after=gap)
    assert centroids(shots) == [101, None, 103, 103]


def test_two_stations_share_one_history(station, tmp_path, cli):
    station.take("a.csv", files.shot_csv(1))
    with Station(
        tmp_path / "other", station.config.database, "rig: two\nsamples: {default: {thickness: 4 mm}}"
    ) as other:
        other.take("a.csv", files.shot_csv(2))
        cli("reprocess", "--config", other.file, "--jobs", 1)
    assert [(each["rig"], each["revision"]) for each in station.drain()] == [("rig", 1), ("two", 2)]


@pytest.mark.long
def test_reprocess_adds_revisions_keeps_corrections_and_retries_the_refused(station, cli):
    station.take("a.csv", files.shot_csv(1, sample="one"))
    station.take("b.csv", files.shot_csv(2, sample="two"))
    station.take("no-unit.csv", files.plain_csv(CLOCK * 1e3, files.rise(3), "t,y"))
    cli("reprocess", "--config", station.file, "--sample", "one", "--thickness", "4mm")
    corrected, untouched = station.take("a.pulse.csv", pulse_file())
    assert (corrected["revision"], untouched["revision"]) == (3, 1)
    with History(station.config.database) as history:
        values = [history.shot(1, revision)["diffusivity_m2_s"] / ALPHA for revision in (1, 2, 3)]
    assert values == pytest.approx([1, 4, 4], rel=0.005)

    station.file.write_text(station.file.read_text() + "\nwatch: [{path: inbox, time_unit: ms}]")
    assert "3 shots have a new revision" in cli("reprocess", "--config", station.file, "--reset").stdout
    assert [each["diffusivity_m2_s"] for each in station.drain()] == pytest.approx([ALPHA] * 3, rel=0.005)
    assert cli("history", "--refused", "--json", "--config", station.file).results == []
    assert "no shot 99" in cli("reprocess", 99, "--config", station.file, status=2).stderr


def test_filters_paging_and_set_points(station, cli, monkeypatch):
    for seed, (day, celsius) in enumerate([(1, 100), (1, 102), (2, 101), (3, 300), (3, 300)]):
        station.put(
            f"{seed}.csv", files.shot_csv(seed, date=f"2026-03-0{day} 12:00", temperature=f"{celsius} C", sample="Al")
        )
    station.take(
        "dud.csv", "# sample: Al\n# temperature: 100 C\n# date: 2026-03-04\n" + files.plain_csv(CLOCK, CLOCK * 0)
    )

    def names(*options):
        return [each["shot"] for each in cli("history", "--json", "--config", station.file, *options).results]

    assert names() == ["dud", "4", "3", "2", "1", "0"]
    assert names("--since", "2026-03-02", "--until", "2026-03-03", "--limit", 9) == ["4", "3", "2"]
    assert (names("--verdict", "fail"), names("--sample", "Cu"), names("--rig", "rig", "--limit", 1)) == (
        ["dud"],
        [],
        ["dud"],
    )
    for few in (400, 1):
        monkeypatch.setattr("flashd.store.matching.FEW", few)
        assert names("--min-temperature", "101C", "--max-temperature", "400K", "--verdict", "pass") == ["2", "1"]
    with History(station.config.database) as history:
        cool, hot = history.set_points(sample="Al")
        values = [each["diffusivity_m2_s"] for each in history.shots(max_temperature="200 C", verdict="pass")]
        assert history.shots(since=datetime(2027, 1, 1, tzinfo=UTC)) == []
    assert (cool["count"], cool["left_out"], hot["count"], cool["temperature_k"]) == (3, 1, 2, pytest.approx(374.15))
    assert cool["mean"] == pytest.approx(sum(values) / 3)
    assert json.loads(json.dumps(cool)) == cli("history", "--set-points", "--json", "--config", station.file).results[0]
    with station.database.reading() as connection:
        first = queries.page(connection, queries.Filters(), 2)
        assert [each.shot for each in queries.page(connection, queries.Filters(), 3, first.next).items] == [
            "3",
            "2",
            "1",
        ]


def test_an_older_schema_is_migrated_with_its_shots_after_a_backup(station):
    (before,) = station.take("a.csv", files.shot_csv())
    back_to_release_0_3(station.config.database)
    with station.database.writing() as connection:
        of_results = ("direction", "run", "excluded", "shared_uncertainty", "effective_temperature_k")
        for later in (
            "DROP VIEW measurements",
            *(f"DROP TABLE {name}" for name in ("settings", "stations", "signatures")),
            *(f"DROP INDEX {name}" for name in ("records_by_thread", "shots_by_signature", "shots_by_identity")),
            *(f"ALTER TABLE shots DROP {name}" for name in ("signature", "settings_digest", "first_modified_at")),
            *(f"ALTER TABLE shots DROP {name}" for name in ("recorded", "changed_at", "change_cause", "deletion")),
            "ALTER TABLE records DROP thread",
            "DROP INDEX history_of_references",
            "ALTER TABLE estimates DROP uncertainty",
            *(
                f"ALTER TABLE results DROP {name}"
                for name in (*of_results, "reference_deviation", "reference_uncertainty", "summary", "run_id", "gain")
            ),
        ):
            connection.execute(text(later))
        connection.execute(text("UPDATE alembic_version SET version_num = '0001'"))
    with History(station.config.database) as history:
        assert history.shots() == [before]
    assert sql(station, "SELECT count(*) FROM measurements") == [(1,)]
    if station.database.file:
        (copy,) = station.folder.glob("flashd.db.0001-*.bak")
        with closing(Database(f"sqlite:///{copy}")) as backup:
            assert backup.schema() == "0001"


def test_an_upgrade_that_waits_for_a_writer_makes_one_backup(lab):
    lab.scan()
    back_to_release_0_3(lab.config.database)
    with closing(Database(lab.config.database, patience=0.01)) as database:
        with lab.database.writing(), pytest.raises(OperationalError, match="locked"):
            database.prepare()
        database.prepare()
    assert len(list(lab.folder.glob("*.bak"))) == 1


def test_a_newer_schema_is_refused(station):
    station.drain()
    with station.database.writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '0099'"))
    with pytest.raises(StoreError, match="newer than this flashd"):
        station.database.prepare()


def test_a_backup_restores_to_the_same_history(station, cli, request):
    shots, target = station.take("a.csv", files.shot_csv()), station.folder / "copy"
    cli("backup", target, "--config", station.file)
    assert "exists already" in cli("backup", target, "--config", station.file, status=1).stderr
    if not station.database.file:
        restored = request.getfixturevalue("postgres").new_database()
        subprocess.run(["pg_restore", "--dbname", restored.replace("+psycopg", ""), target], check=True)
        target = restored
    with History(target) as history:
        assert history.shots() == shots
