"""The name by which the spool, the store and a batch all know a record's bytes."""

import hashlib


def digest_of(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()
