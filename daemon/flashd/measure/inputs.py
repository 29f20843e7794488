"""Deciding each input: the command line beats the record, which beats sample.yaml and the configured sample."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from flashd.core.choices import DetectorType
from flashd.core.labels import with_corrections
from flashd.core.reasons import Reason, reason
from flashd.core.result import Input
from flashd.core.text import printable
from flashd.core.units import write_pulse
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.described_specimen import SampleChoice, choose_sample
from flashd.measure.shot_record import Record
from flashd.physics.effects import EFFECTS
from flashd.record import Metadata, RecordError
from flashd.settings.correction import listed_as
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
    """A record's description of its sample, parsed. It is cached, since a run's shots repeat the same long tables."""
    described = SampleSettings.parse(description, "its `sample`")
    if len(described.layers) > 1 and not described.unknowns:
        raise SettingsError("it gives every layer a diffusivity, and does not say which of them is the unknown")
    return described


@dataclass
class Inputs:
    """Looks each value up in order of precedence, and notes in `used` what was taken and from where."""

    record: Record
    settings: AnalysisSettings
    used: dict[str, Input] = field(default_factory=dict)
    reasons: list[Reason] = field(default_factory=list)

    def __post_init__(self) -> None:
        rear = self.record.rear
        now, earlier = self.record.metadata(self.settings.source)
        self.stated = [(each.origin, each.metadata) for each in now]
        self.stated += [(f"{each.origin}, earlier", each.metadata) for each in earlier]
        if rear.part.counted:
            origin, rate = self.from_record("sample_rate") or ("settings", self.settings.source.sample_rate)
            self.note("sample_rate_hz", rate, origin)
        if rear.part.run:
            self.note("run", printable(rear.part.run)[:200], printable(rear.name))
        label, configured = self._configured()
        self.sample_name = self.settings.override_name or self.settings.corrected_name or label
        self.reasons += [reason("conflicting_inputs", "warn", each) for each in self.settings.conflicts]
        self.is_listed = label in self.settings.samples or self.sample_name in self.settings.samples
        # Each description of the sample with its origin, from the weakest to the strongest.
        self._levels = [(f"sample {configured}", self.settings.samples.get(configured, SampleSettings()))]
        if (folder := self.settings.folder) and folder.fault:
            raise RecordError(f"its sample's description cannot be read. {folder.fault}")
        if folder:
            self._levels.append((FILE_NAME, folder.sample))
        try:
            self._add_records_description()
            if self.settings.override:
                self._levels.append((COMMAND_LINE, self.settings.override))
            self.sample = self._levels[0][1]
            for _, level in self._levels[1:]:
                self.sample = self.sample.overlaid(level)
        except (SettingsError, ValueError) as error:
            is_of_stack = isinstance(error, SettingsError) and "layers" in self.stated_value("sample_settings")
            cure = ". Describe the whole stack under `layers` (--sample)" if is_of_stack else ""
            raise RecordError(f"{error}{cure}") from None

    def _add_records_description(self) -> None:
        """Add the record's own description as a level. Raises SettingsError if it is unreadable.

        If the user has given another that corrects it, an unreadable one is passed over.
        """
        found = self.from_record("sample_settings")
        if found is None:
            return
        origin, description = found
        override = self.settings.override
        is_corrected = override is not None
        if "layers" in description:
            is_corrected = bool(override and override.layers) or any(level.layers for _, level in self._levels)
        try:
            self._levels.append((origin, _described(_Description(description))))
        except SettingsError:
            if not is_corrected:
                raise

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

    def labels(self) -> dict[str, str]:
        """The labels from every source. Of two with one key, the stronger source's counts."""
        labels = dict(self.sample.labels or {})
        for _, metadata in reversed(self.stated):
            labels |= metadata.labels or {}
        if self.settings.override:
            labels |= self.settings.override.labels or {}
        return with_corrections(labels, self.settings.corrected_labels)

    def described_thicknesses(self) -> list[tuple[str, float]]:
        """What the record's own description and `sample.yaml` give, nearest first. Each has its origin, and is in m."""
        described = [each for each in reversed(self._levels[1:]) if each[0] != COMMAND_LINE]
        found = [(origin, level.total_thickness) for origin, level in described if level.total_thickness]
        if other := self.settings.folder and self.settings.folder.other_thickness:
            found.append((other.file, other.thickness))
        return found

    def _configured(self) -> SampleChoice:
        samples = self.settings.samples
        of_source = self.settings.source.sample
        name, configured = choose_sample(samples, of_source, self.stated_value("sample"), self.settings.folder)
        configured = listed_as(self.settings.corrected_sample, samples) or configured
        if configured == of_source and of_source not in samples:
            raise RecordError(f"its sample `{of_source}` is no longer configured. Put it back under `samples`")
        return SampleChoice(name, configured)

    def from_record(self, key: str) -> tuple[str, Any] | None:
        """The origin and value of a field of `Metadata`, from the most specific file that states it."""
        for origin, metadata in self.stated:
            if (value := getattr(metadata, key)) is not None:
                return origin, value
        return None

    def stated_value(self, key: str) -> Any:
        found = self.from_record(key)
        return found[1] if found else None

    def origin(self, key: str) -> str:
        """The origin of a setting, or of the same key in the sample's layers."""
        stating = (name for name, level in reversed(self._levels) if level.layers or key in level.model_fields_set)
        return next(stating, self._levels[0][0])

    def choose(self, key: str, setting: Any) -> tuple[str, Any] | None:
        """The origin and value that win, of a setting and of what the record says of the same thing."""
        origin = next((name for name, level in reversed(self._levels) if getattr(level, key) is not None), None)
        origin = origin or self.origin(key)
        recorded = self.from_record(key) if key in Metadata.__dataclass_fields__ else None
        if setting is not None and (recorded is None or origin == COMMAND_LINE):
            return origin, setting
        return recorded

    def take(self, key: str, unit: str) -> Any:
        """The winning value of a setting, in SI units. It is noted in `used`, with `unit` after its name."""
        found = self.choose(key, getattr(self.sample, key))
        if found is None:
            return None
        self.note(f"{key}{unit}", found[1], found[0])
        return found[1]

    def effects(self) -> dict[str, float]:
        """The stated effects, the trigger's time and delay, and the rig's filter, by name and in SI units."""
        units = {"trigger_delay": "_s"} | {each.name: each.unit_suffix for each in EFFECTS}
        stated = {name: value for name, unit in units.items() if (value := self.take(name, unit)) is not None}
        name, rear, _ = self.record.rear
        if rear.filter_time and "detector_lag" not in stated:
            stated["filter_time"] = rear.filter_time
            self.note("filter_time_s", rear.filter_time, printable(name))
        if trigger_time := self.settings.source.trigger_time:
            stated["trigger_time"] = trigger_time
        return stated

    def detector(self) -> DetectorType | None:
        """The kind of detector. An adapter knows only what its make of rig usually has, so any setting wins."""
        name, rear, _ = self.record.rear
        if self.sample.detector is None and rear.detector:
            self.note("detector", rear.detector, printable(name))
            return rear.detector
        return self.take("detector", "")

    def note(self, name: str, value: object, origin: str) -> None:
        self.used[name] = Input(value=value, origin=origin)

    def is_pulse_from_settings(self) -> bool:
        """Whether the pulse that `pulses` chose is the user's, and not the record's."""
        return "pulse" in self.used and self.used["pulse"].origin not in [origin for origin, _ in self.stated]

    def pulses(self) -> tuple[Pulse | None, Pulse | None]:
        """The pulse to use, and the nominal one. A measured pulse beats a nominal one wherever either came from."""
        setting = self.sample.pulse
        traces = [
            (printable(name), Pulse("measured", trace=trace))
            for name, trace in self.record.pulse_traces(self.settings.source)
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
        return (chosen[1] if chosen else None), (nominal[1] if nominal else None)
