"""A lab's PostgreSQL server, with settings of its own, other users' sessions, and restores at any moment."""

import re
import shlex
import subprocess
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest
from sqlalchemy import text

from flashd import History
from flashd.store.database import SCHEMA, Database
from tests.support import files
from tests.support.lab import Lab
from tests.support.rig import until
from tests.support.schemas import back_to_release_0_3

MANUAL = Path(__file__).parents[2] / "docs" / "database.md"
IN_LAB = "?options=-c%20search_path%3Dlab"


def run_sql(url, *statements):
    with closing(Database(url)) as database, database.writing() as connection:
        for each in statements:
            connection.execute(text(each))


def restore(archive, url):
    """With the manual's own command."""
    (command,) = re.findall(r"(?m)^pg_restore .*$", MANUAL.read_text(encoding="utf-8"))
    own = {"flashd": url.replace("+psycopg", ""), "copy.db": str(archive)}
    words = [own.get(word, word) for word in shlex.split(command)]
    for _ in range(5):
        done = subprocess.run(words, capture_output=True, text=True, check=False)
        if "deadlock" not in done.stderr:
            break
    assert done.returncode == 0, done.stderr


def test_the_servers_styles_play_no_part(postgres, tmp_path):
    url = postgres.new_database()
    styles = ["DateStyle = 'SQL, DMY'", "TimeZone = 'Asia/Kathmandu'", "extra_float_digits = -10"]
    run_sql(url, *(f"ALTER DATABASE {url.rpartition('/')[2]} SET {each}" for each in styles))
    with Lab(tmp_path, url) as lab:
        lab.write("a.csv", files.shot_csv(date="2026-03-04T05:06:07Z"))
        (shot,) = lab.scan()
    assert datetime.fromisoformat(shot["acquired_at"]) == datetime(2026, 3, 4, 5, 6, 7, tzinfo=UTC)
    with History(url) as history:
        assert history.set_points(since="2026-03-03")[0]["mean"] == shot["diffusivity_m2_s"]


@pytest.mark.parametrize(("more", "timeout"), [("", "2s"), ("%20-c%20lock_timeout%3D7s", "7s")])
def test_options_in_the_url_leave_a_lock_timeout(postgres, more, timeout):
    with closing(Database(postgres.new_database() + IN_LAB + more, patience=2)) as database:
        for _ in range(2):
            with database.reading() as connection:
                shown = [connection.scalar(text(f"SHOW {name}")) for name in ("search_path", "lock_timeout")]
            assert shown == ["lab", timeout]


def test_a_schema_of_the_labs_own_is_backed_up(postgres, tmp_path, cli):
    url, other = postgres.new_database(), postgres.new_database()
    run_sql(url, "CREATE SCHEMA lab")
    with Lab(tmp_path, url + IN_LAB) as lab:
        shots = lab.take("a.csv", files.shot_csv())
        cli("backup", tmp_path / "copy", "--config", lab.file)
    restore(tmp_path / "copy", other)
    with History(other + IN_LAB) as history:
        assert history.shots() == shots


@pytest.mark.parametrize("seeds", [(1, 2), (2, 1)])
def test_a_restore_is_noticed_although_a_new_record_takes_the_lost_ones_number(
    postgres, tmp_path, cli, monkeypatch, seeds
):
    url = postgres.new_database()
    with Lab(tmp_path, url) as lab:
        lab.write("a.csv", files.shot_csv(10))
        lab.scan()
        cli("backup", tmp_path / "copy", "--config", lab.file)
        lab.write("b.csv", files.shot_csv(seeds[0]))
        lab.scan()
        lab.write("c.csv", files.shot_csv(seeds[1]))
        lab.look()
        prepare = lab.pipeline.prepare
        with monkeypatch.context() as patch:
            patch.setattr(lab.pipeline, "prepare", lambda: (prepare(), restore(tmp_path / "copy", url)))
            lab.pipeline.step()
        assert sorted(each["shot"] for each in lab.scan()) == ["a", "b", "c"]


@pytest.mark.long
@pytest.mark.parametrize("into", ["the same database", "a new one"])
def test_a_restore_beside_a_running_daemon(postgres, make_daemon, tmp_path, cli, into):
    url = postgres.new_database()
    daemon = make_daemon(database=url).start()
    for seed in range(3):
        daemon.drop(f"early-{seed}.csv", files.shot_csv(seed))
    early = daemon.wait_for(3)
    cli("backup", tmp_path / "copy", "--config", daemon.config)
    # These are now in the archive alone.
    for path in daemon.inbox.iterdir():
        path.unlink()
    daemon.drop("later.csv", files.shot_csv(3))
    daemon.wait_for(4)
    if into == "a new one":
        run_sql(url, "DROP SCHEMA public CASCADE", "CREATE SCHEMA public")
        until(lambda: [each["shot"] for each in daemon.shots()] == ["later"])
    for seed in range(4, 12):
        daemon.drop(f"meanwhile-{seed}.csv", files.shot_csv(seed))
    restore(tmp_path / "copy", url)
    shots = daemon.wait_for(12)
    assert (shots[:3], len({each["shot"] for each in shots}), len(shots)) == (early, 12, 12)


@pytest.mark.long
def test_an_open_transaction_delays_an_upgrade_and_nothing_else(postgres, make_daemon):
    url = postgres.new_database()
    daemon = make_daemon(database=url)
    with closing(Database(f"{url}?application_name=notebook")) as database:
        database.prepare()
        back_to_release_0_3(url)
        with database.reading() as reader:
            reader.execute(text("SELECT * FROM measurements"))
            daemon.start()
            until(lambda: re.search(r"upgrade waits .* of flashd \(notebook\)", daemon.log))
            assert "upgrade waits" in daemon.get("/healthz").text
            assert daemon.get("/").status_code == 200
            daemon.drop("a.csv", files.shot_csv())
            until(lambda: list(daemon.folder.glob("flashd-state/spool/*.ready")))
            assert daemon.stop() == 0
            daemon.start()
        until(lambda: database.schema() == SCHEMA)
    assert [each["shot"] for each in daemon.wait_for(1)] == ["a"]
