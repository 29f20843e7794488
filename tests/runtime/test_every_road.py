"""Every sample setting, in each of its units, gives the same result by every road, with real worker processes."""

import json
import math
from typing import NamedTuple

import numpy as np
import pytest

import flashd
from flashd.core import units
from flashd.core.units import DENSITY, DIFFUSIVITY, FRACTION, LENGTH, RESISTANCE, SPECIFIC_HEAT, TIME, Dimension
from flashd.runtime.batch_analysis import _WORTH_A_PROCESS
from flashd.settings.sample import LayerSettings, SampleSettings
from flashd.settings.yaml_file import SettingsError
from tests.support import files, truth
from tests.support.files import ALPHA, CLOCK, PULSE
from tests.support.rig import Wire


def spelled(value, dimension):
    """An SI value in each unit of its dimension."""
    return tuple(f"{value / factor:.15g} {unit}" for unit, factor in dimension.units.items())


# A tuple holds spellings of one value.
HOT = ("1293.15 K", "1020 C", "1020 degC")
EXPANSION = (
    *spelled(0.02, units.STRAIN),
    *spelled(2e-5, units.EXPANSIVITY),
    {"20 C": "1e-5 /K", "2020 C": "3e-5 /K"},
    {"20 C": "0 %", "2020 C": "4 %"},
)
PULSES = tuple(f"rectangular:{each}" for each in spelled(2e-3, TIME))
MATERIAL = {
    "density": spelled(2700, DENSITY),
    "specific_heat": (*spelled(900, SPECIFIC_HEAT), {"20 C": "0.8 J/g/K", "2020 C": "1 J/g/K"}),
    "expansion": EXPANSION,
    "thickness_uncertainty": spelled(2e-6, LENGTH),
    "density_uncertainty": spelled(0.007, FRACTION),
    "specific_heat_uncertainty": spelled(0.03, FRACTION),
}
DISC = MATERIAL | {
    "thickness": spelled(2e-3, LENGTH),
    "diameter": spelled(30e-3, LENGTH),
    "temperature": HOT,
    "pulse": PULSES,
    "pulse_timing_uncertainty": spelled(1e-5, TIME),
    "detector": "photon",
    "trigger_delay": spelled(2e-6, TIME),
    "trigger_delay_uncertainty": spelled(1e-6, TIME),
    "penetration_depth": spelled(1e-6, LENGTH),
    "penetration_depth_uncertainty": spelled(1e-6, LENGTH),
    "rear_absorption": spelled(1e-4, FRACTION),
    "rear_absorption_uncertainty": spelled(1e-4, FRACTION),
    "exchange": 1e-4,
    "exchange_uncertainty": 1e-4,
    "detector_lag": spelled(3e-6, TIME),
    "detector_lag_uncertainty": spelled(1e-6, TIME),
    "beam_unevenness": -0.01,
    "beam_unevenness_uncertainty": 0.01,
    "rig_uncertainty": spelled(0.015, FRACTION),
    "target_uncertainty": spelled(0.04, FRACTION),
    "reference": spelled(ALPHA, DIFFUSIVITY),
    "reference_uncertainty": spelled(0.05, FRACTION),
    "method": "fit",
    "model": "translucent",
    "labels": {"customer": "Acme", "order": "007"},
}
KNOWN_LAYER = MATERIAL | {
    "thickness": spelled(1e-3, LENGTH),
    "diffusivity": spelled(1e-4, DIFFUSIVITY),
    "diffusivity_uncertainty": spelled(0.02, FRACTION),
}
GLUED = {"diffusivity": "unknown", "contact_resistance": spelled(1e-7, RESISTANCE)}
STACK = {
    "layers": [KNOWN_LAYER, KNOWN_LAYER | GLUED | {"contact_resistance_uncertainty": spelled(0.1, FRACTION)}],
    "temperature": HOT,
    "pulse": PULSES[0],
}
FOIL = {"thickness": "0.1 mm", "direction": "in_plane", "pulse": PULSES[0]}
RINGS = FOIL | {
    "diameter": "8 mm",
    "beam_inner_diameter": spelled(0.2e-3, LENGTH),
    "beam_diameter": spelled(1e-3, LENGTH),
    "viewed_inner_diameter": spelled(3e-3, LENGTH),
    "viewed_diameter": spelled(4e-3, LENGTH),
    "through_diffusivity": spelled(ALPHA, DIFFUSIVITY),
}
SLIT = FOIL | {
    "diameter": "8 mm",
    "beam_width": spelled(1e-3, LENGTH),
    "viewed_inner_width": spelled(3e-3, LENGTH),
    "viewed_width": spelled(4e-3, LENGTH),
}
SPECIMENS = {"disc": DISC, "stack": STACK, "rings": RINGS, "slit": SLIT}


class Case(NamedTuple):
    specimen: str
    description: dict
    signal: np.ndarray


def settings_in(description):
    """Each key with its value, those of the layers too."""
    for key, value in description.items():
        yield key, value
        for layer in value if key == "layers" else ():
            yield from layer.items()


def spelling(description, number):
    if isinstance(description, tuple):
        return description[number % len(description)]
    if isinstance(description, list):
        return [spelling(each, number) for each in description]
    if isinstance(description, dict):
        return {key: spelling(each, number) for key, each in description.items()}
    return description


def rise_of(specimen):
    if specimen == "rings":
        return truth.masked(CLOCK, 1e-4, 4e-3, ALPHA, (0.1e-3, 0.5e-3), (1.5e-3, 2e-3), pulse=PULSE, cells=100)
    if specimen == "slit":
        return truth.slit(CLOCK - 1e-3, ALPHA, 8e-3, 1e-3, 3e-3, 4e-3)
    return files.rise(noise=0)


@pytest.fixture(scope="module")
def cases():
    """By name. Each has noise of its own, or it would be a copy of another."""
    made = {}
    for specimen, description in SPECIMENS.items():
        rise = rise_of(specimen)
        for number in range(max(len(value) for _, value in settings_in(description) if isinstance(value, tuple))):
            noise = np.random.default_rng(len(made)).normal(0, 0.003, len(CLOCK))
            signal = np.round(rise / rise.max() + noise, 6)
            made[f"{specimen}-{number}"] = Case(specimen, spelling(description, number), signal)
    return made


def is_accepted(key, unit):
    kind = LayerSettings if key in LayerSettings.model_fields else SampleSettings
    for number in ("1e-6", "1e-3", "1", "1e3"):
        try:
            kind.parse({key: f"{number} {unit}"}, "a test")
        except SettingsError:
            continue
        return True
    return False


def test_the_cases_have_every_setting_in_every_unit_that_it_takes(cases):
    used = [each for case in cases.values() for each in settings_in(case.description)]
    assert {key for key, _ in used} == SampleSettings.model_fields.keys()
    every_unit = {unit for each in vars(units).values() if isinstance(each, Dimension) for unit in each.units}
    taken = {(key, unit) for key in SampleSettings.model_fields for unit in every_unit if is_accepted(key, unit)}
    assert ("expansion", "ppm/K") in taken
    assert not taken - {(key, str(value).partition(" ")[2]) for key, value in used}


# These say where a shot came from, and not what it gave.
OF_THE_ROAD = {
    "id",
    "revision",
    "revision_cause",
    "changed_inputs",
    "rig",
    "shot",
    "source",
    "sample",
    "acquired_at",
    "run_number",
    "origin",
}


def flattened(value, path=""):
    """Every number and word of a result, by its path."""
    if not isinstance(value, dict | list | tuple):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {
        where: leaf
        for key, each in items
        if key not in OF_THE_ROAD
        for where, leaf in flattened(each, f"{path}/{key}").items()
    }


def differences(one, other):
    one, other = flattened(one), flattened(other)
    pairs = {path: (one.get(path), other.get(path)) for path in one.keys() | other.keys()}
    return {
        path: (a, b)
        for path, (a, b) in pairs.items()
        if not (a == b or (isinstance(a, float) and isinstance(b, float) and math.isclose(a, b, rel_tol=1e-9)))
    }


def assert_same(road, shots, expected):
    assert sorted(each["shot"] for each in shots) == sorted(expected), road
    for shot in shots:
        assert not differences(shot, expected[shot["shot"]]), (road, shot["shot"])


@pytest.mark.long
def test_every_road_gives_the_same_results(cases, make_daemon, cli):
    assert len(cases) >= _WORTH_A_PROCESS, "too few for `analyse` to start its workers"
    # Every other case is described in the configuration, and the rest in their folders.
    configured = {name: cases[name].description for name in list(cases)[::2]}
    daemon = make_daemon(samples=json.dumps(configured | {"default": {}}))
    for name, case in cases.items():
        rows = "".join(f"{t!r},{y!r}\n" for t, y in zip(CLOCK.tolist(), case.signal.tolist(), strict=True))
        daemon.drop(f"{name}/{name}.csv", f"time_s,signal\n{rows}")
        daemon.drop(f"{name}/sample.yaml", json.dumps({"name": name} if name in configured else case.description))
    daemon.start()
    with Wire(daemon.endpoint) as wire:
        for name, case in cases.items():
            wire.send(files.messages(name, case.signal, sample=case.description))
        expected = {name: flashd.analyse(CLOCK, case.signal, **case.description) for name, case in cases.items()}
        daemon.wait_for(2 * len(cases), timeout=120)

    for name, case in cases.items():
        assert expected[name]["diffusivity_m2_s"], name
        # Whatever their units, the inputs are those of the specimen's first case.
        first = expected[f"{case.specimen}-0"]
        assert not differences(expected[name]["inputs"], first["inputs"]), name
    assert expected["disc-0"]["inputs"]["thickness_m"]["value"] == pytest.approx(2.04e-3)

    for jobs in (1, 2):
        done = cli("analyse", daemon.inbox, "--config", daemon.config, "--json", "--jobs", jobs)
        assert_same(f"analyse --jobs {jobs}", done.results, expected)
    assert_same("analyse_files", flashd.analyse_files(daemon.inbox, config=daemon.config), expected)
    for revision, options in enumerate([None, (), ("--keep-settings",)], 1):
        if options is not None:
            cli("reprocess", "--config", daemon.config, "--jobs", 2, *options)
        stored = daemon.shots()
        assert {each["revision"] for each in stored} == {revision}
        assert_same(("folder", options), [each for each in stored if each["source"].endswith(".csv")], expected)
        assert_same(("stream", options), [each for each in stored if each["source"] == daemon.endpoint], expected)


@pytest.mark.long
def test_a_daemon_on_the_real_tungsten_stores_what_analyse_prints(data, make_daemon, cli):
    folder = data / "linseis-tungsten"
    sample = {"thickness": "2.034 mm", "diameter": "9.88 mm", "expansion": "4.5e-6 /K"}
    daemon = make_daemon(samples=json.dumps({"default": sample}), watch=json.dumps([{"path": str(folder)}]))
    daemon.start()
    printed = {each["shot"]: each for each in cli("analyse", folder, "--config", daemon.config, "--json").results}
    for shot in printed.values():
        assert shot["inputs"]["expansion"]["value"] == pytest.approx(4.5e-6 * (shot["temperature_k"] - 293.15))
    daemon.wait_for(len(printed), timeout=120)
    # Stopping finishes the revisions that a late sheet has made due.
    assert daemon.stop() == 0
    assert_same("the daemon", daemon.shots(), printed)
