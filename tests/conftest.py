import json
import os

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from flashd.cli import app
from flashd.measure.evaluate import use_one_thread
from tests.support import access, real
from tests.support.job import two_jobs
from tests.support.lab import Lab
from tests.support.postgres import Postgres
from tests.support.rig import Daemon
from tests.support.station import InProcess

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
use_one_thread()


def require(thing, what):
    """What a developer's machine may lack, CI must have."""
    if not thing:
        (pytest.fail if os.environ.get("FLASHD_REQUIRE_ALL") else pytest.skip)(f"needs {what}")
    return thing


@pytest.fixture(scope="session")
def data():
    return require(real.FOLDER, "the real shots (FLASHD_DATA)")


@pytest.fixture(scope="session")
def access_parser():
    require(access.has_parser(), "access-parser 0.0.6, which has no wheel")


@pytest.fixture(scope="session")
def felt(data, access_parser):
    return access.Felt(data)


@pytest.fixture(scope="session")
def cli():
    """Run a command in this process. `.results` are its lines of JSON."""

    def run(*arguments, status=0):
        done = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
        assert done.exit_code in (status if isinstance(status, tuple) else [status]), done.output
        done.results = [json.loads(line) for line in done.stdout.splitlines()] if "--json" in arguments else None
        return done

    return run


@pytest.fixture
def analyse(cli, tmp_path):
    """Write files by name, and analyse their folder."""

    def run(contents, *options, status=0):
        folder = tmp_path / f"shots-{len(list(tmp_path.iterdir()))}"
        folder.mkdir()
        for name, content in contents.items():
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        done = cli("analyse", folder, "--json", *options, status=status)
        return done if status else done.results

    return run


@pytest.fixture
def make_daemon(tmp_path):
    made = []

    def make(name="station", **settings):
        made.append(Daemon(tmp_path / name, **settings))
        return made[-1]

    yield make
    for each in made:
        each.stop()


@pytest.fixture
def daemon(make_daemon):
    return make_daemon().start()


@pytest.fixture(scope="session")
def postgres():
    with Postgres(require(Postgres.programs(), "the PostgreSQL server")) as server:
        yield server


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.long)])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/flashd.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def station(tmp_path, database_url):
    with Lab(tmp_path, database_url) as made:
        yield made


@pytest.fixture
def no_worker_process(monkeypatch):
    """Edits analyse their shots in this process, so there is none to wait for."""
    monkeypatch.setattr("flashd.runtime.worker_pool.Worker", lambda timeout: InProcess())


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "inbox").mkdir()
    with Lab(tmp_path, "sqlite:///flashd.db") as made:
        yield made


@pytest.fixture
def flashd(cli, no_worker_process, tmp_path):
    """Run a command on the configuration of `lab` or `station`."""
    return lambda *arguments, **more: cli(*arguments, "--config", tmp_path / "flashd.yaml", **more)


@pytest.fixture(scope="session")
def job(tmp_path_factory):
    """It is only ever read."""
    with two_jobs(tmp_path_factory.mktemp("job")) as made:
        yield made
