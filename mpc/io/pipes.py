"""Read standard input and other pipes like files, without holding them in memory."""

import io
import sys
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

from mpc.core.errors import InputError
from mpc.io.streams import File, compression_of, encoding_of, kind_of, reading

STANDARD_INPUT = "-"


@dataclass
class PipeRecording:
    """A pipe and the bytes read from it so far, which let its start be read again.

    Bytes are added to ``kept`` only while ``recording`` is true.
    """

    source: IO[bytes]
    kept: bytearray = field(default_factory=bytearray)
    recording: bool = True


class _Playback(io.RawIOBase):
    """A stream that gives the recorded bytes first, and then continues with the pipe."""

    def __init__(self, recorded: PipeRecording) -> None:
        self._tape, self._at = recorded, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        recorded = self._tape
        data: bytes | bytearray = recorded.kept[self._at : self._at + len(buffer)]
        if not data:
            data = recorded.source.read(len(buffer))
            if recorded.recording:
                recorded.kept += data
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


@dataclass(frozen=True, kw_only=True)
class Pipe(File):
    """A pipe that can be opened many times to look at its start, and once more after its recording has stopped."""

    recorded: PipeRecording

    def _raw(self) -> IO[bytes]:
        return io.BufferedReader(_Playback(self.recorded))


def open_pipe(name: str, stack: ExitStack) -> Pipe:
    """Open standard input if the name is "-", and otherwise a named pipe, which ``stack`` will close."""
    path = Path("standard input" if name == STANDARD_INPUT else name)
    with reading(path):
        source = sys.stdin.buffer if name == STANDARD_INPUT else stack.enter_context(path.open("rb"))
    pipe = Pipe(path, recorded=PipeRecording(source))
    pipe = replace(pipe, compression=compression_of(pipe.start()))
    if (kind := kind_of(pipe.start())) != "text":
        raise InputError(f"{path} is {kind}, which cannot be read from a pipe. Name the file, or send text.")
    return replace(pipe, encoding=encoding_of(pipe.start()))
