"""Measuring a shot for a specific heat by comparison."""

from flashd.analysis.viewed_height import viewed_height
from flashd.core.display import celsius
from flashd.core.height import Energy, Height, Stated
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.evaluate import Analysed, analyse_record, measurement_of
from flashd.measure.shot_record import Record
from flashd.measure.specimen import volume_expansion
from flashd.record import RecordError
from flashd.settings.properties import Property
from flashd.settings.sample import DIAMETERS


def _read(table: Property | None, key: str, temperature: float | None) -> float | str:
    """The value, or why there is none."""
    if table is None:
        return f"states no `{key}`"
    if (value := table.near(temperature)) is not None:
        return value
    if temperature is None:
        return f"has a table of `{key}`, but no `temperature`"
    coolest, hottest = celsius(table.temperatures[0]), celsius(table.temperatures[-1])
    return f"has a table of `{key}` that covers only {coolest} to {hottest}"


def _stated(value: float | str, uncertainty: float | None) -> Stated | str:
    return value if isinstance(value, str) else Stated(value, uncertainty)


def _energy(analysed: Analysed) -> Energy | None:
    """The pulse's energy, as stated or from its own trace. A trace from the settings says nothing of one shot's."""
    inputs = analysed.inputs
    area = analysed.analysis.pulse_area
    if joules := inputs.record.stated("pulse_energy"):
        return Energy(joules, "as stated")
    if area and not inputs.is_pulse_from_settings():
        return Energy(area, "from the pulse trace")
    return None


def measure_height(record: Record, analysis_settings: AnalysisSettings) -> Height:
    """The shot's result, with its T∞ and everything that sets it. Raises RecordError if it is no single disc."""
    analysed = analyse_record(record, analysis_settings)
    inputs = analysed.inputs
    sample = analysed.specimen.sample
    temperature = analysed.specimen.temperature
    if len(sample.layers) > 1 or sample.direction != "through":
        raise RecordError("a specific heat by comparison needs one layer, measured through its thickness")
    (layer,) = inputs.sample.stack
    used = {name: each.value for name, each in inputs.used.items()}
    density = _read(layer.density, "density", temperature)
    if layer.density and not isinstance(density, str):
        density /= volume_expansion(layer.density, used.get("expansion"))
    of_thickness = None if layer.thickness_uncertainty is None else layer.thickness_uncertainty / sample.thickness
    nominal = used.get("nominal_pulse", used.get("pulse"))
    return Height(
        result=measurement_of(analysed).result,
        recorded_name=inputs.stated_value("sample"),
        by_view=viewed_height(analysed.analysis),
        thickness=Stated(sample.thickness, of_thickness),
        density=_stated(density, layer.density_uncertainty),
        specific_heat=_stated(
            _read(layer.specific_heat, "specific_heat", temperature), layer.specific_heat_uncertainty
        ),
        energy=_energy(analysed),
        nominal_pulse=None if nominal == "measured" else nominal,
        sizes={key: size for key in ("diameter", *DIAMETERS) if (size := getattr(sample, key)) is not None},
        in_kelvin=record.rear.part.in_kelvin,
    )
