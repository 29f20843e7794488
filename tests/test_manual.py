"""The manual's examples run, and its reference tables are complete."""

import re
import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
from pypdf import PdfReader
from sqlalchemy import inspect, text

from flashd.core.reasons import ADVICE
from flashd.core.result import Result
from flashd.core.status import Metrics
from flashd.settings.config import Alerts, Config, Curve, Laboratory, Subscription, Watch
from flashd.settings.sample import SampleSettings
from flashd.simulation.plan import Advice, Plan, Range
from flashd.store.tables import metadata
from flashd.web import api, curves, downloads
from tests.support import files
from tests.support.rig import until
from tests.support.station import Station

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path for path in (ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md")))}


def blocks(language, page=None):
    pages = [PAGES[page]] if page else PAGES.values()
    pattern = rf"^( *)```{language}\n(.*?)^\1```"
    found = (
        match for each in pages for match in re.finditer(pattern, each.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    )
    return [re.sub(rf"(?m)^{match[1]}", "", match[2]) for match in found]


@pytest.mark.parametrize("block", blocks("yaml"), ids=lambda block: block[:20])
def test_yaml(block, tmp_path, monkeypatch):
    monkeypatch.setenv("FLASHD_PASSWORD", "x")
    monkeypatch.setenv("FLASHD_WEBHOOK", "http://127.0.0.1:1/")
    (tmp_path / "a.yaml").write_text(block, "utf-8")
    assert (SampleSettings if block.startswith("#") else Config).load(tmp_path / "a.yaml").model_fields_set


def run_commands(cli, page):
    return [cli(*shlex.split(line, comments=True)[1:]) for block in blocks("sh", page) for line in block.splitlines()]


def follow(cli, lines, configuration=""):
    """What each command prints. In place of the daemon, its pipeline stores what is in the inbox."""
    said = []
    for line in lines.splitlines():
        _, *arguments = shlex.split(line, comments=True)
        if arguments == ["run"]:
            with Station(Path.cwd(), "sqlite:///flashd.db", configuration) as station:
                station.scan()
        else:
            said.append(cli(*arguments).output)
    return said


def test_the_readme(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *_, analysed, curve, _ = follow(cli, *blocks("sh", "README"))
    assert re.search(r"(3\.99|4\.00)\d* ± .* mm²/s, pass", analysed) and re.search(r"300 .* 4\.4\d* ± ", curve)
    assert "4.30" in "".join(page.extract_text() for page in PdfReader("report.pdf").pages)


@pytest.mark.long
def test_commands_and_python_against_a_running_daemon(daemon, cli, monkeypatch):
    monkeypatch.chdir(daemon.folder)
    Path("shot.csv").write_text(files.shot_csv())
    for name in ("joint.yaml", "foil.yaml"):
        Path(name).write_text(next(block for block in blocks("yaml") if block.startswith(f"# {name}")))
    daemon.drop("a.csv", files.shot_csv(1, sample="Al", temperature="400 C", date="2026-03-01"))
    daemon.wait_for(1)
    for page in PAGES.keys() - {"README"}:
        for block in blocks("python", page):
            code = block.replace("tcp://127.0.0.1:5556", daemon.endpoint)
            subprocess.run([sys.executable, "-W", "error", "-c", code], check=True, timeout=60)
        run_commands(cli, page)
    until(lambda: sorted(each["shot"] for each in daemon.shots()) == ["a", "run-7", "run-8"])
    assert all(
        Path(name).stat().st_size
        for name in ("Al.pdf", "Al.zip", "Al.traces.csv", "copy.db", "raw/a.csv", "keys/flashd.key")
    )


@pytest.mark.long
def test_the_loop_on_the_page(daemon):
    (daemon.folder / "shot.csv").write_text(files.shot_csv())
    (block,) = blocks("py", "connecting")
    code = block.replace("tcp://127.0.0.1:5556", daemon.endpoint).replace("tcp://127.0.0.1:5557", daemon.results)
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True, timeout=60, cwd=daemon.folder)
    assert [(each["shot"], each["step"], each["verdict"]) for each in daemon.shots()] == [("shot-0", "1", "pass")]


@pytest.mark.long
def test_the_first_job(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    description, configuration = blocks("yaml", "first-report")
    simulating, *others = blocks("console", "first-report")
    follow(cli, simulating)
    Path("inbox/steel-7/sample.yaml").write_text(description)
    said = follow(cli, "".join(others), configuration)
    assert "lacks the labels measured." in said[2] and "laboratory" not in said[2]
    assert "4 shots" in said[-1]
    assert "every result is reproduced" in said[-1] and Path("steel-7.xlsx").exists() and Path("steel-7.pdf").exists()


def test_sql(station):
    station.take("a.csv", files.shot_csv(temperature="401 C"))
    with station.database.reading() as connection:
        grouped, joined = (connection.execute(text(block)).one() for block in blocks("sql"))
        columns = [each["name"] for each in inspect(connection).get_columns("measurements")]
    assert (grouped.set_point, grouped.mean, joined.shot) == (400, pytest.approx(files.ALPHA * 1e6, rel=0.005), "a")
    assert missing("database", [*columns, *metadata.tables]) == []


def missing(page, names):
    return [name for name in names if f"`{name}`" not in PAGES[page].read_text("utf-8")]


def test_reference_tables_are_complete():
    settings = [
        key
        for model in (Config, SampleSettings, Watch, Subscription, Alerts, Curve, Laboratory)
        for key in model.model_fields
    ]
    assert missing("configuration", settings) == []
    assert missing("verdicts", ADVICE) == []
    assert missing("planning", [each.name for kind in (Plan, Advice, Range) for each in fields(kind)]) == []
    routes = [route.path for each in (api, curves, downloads) for route in each.router.routes]
    assert missing("results", [*Result.model_fields, *routes]) == []
    names = [each.name + "_total" * (each.type == "counter") for each in Metrics().registry.collect()]
    assert missing("operations", [name for name in names if name.startswith("flashd")]) == []


def test_links_lead_somewhere():
    for path in PAGES.values():
        for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", path.read_text("utf-8")):
            assert (path.parent / target).exists(), target
            headings = re.findall(r"(?m)^#+ (.+)", (path.parent / target).read_text("utf-8")) if anchor else []
            assert not anchor or anchor in [each.lower().replace(" ", "-") for each in headings], anchor


def test_the_adapter_on_the_page_is_the_one_that_is_tested():
    assert blocks("python", "adapters")[0] == (ROOT / "examples/acme-adapter/flashd_acme.py").read_text("utf-8")
