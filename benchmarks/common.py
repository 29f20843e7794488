"""Timing and reporting."""

import io
import os
import statistics
import subprocess
import tarfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
# The real shots that are timed, by their paths in FLASHD_DATA.
REAL_SETS = {"glass": "netzsch-proteus/glass.db", "tungsten": "linseis-tungsten"}
REAL_SETS |= {name: f"netzsch-proteus/{name}.db" for name in ("copper", "drilled", "thick-polymer")}


def check_out(commit, folder):
    """Put a commit's source in the folder."""
    archive = subprocess.check_output(["git", "archive", commit, "daemon", "adapters"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as packed:
        packed.extractall(folder, filter="data")


def environment_for(source):
    """In which Python imports the flashd of this folder."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(source / each) for each in ("daemon", "adapters"))}


def _warm_allocator():
    """Once glibc has freed a large block, it reuses smaller ones. Otherwise each array would cost its page faults."""
    bytearray(24 << 20)


def median_times(*actions, rounds=15):
    """Seconds for each action, after one turn to warm up. They take turns, so that a busy machine slows all alike."""
    _warm_allocator()
    spent = [[] for _ in actions]
    for _ in range(rounds + 1):
        for action, times in zip(actions, spent, strict=True):
            started = time.perf_counter()
            action()
            times.append(time.perf_counter() - started)
    return [statistics.median(times[1:]) for times in spent]


def row(what, measured, target="", met=None):
    verdict = ""
    if met is not None:
        verdict = "met" if met else "MISSED"
    print(f"| {what} | {measured} | {target} | {verdict} |", flush=True)
    return verdict != "MISSED"
