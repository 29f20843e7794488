"""Why a shot got its verdict. Codes are stable; docs/verdicts.md explains each."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["pass", "warn", "fail"]
Severity = Literal["note", "warn", "fail"]

ADVICE = {
    "no_rise": "Check that the flash fired, that the shutter is open and that the detector sees the sample.",
    "clipped": "Lower the detector gain or the pulse energy, or move the offset so that the whole curve fits.",
    "record_too_short": "Record for at least six half-times after the flash.",
    "undersampled": "Raise the sample rate to at least ten samples a half-time.",
    "two_flashes": "Make sure that the lamp fires once a record.",
    "trigger_offset": "If the flash itself is off, set `trigger_delay` by that much, or correct the pulse.",
    "slow_response": "Set `detector` (--detector), `detector_lag` or `trigger_delay`, or correct the pulse.",
    "pulse_unknown": "Record the pulse, or set `pulse` for the sample (--pulse).",
    "pulse_unusable": "Check the pulse detector's gain and its channel.",
    "pulse_too_long": "Shorten the pulse or use a thicker sample.",
    "pulse_measured": "Remove the pulse trace to use a nominal pulse.",
    "insensitive": "Make the unknown a larger part of the stack: thicken it, or thin the known layers.",
    "baseline_hidden": "Record a baseline before the flash, and coat the sample or shield the detector.",
    "lingering_flash": "Coat the sample, and shield the detector from the flash or filter its wavelength.",
    "model_mismatch": "Check the sample's description, its coating and seating, and the size of the beam.",
    "methods_disagree": "Look at the residuals (--plot), then repeat the shot.",
    "noisy": "Raise the pulse energy or the detector gain, or average several shots.",
    "implausible": "Check the units of time and thickness, and that the shot is through a plain disc.",
    "unmodelled_holder": "Use the vendor's value, or measure a plain disc through its thickness.",
    "ambiguous": "State the effects that you know or can rule out, and record a baseline before the flash.",
    "fit_failed": "Look at the record (--plot), then repeat the shot.",
    "internal_error": "That is a fault in flashd, and not in the shot. Report it with the record.",
    "method_unavailable": "Set `method` to auto, or record for longer.",
    "no_plateau": "Nothing to change: `integral_loss` and the fit allow for it.",
    "no_integral": "The fit does not need it. A longer record may give it.",
    "too_uncertain": "The fit does not need them. Less noise or a longer baseline may give them.",
    "large_rise": "Lower the pulse energy, or fire at several energies to find the value at zero rise.",
    "left_out_by_vendor": "It counts here unless you leave it out with `flashd exclude`.",
    "partner_missing": "The result is revised if that file arrives later.",
    "partial_record": "Check the rig and the network; a file copy from the publisher completes the shot.",
    "rows_dropped": "Look at those lines of the file.",
    "unread_metadata": "Correct it at the rig; for this shot, `flashd reprocess` can supply it.",
    "conflicting_inputs": "Correct whichever is wrong and run `flashd reprocess`.",
    "description_changed": "Say on its run's page or with `flashd confirm`: a correction, or the next specimen?",
    "input_withdrawn": "Give what is missing on the Refused page, or with `flashd reprocess`.",
    "outside_table": "Extend the table to cover the shot's temperature, which the record must state.",
}


@dataclass(frozen=True)
class Reason:
    """A `note` leaves the verdict alone; the worst of the others becomes the verdict."""

    code: str
    message: str
    severity: Severity


@dataclass(frozen=True)
class Repair:
    """Something that was wrong with the record and was put right. It does not bear on the verdict."""

    code: str
    message: str


def reason(code: str, severity: Severity, finding: str) -> Reason:
    """What was found, followed by what the operator should change."""
    return Reason(code, f"{finding}. {ADVICE[code]}", severity)


def finding_of(found: Reason) -> str:
    """What was found, without the advice. That of an earlier release may be worded otherwise."""
    return found.message.partition(". ")[0]


def verdict(reasons: Iterable[Reason]) -> Verdict:
    severities = {found.severity for found in reasons}
    if "fail" in severities:
        return "fail"
    return "warn" if "warn" in severities else "pass"


def gravest_first(reasons: Iterable[Reason]) -> list[Reason]:
    return sorted(reasons, key=lambda each: ("fail", "warn", "note").index(each.severity))
