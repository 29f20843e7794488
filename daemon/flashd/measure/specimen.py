"""The sample at the shot's temperature: tables read, thickness expanded."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from flashd.core.reasons import Severity, reason
from flashd.core.units import EXPANSIVITY, STRAIN, ZERO_CELSIUS
from flashd.measure.described_specimen import APART, APART_WHEN_HOT
from flashd.measure.inputs import COMMAND_LINE, Inputs
from flashd.record import RecordError
from flashd.settings.folder_sample import FILE_NAME
from flashd.settings.properties import Property
from flashd.settings.sample import DIAMETERS, WIDTHS, LayerSettings
from flashd.shot import Layer, Sample

_ROOM = ZERO_CELSIUS + 20.0
_HARMLESS = 1e-3  # the relative error in a thickness or a known layer's property, from a table that stops short
_UNITS = {"density": "_kg_m3", "specific_heat": "_j_kg_k", "diffusivity": "_m2_s", "expansion": ""}


@dataclass(frozen=True)
class Specimen:
    """`heat_capacity_known` is false where a lone layer's ρc is a stand-in, and so gives no conductivity."""

    sample: Sample
    temperature: float | None
    heat_capacity_known: bool


def volume_expansion(density: Property, strain: float | None) -> float:
    """What to divide a stated density by. A single value holds at room temperature, and a table needs nothing."""
    return 1.0 if density.temperatures else (1 + (strain or 0.0)) ** 3


def strain_at(expansion: Property, temperature: float | None) -> float:
    """The relative growth in length from room temperature, given as such or as a mean coefficient."""
    if expansion.dimension == EXPANSIVITY:
        return expansion.at(temperature) * ((temperature or _ROOM) - _ROOM)
    return expansion.at(temperature)


class _LayerReader:
    def __init__(self, inputs: Inputs, settings: LayerSettings, position: int, temperature: float | None) -> None:
        self._inputs = inputs
        self._settings = settings
        self._temperature = temperature
        self._alone = len(inputs.sample.stack) == 1
        self._prefix = "" if self._alone else f"layer_{position}_"
        self.heat_capacity_known = False

    def _value(self, key: str, bears_on_result: bool) -> float | None:
        """A layer's property at the shot's temperature, in SI units.

        Well beyond its table, a value that the result needs is held at the end and flagged. Any other is None.
        """
        table: Property | None = getattr(self._settings, key)
        if table is None:
            return None
        temperature = self._temperature
        name = (self._prefix + key).replace("_", " ")
        if key == "expansion":
            near = None
            is_outside = not table.covers(temperature) or (table.dimension == EXPANSIVITY and temperature is None)
        else:
            near = table.near(temperature)
            is_outside = near is None
        if is_outside:
            if temperature is None and bears_on_result:
                raise RecordError(f"the {name} depends on temperature, which it does not give. Set `temperature`")
            consequence = "its nearest value was used" if bears_on_result else "no conductivity is given"
            whole = 1.0 if table.dimension == STRAIN else abs(table.at(temperature))
            matters = bears_on_result and table.beyond(temperature or _ROOM) > _HARMLESS * whole
            severity: Severity = "warn" if matters else "note"
            covered = f"{table.temperatures[0]:g} to {table.temperatures[-1]:g} K"
            finding = f"The table of {name} covers {covered}, so {consequence}"
            self._inputs.reasons.append(reason("outside_table", severity, finding))
            if not bears_on_result:
                return None
        value = strain_at(table, temperature) if key == "expansion" else near or table.at(temperature)
        self._inputs.note(self._prefix + key + _UNITS[key], value, self._inputs.origin(key))
        return value

    def _thickness(self, strain: float | None) -> float:
        """The layer's thickness at the shot's temperature, in m."""
        inputs = self._inputs
        setting = self._settings.thickness
        found = inputs.choose("thickness", setting) if self._alone else (inputs.origin("thickness"), setting)
        hot = inputs.from_record("hot_thickness") if self._alone else None
        if hot and not (found and found[0] == COMMAND_LINE) and (strain is None or not inputs.from_record("thickness")):
            found = hot
            strain = None
        if found is None or not found[1]:
            raise RecordError(
                f"it gives no thickness.{inputs.record.awaited()} Set `thickness` for the sample (--thickness)"
            )
        origin = found[0]
        thickness = float(found[1]) * (1 + (strain or 0.0))
        inputs.note(f"{self._prefix}thickness_m", thickness, f"{origin}, expanded" if strain else origin)
        return thickness

    def layer(self) -> Layer:
        settings = self._settings
        strain = self._value("expansion", bears_on_result=True)
        thickness = self._thickness(strain)
        density = self._value("density", bears_on_result=not self._alone)
        specific_heat = self._value("specific_heat", bears_on_result=not self._alone)
        diffusivity = self._value("diffusivity", bears_on_result=True)
        contact = None if isinstance(settings.contact_resistance, str) else settings.contact_resistance
        if contact:
            self._inputs.note(f"{self._prefix}contact_resistance_m2k_w", contact, self._inputs.origin("layers"))
        if density is None or specific_heat is None or settings.density is None:
            return Layer(thickness, diffusivity)
        self.heat_capacity_known = True
        return Layer(
            thickness, diffusivity, density * specific_heat / volume_expansion(settings.density, strain), contact
        )


def _check_not_blank(inputs: Inputs) -> None:
    """Raise RecordError if `sample.yaml` leaves the thickness blank. One from farther away is another specimen's."""
    folder = inputs.settings.folder
    if folder is None or folder.blank is None or inputs.from_record("thickness") or inputs.from_record("hot_thickness"):
        return
    origin = inputs.origin("thickness")
    if origin == FILE_NAME or origin.startswith("sample "):
        raise RecordError(f"its sample's description gives no thickness: {folder.blank}")


def _disagreements(inputs: Inputs, sample: Sample) -> Iterator[str]:
    """A finding for each conflict between sources about this very specimen. The configured sample is no such source."""
    recorded = [(name, said.thickness) for name, said in inputs.stated if said.thickness]
    described = inputs.described_thicknesses()
    if len(sample.layers) > 1:
        if recorded and abs(recorded[0][1] / sample.thickness - 1) > APART_WHEN_HOT:
            name, value = recorded[0]
            yield f"The layers add up to {sample.thickness * 1e3:g} mm and {name} says {value * 1e3:g}"
        recorded = []
    if inputs.origin("thickness") == COMMAND_LINE:
        return
    stated = recorded + described
    limit = APART
    if not recorded and len(sample.layers) == 1 and (hot := inputs.from_record("hot_thickness")):
        stated = [hot, *described]
        limit = APART_WHEN_HOT
    for name, value in stated[1:]:
        if abs(value / stated[0][1] - 1) > limit:
            yield f"{stated[0][0]} gives the thickness as {stated[0][1] * 1e3:g} mm and {name} as {value * 1e3:g}"


def _conflicts(inputs: Inputs, sample: Sample) -> None:
    findings = list(_disagreements(inputs, sample))
    used = inputs.used.get("thickness_m")
    if used:
        # A rig that names its sample means one of the configured ones, unless there is only the default.
        named = inputs.record.rear.part.metadata
        unlisted = named.rig and named.sample and not inputs.is_listed
        if unlisted and used.origin.startswith("sample ") and len(inputs.settings.samples) > 1:
            findings.append(
                f"The sample `{inputs.sample_name}` is not configured, so the thickness is that of {used.origin}"
            )
    if findings:
        inputs.reasons.append(reason("conflicting_inputs", "warn", findings[0]))


def _through(inputs: Inputs, temperature: float | None) -> float | Literal["unknown"] | None:
    stated = inputs.sample.through_diffusivity
    if not isinstance(stated, Property):
        return stated
    if not stated.covers(temperature):
        if temperature is None:
            raise RecordError(
                "the through diffusivity depends on temperature, which it does not give. Set `temperature`"
            )
        finding = "The table of through diffusivity does not cover the shot, so its nearest value was used"
        inputs.reasons.append(reason("outside_table", "warn", finding))
    inputs.note("through_diffusivity_m2_s", stated.at(temperature), inputs.origin("through_diffusivity"))
    return stated.at(temperature)


def resolve_specimen(inputs: Inputs) -> Specimen:
    """The sample at the shot's temperature, in SI units. Raises RecordError if its thickness is not known."""
    _check_not_blank(inputs)
    temperature = inputs.take("temperature", "_k")
    readers = [_LayerReader(inputs, each, i, temperature) for i, each in enumerate(inputs.sample.stack, 1)]
    layers = tuple(reader.layer() for reader in readers)
    sizes = {key: inputs.take(key, "_m") for key in (*DIAMETERS, *WIDTHS)}
    direction: Literal["through", "in_plane"] = inputs.take("direction", "") or "through"
    through = _through(inputs, temperature)
    diameter = inputs.take("diameter", "_m") or None
    sample = Sample(layers, diameter, **sizes, direction=direction, through_diffusivity=through)
    _conflicts(inputs, sample)
    return Specimen(sample, temperature, all(reader.heat_capacity_known for reader in readers))
