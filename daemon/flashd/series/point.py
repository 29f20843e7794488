"""The few numbers of a shot that a series needs. All but the last are columns of the results."""

import json
import math
from collections.abc import Hashable
from datetime import datetime
from typing import NamedTuple

from flashd.core.labels import as_json
from flashd.core.result import Result, run_of
from flashd.record import PREAMPLIFIER_GAIN


class Point(NamedTuple):
    id: int | None
    sample: str
    verdict: str
    temperature_k: float | None
    diffusivity_m2_s: float | None
    uncertainty_m2_s: float | None
    contact_resistance_m2k_w: float | None
    contact_resistance_uncertainty_m2k_w: float | None
    conductivity_w_m_k: float | None
    conductivity_uncertainty_w_m_k: float | None
    combined_uncertainty_m2_s: float | None
    shared_uncertainty: float | None
    direction: str
    rig: str
    shot: str
    source: str
    run: str | None
    run_id: str | None
    acquired_at: datetime
    excluded: str | None
    t_inf: float | None
    gain: float | None
    effective_temperature_k: float | None
    reference_deviation: float | None
    reference_uncertainty: float | None
    summary: str | None
    contact_resistance_combined_uncertainty_m2k_w: float | None
    budget: str | None
    run_number: int | None = None
    labels: str | None = None
    thickness_m: float | None = None
    step: str | None = None
    target_uncertainty: float | None = None
    rig_settings: str | None = None
    is_to_confirm: bool = False

    @classmethod
    def of(cls, result: Result) -> "Point":
        reference = result.reference
        derived = {
            "reference_deviation": reference.deviation if reference else None,
            "reference_uncertainty": reference.uncertainty if reference else None,
            "summary": result.summary.to_json() if result.summary else None,
            "budget": json.dumps(result.budget),
            "rig_settings": json.dumps(result.rig_settings),
            "labels": as_json(result.labels),
            "thickness_m": result.thickness,
        }
        return cls._make(derived[name] if name in derived else getattr(result, name) for name in cls._fields)

    @property
    def counts(self) -> bool:
        """Whether it counts in means: it has a value, has not failed and is not excluded."""
        return self.verdict != "fail" and self.value is not None and self.excluded is None

    @property
    def rise(self) -> float:
        """T∞ over the gains of the amplifier and the preamplifier."""
        preamplifier_gain = json.loads(self.rig_settings or "{}").get(PREAMPLIFIER_GAIN)
        return (self.t_inf or 0.0) / (self.gain or 1.0) / (preamplifier_gain or 1.0)

    @property
    def unit_of_rise(self) -> Hashable:
        """What two shots must have alike for their `rise` to be in one unit. A gain need only be stated for both."""
        settings = json.loads(self.rig_settings or "{}")
        has_preamplifier_gain = bool(settings.pop(PREAMPLIFIER_GAIN, None))
        return self.rig, bool(self.gain), has_preamplifier_gain, frozenset(settings.items())

    @property
    def order(self) -> tuple[datetime, int]:
        """Its place among the shots as they were fired."""
        return self.acquired_at, self.id or 0

    @property
    def run_name(self) -> str:
        return self.run or run_of(self.source)

    @property
    def budget_lines(self) -> dict[str, float]:
        """The relative standard uncertainty from each source. `budget` holds them as JSON."""
        lines: dict[str, float] = json.loads(self.budget or "{}")
        return lines

    def split_uncertainty(self) -> tuple[float, float]:
        """The relative standard uncertainty in two parts: what differs from shot to shot, and what repeats share."""
        record = (self.uncertainty or 0.0) / (self.value or 1.0)
        combined = (self.combined_uncertainty or 0.0) / (self.value or 1.0)
        shared = self.shared_uncertainty
        if shared is None:
            # Release 0.1 stored no shared part, so there it is that of the stated inputs.
            shared = math.sqrt(max(combined**2 - record**2, 0.0))
        return math.sqrt(max(combined**2 - shared**2, 0.0)), shared

    @property
    def heat_capacity_uncertainty(self) -> float | None:
        """What ρ·c adds to the conductivity's relative uncertainty. None without a conductivity."""
        if not self.conductivity_w_m_k or not self.value:
            return None
        of_conductivity = (self.conductivity_uncertainty_w_m_k or 0.0) / self.conductivity_w_m_k
        of_diffusivity = (self.combined_uncertainty_m2_s or 0.0) / self.value
        return math.sqrt(max(of_conductivity**2 - of_diffusivity**2, 0.0))

    @property
    def unknown(self) -> str:
        return "diffusivity" if self.contact_resistance_m2k_w is None else "contact_resistance"

    @property
    def value(self) -> float | None:
        return self.diffusivity_m2_s or self.contact_resistance_m2k_w

    @property
    def uncertainty(self) -> float | None:
        return self.uncertainty_m2_s or self.contact_resistance_uncertainty_m2k_w

    @property
    def combined_uncertainty(self) -> float | None:
        return self.combined_uncertainty_m2_s or self.contact_resistance_combined_uncertainty_m2k_w or self.uncertainty
