"""The options with which `simulate` and `plan` describe a specimen and its record."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from flashd.cli import common

if TYPE_CHECKING:
    from flashd.settings.sample import SampleSettings
    from flashd.simulation.rig import Recording
    from flashd.simulation.specimen import SimulatedSpecimen

_ALUMINIUM = 91.77e-6  # m²/s


def _effect(text: str) -> object:
    return typer.Option(help=text, rich_help_panel="Effects that the analysis is not told of")


@dataclass(frozen=True)
class SimulatedOptions:
    """As they were typed. The methods raise ValueError for one that cannot be read."""

    sample: common.SampleFile = None
    thickness: Annotated[str | None, typer.Option(help="2mm unless the sample says.")] = None
    diffusivity: Annotated[str | None, typer.Option(help="The unknown's true value. Aluminium's for one layer.")] = None
    contact_resistance: Annotated[str | None, typer.Option(help="The unknown's true value, as in 2e-5m2K/W.")] = None
    through_diffusivity: Annotated[str | None, typer.Option(help="The true one, where the sample says `unknown`.")] = (
        None
    )
    pulse: common.PulseSpec = None
    diameter: common.Diameter = None
    temperature: common.Temperature = None
    thickness_uncertainty: Annotated[str | None, typer.Option(help="A standard uncertainty, as in 3um.")] = None
    rig_uncertainty: Annotated[str | None, typer.Option(help="Yours, in place of the allowance, as in 0.5%.")] = None
    biot: Annotated[float | None, typer.Option(min=0, max=20, help="Heat loss, hL/k; 0 unless given.")] = None
    exchange: Annotated[float | None, _effect("Radiation between the faces, GL/k.")] = None
    penetration_depth: Annotated[str | None, _effect("How far the flash gets in, as in 0.1mm.")] = None
    rear_absorption: Annotated[str | None, _effect("The share that heats the rear face, as in 2%.")] = None
    detector_lag: Annotated[str | None, _effect("The detector's time constant, as in 1ms.")] = None
    beam_unevenness: Annotated[float | None, _effect("How much brighter the centre is, as in 0.1 or -0.1.")] = None
    trigger_delay: Annotated[str | None, _effect("How late the flash comes, as in 1ms.")] = None
    noise: Annotated[str | None, typer.Option(help="As a part of the peak rise; 0.3% unless given.")] = None
    samples: Annotated[int | None, typer.Option(min=20, max=20_000_000, help="After the flash; 1000 unless given.")] = (
        None
    )
    baseline_samples: Annotated[int | None, typer.Option(min=0, max=5_000_000, help="Before it; 200 unless given.")] = (
        None
    )
    length: Annotated[str | None, typer.Option(help="Of the record; 12 half-times unless given.")] = None

    def settings(self, usual_thickness: str | None = None) -> "SampleSettings":
        from flashd.settings.sample import SampleSettings

        keys = ("pulse", "diameter", "temperature", "thickness_uncertainty", "rig_uncertainty")
        thickness = self.thickness or (None if self.sample else usual_thickness)
        stated = common.sample_from(self.sample, thickness=thickness, **{key: getattr(self, key) for key in keys})
        return stated or SampleSettings()

    def truths(self) -> dict[str, float]:
        from flashd.core import units

        dimensions = {"diffusivity": units.DIFFUSIVITY, "through_diffusivity": units.DIFFUSIVITY}
        dimensions["contact_resistance"] = units.RESISTANCE
        given = {name: text for name in dimensions if (text := getattr(self, name))}
        truths = {name: units.parse_quantity(text, dimensions[name]) for name, text in given.items()}
        if min(truths.values(), default=1.0) <= 0:
            raise ValueError("the unknown's value must be more than zero")
        return truths

    def effects(self) -> "SampleSettings":
        from flashd.physics.effects import EFFECTS
        from flashd.settings.sample import SampleSettings

        given = {name: getattr(self, name) for name in ("trigger_delay", *(each.name for each in EFFECTS))}
        return SampleSettings.parse({name: each for name, each in given.items() if each is not None}, "the options")

    def specimen(self) -> "SimulatedSpecimen":
        """Two millimetres of aluminium, unless the options say otherwise."""
        from flashd.simulation.specimen import SimulatedSpecimen

        settings = self.settings("2 mm")
        usual = {"diffusivity": _ALUMINIUM} if len(settings.stack) == 1 else {}
        return SimulatedSpecimen(settings, usual | self.truths(), self.effects())

    def recording(self) -> "Recording":
        from flashd.core import units
        from flashd.simulation.rig import Recording

        seconds = None if self.length is None else units.parse_quantity(self.length, units.TIME)
        if seconds is not None and seconds <= 0:
            raise ValueError("the record's length must be more than zero")
        usual = Recording()
        noise = usual.noise
        if self.noise is not None:
            noise = 0.0 if self.noise == "0" else units.parse_quantity(self.noise, units.FRACTION)
        baseline = usual.baseline_samples if self.baseline_samples is None else self.baseline_samples
        return Recording(self.samples or usual.samples, baseline, noise, seconds)
