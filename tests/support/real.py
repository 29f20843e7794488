"""The published real shots, and what other software makes of them.

They are not part of the project. FLASHD_DATA names their folder; docs/validation.md says where they come from.
"""

import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from flashd.measure.file_batch import shots_with_settings
from flashd.measure.inputs import Inputs
from flashd.measure.specimen import resolve_specimen
from flashd.settings.config import Config, Source
from flashd.settings.sample import SampleSettings
from flashd.shot import Shot, Trace

_NAMED = Path(os.environ.get("FLASHD_DATA") or Path(__file__).parents[3] / "shared" / "data")
FOLDER = _NAMED.resolve() if (_NAMED / "linseis-tungsten").is_dir() else None

CLIPPED = {201, 202, 208, 209, 210, 212}
# PULsE 1.98's medians in mm²/s, by °C.
TUNGSTEN = {200: 56.42, 400: 46.33, 700: 40.21, 1000: 36.28, 1400: 33.05, 1800: 27.08}
PYROCERAM = {474: 1.095, 781: 0.953}
SAPPHIRE = {489: 2.68, 821: 1.83}
MOLYBDENUM = 43.8
OPTIONS = {
    "linseis-tungsten": [],
    "kvant-pyroceram": ["--thickness", "2.492mm", "--diameter", "9.852mm", "--pulse", "rectangular:1.5ms"],
    "kvant-sapphire": ["--thickness", "1.181mm", "--diameter", "10mm", "--pulse", "rectangular:1.5ms"],
    "flashline-molybdenum": [],
}


def tungsten_pulse_widths():
    """In ms, by shot number."""
    rows = (FOLDER / "linseis-tungsten" / "Tungsten_Reference_Metadata.met").read_text().splitlines()[5:]
    return {int(row.split()[0]): float(row.split()[2]) for row in rows}


def number(result):
    return int(result["shot"].rpartition("_")[2])


def near(results, celsius):
    return [each for each in results if abs(each["temperature_k"] - 273.15 - celsius) < 10]


def by_set_point(results):
    """Repeats, by sample and by °C to the nearest 25."""
    groups = defaultdict(list)
    for each in results:
        groups[each["sample"], 25 * round((each["temperature_k"] - 273.15) / 25 + 0.01)].append(each)
    return groups


def _values(shots, estimate):
    return np.array(
        [(each["estimates"][estimate] if estimate else each["diffusivity_m2_s"]) or np.nan for each in shots]
    )


def median(shots, estimate=None):
    return np.median(_values(shots, estimate))


def scatter(shots, estimate=None):
    values = _values(shots, estimate)
    return values.std(ddof=1) / values.mean()


def stated(shots):
    return np.median([each["uncertainty_m2_s"] / each["diffusivity_m2_s"] for each in shots])


def shots(name):
    """For each shot of a folder or file: its sample's name, the shot, and the settings that a `Shot` does not hold."""
    options = OPTIONS.get(name, [])
    stated = {key.removeprefix("--"): value for key, value in zip(options[::2], options[1::2], strict=True)}
    override = SampleSettings.parse(stated, "the options") if stated else None
    for record, analysis_settings in shots_with_settings([FOLDER / name], Config.defaults(), Source(), override):
        inputs = Inputs(record, analysis_settings)
        specimen = resolve_specimen(inputs)
        settings = {"temperature": f"{specimen.temperature!r} K"}
        if inputs.detector():
            settings["detector"] = inputs.detector()
        yield (
            inputs.sample_name,
            Shot(record.rear_trace(analysis_settings.source), specimen.sample, inputs.pulses()[0]),
            settings,
        )


def trimmed(shot):
    """The shot without the last 3 % of its samples, and without the first tenth of its baseline if it has one."""
    time, signal = shot.rear_trace.time, shot.rear_trace.signal
    cuts = [slice(0, round(0.97 * len(time)))]
    if baseline := int((time < 0).sum()) // 10:
        cuts.append(slice(baseline, None))
    return [replace(shot, rear_trace=Trace(time[cut], signal[cut])) for cut in cuts]
