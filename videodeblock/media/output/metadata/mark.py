"""The mark by which an output says what it was made from. It names no path."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from videodeblock.media.input.source import explained
from videodeblock.media.output.metadata import ebml

KEY, WHOLE = "VIDEODEBLOCK", "whole"
_PATTERN = re.compile(rb"videodeblock/1 input=([0-9a-f]{16}) range=(whole|[0-9a-f]{8}) options=([0-9a-f]{8})")
_MATROSKA, _PNG, _SEARCHED_BYTES = b"\x1a\x45\xdf\xa3", b"\x89PNG", 1 << 20


class Mark(NamedTuple):
    input: str
    range: str
    """`whole`, or a digest as the other two are."""
    options: str

    def __str__(self) -> str:
        return f"videodeblock/1 input={self.input} range={self.range} options={self.options}"


def read_mark(path: Path) -> Mark | None:
    """It is plain text: in Matroska's tags, in a PNG's first chunks, and in a box that ends an MP4."""
    if not os.path.isfile(path):  # noqa: PTH113  # which never raises
        return None
    with explained(f"read {path}"), path.open("rb") as file:

        def read(at: int, size: int) -> bytes:
            file.seek(max(at, 0))
            return file.read(size)

        head = read(0, _SEARCHED_BYTES)
        rest = ebml.section(read, ebml.TAGS)[1] if head.startswith(_MATROSKA) else read(path.stat().st_size - 256, 256)
    found = _PATTERN.search(rest) or _PATTERN.search(head * head.startswith(_PNG))
    return Mark(*(part.decode() for part in found.groups())) if found else None


def mark_box(mark: Mark) -> bytes:
    return (8 + len(str(mark))).to_bytes(4) + b"free" + str(mark).encode()
