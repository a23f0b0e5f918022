"""The directory of an image that has only UDF, by ECMA-167. Numbers are little-endian."""

import struct
from collections.abc import Iterator

from videodeblock.media.input.dvd.extent import SECTOR, Extent

_ANCHOR, _PARTITION, _VOLUME, _NAME, _ENTRY, _EXTENDED_ENTRY = 2, 5, 6, 257, 261, 266  # descriptors' tags
_ANCHOR_SECTOR, _MOST_DESCRIPTORS, _LONGEST_DIRECTORY = 256, 64, 1 << 20
_IS_DELETED_OR_PARENT, _IS_EMBEDDED = 0x0C, 3


def udf_files(image: Extent) -> dict[str, tuple[int, int]]:
    """The start and length of each file in VIDEO_TS, which on a disc is one extent. Empty if they cannot be read."""
    try:
        anchor = _descriptor(image, _ANCHOR_SECTOR, _ANCHOR)
        length, first = struct.unpack_from("<II", anchor, 16)
        sequence = (image.read((first + at) * SECTOR, SECTOR) for at in range(min(length // SECTOR, _MOST_DESCRIPTORS)))
        descriptors = {int.from_bytes(each[:2], "little"): each for each in sequence}
        partition = _number(descriptors[_PARTITION], 188)
        root = _number(image.read((partition + _number(descriptors[_VOLUME], 252)) * SECTOR, SECTOR), 404)
        folder = dict(_directory(image, partition, root))["VIDEO_TS"]
        return {name: _contents(image, partition, entry) for name, entry in _directory(image, partition, folder)}
    except (KeyError, ValueError, struct.error):
        return {}


def _number(data: bytes, at: int) -> int:
    return struct.unpack_from("<I", data, at)[0]


def _descriptor(image: Extent, sector: int, *tags: int) -> bytes:
    data = image.read(sector * SECTOR, SECTOR)
    if struct.unpack_from("<H", data)[0] not in tags:
        raise ValueError("another descriptor")
    return data


def _contents(image: Extent, partition: int, block: int) -> tuple[int, int]:
    """Their start and length, from a file's entry."""
    entry = _descriptor(image, partition + block, _ENTRY, _EXTENDED_ENTRY)
    lengths = 168 if entry[0] == _ENTRY & 0xFF else 208
    places, [size] = lengths + 8 + _number(entry, lengths), struct.unpack_from("<Q", entry, 56)
    if entry[34] & 7 == _IS_EMBEDDED:
        return (partition + block) * SECTOR + places, size
    return (partition + _number(entry, places + 4)) * SECTOR, size


def _directory(image: Extent, partition: int, block: int) -> Iterator[tuple[str, int]]:
    """Each name in capitals, with the block of its entry."""
    start, size = _contents(image, partition, block)
    data, at = image.read(start, min(size, _LONGEST_DIRECTORY)), 0
    while at < len(data):
        tag, flags, length, entry, skipped = struct.unpack_from("<H16xBB4xI8xH", data, at)
        if tag != _NAME:
            raise ValueError("a damaged directory")
        name = data[at + 38 + skipped :][:length]
        if name and not flags & _IS_DELETED_OR_PARENT:
            yield name[1:].decode("utf-16-be" if name[0] == 16 else "latin-1").upper(), entry
        at += -(-(38 + skipped + length) // 4) * 4
