"""Getting freed memory back from glibc's allocator. Elsewhere these do nothing."""

import ctypes

# From malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def map_large_arrays() -> None:
    """Give each array of over 4 MB pages of its own, or the holes that such arrays leave add a sixth.

    It sets this for the whole process, so the commands call it and the Python API does not.
    """
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_M_MMAP_THRESHOLD, 4_000_000)
        # Fixing the one stops the other from adapting, and its default gives pages back at every step.
        set_option(_M_TRIM_THRESHOLD, 16_000_000)


def release_memory() -> None:
    """Give back the holes that there are now."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
