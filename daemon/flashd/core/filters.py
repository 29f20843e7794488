"""Which shots of the history are meant."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from flashd.core.labels import parse_pair
from flashd.core.text import parse_date, printable
from flashd.core.units import TEMPERATURE, ZERO_CELSIUS, parse_quantity

DateFilter = str | date | None
TemperatureFilter = str | float | None
LabelFilter = str | Iterable[str] | Mapping[str, str] | None


def _moment(given: DateFilter, name: str, whole_day: bool) -> datetime | None:
    if not given:
        return None
    if isinstance(given, datetime):
        return given.astimezone(UTC)
    # A query string turns the plus of an offset into a space.
    text = re.sub(r"(T[\d:.]+) (\d\d:?\d\d)$", r"\1+\2", str(given).strip())
    moment = parse_date(text)
    if moment is None or not 1900 < moment.year < 9000:
        raise ValueError(f"{name}: {text[:40]!r} is not a date like 2026-03-31 or 2026-03-31T14:00")
    return moment + timedelta(days=1) if whole_day and ":" not in text else moment


def _kelvin(given: TemperatureFilter, name: str) -> float | None:
    if given is None or given == "":
        return None
    try:
        return parse_quantity(f"{given} K" if re.fullmatch(r"[\d.]+", str(given).strip()) else given, TEMPERATURE)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _run_number(given: int | str | None) -> int | None:
    if given is None or given == "":
        return None
    if not re.fullmatch(r"#?[1-9][0-9]{0,30}", text := str(given).strip()):
        raise ValueError(f"run: {text[:40]!r} is not a run's number. `flashd runs` lists them")
    return int(text.removeprefix("#"))


def _pairs(given: LabelFilter) -> list[tuple[str, str]]:
    if isinstance(given, Mapping):
        given = [f"{key}={value}" for key, value in given.items()]
    texts = [given] if isinstance(given, str) else given or ()
    try:
        return [parse_pair(each) for each in texts if each]
    except ValueError as error:
        raise ValueError(f"label: {error}") from None


@dataclass(frozen=True)
class Filters:
    """None leaves a filter out. `until` is exclusive; temperatures are in K and inclusive.

    A `*` in `sample` stands for any text. If there are `sample_names`, they are matched in its place.
    A shot must have all the `labels`, each a key with its value.
    """

    sample: str | None = None
    rig: str | None = None
    verdict: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    min_temperature: float | None = None
    max_temperature: float | None = None
    direction: str | None = None
    run: int | None = None
    labels: tuple[tuple[str, str], ...] = ()
    sample_names: tuple[str, ...] = ()

    def in_words(self) -> str:
        """For a reader. It is empty if no filter is set."""
        named = {"sample": self.sample, "run": self.run, "rig": self.rig, "verdict": self.verdict}
        found = [f"{name} {value}" for name, value in named.items() if value]
        found += [f"{key} {value}" for key, value in self.labels]
        if self.direction:
            found.append(f"direction {self.direction.replace('_', '-')}")
        for words, moment in (("from", self.since), ("before", self.until)):
            if moment:
                found.append(f"{words} {moment.astimezone():%Y-%m-%d %H:%M}")
        for words, kelvin in (("at least", self.min_temperature), ("at most", self.max_temperature)):
            if kelvin is not None:
                found.append(f"{words} {kelvin - ZERO_CELSIUS:g} °C")
        return ", ".join(found)

    @classmethod
    def parse(
        cls,
        sample: str | None = None,
        rig: str | None = None,
        verdict: str | None = None,
        since: DateFilter = None,
        until: DateFilter = None,
        min_temperature: TemperatureFilter = None,
        max_temperature: TemperatureFilter = None,
        direction: str | None = None,
        run: int | str | None = None,
        label: LabelFilter = None,
        labels: LabelFilter = None,
    ) -> "Filters":
        """A date alone is local, and as `until` takes in that whole day. A bare temperature is in K.

        A label is `KEY=VALUE`. Either keyword takes one, several or a mapping.
        """
        if verdict and verdict.lower() not in ("pass", "warn", "fail"):
            raise ValueError(f"verdict: {verdict[:40]!r} is not pass, warn or fail")
        if direction and direction not in ("through", "in_plane"):
            raise ValueError(f"direction: {direction[:40]!r} is not through or in_plane")
        return cls(
            printable(sample) if sample else None,
            printable(rig) if rig else None,
            verdict.lower() if verdict else None,
            _moment(since, "since", whole_day=False),
            _moment(until, "until", whole_day=True),
            _kelvin(min_temperature, "min_temperature"),
            _kelvin(max_temperature, "max_temperature"),
            direction or None,
            _run_number(run),
            (*_pairs(label), *_pairs(labels)),
        )
