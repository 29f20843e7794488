"""What a person corrects of stored shots, or gives for refused files. It beats every other source until it is reset."""

from collections.abc import Mapping
from dataclasses import dataclass

from flashd.core.labels import LABEL
from flashd.settings.config import Source
from flashd.settings.sample import SampleSettings, as_sample_name
from flashd.settings.statement import CONFIGURED_SAMPLE, NAME, Statement, statements_of

# How a file is read. The other two keys of a folder say whose its shots are.
LAYOUT_KEYS = Source.model_fields.keys() - {"sample", "rig"}
CORRECTED_KEYS = {*SampleSettings.model_fields, *LAYOUT_KEYS, NAME, CONFIGURED_SAMPLE}


@dataclass(frozen=True)
class Correction:
    """With `takes_description`, a `name` that is a configured sample's also chooses that sample's description."""

    sample: SampleSettings | None = None
    name: str | None = None
    layout: Source | None = None
    takes_description: bool = False

    @classmethod
    def typed(
        cls, sample: SampleSettings | None, name: str | None, layout: Source | None, takes_description: bool
    ) -> "Correction":
        """A correction from what a person typed. A blank name corrects nothing."""
        return cls(sample, as_sample_name((name or "").strip()) or None, layout, takes_description)

    @property
    def is_empty(self) -> bool:
        return not self.statements({}, "")

    def statements(self, samples: Mapping[str, SampleSettings], how: str) -> list[Statement]:
        """The correction for shots that know these configured `samples`. `how` says where the person made it."""
        written = self.sample.written() if self.sample else {}
        if self.layout:
            written |= self.layout.model_dump(mode="json", include=self.layout.model_fields_set & LAYOUT_KEYS)
        if self.name:
            written[NAME] = self.name
            if self.takes_description and (listed := listed_as(self.name, samples)):
                written |= {NAME: listed, CONFIGURED_SAMPLE: listed}
        return statements_of(written, "person", how)


def label_statements(labels: Mapping[str, str], how: str) -> list[Statement]:
    """An empty value takes a label off, whichever source has given it."""
    return [Statement.of(f"{LABEL}{key}", value, "person", how) for key, value in labels.items()]


def listed_as(name: str | None, samples: Mapping[str, SampleSettings]) -> str | None:
    """The configured sample of this name, whatever its case."""
    if name is None or name in samples:
        return name
    return next((each for each in samples if each.lower() == name.lower()), None)
