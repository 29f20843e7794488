"""Installed copies work outside the checkout, and the deployment files are sound."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from flashd.settings.config import Config
from tests.conftest import require
from tests.support import files
from tests.support.platforms import not_on_windows

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.fixture
def pip():
    require(find_spec("pip") and find_spec("hatchling"), "pip and hatchling")


def install(what, target):
    """Into a folder of its own, which the returned environment puts ahead of the checkout."""
    subprocess.run([*PIP, "install", *OFFLINE, "--target", target, what], check=True, capture_output=True)
    return os.environ | {"PYTHONPATH": str(target)}


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_installed_copy_runs_the_daemon(kind, pip, tmp_path, make_daemon):
    if kind == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT], check=True, capture_output=True)
        (what,) = tmp_path.glob("flashd-*.whl")
    else:
        what = f"git+{require((ROOT / '.git').exists() and ROOT, 'a git checkout').as_uri()}"
    environment = install(what, tmp_path / "site")
    probe = "import flashd, flashd_adapters.table as t; print(flashd.__file__, t.__file__)"
    places = subprocess.check_output([sys.executable, "-c", probe], env=environment, cwd=tmp_path, text=True)
    assert places.count(str(tmp_path / "site")) == 2
    subprocess.run([tmp_path / "site/bin/flashd", "init"], env=environment, cwd=tmp_path, check=True)
    demo = [tmp_path / "site/bin/flashd", "demo", "--pace", "0", "--shots", "12"]
    assert "target met" in subprocess.check_output(demo, env=environment, cwd=tmp_path, text=True, timeout=120)
    daemon = make_daemon().start(env=environment)
    daemon.drop("a.csv", files.shot_csv())
    assert daemon.wait_for(1)[0]["verdict"] == "pass"
    assert [daemon.get(path).status_code for path in ("/", "/shots/1", "/static/live.js", "/plotly.min.js")] == [
        200
    ] * 4


def test_the_example_adapter_as_a_separately_installed_package(pip, tmp_path, make_daemon):
    shot = {"volts": files.rise().tolist(), "trigger_index": 100, "rate_hz": 1e4, "pulse_ms": 2, "thickness_mm": 2}
    daemon = make_daemon(samples="{}").start()
    daemon.drop("a.acme", f"ACME1\n{json.dumps(shot)}")
    daemon.drop("b.acme", "ACME1\n{")
    daemon.drop("c.csv", files.shot_csv(1, thickness="2 mm"))
    assert [each["shot"] for each in daemon.wait_for(1)] == ["c"]
    daemon.stop()
    daemon.start(env=install(ROOT / "examples/acme-adapter", tmp_path / "site"))
    assert daemon.wait_for(2)[1]["diffusivity_m2_s"] == pytest.approx(files.ALPHA, rel=0.005)
    assert "not a whole ACME shot" in daemon.refused()[0]["cause"]


def test_the_systemd_unit_verifies(tmp_path):
    program = require(shutil.which("systemd-analyze"), "systemd-analyze")
    unit = (ROOT / "deploy/flashd.service").read_text().replace("/opt/flashd/bin", str(Path(sys.executable).parent))
    (tmp_path / "flashd.service").write_text(unit)
    done = subprocess.run([program, "verify", tmp_path / "flashd.service"], capture_output=True, text=True, check=False)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "flashd" in line]) == (0, [])


@not_on_windows("they are for Linux")
def test_the_deployed_configurations_load(monkeypatch):
    monkeypatch.setenv("FLASHD_PASSWORD", "horse")
    monkeypatch.setenv("FLASHD_TOKEN", "t" * 16)
    assert Config.load(ROOT / "deploy/flashd.yaml").database == "sqlite:////var/lib/flashd/flashd.db"
    assert Config.load(ROOT / "deploy/container.yaml").secrets() == ["horse", "t" * 16]


def test_the_container_s_configuration_lies_in_a_folder_that_is_mounted():
    volumes = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]["flashd"]["volumes"]
    assert [each for each in volumes if each.startswith(".")] == [".:/etc/flashd/deploy:ro"]
    assert "ln -s deploy/container.yaml /etc/flashd/flashd.yaml" in (ROOT / "deploy/Dockerfile").read_text()


def test_the_windows_task_runs_for_ever_and_its_command_logs_why_it_cannot_start(tmp_path):
    task = ElementTree.parse(ROOT / "deploy/flashd-task.xml")
    said = {each.tag.partition("}")[2]: each.text for each in task.iter()}
    assert (said["ExecutionTimeLimit"], said["MultipleInstancesPolicy"]) == ("PT0S", "IgnoreNew")
    assert {"BootTrigger", "Repetition"} <= said.keys() and "Duration" not in said
    (tmp_path / "flashd.yaml").write_text("wach: inbox")
    arguments = said["Arguments"].replace("C:\\flashd\\", "").split()
    assert subprocess.run([sys.executable, "-m", "flashd", *arguments], cwd=tmp_path, check=False).returncode == 2
    assert "wach" in (tmp_path / "flashd.log").read_text(encoding="utf-8")
