"""What a result keeps of its fit, so that repeats can share their effects without their records."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

from pydantic import TypeAdapter

NO_BOUND = 1e9  # JSON has no infinity
# Beyond this many standard deviations a normal distribution falls off all but exponentially. That gives an effect its
# exponential prior with no second kind of algebra.
_FAR_TAIL = 4.0


@dataclass(frozen=True)
class Prior:
    """With chance `probability` a parameter is normal, cut off at `low` and `high`. Otherwise it is zero.

    The parameter is (value / unit) ** power, or the logarithm of value / unit if `power` is 0. `unit` is in SI units.
    Once one of a `family` is there, each of the others is as likely as not.
    """

    name: str
    centre: float
    width: float
    low: float = -NO_BOUND
    high: float = NO_BOUND
    probability: float = 1.0
    family: str = ""
    unit: float = 1.0
    power: int = 1

    @classmethod
    def exponential(cls, name: str, upper: float) -> Self:
        """A nearly exponential prior from zero to `upper`, with a mean of 0.9."""
        return cls(name, centre=-(_FAR_TAIL**2), width=_FAR_TAIL, low=0.0, high=upper)

    def but(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        return replace(self, **changes)


@dataclass(frozen=True)
class Summary:
    """A record's likelihood for the parameters θ that repeats share: ln L = pull·θ − θ·information·θ/2.

    Everything that is the shot's own has been integrated out. `information` is a square matrix, row by row. The shot
    alone puts θ at `estimate`, and ln α changes by `sensitivity` with each. With θ known, α is still uncertain by the
    share `noise`, which differs from shot to shot, and by the share `common`, from the stated inputs and from what the
    model lacks. In slow noise, ln L counts only as divided by `overdispersion`. The last of θ are the rig's
    imperfections, for which no value is corrected; summaries from before 0.4 have none.
    """

    priors: tuple[Prior, ...]
    information: tuple[float, ...]
    pull: tuple[float, ...]
    estimate: tuple[float, ...]
    sensitivity: tuple[float, ...]
    noise: float
    common: float
    overdispersion: float

    def to_json(self) -> str:
        return _ADAPTER.dump_json(self).decode()


_ADAPTER = TypeAdapter(Summary)


@lru_cache(maxsize=1024)
def read_summary(text: str) -> Summary:
    return _ADAPTER.validate_json(text)
