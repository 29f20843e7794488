"""Analysing a trace or some files from Python, with no daemon and no database."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flashd.core.measurement import Measurement
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.evaluate import measure_record
from flashd.measure.file_batch import shots_with_settings
from flashd.measure.find_shots import Refusal, attempt
from flashd.measure.shot_record import NamedPart, Record
from flashd.record import Layout, Part, RecordError
from flashd.settings.config import Config, Source
from flashd.settings.sample import SampleSettings
from flashd.shot import Trace

_Path = str | os.PathLike[str]


def _sample(sample: _Path | Mapping[str, Any] | None, settings: Mapping[str, Any], layout: Layout) -> SampleSettings:
    stated = SampleSettings.parse(
        {k: v for k, v in settings.items() if v is not None}, "the arguments", Path.cwd(), layout
    )
    if sample is None or isinstance(sample, Mapping):
        return SampleSettings.parse(sample, "`sample`", Path.cwd(), layout).overlaid(stated)
    return SampleSettings.load(Path(sample)).overlaid(stated)


def _name(sample: _Path | Mapping[str, Any] | None) -> str | None:
    return None if sample is None or isinstance(sample, Mapping) else Path(sample).stem


def _as_dictionary(measurement: Measurement, curves: bool) -> dict[str, Any]:
    return measurement.result.model_dump(mode="json") | ({"curves": asdict(measurement.curves)} if curves else {})


def _trace(time: ArrayLike, signal: ArrayLike) -> Trace:
    return Trace(np.array(time, dtype=float), np.array(signal, dtype=float))


def analyse(
    time: ArrayLike,
    signal: ArrayLike,
    *,
    pulse: str | tuple[ArrayLike, ArrayLike] | None = None,
    sample: _Path | Mapping[str, Any] | None = None,
    curves: bool = False,
    **settings: Any,
) -> dict[str, Any]:
    """One shot's result, as the dictionary that `flashd analyse --json` prints.

    `time` is in seconds from the trigger. `pulse` is a shape such as "rectangular:1ms", or the times and the signal of
    a measured one. Any other setting of a sample is a keyword, with its unit: `thickness="2 mm"`. `sample` gives them
    all at once, as a mapping or a YAML file. With `curves`, the result has the record, simulation and residuals too.

    Raises ValueError if a setting is wrong or lacking. A poor record raises nothing: read its `verdict`.
    """
    if pulse is None or isinstance(pulse, str):
        nominal = pulse
        measured = None
    else:
        nominal = None
        measured = _trace(*pulse)
    override = _sample(sample, settings | {"pulse": nominal}, Layout())
    record = Record("arrays", datetime.now(UTC), NamedPart("trace", Part(_trace(time, signal), measured)))
    analysis_settings = AnalysisSettings(
        "rig", {}, Source.model_construct(), override=override, override_name=_name(sample)
    )
    return _as_dictionary(measure_record(record, analysis_settings), curves)


def analyse_files(
    paths: _Path | Iterable[_Path],
    *,
    sample: _Path | Mapping[str, Any] | None = None,
    config: _Path | None = None,
    curves: bool = False,
    **settings: Any,
) -> list[dict[str, Any]]:
    """The result of every shot in these files and folders. The keywords are those of `analyse`.

    A folder's settings, such as `time_unit="ms"`, are keywords too. A file that cannot be read gives a warning with the
    cause; if there is no result at all, that cause is raised as a ValueError.
    """
    layout = {key: settings.pop(key) for key in Source.model_fields.keys() & settings.keys()}
    flags = Source.parse({key: str(value) for key, value in layout.items() if value is not None}, "the arguments")
    stated = _sample(sample, settings, flags.layout)
    override = stated if stated.model_fields_set else None
    named = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(each) for each in paths]
    configured = Config.for_analysis(Path(config) if config else None)
    if not named:
        return []
    results = []
    causes = []
    for job in shots_with_settings(named, configured, flags, override, _name(sample)):
        outcome = attempt(measure_record, job)
        if isinstance(outcome, Refusal):
            causes.append(f"{outcome.source}: {outcome.cause}")
        else:
            results.append(_as_dictionary(outcome, curves))
    if causes and not results:
        raise RecordError(causes[0])
    for cause in causes:
        warnings.warn(cause, stacklevel=2)
    return results
