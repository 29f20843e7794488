"""What a person has corrected of a stored shot. It beats every other source, and stays until it is reset."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flashd.settings.sample import SampleSettings, as_sample_name


@dataclass(frozen=True)
class Correction:
    sample: SampleSettings | None = None
    name: str | None = None

    @classmethod
    def typed(cls, sample: SampleSettings | None, name: str | None) -> "Correction":
        """A correction from what a person typed. A blank name corrects nothing."""
        return cls(sample, as_sample_name((name or "").strip()) or None)

    @classmethod
    def read(cls, stored: Mapping[str, Any] | None) -> "Correction":
        stated = dict(stored or {})
        name = stated.pop("name", None)
        return cls(SampleSettings.parse(stated, "its overrides") if stated else None, name)

    def written(self) -> dict[str, Any]:
        """The correction in the form of a `sample.yaml`."""
        stated = self.sample.written() if self.sample else {}
        return stated | {"name": self.name} if self.name else stated

    def overlaid(self, later: "Correction") -> "Correction":
        """This correction, with what the later one states in place of its own."""
        sample = later.sample or self.sample
        if self.sample and later.sample:
            sample = self.sample.overlaid(later.sample)
        return Correction(sample, later.name or self.name)
