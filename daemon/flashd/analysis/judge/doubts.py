"""The one rule for gross errors: what a result may be off by goes into its uncertainty, and too much fails it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from flashd.analysis.check import TOLERATED_ERROR
from flashd.core.reasons import Reason, reason

FAILING_ERROR = 0.1  # twice what the method is expected to reach; a mean would be the worse for such a shot


class Doubt(NamedTuple):
    """The result may be off by the share `error`. Up to `tolerated`, that earns no warning."""

    code: str
    finding: str
    error: float
    tolerated: float = TOLERATED_ERROR


def doubt_reasons(doubts: Iterable[Doubt]) -> list[Reason]:
    """A warning or a failure for each doubt that is not tolerated, the largest first."""
    reasons = []
    for doubt in sorted(doubts, key=lambda each: each.error, reverse=True):
        if doubt.error > FAILING_ERROR:
            reasons.append(reason(doubt.code, "fail", doubt.finding))
        elif doubt.error > doubt.tolerated:
            reasons.append(reason(doubt.code, "warn", doubt.finding))
    return reasons


def doubt_uncertainty(doubts: Iterable[Doubt]) -> float:
    """The relative standard uncertainty: that of a rectangular distribution out to the largest error (GUM, 4.3.7).

    They are not added up, since one cause usually raises several doubts.
    """
    return max((each.error for each in doubts), default=0.0) / math.sqrt(3)
