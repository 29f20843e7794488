"""Thickness, temperature and sample from a file's name."""

import re
from dataclasses import dataclass
from typing import Any

from flashd.core.units import LENGTH, TEMPERATURE, parse_quantity, to_si
from flashd.record import Metadata, RecordError

_QUANTITIES = {"thickness": LENGTH, "diameter": LENGTH, "temperature": TEMPERATURE}
_NUMBER = r"-?\d+(?:[.,p]\d+)?"


@dataclass(frozen=True)
class NamePattern:
    """Like `{sample}_{thickness}_{temperature}_*`, for `Cu_2.0mm_400C_7.csv`.

    Where the name has a bare number, the pattern gives its unit: `{thickness:mm}`.
    """

    text: str

    def __post_init__(self) -> None:
        self._compiled()

    def _compiled(self) -> tuple[re.Pattern[str], dict[str, str]]:
        pieces = []
        stated: dict[str, str] = {}
        for position, piece in enumerate(re.split(r"\{(.*?)\}", self.text)):
            field, _, unit = piece.partition(":")
            if position % 2 == 0:
                pieces.append(".*?".join(map(re.escape, piece.split("*"))))
            elif field in stated or field not in ("sample", "shot", *_QUANTITIES):
                raise ValueError(f"{{{piece}}} is repeated, or not one of sample, shot, {', '.join(_QUANTITIES)}")
            elif field in _QUANTITIES:
                if unit:
                    to_si(1.0, unit, _QUANTITIES[field])
                pieces.append(f"(?P<{field}>{_NUMBER}{'' if unit else ' ?[a-zµμ°]{1,4}'})")
                stated[field] = unit
            else:
                pieces.append(f"(?P<{field}>.+?)")
                stated[field] = ""
        return re.compile("".join(pieces) + r"(\.\w+)?", re.IGNORECASE), stated

    def read(self, name: str) -> Metadata:
        pattern, stated = self._compiled()
        match = pattern.fullmatch(name)
        if match is None:
            raise RecordError(f"its name does not fit `name_pattern` ({self.text}). Rename it, or change the pattern")
        found: dict[str, Any] = match.groupdict()
        for field in found.keys() & _QUANTITIES.keys():
            written = re.sub(r"(?<=\d)[p,](?=\d)", ".", found[field], flags=re.IGNORECASE)
            try:
                found[field] = parse_quantity(f"{written} {stated[field]}", _QUANTITIES[field])
            except ValueError as error:
                raise RecordError(f"in its name, {error}") from None
        return Metadata(**found)
