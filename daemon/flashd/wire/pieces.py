"""Joining the pieces of a streamed shot that a pause or a restart has parted. Each is like a `.flash` file."""

import hashlib
from collections.abc import Iterable

from flashd.record import RecordError
from flashd.wire.messages import FILE_MAGIC, MOST_SHOT_BYTES, MOST_SHOT_MESSAGES, Message, pack, unpack


def _messages(content: bytes) -> Iterable[Message]:
    return map(Message.parse, unpack(content) if content.startswith(FILE_MAGIC) else ())


def first_message(content: bytes) -> Message | None:
    """None if the record is not a stream's, or begins with a bad message."""
    try:
        return next(iter(_messages(content)), None)
    except RecordError:
        return None


def has_end(content: bytes) -> bool:
    return any(each.header.kind == "end" for each in _messages(content))


def name_of(shot: str, token: str) -> str:
    """What tells a streamed shot with a token from all others, in its file copy too."""
    return f"{token}:{shot}"


def thread_key(rig: str, shot: str, token: str | None) -> str:
    return hashlib.sha256(repr((rig, shot, token)).encode()).hexdigest()


def thread_of(content: bytes) -> str | None:
    """A key that all pieces of a streamed shot share. Without a token, other shots with its id have it too."""
    first = first_message(content)
    return thread_key(first.rig, first.header.shot, first.header.token) if first else None


def joined(earlier: bytes, later: bytes, may_be_same: bool) -> bytes | None:
    """The messages of both in order of `seq`; None if they are of two shots.

    With no token to say so, `later` must also repeat `earlier` or take up after it, and it must be soon enough that it
    `may_be_same`.
    """
    old = {each.header.seq: each for each in _messages(earlier)}
    new = {each.header.seq: each for each in _messages(later)}
    if any(list(old[seq].frames) != list(new[seq].frames) for seq in old.keys() & new.keys()):
        return None
    both = old | new
    if any(each.header.kind == "end" and seq < max(both) for seq, each in both.items()):
        return None
    if not old[min(old)].header.token:
        continues = 0 not in new
        repeats_more_than_begin = bool((old.keys() & new.keys()) - {0})
        if not (may_be_same and (continues or repeats_more_than_begin)):
            return None
    content = FILE_MAGIC + b"".join(pack(both[seq].frames) for seq in sorted(both))
    return content if len(content) <= MOST_SHOT_BYTES and len(both) <= MOST_SHOT_MESSAGES else None
