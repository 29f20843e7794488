"""The calls of the Windows API for which Python's own would get in another program's way, or tell too little."""

import ctypes
import os
import stat
import sys
from ctypes import wintypes

assert sys.platform == "win32"

_GENERIC_READ = 0x80000000
_READ_ATTRIBUTES = 0x80
_SHARE_READ_WRITE_DELETE = 0x7
_OPEN_EXISTING = 3
_TICKS_BEFORE_1970 = 116_444_736_000_000_000  # Windows counts in ticks of 100 ns from 1601
_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateFileW.restype = wintypes.HANDLE


class _Attributes(ctypes.Structure):
    """WIN32_FILE_ATTRIBUTE_DATA."""

    _fields_ = (
        ("flags", wintypes.DWORD),
        *((name, wintypes.FILETIME) for name in ("made", "read", "written")),
        *((name, wintypes.DWORD) for name in ("size_high", "size_low")),
    )


class _BasicInfo(ctypes.Structure):
    """FILE_BASIC_INFO."""

    _fields_ = (*((name, ctypes.c_int64) for name in ("made", "read", "written", "changed")), ("flags", wintypes.DWORD))


def _ticks(time: wintypes.FILETIME) -> int:
    return time.dwHighDateTime << 32 | time.dwLowDateTime


def _nanoseconds(ticks: int) -> int:
    return (ticks - _TICKS_BEFORE_1970) * 100


def _handle(path: str, access: int) -> int:
    handle = _kernel.CreateFileW(path, wintypes.DWORD(access), _SHARE_READ_WRITE_DELETE, None, _OPEN_EXISTING, 0, None)
    if handle == wintypes.HANDLE(-1).value:
        raise ctypes.WinError(ctypes.get_last_error())
    return handle


def descriptor(path: str, flags: int) -> int:
    """A file descriptor for reading. Unlike one from `os.open`, it lets others delete and rename the file."""
    import msvcrt

    return msvcrt.open_osfhandle(_handle(path, _GENERIC_READ), flags)


def state_of(path: str) -> os.stat_result:
    """The file's size and times, with no inode. `os.stat` opens a handle for that, which can block a writer."""
    found = _Attributes()
    if not _kernel.GetFileAttributesExW(path, 0, ctypes.byref(found)):
        raise ctypes.WinError(ctypes.get_last_error())
    if found.flags & (stat.FILE_ATTRIBUTE_REPARSE_POINT | stat.FILE_ATTRIBUTE_DIRECTORY):
        return os.stat(path)  # noqa: PTH116
    made = _nanoseconds(_ticks(found.made))
    written = _nanoseconds(_ticks(found.written))
    times = {"st_mtime": written / 1e9, "st_mtime_ns": written, "st_ctime": made / 1e9, "st_ctime_ns": made}
    return os.stat_result((stat.S_IFREG, 0, 0, 1, 0, 0, found.size_high << 32 | found.size_low, 0, 0, 0), times)


def status_changed_at(path: str) -> float:
    """When the file was last made, changed or moved, in seconds since 1970. `st_ctime` misses a move."""
    handle = wintypes.HANDLE(_handle(path, _READ_ATTRIBUTES))
    found = _BasicInfo()
    _kernel.GetFileInformationByHandleEx(handle, 0, ctypes.byref(found), ctypes.sizeof(found))
    _kernel.CloseHandle(handle)
    return _nanoseconds(max(found.made, found.changed)) / 1e9
