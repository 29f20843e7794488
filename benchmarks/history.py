"""A filtered history page on a million shots against the same on ten thousand, and the memory of an export."""

import tempfile
import threading
import tracemalloc
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path

import httpx

import flashd
from benchmarks.common import median_times, row
from flashd.core.filters import Filters
from flashd.core.result import Detection, Result
from flashd.core.status import Status
from flashd.settings.config import Config
from flashd.store import queries
from flashd.store.database import Database
from flashd.store.result_rows import label_pair
from flashd.web.server import WebServer
from tests.support import files

_DOCUMENT = Result(
    id=1, rig="r", shot="s", source="f", sample="m", acquired_at=datetime.now(UTC),
    detection=Detection(state="cooling"), verdict="pass", version="0", diffusivity_m2_s=1e-5, uncertainty_m2_s=1e-7,
).model_dump_json()  # fmt: skip

# A shot a minute from four rigs. A sample's run has 200 shots, at ten temperatures; one shot in 23 fails.
_FILL = """
    INSERT INTO results (shot_id, revision, is_current, analysed_at, rig, shot, source, sample, acquired_at,
                         temperature_k, diffusivity_m2_s, uncertainty_m2_s, verdict, version, document, summary,
                         run_number)
    WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?)
    SELECT i, 1, 1, '2020-01-01 00:00:00.000000', 'rig-' || (i % 4), 's' || i, 'f', 'sample-' || (i / 200),
           datetime('2020-01-01', '+' || i || ' minutes') || '.000000', 300 + 100 * (i % 200 / 20), 1e-5, 1e-7,
           CASE WHEN i % 23 THEN 'pass' ELSE 'fail' END, '0', ?,
           CASE WHEN i < 10000 THEN json_set(?, '$.noise', 0.01 + i * 1e-9) END, 1 + i / 200 FROM n
"""
# A customer has ten runs, and three operators take turns.
_LABEL = """
    INSERT INTO labels (shot_id, result_id, acquired_at, key, value, pair)
    SELECT shot_id, id, acquired_at, ?1, {0}, label_pair(?1, {0}) FROM results
"""
_LABELS = {"customer": "'customer-' || (shot_id / 2000)", "operator": "'operator-' || (shot_id % 3)"}
_PAGES = (
    "/history?sample=sample-7",
    "/history?verdict=fail&rig=rig-1",
    "/history?min_temperature=590&max_temperature=610",
    "/history?min_temperature=2000",
    "/history?sample=sample-7&min_temperature=590&max_temperature=810&verdict=pass",
    "/history?sample=sample-7&rig=rig-1",
    "/history?since=2020-01-02&until=2020-01-03&rig=rig-2",
    "/history?before=5000",
    "/history?run=8",
    "/history?run=8&verdict=fail&min_temperature=590",
    "/history?label=customer=customer-2",
    "/history?label=operator=operator-1",
    "/history?label=operator=operator-1&label=customer=customer-2&rig=rig-1",
    "/history?label=operator=operator-1&sample=sample-7",
    "/history?label=operator=operator-1&verdict=warn",
    "/history?label=operator=operator-1&min_temperature=2000",
    "/history?label=customer=nobody",
    "/api/runs?run=8",
    "/api/runs?label=customer=customer-2",
    "/api/setpoints?run=8",
    "/api/shots?sample=sample-7&limit=50",
    "/api/setpoints?sample=sample-7",
)


def _summary():
    """Each of the first 10,000 shots, which are those that the pages group into set points, gets one like it."""
    result = flashd.analyse(files.CLOCK, files.rise(), thickness="2 mm", pulse="rectangular:2ms")
    return Result.model_validate(result).summary.to_json()


def _serve(stack, folder, shots):
    config = Config.parse({"database": f"sqlite:///{shots}.db"}, "the benchmark", folder)
    database = stack.enter_context(closing(Database(config.database)))
    database.prepare()
    with database.reading() as connection, closing(connection.connection.cursor()) as cursor:
        cursor.execute("PRAGMA foreign_keys=OFF")
        cursor.execute(_FILL, (shots, _DOCUMENT, _summary()))
        connection.connection.create_function("label_pair", 2, label_pair)
        for key, value in _LABELS.items():
            cursor.execute(_LABEL.format(value), (key,))
    server, stop = WebServer("127.0.0.1:0", config, database, Status()), threading.Event()
    thread = threading.Thread(target=server.run, args=(stop,))
    thread.start()
    stack.callback(thread.join)
    stack.callback(stop.set)
    return stack.enter_context(httpx.Client(base_url=server.address, trust_env=False, timeout=60))


def history():
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        clients = [_serve(stack, Path(folder), shots) for shots in (10_000, 1_000_000)]
        times = {
            page: median_times(*(lambda c=client, p=page: c.get(p).raise_for_status() for client in clients))
            for page in _PAGES
        }
    worst, (small, large) = max(times.items(), key=lambda item: item[1][1] / item[1][0])
    text = f"{large * 1e3:.0f} ms against {small * 1e3:.0f} ms: {large / small:.1f} (`{worst}`)"
    return row(
        f"A million shots against 10,000, the worst of {len(_PAGES)} filters", text, "at most 3", large <= 3 * small
    )


def _peak_memory(action):
    """The most bytes that Python's objects took meanwhile."""
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def export():
    """The baseline reads the results page by page and keeps none, and the client has the file twice as it joins it."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        client = _serve(stack, Path(folder), 20_000)
        size = len(client.get("/api/export.csv").raise_for_status().content)
        taken = _peak_memory(lambda: client.get("/api/export.csv"))
        database = stack.enter_context(closing(Database(f"sqlite:///{folder}/20000.db")))
        with database.reading() as connection:
            least = _peak_memory(lambda: sum(1 for _ in queries.every(connection, Filters()))) + 2 * size
    text = f"{taken / 1e6:.0f} MB against {least / 1e6:.0f} MB: {taken / least:.1f}"
    return row(
        "Memory for `/api/export.csv` of 20,000 shots, against paging through them",
        text,
        "at most 2",
        taken <= 2 * least,
    )
