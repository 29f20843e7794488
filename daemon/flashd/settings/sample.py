"""How a user describes a sample."""

import re
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from flashd.core import units
from flashd.core.choices import DetectorType, MethodChoice, ModelChoice
from flashd.core.input_files import note_input
from flashd.core.labels import USUAL_KEYS, parse_labels
from flashd.core.registry import read_file
from flashd.core.text import printable
from flashd.record import RecordError
from flashd.settings.base import (
    AnyCase,
    Duration,
    Fraction,
    Length,
    Moment,
    Settings,
    Spot,
    Target,
    Temperature,
    beside_settings,
    tidy_key,
)
from flashd.settings.properties import Property, parse_property
from flashd.settings.references import REFERENCES
from flashd.shot import Pulse, Trace

_MOST_LAYERS = 50
_LONGEST_NAME = 200
# A mask is round or straight, so these two sets of keys exclude each other.
DIAMETERS = ("viewed_diameter", "viewed_inner_diameter", "beam_diameter", "beam_inner_diameter")
WIDTHS = ("beam_width", "viewed_inner_width", "viewed_width")

_BEYOND_A_TABLE = 10.0  # K for which a reference still holds, as for a table from 25 °C and a room at 22 °C


def as_sample_name(text: str) -> str:
    """The text made printable, and cut to the length of a name."""
    return printable(text)[:_LONGEST_NAME]


def _property(*dimensions: units.Dimension) -> PlainValidator:
    return PlainValidator(lambda given, info: parse_property(given, info, *dimensions))


def _is_unknown(given: object) -> bool:
    return isinstance(given, str) and given.lower() == "unknown"


def _read_diffusivity(given: Any, info: ValidationInfo) -> Property | None:
    return None if _is_unknown(given) else parse_property(given, info, units.DIFFUSIVITY)


def _read_reference(given: Any, info: ValidationInfo) -> Property | None:
    if not isinstance(given, str) or not re.fullmatch(r"[^\W\d][\w -]*", given) or _is_unknown(given):
        return _read_diffusivity(given, info)
    name = re.sub(r"[_ ]", "-", given.lower()).replace("aluminum", "aluminium")
    if name not in REFERENCES:
        raise ValueError(f"{given[:40]!r} is no value, table or one of {', '.join(REFERENCES)}")
    return REFERENCES[name]


def _read_through(given: Any, info: ValidationInfo) -> Property | str:
    return _read_diffusivity(given, info) or "unknown"


def _read_direction(given: object) -> str:
    return re.sub(r"[- ]", "_", str(given).lower()).replace("through_plane", "through")


def _read_contact(given: object) -> float | str:
    if _is_unknown(given):
        return "unknown"
    if str(given) == "0":
        return 0.0
    return units.parse_quantity(given, units.RESISTANCE)


def _write_contact(value: float | str) -> str:
    return value if isinstance(value, str) else units.write_quantity(value, units.RESISTANCE)


def _read_pulse(given: Any, info: ValidationInfo) -> Pulse:
    if isinstance(given, Mapping) and given.keys() == {"time_s", "signal"}:
        try:
            return Pulse("measured", trace=Trace(given["time_s"], given["signal"]))
        except TypeError:
            raise ValueError("`time_s` and `signal` must be lists of numbers") from None
    if pulse := units.parse_pulse(str(given)):
        return pulse
    if not (info.context or {}).get("folder") or not (path := beside_settings(given, info)).is_file():
        raise ValueError(f"{str(given)[:60]!r} is neither a file nor one of {units.PULSE_FORMS}")
    note_input(path)
    try:
        _, parts = read_file(path, (info.context or {})["layout"])
    except RecordError as error:
        raise ValueError(f"{path.name}: {error}") from None
    trace = next((part.pulse_trace or part.rear_trace for part in parts if not part.counted), None)
    if trace is None:
        raise ValueError(f"{path.name} holds no trace with a clock")
    return Pulse("measured", trace=trace)


def _write_pulse(pulse: Pulse) -> str | dict[str, list[float]]:
    if pulse.trace is None:
        return units.write_pulse(pulse)
    return {"time_s": pulse.trace.time.tolist(), "signal": pulse.trace.signal.tolist()}


def _zero_in(unit: str) -> BeforeValidator:
    """Zero needs no unit."""
    return BeforeValidator(lambda given: f"0 {unit}" if str(given).strip() in ("0", "0.0") else given)


_written = PlainSerializer(lambda value: value and value.written())
Diffusivity = Annotated[Property | None, PlainValidator(_read_diffusivity), _written]
Through = Annotated[
    Property | Literal["unknown"],
    PlainValidator(_read_through),
    PlainSerializer(lambda value: value if isinstance(value, str) else value.written()),
]
Contact = Annotated[float | Literal["unknown"], PlainValidator(_read_contact), PlainSerializer(_write_contact)]
PulseSpec = Annotated[Pulse, PlainValidator(_read_pulse), PlainSerializer(_write_pulse)]
Depth = Annotated[Spot, _zero_in("m")]
Share = Annotated[Fraction, _zero_in("%")]
Lag = Annotated[Duration, _zero_in("s")]


class LayerSettings(Settings):
    thickness: Length | None = None
    density: Annotated[Property, _property(units.DENSITY), _written] | None = None
    specific_heat: Annotated[Property, _property(units.SPECIFIC_HEAT), _written] | None = None
    diffusivity: Diffusivity | None = None
    expansion: Annotated[Property, _property(units.STRAIN, units.EXPANSIVITY), _written] | None = None
    contact_resistance: Contact = 0.0
    thickness_uncertainty: Spot | None = None
    density_uncertainty: Fraction | None = None
    specific_heat_uncertainty: Fraction | None = None
    diffusivity_uncertainty: Fraction | None = None
    contact_resistance_uncertainty: Fraction | None = None


class ReferenceValue(NamedTuple):
    """A reference's diffusivity at one temperature, in m²/s, with its relative standard uncertainty."""

    name: str | None
    value: float
    uncertainty: float | None


class SampleSettings(LayerSettings):
    """One layer's keys stand here directly; a stack lists its `layers` from front to rear."""

    layers: Annotated[tuple[LayerSettings, ...], Field(max_length=_MOST_LAYERS)] = ()
    diameter: Length | None = None
    viewed_diameter: Spot | None = None
    viewed_inner_diameter: Depth | None = None
    beam_diameter: Length | None = None
    beam_inner_diameter: Depth | None = None
    beam_width: Length | None = None
    viewed_inner_width: Length | None = None
    viewed_width: Length | None = None
    direction: Annotated[Literal["through", "in_plane"], BeforeValidator(_read_direction)] | None = None
    through_diffusivity: Through | None = None
    temperature: Temperature | None = None
    pulse: PulseSpec | None = None
    pulse_timing_uncertainty: Duration | None = None
    detector: Annotated[DetectorType, AnyCase] | None = None
    trigger_delay: Annotated[Moment, _zero_in("s")] | None = None
    penetration_depth: Depth | None = None
    rear_absorption: Share | None = None
    exchange: Annotated[float, Field(ge=0, le=20)] | None = None
    detector_lag: Lag | None = None
    beam_unevenness: Annotated[float, Field(ge=-1, le=1)] | None = None
    trigger_delay_uncertainty: Lag | None = None
    penetration_depth_uncertainty: Depth | None = None
    rear_absorption_uncertainty: Share | None = None
    exchange_uncertainty: Annotated[float, Field(ge=0, le=20)] | None = None
    detector_lag_uncertainty: Lag | None = None
    beam_unevenness_uncertainty: Annotated[float, Field(ge=0, le=1)] | None = None
    rig_uncertainty: Share | None = None
    target_uncertainty: Target | None = None
    reference: Annotated[Property | None, PlainValidator(_read_reference), _written] | None = None
    reference_uncertainty: Fraction | None = None
    method: Annotated[MethodChoice, AnyCase] | None = None
    model: Annotated[ModelChoice, AnyCase] | None = None
    labels: Annotated[dict[str, str], BeforeValidator(parse_labels)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _usual_labels(cls, given: Any) -> Any:
        """`customer: Acme` is short for `labels: {customer: Acme}`."""
        if not isinstance(given, Mapping) or not any(tidy_key(key) in USUAL_KEYS for key in given):
            return given
        labels: dict[str, Any] = {}
        others = {}
        for key, value in given.items():
            if tidy_key(key) in USUAL_KEYS:
                labels[key] = value
            elif tidy_key(key) == "labels":
                labels |= parse_labels(value)
            else:
                others[key] = value
        return others | {"labels": labels}

    @property
    def stack(self) -> tuple[LayerSettings, ...]:
        return self.layers or (self,)

    @property
    def stated_keys(self) -> set[str]:
        """The keys that were given a value. One that was left blank is not among them."""
        return {key for key in self.model_fields_set if getattr(self, key) not in (None, ())}

    @property
    def total_thickness(self) -> float | None:
        """The thickness of all layers together, in m. None if none is stated."""
        return sum(layer.thickness or 0.0 for layer in self.stack) or None

    @property
    def unknowns(self) -> int:
        return sum((layer.diffusivity is None) + (layer.contact_resistance == "unknown") for layer in self.stack)

    def reference_at(self, temperature: float | None) -> ReferenceValue | None:
        """None if the sample has no reference, or that does not cover the temperature (K)."""
        table = self.reference
        margins = (0.0, -_BEYOND_A_TABLE, _BEYOND_A_TABLE)
        if table is None or not any(table.covers(temperature and temperature + by) for by in margins):
            return None
        known_to = table.uncertainty if self.reference_uncertainty is None else self.reference_uncertainty
        if known_to is None and (measured := table.measured_at(temperature)):
            known_to = measured.with_thickness
        return ReferenceValue(table.name, table.at(temperature), known_to)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        misplaced = self.model_fields_set & LayerSettings.model_fields.keys()
        if self.layers and misplaced:
            raise ValueError(f"with `layers`, `{min(misplaced)}` belongs to a layer")
        if len(self.layers) > 1:
            for position, layer in enumerate(self.layers, 1):
                for key in ("thickness", "density", "specific_heat"):
                    if getattr(layer, key) is None:
                        raise ValueError(f"layer {position} needs its `{key}`")
        if self.stack[0].contact_resistance != 0:
            raise ValueError("`contact_resistance` is to the layer in front, so the first layer takes none")
        if self.stated_keys & {*DIAMETERS} and self.stated_keys & {*WIDTHS}:
            raise ValueError("give either the widths of a slit holder, or the diameters of a beam and a view")
        if self.unknowns > 1:
            raise ValueError(
                f"a shot can measure one unknown, not {self.unknowns}: give the other layers' `diffusivity`"
            )
        return self

    def written(self) -> dict[str, Any]:
        """The settings in the form that `parse` reads, with every table written out."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    def without(self, keys: Collection[str]) -> "SampleSettings":
        kept = {key: getattr(self, key) for key in self.model_fields_set if key not in keys}
        return SampleSettings.model_construct(None, **kept)

    def overlaid(self, other: "SampleSettings") -> "SampleSettings":
        """A copy in which what `other` states replaces this one's values, and those that it excludes. Labels add up."""
        stated = {key: getattr(other, key) for key in other.model_fields_set if getattr(other, key) is not None}
        kept = {key: getattr(self, key) for key in self.model_fields_set}
        if self.labels:
            stated["labels"] = self.labels | (other.labels or {})
        for one, other_kind in ((DIAMETERS, WIDTHS), (WIDTHS, DIAMETERS)):
            if stated.keys() & one:
                kept = {key: value for key, value in kept.items() if key not in other_kind}
        of_layer = LayerSettings.model_fields.keys()
        if other.layers:
            kept = {key: value for key, value in kept.items() if key not in of_layer}
        elif self.layers and stated.keys() & of_layer:
            if len(self.layers) > 1:
                raise ValueError("the sample has several layers, so one thickness will not do: describe them all")
            only = kept.pop("layers")[0]
            kept |= {key: getattr(only, key) for key in only.model_fields_set}
        return SampleSettings.model_construct(None, **(kept | stated))
