"""A file's text, however it was packed and encoded. It is streamed, so a small archive cannot fill the memory."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import stat
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain
from typing import IO, Any

from rpdlp_plugin.files.draft import Refusal

MAX_BYTES = 2**31
_CHUNK = 2**20
_LONGEST_LINE = 2**28
_PACKINGS: dict[tuple[bytes, ...], tuple[str, Callable[[IO[bytes]], Any]]] = {
    (b"\x1f\x8b",): ("gzip", gzip.open),
    (b"BZh",): ("bzip2", bz2.open),
    (b"\xfd7zXZ\0", b"\x5d\0\0"): ("xz", lzma.open),
}
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive (or a spreadsheet, or a saved result)",
    b"7z\xbc\xaf": "a 7z archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"%PDF": "a PDF document",
    b"{\\rtf": "a rich text document",
    b"version https://git-lfs": "a Git LFS pointer to a file that has not been fetched",
}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
# Without a mark, which of the first four bytes are zero tells these apart, since a model starts in ASCII.
_ZEROS = {"0101": "utf-16-le", "1010": "utf-16-be", "0111": "utf-32-le", "1110": "utf-32-be"}
# Byte-order marks turn up inside files that were joined or saved twice.
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


class Text:
    """The lines of `raw`, which can be gone through more than once.

    With no mark and no `encoding` they are UTF-8, and bytes that cannot be are Windows-1252. That sets `is_guessed`.
    """

    def __init__(self, raw: IO[bytes], encoding: str | None, max_bytes: float) -> None:
        self._raw, self._max_bytes = raw, max_bytes
        self._layers: list[tuple[str, Callable[[IO[bytes]], Any]]] = []
        if not stat.S_ISREG(os.fstat(raw.fileno()).st_mode):  # a pipe can be read only once, and may never end
            self._raw = io.BytesIO(b"".join(self._limited(raw)))
        start = next(self._chunks(), b"")
        while len(self._layers) < 2 and (packing := _packing(start)):  # a download is sometimes packed again
            self._layers.append(packing)
            start = next(self._chunks(), b"")
        _refuse_other_files(start)
        if self._layers:  # so that damage and excess show before any parsing
            deque(self._chunks(), maxlen=0)
        self._encoding = _marked_encoding(start) or encoding
        self.is_guessed = False

    def blocks(self) -> Iterator[str]:
        """Runs of whole lines, each line ending in a bare line feed."""
        new_decoder = codecs.getincrementaldecoder(self._encoding or "utf-8")
        decoder = io.IncrementalNewlineDecoder(new_decoder("strict" if self._encoding else "surrogateescape"), True)
        unfinished: list[str] = []
        try:
            for chunk in self._chunks():
                text = self._mended(decoder.decode(chunk))
                if "\0" in text:
                    raise Refusal("the file holds zero bytes, so it is damaged, or binary data and not a model")
                lines, end, rest = text.rpartition("\n")
                if end:
                    yield "".join([*unfinished, lines, end])
                    unfinished.clear()
                unfinished.append(rest)
                if len(unfinished) * _CHUNK > _LONGEST_LINE:
                    raise Refusal(f"the file has a line of more than {_LONGEST_LINE:,} bytes, so it is not a model")
            yield "".join([*unfinished, self._mended(decoder.decode(b"", final=True)), "\n"])
        except UnicodeError as error:
            reason = getattr(error, "reason", error)
            raise Refusal(f"the file is truncated, or is not {self._encoding} text throughout ({reason})") from None

    def lines(self) -> Iterator[str]:
        return chain.from_iterable(block[:-1].split("\n") for block in self.blocks())

    def _mended(self, text: str) -> str:
        if text.isascii():
            return text.replace("\x1a", "")  # DOS ended a file with Ctrl-Z
        if _UNDECODED.search(text):
            self.is_guessed = True
            text = _UNDECODED.sub(lambda match: _WINDOWS_1252[ord(match[0]) - 0xDC00], text)
        return _INVISIBLE.sub("", text)

    def _chunks(self) -> Iterator[bytes]:
        stream = self._raw
        stream.seek(0)
        if not self._layers:
            yield from iter(lambda: stream.read(_CHUNK), b"")
            return
        for _, unpack in self._layers:
            stream = unpack(stream)
        kind = self._layers[-1][0]
        try:
            yield from self._limited(stream)
        except EOFError:
            raise Refusal(f"the file is truncated: its {kind} data stops before the end") from None
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise Refusal(f"the file's {kind} data is damaged ({error})") from None

    def _limited(self, stream: IO[bytes]) -> Iterator[bytes]:
        size = 0
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            if size > self._max_bytes:
                raise Refusal(
                    f"the file unpacks to more than the limit of {self._max_bytes:,.0f} bytes. If it is a model that "
                    "large, raise max_bytes (--max-bytes on the command line)"
                )
            yield chunk


def _packing(start: bytes) -> tuple[str, Callable[[IO[bytes]], Any]] | None:
    return next((packing for magic, packing in _PACKINGS.items() if start.startswith(magic)), None)


def _marked_encoding(start: bytes) -> str | None:
    marked = next((name for marks, name in _MARKS.items() if start.startswith(marks)), None)
    return marked or _ZEROS.get("".join("0" if byte else "1" for byte in start[:4]))


def _refuse_other_files(start: bytes) -> None:
    kind = next((kind for magic, kind in _OTHER_FILES.items() if start.startswith(magic)), None)
    kind = "a tar archive" if start[257:262] == b"ustar" and b"\0" in start[:257] else kind
    if kind is not None:
        raise Refusal(f"the file is {kind}, not a model. RPDLP reads models as text, plain or packed as gz, bz2 or xz")
