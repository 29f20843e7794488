"""Labels: free keys and values that say whose a specimen is, and how it was measured. They are only ever text."""

import json
from collections.abc import Callable, Iterable, Mapping

from flashd.core.text import printable

# These are known by name: in a file's header, and in a description without `labels` around them.
USUAL_KEYS = ("customer", "batch", "operator", "atmosphere", "coating")
LABEL = "label "  # before a label's key, where it is listed among other keys
# Far beyond any real label. They bound what a wrong file adds to every result.
_LONGEST_KEY = 200
_LONGEST_VALUE = 2000
_MOST_LABELS = 100


def parse_labels(given: object) -> dict[str, str]:
    """Labels as a user has given them. One with no value is left out. Raises ValueError if they are no labels."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError("give keys with their values, as in {customer: Acme, batch: 7}")
    if len(given) > _MOST_LABELS:
        raise ValueError(f"there are more than the limit of {_MOST_LABELS} labels")
    labels = {}
    for key, value in given.items():
        name = as_key(str(key))
        if isinstance(value, Mapping | list | tuple):
            raise ValueError(f"`{name}` must be one text. Put it in quotes")
        text = "" if value is None else str(value).strip()
        if len(text) > _LONGEST_VALUE:
            raise ValueError(f"`{name}` is longer than the limit of {_LONGEST_VALUE} characters")
        if text:
            labels[name] = printable(text)
    return labels


def as_key(text: str) -> str:
    """The text as a label's key. The usual keys have one spelling, so that a filter finds them from any source."""
    key = printable(text.strip())
    if not 0 < len(key) <= _LONGEST_KEY or "=" in key:
        raise ValueError(f"{key[:40]!r} cannot be a label's key, which has 1 to {_LONGEST_KEY} characters and no =")
    return key.lower() if key.lower() in USUAL_KEYS else key


def recorded_labels(value_of: Callable[[str], object], keys: Iterable[str] = USUAL_KEYS) -> dict[str, str] | None:
    """The labels that a record has under these keys, or None. A record is never refused for one that is too long."""
    values = {key: value_of(key) for key in keys}
    return parse_labels({key: str(value)[:_LONGEST_VALUE] for key, value in values.items() if value}) or None


def with_corrections(labels: Mapping[str, str], corrections: Mapping[str, str]) -> dict[str, str]:
    """The labels with a person's laid over them. An empty one takes that label off."""
    return {key: value for key, value in {**labels, **corrections}.items() if value}


def parse_pair(text: str) -> tuple[str, str]:
    """The key and the value in `KEY=VALUE`."""
    key, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"{text[:40]!r} is not like customer=Acme")
    return as_key(key), printable(value.strip())


def in_words(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{key}: {value}" for key, value in labels.items())


def as_json(labels: Mapping[str, str]) -> str | None:
    """The labels for one cell of a table. None if there are none."""
    return json.dumps(labels, ensure_ascii=False) if labels else None
