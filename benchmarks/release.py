"""Real shots on one core, beside release 0.2 in the same run."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import REAL_SETS, ROOT, check_out, environment_for, row
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.evaluate import measure_record
from flashd.measure.find_shots import find_shots
from flashd.record import Layout
from flashd.settings.config import Source
from tests.support import files, real

_RELEASE = "5f048fd"
_TARGETS = {"glass": 0.4, "tungsten": 0.8}
# The command is the one interface that both have. Each line in is its arguments, and each line out the seconds taken.
_TIMER = """
import contextlib, io, json, sys, time, typer
from flashd.cli import app
command = typer.main.get_command(app)
for line in sys.stdin:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
        started = time.perf_counter()
        command(json.loads(line))
    print(time.perf_counter() - started, flush=True)
"""


def _timer(source):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([sys.executable, "-c", _TIMER], env=environment_for(source), text=True, bufsize=1, **pipes)


def _seconds(timer, arguments):
    print(json.dumps(arguments), file=timer.stdin)
    return float(timer.stdout.readline())


def _as_table(record, result, folder):
    """Both get each shot as a plain table, since the command cannot time one shot of a database."""
    rear, pulse = record.rear.part.rear_trace, record.rear.part.pulse_trace
    folder.mkdir()
    (folder / "a.csv").write_text(files.plain_csv(rear.time, rear.signal))
    if pulse:
        (folder / "a.pulse.csv").write_text(files.plain_csv(pulse.time, pulse.signal))
    sizes = [f"--{key}={result.inputs[f'{key}_m'].value}m" for key in ("thickness", "diameter")]
    return [
        "analyse",
        str(folder / "a.csv"),
        "--json",
        *sizes,
        *([] if pulse else ["--pulse", result.inputs["pulse"].value]),
    ]


def release():
    if not real.FOLDER:
        return row("Real shots against release 0.2", "needs FLASHD_DATA")
    met = True
    with tempfile.TemporaryDirectory() as scratch:
        check_out(_RELEASE, scratch)
        with _timer(ROOT) as ours, _timer(Path(scratch)) as theirs:
            for name, path in REAL_SETS.items():
                pairs = []
                for number, record in enumerate(find_shots([real.FOLDER / path], lambda _: Layout())):
                    result = measure_record(record, AnalysisSettings("bench", {}, Source())).result
                    arguments = _as_table(record, result, Path(scratch, f"{name}-{number}"))
                    pairs.append([min(_seconds(each, arguments) for _ in range(2)) for each in (ours, theirs)])
                now, then = np.median(pairs, axis=0)
                measured = f"{now * 1e3:.0f} ms against {then * 1e3:.0f} ms: {now / then:.2f}"
                if most := _TARGETS.get(name):
                    met &= row(f"{name}, against release 0.2", measured, f"at most {most}", now / then <= most)
                else:
                    row(f"{name}, against release 0.2", measured)
    return met
