"""A text file as blocks of whole lines in UTF-8, whatever its compression, encoding and line ends."""

import codecs
import contextlib
import importlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from tailboot.errors import InputError

BLOCK_BYTES = 1 << 20
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh\d1AY&SY", "lzma": rb"\xfd7zXZ\0"}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]

Opener = Callable[[], IO[bytes]]


@dataclass(frozen=True)
class Block:
    content: bytes  # Every line ends in \n.
    first: int  # The number of its first line, from 1.
    count: int  # Of lines.

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.content.decode().split("\n")[:-1], self.first)

    def starting_at(self, line: int) -> "Block":
        skipped = min(line - self.first, self.count)
        if skipped <= 0:
            return self
        return Block(self.content.split(b"\n", skipped)[-1], self.first + skipped, self.count - skipped)


def read_blocks(source: str, opener: Opener) -> Iterator[Block]:
    first = 1
    for content in _whole_lines(_unicode(source, _uncompressed(source, opener))):
        if b"\0" in content:
            raise _not_text(source)
        if not content.isascii():
            content = _utf8(content.removeprefix(codecs.BOM_UTF8) if first == 1 else content)
        if b"\r" in content:
            content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        block = Block(content, first, int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n"))))
        yield block
        first += block.count


def _uncompressed(source: str, opener: Opener) -> Iterator[bytes]:
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(opener())
        start = file.read(10)
        file.seek(0)
        kind = next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, start)), None)
        if kind is not None:
            file = stack.enter_context(importlib.import_module(kind).open(file))
        try:
            while chunk := file.read(BLOCK_BYTES):
                yield chunk
        except Exception as error:  # Each decompressor has errors of its own.
            if kind is None or isinstance(error, MemoryError):
                raise
            raise InputError(f"{source}: the {kind} file is damaged ({error})") from None


def _unicode(source: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """UTF-16 and UTF-32 become UTF-8. Anything else passes."""
    chunk = next(chunks, b"")
    encoding = next((name for mark, name in _MARKS if chunk.startswith(mark)), None)
    head = chunk[:400]
    if encoding is None and head.count(0) > len(head) / 3:  # UTF-16 with no mark.
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None:
        yield chunk
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        yield decoder.decode(chunk).encode()
        yield from (decoder.decode(chunk).encode() for chunk in chunks)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        raise _not_text(source) from None


def _utf8(content: bytes) -> bytes:
    """Each run of bytes that is not UTF-8 is taken for Windows' code page, so all blocks read alike."""
    try:
        content.decode()
    except UnicodeDecodeError:
        if re.search(rb"[\0-\x7f]", content):
            return re.sub(rb"[\x80-\xff]+", lambda run: _utf8(run[0]), content)
        # Digits are the same in every legacy code page, so a wrong guess can only garble a name.
        return content.decode("cp1252", errors="replace").encode()
    return content


def _whole_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        # A \r at the very end may be half of \r\n.
        end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
        if end or b"\0" in chunk:
            end = end or len(chunk)
            yield b"".join((rest, memoryview(chunk)[:end]))
            rest = b""
        rest += chunk[end:]
    if rest := rest.rstrip(b"\x1a"):
        yield rest + b"\n"


def _not_text(source: str) -> InputError:
    return InputError(f"{source}: not a text, Parquet, NumPy or ROOT file; save a spreadsheet as CSV")
