"""The running daemon: delay, streaming rate, idle cost, a long run, and a large folder."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import row
from flashd import Publisher
from tests.support import files, truth
from tests.support.rig import Daemon, Listener, Wire, until


@contextmanager
def _running(**settings):
    with tempfile.TemporaryDirectory() as folder:
        daemon = Daemon(Path(folder), **settings).start()
        try:
            yield daemon
        finally:
            daemon.stop()


def _family(daemon):
    parent = psutil.Process(daemon.process.pid)
    return [parent, *parent.children(recursive=True)]


def _resident(daemon):
    return sum(each.memory_info().rss for each in _family(daemon)) / 1e6


def _idle_share(daemon, seconds):
    def spent():
        return sum(sum(each.cpu_times()[:2]) for each in _family(daemon))

    before = spent()
    time.sleep(seconds)
    return (spent() - before) / seconds


def _percentiles(delays):
    median, worst = np.percentile(delays, [50, 99]) * 1e3
    return f"median {median:.0f} ms, 99th percentile {worst:.0f} ms", worst


def idle():
    with _running(watch="inbox") as daemon:
        daemon.drop("one.csv", files.shot_csv())
        daemon.wait_for(1)
        time.sleep(2)
        share, memory = _idle_share(daemon, 20), _resident(daemon)
    text = f"{memory:.0f} MB resident, {share:.2%} of a core"
    return row("Idle after a shot, with its worker", text, "200 MB, 1 %", memory < 200 and share < 0.01)


def start_up():
    command = [sys.executable, "-X", "importtime", "-m", "flashd", "--help"]
    loads = b"scipy" in subprocess.run(command, capture_output=True, check=True).stderr
    return row("`flashd --help` imports SciPy", "yes" if loads else "no", "no", not loads)


def delays():
    paced, at_once, by_file = [], [], []
    with _running(watch="inbox") as daemon, Listener(daemon.results) as listener, Wire(daemon.endpoint) as wire:
        for number in range(400):
            *body, end = files.messages(f"s{number}", files.rise(number), chunks=10)
            wire.send(body)
            time.sleep(0.06 * (number % 2))
            started = time.perf_counter()
            wire.send([end])
            listener.next("final")
            (paced if number % 2 else at_once).append(time.perf_counter() - started)
        for number in range(40):
            daemon.drop(f"f{number}.csv", files.shot_csv(1000 + number))
            started = time.perf_counter()
            listener.next("final")
            by_file.append(time.perf_counter() - started)
    met = True
    for what, measured in (("200 shots", paced), ("200 shots sent in one burst each", at_once)):
        text, worst = _percentiles(measured)
        met &= row(f"`end` to stored and published, {what}", text, "100 ms", worst <= 100)
    row("A file closed to stored and published, 40 shots", _percentiles(by_file)[0] + "; 1.3 s of that is waiting")
    return met


def streaming():
    t, coarse = np.linspace(-0.01, 0.1, 5_000_000), np.linspace(-0.01, 0.1, 5000)
    y = np.interp(t, coarse, truth.slab(coarse, 2e-3, files.ALPHA, 0.05, files.PULSE))
    y += np.random.default_rng(0).normal(0, 0.02, len(t))
    with _running() as daemon, Listener(daemon.results) as listener, Publisher(daemon.endpoint) as publisher:
        with publisher.shot("long") as shot:
            started = time.perf_counter()
            for first in range(0, len(t), 2000):
                shot.rear(t[first : first + 2000], y[first : first + 2000])
        result = listener.next("final", timeout=120)
        rate = len(t) / (time.perf_counter() - started)
    assert result["verdict"] == "pass", result["reasons"]
    what = "5 million samples streamed in chunks of 2,000, up to the stored result"
    return row(what, f"{rate / 1e6:.1f} million samples a second", "1 million", rate >= 1e6)


def endurance(count=10_000, batch=100):
    memory, names = [], []
    with _running() as daemon, Listener(daemon.results) as listener, Wire(daemon.endpoint) as wire:
        started = time.perf_counter()
        for first in range(0, count, batch):
            for number in range(first, first + batch, 2):
                wire.send(files.messages(f"s{number}", files.rise(number)))
                daemon.drop(f"s{number + 1}.csv", files.shot_csv(number + 1))
            names += [listener.next("final")["shot"] for _ in range(batch)]
            memory.append(_resident(daemon))
        rate = count / (time.perf_counter() - started)
        stored = [each["shot"] for each in daemon.shots()]
    exact = sorted(stored) == sorted(names) == sorted(f"s{number}" for number in range(count))
    warm, peak = memory[len(memory) // 10], max(memory[len(memory) // 10 :])
    text = f"{len(stored):,} stored, {rate:.0f} a second; "
    text += f"{warm:.0f} MB after the first tenth, then at most {peak / warm - 1:+.1%}"
    return row(f"{count:,} shots over both routes", text, "each once, +10 %", exact and peak <= 1.1 * warm)


def large_folder(count=100_000):
    def bytes_read():
        return psutil.Process(daemon.process.pid).io_counters().read_chars

    def marker_arrives(number):
        daemon.drop(f"zz{number}.csv", files.shot_csv(number))
        until(lambda: len(daemon.shots()) == number, 600)

    with _running(watch="inbox") as daemon:
        daemon.stop()
        for number in range(count):
            (daemon.inbox / f"{number}.jpg").write_bytes(os.urandom(8192))
        daemon.start()
        marker_arrives(1)
        first = bytes_read()
        daemon.stop()
        daemon.start()
        marker_arrives(2)
        again, share = bytes_read(), _idle_share(daemon, 20)
    text = f"a restart reads {again / first:.0%} of the bytes that the first start did; then idle at {share:.2%}"
    return row(f"{count:,} old files in the folder", text, "not read again", again < first / 5)
