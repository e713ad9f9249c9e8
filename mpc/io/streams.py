"""Read a local file as bytes or as UTF-8 text, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from mpc.core.errors import InputError

HEAD_BYTES = 2**20
BLOCK_BYTES = 2**22
MAX_LINE_BYTES = 2**24

COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    ".gz": (rb"\x1f\x8b", gzip.open),
    ".bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    ".xz": (rb"\xfd7zXZ", lzma.open),
    ".zst": (rb"\x28\xb5\x2f\xfd", lambda raw: pa.CompressedInputStream(raw, "zstd")),
}
ENCODINGS = {  # An encoding is told by its byte-order mark, or by where its zero bytes are.
    "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-16-le": rb"(..){0,8}([^\0]\0){2}",
    "utf-16-be": rb"(..){0,8}(\0[^\0]){2}",
}
KINDS = {
    "parquet": rb"PAR1[\x00-\x08\x15-\x1f]",
    "orc": rb"ORC(?s:.{0,200})[\x00-\x08]",
    "arrow": rb"ARROW1\0",
    "a zip archive or a workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "a tar archive": rb"(?s:.{257})ustar[\0 ]",
}
WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


@dataclass(frozen=True)
class File:
    """A local file with its compression, format and encoding.

    A pipe can be read only once, so its whole content is kept in ``held``.
    """

    path: Path
    held: bytes | None = None
    compression: str = ""
    kind: str = "text"
    encoding: str = "utf-8"

    def __str__(self) -> str:
        return str(self.path)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the file as a stream of decompressed bytes."""
        with reading(self.path), self._raw() as raw:
            yield COMPRESSIONS[self.compression][1](raw) if self.compression else raw

    def _raw(self) -> IO[bytes]:
        return self.path.open("rb") if self.held is None else io.BytesIO(self.held)

    def start(self) -> bytes:
        """Return the first decompressed bytes, enough to tell the format."""
        with self.open() as stream:
            return stream.read(512)

    def blocks(self, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        """Yield whole lines, about ``size`` bytes at a time. The caller must pass them through ``as_utf8``."""
        decoder = None if self.encoding == "utf-8" else codecs.getincrementaldecoder(self.encoding)()
        with self.open() as stream:
            waiting = b""
            while block := stream.read(size):
                if decoder:
                    block = decoder.decode(block).encode()
                cut = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1  # a last CR may be half of a CRLF
                if cut:
                    yield waiting + block[:cut]
                    waiting = block[cut:]
                elif len(waiting := waiting + block) > MAX_LINE_BYTES:
                    raise too_long(str(self), waiting)
            if decoder:
                decoder.decode(b"", final=True)
            if waiting:
                yield waiting

    def text(self) -> bytes:
        """Return the whole text. The caller must pass it through ``as_utf8``."""
        with self.open() as stream:
            return stream.read() if self.encoding == "utf-8" else b"".join(self.blocks())

    def head(self, size: int = HEAD_BYTES) -> tuple[bytes, bool]:
        """Return the first lines, and whether they are the whole file."""
        head = b""
        for block in self.blocks(size):
            if len(head) > size // 2 and len(head) + len(block) > size:
                return head, False
            head += block
        return head, True


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn any failure to read or decompress ``path`` inside the block into an InputError."""
    try:
        yield
    except (OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError, pa.ArrowInvalid) as error:
        cause = getattr(error, "strerror", None) or str(error).strip()
        raise InputError(f"Cannot read {path}: {cause}. Check that the file is readable and complete.") from None


def kind_of(start: bytes) -> str:
    """Return the name of the format that starts with these bytes, or "text" if none does."""
    return next((kind for kind, magic in KINDS.items() if re.match(magic, start)), "text")


def compression_of(start: bytes) -> str:
    """Return the suffix of the compression that starts with these bytes, or "" if there is none."""
    return next((suffix for suffix, (magic, _) in COMPRESSIONS.items() if re.match(magic, start)), "")


def encoding_of(start: bytes) -> str:
    """Return the encoding of the text that starts with these bytes."""
    return next((name for name, magic in ENCODINGS.items() if re.match(magic, start, re.DOTALL)), "utf-8")


def examine(path: Path) -> File:
    """Tell a file's compression, kind and encoding from its content."""
    with reading(path):
        held = None if path.is_file() else path.read_bytes()
    file = File(path, held)
    start = file.start()
    if compression := compression_of(start):
        file = replace(file, compression=compression)
        start = file.start()
    kind = kind_of(start)
    if kind not in ("text", "parquet", "orc", "arrow"):
        raise InputError(f"{path} is {kind}. Unpack it, or save the table as CSV or Parquet.")
    if kind == "text" and path.suffix.lower() in (".parquet", ".orc"):
        raise InputError(
            f"{path} does not start as a {path.suffix} file does. Write it again, or rename it if it is text."
        )
    return replace(file, kind=kind, encoding=encoding_of(start))


def is_utf8(data: bytes) -> bool:
    """Return whether the bytes are valid UTF-8."""
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def as_utf8(data: bytes, origin: str) -> bytes:
    """Return lines as valid UTF-8 without byte-order marks.

    Each byte that is not UTF-8 is read as Windows-1252. The rule goes byte by byte, so no batch depends on another.
    """
    if b"\0" in data:
        raise InputError(f"{origin} holds zero bytes, so it is damaged or not text. Save it again as CSV or Parquet.")
    if data.isascii():
        return data
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    return data if is_utf8(data) else data.decode(errors="surrogateescape").translate(WINDOWS_1252).encode()


def quoted(line: bytes) -> str:
    """Return a line, cut short if it is long, in quotes for a message."""
    return repr(line[:120].decode(errors="replace")) + ("…" if len(line) > 120 else "")


def too_long(origin: str, line: bytes) -> InputError:
    """Return the error for a line that is longer than ``MAX_LINE_BYTES``."""
    return InputError(
        f"{origin} has a line longer than the limit of {MAX_LINE_BYTES:,} bytes: {quoted(line)}. Give each row a line."
    )
