"""The real memory that a task may take, and the measurement of what it took."""

import ctypes
import mmap
import os
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import ClassVar

import numpy as np
import pyarrow as pa

from mpc.core.indexing import bucket

BYTES_PER_WORD = 64  # a task's real memory, for each word that it may hold: the word's 8 bytes, and scratch
IDLE_BYTES = 2**28  # a Python worker with its libraries loaded
# The pause between two samples is the task's time so far ÷ SAMPLES, kept between QUICKEST and SLOWEST seconds.
QUICKEST, SLOWEST, SAMPLES = 0.005, 0.04, 8
KEPT_BYTES_PER_WORD = 2  # memory that earlier tasks freed is given back only above this, since that takes time
REUSING_WORDS = 2**24  # smaller tasks gain little by reusing freed memory, and it would drown their own readings
M_TRIM_THRESHOLD, M_MMAP_MAX = -1, -4  # the numbers of two of glibc's settings
STATUS = "/proc/self/status"
STATUS_SIZES = re.compile(rb"\n(VmHWM|RssFile|RssShmem):\s*(\d+) kB")


class PeakMemory:
    """A context manager that measures how far this process's resident size rises above its idle size.

    ``words`` is what the task may hold, and the result is in ``bytes`` after the block. A thread samples the size. On
    Linux the kernel's high-water mark adds any peak that falls between two samples, and mapped libraries are left out.
    Other systems need psutil, without which ``bytes`` stays None.
    """

    idle: ClassVar[int] = 0  # the idle size: the least seen since freed memory was last given back

    reusing: ClassVar[bool] = False  # whether ``reuse_freed_memory`` took effect in this process

    def __init__(self, words: int) -> None:
        self._resident, self._done = _resident_reader(), threading.Event()
        self._kept = words * (BYTES_PER_WORD // 2 if self.reusing and words >= REUSING_WORDS else KEPT_BYTES_PER_WORD)
        self._sampler = threading.Thread(target=self._sample, daemon=True)
        self.bytes: int | None = None

    def __enter__(self) -> "PeakMemory":
        if self._resident:
            self._peak = self._resident()
            if self._peak > PeakMemory.idle + self._kept:
                _give_back()
                PeakMemory.idle = self._peak = self._resident()
            PeakMemory.idle = self._idle = min(PeakMemory.idle, self._peak)
            self._record = _high_water()[0]
            self._sampler.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._resident:
            self._done.set()
            record, mapped = _high_water()
            peak = max(self._peak, self._resident(), record - mapped if record > self._record else 0)
            self.bytes = peak - self._idle

    def _sample(self) -> None:
        """Track the largest resident size until the block ends, sampling less often as the task goes on."""
        started, pause = time.monotonic(), QUICKEST
        while self._resident and not self._done.wait(pause):
            self._peak = max(self._peak, self._resident())
            pause = min(max(QUICKEST, (time.monotonic() - started) / SAMPLES), SLOWEST)


@cache
def reuse_freed_memory() -> None:
    """Make this process keep the memory that a task frees for the next task.

    The system clears each fresh page, which takes a fifth of a task's time. A large task starts with up to half of what
    it may take, gives back any more, and has the kept memory in its reading. The change lasts as long as the process
    does, and only glibc has the setting.
    """
    with suppress(AttributeError, OSError, TypeError):
        configure = ctypes.CDLL(None).mallopt
        if configure(M_MMAP_MAX, 0) and configure(M_TRIM_THRESHOLD, 2**31 - 1):
            PeakMemory.reusing = True


def _give_back() -> None:
    """Return the memory that earlier tasks freed to the system, or else it would count as this task's."""
    pa.default_memory_pool().release_unused()
    _trimmer()(0)


@cache
def _trimmer() -> Callable[[int], object]:
    """Return glibc's ``malloc_trim``, or a function that does nothing on a system without it."""
    bucket(np.zeros(1, np.int32), 1)  # the first kernel loads the compiler, which belongs to an idle worker
    with suppress(AttributeError, OSError, TypeError):  # only glibc has it
        return ctypes.CDLL(None).malloc_trim
    return int


@cache
def _resident_reader() -> Callable[[], int] | None:
    """Return a function that reads this process's resident bytes, or None if there is no way to."""
    if os.path.exists(STATUS):
        return _private_bytes
    try:
        import psutil
    except ImportError:
        return None
    return lambda: psutil.Process().memory_info().rss


def _private_bytes() -> int:
    """Read this process's resident bytes on Linux, without those of mapped files."""
    _, resident, mapped, *_ = os.pread(_sizes_file(os.getpid()), 128, 0).split()
    return (int(resident) - int(mapped)) * mmap.PAGESIZE


@cache
def _sizes_file(process: int) -> int:
    """Open the file that has this process's sizes, once for each process id.

    It stays open, since each call to the system makes the task's thread hand over the interpreter.
    """
    return os.open("/proc/self/statm", os.O_RDONLY)


def _high_water() -> tuple[int, int]:
    """Return the largest resident size so far and the present bytes of mapped files, or zeros outside Linux."""
    with suppress(OSError, KeyError), open(STATUS, "rb", buffering=0) as file:
        sizes = {name: 1024 * int(size) for name, size in STATUS_SIZES.findall(file.read())}
        return sizes[b"VmHWM"], sizes[b"RssFile"] + sizes[b"RssShmem"]
    return 0, 0
