"""Deciding each input: the command line beats the record, which beats sample.yaml and the configured sample."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from flashd.core.choices import DetectorType
from flashd.core.reasons import Reason, reason
from flashd.core.result import Input
from flashd.core.text import printable
from flashd.core.units import write_pulse
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.shot_record import Record
from flashd.physics.effects import EFFECTS
from flashd.record import Metadata, RecordError
from flashd.settings.folder_sample import FILE_NAME
from flashd.settings.sample import SampleSettings
from flashd.settings.yaml_file import SettingsError
from flashd.shot import Pulse

COMMAND_LINE = "command line"


class _Description(dict[str, Any]):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self))


@lru_cache(maxsize=8)
def _described(description: _Description) -> SampleSettings:
    """All the shots of a run come with the same tables, which may have a thousand rows."""
    described = SampleSettings.parse(description, "its `sample`")
    if len(described.layers) > 1 and not described.unknowns:
        raise SettingsError("it gives every layer a diffusivity, and does not say which of them is the unknown")
    return described


@dataclass
class Inputs:
    """Looks each value up in order of precedence, and notes in `used` what was taken and from where."""

    record: Record
    analysis_settings: AnalysisSettings
    used: dict[str, Input] = field(default_factory=dict)
    reasons: list[Reason] = field(default_factory=list)

    def __post_init__(self) -> None:
        rear = self.record.rear
        now, earlier = self.record.statements(self.analysis_settings.source)
        self.stated = [(each.origin, each.metadata) for each in now]
        self.stated += [(f"{each.origin}, earlier", each.metadata) for each in earlier]
        if rear.part.counted:
            origin, rate = self.from_record("sample_rate") or ("settings", self.analysis_settings.source.sample_rate)
            self.note("sample_rate_hz", rate, origin)
        if rear.part.run:
            self.note("run", printable(rear.part.run)[:200], printable(rear.name))
        label, configured = self._configured()
        corrected = self._listed_as(self.analysis_settings.corrected_name) or self.analysis_settings.corrected_name
        self.sample_name = self.analysis_settings.override_name or corrected or label
        self.is_listed = label in self.analysis_settings.samples or self.sample_name in self.analysis_settings.samples
        self._levels = [(f"sample {configured}", self.analysis_settings.samples.get(configured, SampleSettings()))]
        if (folder := self.analysis_settings.folder) and folder.fault:
            raise RecordError(f"its sample's description cannot be read. {folder.fault}")
        if folder and folder.sample:
            self._levels.append((FILE_NAME, folder.sample))
        try:
            if described := self.from_record("sample_settings"):
                # A description that cannot be read must not stand in the way of the one that corrects it.
                is_corrected = self.analysis_settings.override is not None
                if "layers" in described[1]:
                    is_corrected = any(
                        each and each.layers
                        for each in (self.analysis_settings.override, *(level for _, level in self._levels))
                    )
                with suppress(SettingsError) if is_corrected else nullcontext():
                    self._levels.append((described[0], _described(_Description(described[1]))))
            if self.analysis_settings.override:
                self._levels.append((COMMAND_LINE, self.analysis_settings.override))
            self.sample = self._levels[0][1]
            for _, level in self._levels[1:]:
                self.sample = self.sample.overlaid(level)
        except (SettingsError, ValueError) as error:
            is_of_stack = isinstance(error, SettingsError) and "layers" in self.stated_value("sample_settings")
            cure = ". Describe the whole stack under `layers` (--sample)" if is_of_stack else ""
            raise RecordError(f"{error}{cure}") from None

    def description(self) -> SampleSettings:
        """What the user has stated of the sample, but for what the record overrules; and the thickness in use."""
        by_user = (self._levels[0][0], FILE_NAME, COMMAND_LINE)
        overruled = set()
        for key in self.sample.stated_keys:
            stating = [name for name, level in self._levels if key in level.stated_keys]
            origin = stating[-1] if stating else self.origin(key)
            is_recorded = key in Metadata.__dataclass_fields__ and self.from_record(key) is not None
            if origin not in by_user or (is_recorded and origin != COMMAND_LINE):
                overruled.add(key)
        if self.from_record("hot_thickness") and self.origin("thickness") != COMMAND_LINE:
            overruled.add("thickness")
        described = self.sample.without(overruled)
        recorded = self.stated_value("thickness")
        if recorded and not self.sample.layers and described.thickness is None:
            return described.overlaid(SampleSettings.model_construct(thickness=recorded))
        return described

    def described_thicknesses(self) -> list[tuple[str, float]]:
        """What the record's own description and `sample.yaml` give, nearest first. Each has its origin, and is in m."""
        described = [each for each in reversed(self._levels[1:]) if each[0] != COMMAND_LINE]
        found = [(origin, level.total_thickness) for origin, level in described if level.total_thickness]
        if other := self.analysis_settings.folder and self.analysis_settings.folder.other_thickness:
            found.append((other.file, other.thickness))
        return found

    def _listed_as(self, name: str | None) -> str | None:
        """The configured sample of this name, whatever its case."""
        samples = self.analysis_settings.samples
        if name is None or name in samples:
            return name
        return next((each for each in samples if each.lower() == name.lower()), None)

    def _configured(self) -> tuple[str, str]:
        """The name that the shot's sources give its sample, and the configured sample that describes it."""
        samples, of_source = self.analysis_settings.samples, self.analysis_settings.source.sample
        own = self.stated_value("sample")
        known = self._listed_as(self.analysis_settings.corrected_name) or self._listed_as(own)
        if of_source is not None and of_source not in samples and known is None:
            raise RecordError(f"its sample `{of_source}` is no longer configured. Put it back under `samples`")
        chosen = known or of_source or "default"
        label = known or (own if of_source in (None, "default") else None) or chosen
        # The folder's name stands in only where the record gives none.
        if (folder := self.analysis_settings.folder) and (folder.is_named or own is None):
            label = folder.name
        return label, chosen

    def from_record(self, key: str) -> tuple[str, Any] | None:
        return next(((name, getattr(said, key)) for name, said in self.stated if getattr(said, key) is not None), None)

    def stated_value(self, key: str) -> Any:
        return (self.from_record(key) or (None, None))[1]

    def origin(self, key: str) -> str:
        """Of a setting, or of the same key in the sample's layers."""
        stating = (name for name, level in reversed(self._levels) if level.layers or key in level.model_fields_set)
        return next(stating, self._levels[0][0])

    def choose(self, key: str, setting: Any) -> tuple[str, Any] | None:
        """Between a setting's value and what the record says of the same thing."""
        origin = next((name for name, level in reversed(self._levels) if getattr(level, key) is not None), None)
        origin = origin or self.origin(key)
        recorded = self.from_record(key) if key in Metadata.__dataclass_fields__ else None
        if setting is not None and (recorded is None or origin == COMMAND_LINE):
            return origin, setting
        return recorded

    def take(self, key: str, unit: str) -> Any:
        found = self.choose(key, getattr(self.sample, key))
        if found is None:
            return None
        self.note(f"{key}{unit}", found[1], found[0])
        return found[1]

    def effects(self) -> dict[str, float]:
        """Those that the settings pin, the trigger's time and delay, and the rig's filter."""
        units = {"trigger_delay": "_s"} | {each.name: each.unit_suffix for each in EFFECTS}
        stated = {name: value for name, unit in units.items() if (value := self.take(name, unit)) is not None}
        name, rear, _ = self.record.rear
        if rear.filter_time and "detector_lag" not in stated:
            stated["filter_time"] = rear.filter_time
            self.note("filter_time_s", rear.filter_time, printable(name))
        if trigger_time := self.analysis_settings.source.trigger_time:
            stated["trigger_time"] = trigger_time
        return stated

    def detector(self) -> DetectorType | None:
        """An adapter knows only what its make of rig usually has, so any setting beats it."""
        name, rear, _ = self.record.rear
        if self.sample.detector is None and rear.detector:
            self.note("detector", rear.detector, printable(name))
            return rear.detector
        return self.take("detector", "")

    def note(self, name: str, value: object, origin: str) -> None:
        self.used[name] = Input(value=value, origin=origin)

    def is_pulse_from_settings(self) -> bool:
        """Whether the one that `pulses` chose is what the user has stated, and not what the record says."""
        return "pulse" in self.used and self.used["pulse"].origin not in [origin for origin, _ in self.stated]

    def pulses(self) -> tuple[Pulse | None, Pulse | None]:
        """The pulse to use, and the nominal one. A measured pulse beats a nominal one wherever either came from."""
        setting = self.sample.pulse
        traces = [
            (printable(name), Pulse("measured", trace=trace))
            for name, trace in self.record.pulse_traces(self.analysis_settings.source)
        ]
        nominal = self.choose("pulse", setting)
        if nominal and setting and setting.trace:
            traces.insert(0 if nominal[0] == COMMAND_LINE else len(traces), (self.origin("pulse"), setting))
            nominal = self.from_record("pulse")
        if traces and nominal and nominal[0] == COMMAND_LINE:
            self.reasons.append(reason("pulse_measured", "note", "The measured pulse was used, not the one given"))
        if nominal:
            self.note("nominal_pulse" if traces else "pulse", write_pulse(nominal[1]), nominal[0])
        if traces:
            self.note("pulse", "measured", traces[0][0])
        chosen = traces[0] if traces else nominal
        return chosen and chosen[1], nominal and nominal[1]
