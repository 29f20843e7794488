"""The cost of reading: a database that grows under the daemon, and a table with gaps."""

import sqlite3
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.common import median_times, row
from flashd.record import Layout
from flashd_adapters import table
from tests.support import files
from tests.support import proteus as simulated
from tests.support.rig import Daemon, Listener

_SHOTS, _COMPARED = 2000, 100


def proteus():
    with tempfile.TemporaryDirectory() as folder:
        daemon = Daemon(Path(folder), watch="inbox").start()
        path = daemon.drop("rig.db", simulated.database(lambda made: simulated.add_run(made, "Al")))
        spent, stored = [], []
        try:
            with closing(sqlite3.connect(path, timeout=0)) as rig, Listener(daemon.results) as listener:
                rig.execute("CREATE UNIQUE INDEX points ON ShotsPoints (IdShot, Type)")
                rig.execute("CREATE UNIQUE INDEX ids ON Shots (Id)")
                for number in range(_SHOTS):
                    simulated.add_shot(rig, "Al", number)
                    rig.commit()
                    started = time.perf_counter()
                    listener.next("final")
                    spent.append(time.perf_counter() - started)
                    if (number + 1) % (_SHOTS // 2) == 0:
                        with closing(sqlite3.connect(Path(folder, "flashd.db"))) as database:
                            stored += database.execute("SELECT sum(length(data)) FROM contents").fetchone()
        finally:
            daemon.stop()
    first, last = statistics.median(spent[:_COMPARED]), statistics.median(spent[-_COMPARED:])
    measured = f"{last * 1e3:.0f} ms against {first * 1e3:.0f} ms: {last / first:.2f}; "
    measured += f"the second thousand store {stored[1] / stored[0] - 1:.2f} of the first's bytes"
    what = "A Proteus database growing to 2,000 shots, commit to published: the last hundred against the first"
    return row(what, measured, "at most 1.5", last / first <= 1.5)


def empty_cells():
    clean = files.plain_csv(np.arange(1e6) * 1e-6, np.random.default_rng(0).normal(size=1_000_000))
    lines = clean.split("\n")
    lines[100::100] = [line.partition(",")[0] + "," for line in lines[100::100]]
    contents = (clean.encode(), "\n".join(lines).encode())
    whole, gaps = median_times(*(lambda c=each: table.read("a.csv", c, Layout()) for each in contents), rounds=3)
    return row(
        "A million rows with empty cells against clean ones", f"{gaps:.2f} s against {whole:.2f} s: {gaps / whole:.1f}"
    )
