"""The result object: the same in `--json`, on the results socket, in the database and in the HTTP API."""

import json
import math
import re
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from flashd.core.labels import LABEL
from flashd.core.reasons import Reason, Repair, Verdict
from flashd.core.summary import Summary

COVERAGE = 2.0  # k of an expanded uncertainty for 95 %, where the degrees of freedom are many


def run_of(source: str) -> str:
    """The run of a shot whose rig names none: its file's folder, or its stream's address."""
    return source if "://" in source else re.sub(r"[\\/]?[^\\/]*$", "", source, count=1)


def normalised_error(
    deviation: float, own: float, of_reference: float | None, coverage: float = COVERAGE
) -> float | None:
    """Eₙ of ISO 13528: the deviation over both expanded uncertainties. All are relative, and the reference's k is 2."""
    return None if of_reference is None else deviation / math.hypot(coverage * own, COVERAGE * of_reference)


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="null")


class CheckResult(_Frozen):
    """The finite-volume simulation against the record, as fractions of the peak rise."""

    rms: float
    noise: float
    mismatch: float
    passed: bool


class Detection(_Frozen):
    """What the T∞ detector saw, in the signal's unit."""

    state: Literal["waiting", "rising", "plateau", "cooling"]
    baseline: float | None = None
    noise: float | None = None
    t_inf: float | None = None
    t_inf_uncertainty: float | None = None


class EffectResult(_Frozen):
    """The value and uncertainty that an effect has if it is there, and the chance that it is."""

    value: float
    uncertainty: float
    probability: float


class ReferenceResult(_Frozen):
    """`deviation` and `uncertainty`, the reference's own, are relative. The normalised error's limits are ±1."""

    name: str | None
    diffusivity_m2_s: float
    uncertainty: float | None
    deviation: float
    normalised_error: float | None


class Input(_Frozen):
    value: Any
    origin: str


class InputChange(_Frozen):
    """Null stands for an input that was not stated."""

    name: str
    before: Any
    after: Any


class Result(_Frozen):
    """One shot's result, in SI units. Uncertainties are standard uncertainties; what is missing is null."""

    id: int | None = Field(None, description="The shot's number in the database.")
    revision: int | None = None
    stage: Literal["provisional", "final"] = "final"
    rig: str
    shot: str
    source: str = Field(description="The file that holds the rear trace, or the stream's address.")
    sample: str
    acquired_at: datetime
    run_id: str | None = Field(None, description="The rig's own id of the run, where it has one.")
    run_number: int | None = Field(None, description="The number of the stored run that the shot belongs to.")
    step: str | None = Field(None, description="The rig's name for the step of its programme.")
    labels: dict[str, str] = Field({}, description="Free text, such as the customer.")
    temperature_k: float | None = None
    effective_temperature_k: float | None = Field(None, description="Where the signal is a temperature.")
    unknown: Literal["diffusivity", "contact_resistance"] = "diffusivity"
    direction: Literal["through", "in_plane"] = "through"
    layer: int = Field(1, description="The layer that the unknown belongs to, counted from the front.")
    diffusivity_m2_s: float | None = None
    uncertainty_m2_s: float | None = Field(None, description="From the record alone.")
    combined_uncertainty_m2_s: float | None = Field(None, description="With the inputs' stated uncertainties.")
    through_diffusivity_m2_s: float | None = Field(None, description="Of an in-plane shot, where it was fitted.")
    through_uncertainty_m2_s: float | None = None
    contact_resistance_m2k_w: float | None = None
    contact_resistance_uncertainty_m2k_w: float | None = None
    contact_resistance_combined_uncertainty_m2k_w: float | None = None
    conductivity_w_m_k: float | None = None
    conductivity_uncertainty_w_m_k: float | None = None
    specific_heat_table: list[tuple[float, float]] = Field([], description="That layer's, as rows of K and J/kg/K.")
    budget: dict[str, float] = Field({}, description="Each source's share of the combined uncertainty, relative.")
    shared_uncertainty: float | None = Field(None, description="The relative part that repeats have in common.")
    target_uncertainty: float | None = Field(None, description="The relative U that its set point is to reach.")
    reference: ReferenceResult | None = None
    excluded: str | None = Field(None, description="Why the shot is left out of means.")
    method: str | None = None
    model: str | None = None
    estimates: dict[str, float | None] = Field({}, description="Every method's value of the unknown.")
    estimate_uncertainties: dict[str, float] = Field({}, description="By the keys of `estimates`, where there is one.")
    t_inf: float | None = Field(None, description="The rise had no heat been lost, in the signal's unit.")
    gain: float | None = Field(None, description="The amplifier's, where the rig states it. `t_inf` has it in it.")
    rig_settings: dict[str, float] = Field({}, description="Whatever else the rig states that scales the signal.")
    half_time_s: float | None = Field(None, description="From the pulse's centroid.")
    biot: float | None = None
    exchange: float | None = Field(None, description="GL/k of a translucent sample.")
    effects: dict[str, EffectResult] = Field({}, description="By the name of the setting that would pin each.")
    summary: Summary | None = Field(None, description="What a set point needs to share the effects between repeats.")
    window_s: tuple[float, float] | None = Field(None, description="What was analysed, from the pulse's start.")
    detection: Detection
    check: CheckResult | None = None
    verdict: Verdict
    reasons: list[Reason] = []
    repairs: list[Repair] = []
    inputs: dict[str, Input] = {}
    changed_inputs: list[InputChange] = Field([], description="Since the revision before this one.")
    revision_cause: str | None = Field(None, description="Why this revision was made.")
    dropped_rows: int = 0
    version: str

    @property
    def thickness(self) -> float:
        """The thickness of all layers together as it was used, in m."""
        return float(sum(each.value for name, each in self.inputs.items() if name.endswith("thickness_m")))

    @property
    def run(self) -> str:
        """The run's name as the rig gives it, or else the folder or the stream that the shot came from."""
        return str(self.inputs["run"].value) if "run" in self.inputs else run_of(self.source)

    @property
    def is_to_confirm(self) -> bool:
        """Whether its description has changed so far that it may be another specimen's."""
        return any(each.code == "description_changed" for each in self.reasons)

    def changes_since(self, earlier: "Result") -> list[InputChange]:
        """The changes to the inputs, the sample's name, the rig and the labels. Numbers are compared to six figures."""
        before, after = _input_values(earlier), _input_values(self)
        changes = []
        for name in before | after:
            was, now = before.get(name), after.get(name)
            if was != now and not (isinstance(was, float) and isinstance(now, float) and f"{was:.6g}" == f"{now:.6g}"):
                changes.append(InputChange(name=name, before=was, after=now))
        return changes

    def to_json(self) -> str:
        """The result as one line of ASCII, so that it survives any terminal's encoding."""
        return json.dumps(json.loads(self.model_dump_json()))


def _input_values(result: Result) -> dict[str, Any]:
    values = {"sample": result.sample, "rig": result.rig} | {name: each.value for name, each in result.inputs.items()}
    return values | {f"{LABEL}{key}": value for key, value in result.labels.items()}
