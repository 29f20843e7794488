"""The archive's description as an RO-Crate, version 1.1 (https://w3id.org/ro/crate/1.1)."""

import json
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote

from flashd.output.archive.layout import CHECKSUMS, CRATE, Manifest
from flashd.settings.config import Laboratory

_SPECIFICATION = "https://w3id.org/ro/crate/1.1"
_MEDIA_TYPES = {
    ".csv": "text/csv",
    ".json": "application/json",
    ".jsonl": "application/jsonl",
    ".pdf": "application/pdf",
    ".sqlite": "application/vnd.sqlite3",
    ".txt": "text/plain",
}


class Entry(NamedTuple):
    path: str
    size: int
    sha256: str
    description: str


def _file(path: str, description: str, **more: str) -> dict[str, Any]:
    name = PurePosixPath(path)
    kind = _MEDIA_TYPES.get(name.suffix.lower(), "application/octet-stream")
    about = {"name": name.name, "description": description, "encodingFormat": kind}
    return {"@id": quote(path), "@type": "File", **about, **more}


def crate(title: str, entries: Sequence[Entry], manifest: Manifest, laboratory: Laboratory) -> bytes:
    files = [_file(each.path, each.description, contentSize=str(each.size), sha256=each.sha256) for each in entries]
    files.append(_file(CHECKSUMS, "The SHA-256 sum of every other file."))
    root = {
        "@id": "./",
        "@type": "Dataset",
        "name": title,
        "description": "Laser flash measurements: raw records, what was stated of them, results and the test report.",
        "datePublished": manifest.created_at.isoformat(timespec="seconds"),
        "license": {"@id": "#terms"},
        "hasPart": [{"@id": each["@id"]} for each in files],
        "mentions": {"@id": "#archiving"},
    }
    context: list[dict[str, Any]] = [
        {
            "@id": "#terms",
            "@type": "CreativeWork",
            "name": "No licence is stated",
            "description": "The terms of use are those that the laboratory and its customer have agreed.",
        },
        {"@id": "#flashd", "@type": "SoftwareApplication", "name": "flashd", "version": manifest.version},
        {
            "@id": "#archiving",
            "@type": "CreateAction",
            "name": "flashd archive",
            "endTime": root["datePublished"],
            "instrument": {"@id": "#flashd"},
            "result": {"@id": "./"},
        },
    ]
    if laboratory.name:
        root["author"] = root["publisher"] = {"@id": "#laboratory"}
        address = {"address": laboratory.address} if laboratory.address else {}
        context.append({"@id": "#laboratory", "@type": "Organization", "name": laboratory.name, **address})
    descriptor = {"@id": CRATE, "@type": "CreativeWork", "conformsTo": {"@id": _SPECIFICATION}, "about": {"@id": "./"}}
    document = {
        # Version 1.1 of the context lacks this term.
        "@context": [f"{_SPECIFICATION}/context", {"sha256": "http://schema.org/sha256"}],
        "@graph": [descriptor, root, *files, *context],
    }
    return json.dumps(document, indent=1).encode()
