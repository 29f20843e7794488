"""With the lowest declared version of each dependency in a scratch environment, analyse, store and archive a shot."""

import json
import subprocess
import tempfile
import time
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ALPHA = 50e-6

project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
lowest = [each.replace(">=", "==") for each in project["dependencies"]]

with tempfile.TemporaryDirectory() as folder:
    venv.create(f"{folder}/env", with_pip=True)
    programs = Path(folder, "env/bin")
    subprocess.run([programs / "python", "-m", "pip", "install", "--quiet", "--no-compile", *lowest, ROOT], check=True)

    def flashd(*arguments):
        done = subprocess.run([programs / "flashd", *arguments], cwd=folder, check=True, stdout=subprocess.PIPE)
        return done.stdout.decode()

    Path(folder, "inbox").mkdir()
    Path(folder, "flashd.yaml").write_text("{subscribe: off, publish: off, web: 127.0.0.1:0, pair_wait: 0 s}")
    flashd("--help")
    flashd("simulate", "--thickness", "2mm", "--diffusivity", f"{ALPHA} m2/s", "--out", "inbox/a.csv")
    analysed = json.loads(flashd("analyse", "inbox/a.csv", "--json"))
    with subprocess.Popen([programs / "flashd", "run"], cwd=folder) as daemon:
        try:
            deadline, stored = time.monotonic() + 90, ""
            while not stored and daemon.poll() is None and time.monotonic() < deadline:
                time.sleep(3)
                stored = Path(folder, "flashd.db").exists() and flashd("history", "--json").strip()
        finally:
            daemon.terminate()
    assert stored, "the daemon stored nothing"
    Path(folder, "flashd.yaml").write_text("laboratory: 实验室", "utf-8")
    flashd("archive", "--out", "job.zip")
    flashd("verify", "job.zip")
    for result in (analysed, json.loads(stored)):
        assert abs(result["diffusivity_m2_s"] / ALPHA - 1) < 0.02, result
print("The lowest declared versions work.")
