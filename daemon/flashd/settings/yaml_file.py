"""Reading YAML as people save it. Every scalar stays text, so that `1e-3` and `no` mean what they say."""

import codecs
import locale
import logging
import re
from pathlib import Path
from typing import Any

import yaml

from flashd.core.input_files import note_input
from flashd.core.rig_files import read_shared
from flashd.core.text import decode

_log = logging.getLogger(__name__)
_MOST_BYTES = 1 << 20  # this and the next two are far beyond any real file, and bound the cost of a bad one
_MOST_VALUES = 200_000
_MOST_DEPTH = 30


class SettingsError(ValueError):
    """The message names the file, the key and the cure."""


def _decoded(path: Path, content: bytes) -> str:
    """What is not Unicode is read in the system's code page if it has one, or else in Windows-1252.

    A wrong guess garbles names and paths, so it is logged. The signs in units are the same in nearly all code pages.
    """
    text = decode(content)
    code_page = locale.getencoding()
    is_unicode = text == decode(content, "cp437")
    if is_unicode:
        return text
    if codecs.lookup(code_page).name in ("utf-8", "ascii") or "\ufffd" in decode(content, code_page):
        code_page = "cp1252"
    text = decode(content, code_page)
    for number, line in enumerate(text.split("\n"), 1):
        if not re.sub(r"(^|\s)#.*|[°µ·\xa0“”]|(?<=m)[²³]", "", line).isascii():
            # The line is not quoted, since it may hold a password.
            _log.warning("%s: line %d is not Unicode, so it is read as %s. Save it as UTF-8", path, number, code_page)
            break
    return text


def read_small(path: Path) -> bytes:
    note_input(path)
    try:
        content = read_shared(path, _MOST_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror or error}") from None
    if len(content) > _MOST_BYTES:
        raise SettingsError(f"{path}: larger than the limit of {_MOST_BYTES >> 20} MiB")
    return content


def read_small_text(path: Path) -> str:
    return decode(read_small(path))


class _Builder:
    """Counts values as aliases are expanded, so that a few lines cannot become billions of them."""

    def __init__(self) -> None:
        self._count = 0

    def build(self, node: yaml.Node, depth: int = 0) -> Any:
        self._count += 1
        if self._count > _MOST_VALUES or depth > _MOST_DEPTH:
            raise ValueError(f"it expands beyond {_MOST_VALUES:,} values or {_MOST_DEPTH} levels. Use fewer aliases")
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value.lower() in ("", "~", "null") else node.value.strip()
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        return self._mapping(node, depth)

    def _mapping(self, node: Any, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        last = None
        for key_node, value_node in node.value:
            key = self.build(key_node, depth + 1)
            value = self.build(value_node, depth + 1)
            if not isinstance(key, str) or key in own:
                raise ValueError(
                    f"line {key_node.start_mark.line + 1}: the key {str(key)[:40]!r} is repeated or not a name"
                )
            if key == "<<":
                for other in reversed(value if isinstance(value, list) else [value]):
                    if isinstance(other, dict):
                        inherited |= other
            elif node.flow_style and value is None and key[:1].isdigit() and last and isinstance(own[last], str):
                # Inside braces YAML splits `2,0 mm` at its comma.
                own[last] += f",{key}"
            else:
                own[key], last = value, key
        return inherited | own


def load_yaml(path: Path) -> Any:
    return parse_yaml(path, read_small(path))


def parse_yaml(path: Path, content: bytes) -> Any:
    text = _decoded(path, content).replace("\xa0", " ").replace("“", '"').replace("”", '"')
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(8), text).replace("\t", " ")
    try:
        node = yaml.compose(text, yaml.BaseLoader)
        return None if node is None else _Builder().build(node)
    except yaml.MarkedYAMLError as error:
        # Not the library's own message: that quotes the line, which may hold a password.
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        hint = "Check its indentation and quotes; write a Windows path with / or in single quotes"
        raise SettingsError(f"{path}: line {line}: {error.problem}. {hint}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise SettingsError(f"{path}: {str(error).splitlines()[0]}") from None
