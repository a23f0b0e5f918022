"""EBML, the syntax of Matroska: elements that each have an id, a size and a body."""

from collections.abc import Callable, Iterator

SEGMENT, TRACKS, CHAPTERS, TAGS = 0x18538067, 0x1654AE6B, 0x1043A770, 0x1254C367

_SEEK_HEAD, _SEEK, _SEEK_POSITION, _CLUSTER, _VOID = 0x114D9B74, 0x4DBB, 0x53AC, 0x1F43B675, 0xEC
_LONGEST_HEAD = 12
_LONGEST_BODY = 16 << 20
_MOST_SECTIONS = 256
VOID_HEAD = 5

Read = Callable[[int, int], bytes]  # so many bytes from a position


def _head(data: bytes, at: int) -> tuple[int, int, int] | None:
    """An element's id, and the start and size of its body."""
    if at >= len(data) or data[at] < 0x10 or (size_at := at + 9 - data[at].bit_length()) >= len(data):
        return None
    length = 9 - data[size_at].bit_length()
    size = int.from_bytes(data[size_at : size_at + length]) & (1 << 7 * length) - 1
    return int.from_bytes(data[at:size_at]), size_at + length, size


def children(body: bytes) -> Iterator[tuple[int, bytes]]:
    """The id and body of each, as far as they can be read."""
    at = 0
    while head := _head(body, at):
        name, start, size = head
        yield name, body[start : start + size]
        at = start + size


def child(body: bytes, name: int) -> bytes:
    """The first one's body. Empty if there is none."""
    return next((found for each, found in children(body) if each == name), b"")


def element(name: int, body: bytes | int) -> bytes:
    if isinstance(body, int):
        body = body.to_bytes(max((body.bit_length() + 7) // 8, 1))
    length = next(count for count in range(1, 9) if len(body) < (1 << 7 * count) - 1)
    return name.to_bytes((name.bit_length() + 7) // 8) + (1 << 7 * length | len(body)).to_bytes(length) + body


def padded(body: bytes, size: int) -> bytes:
    """With an element that readers skip."""
    spare = size - len(body) - VOID_HEAD
    return body + bytes([_VOID]) + (1 << 28 | spare).to_bytes(4) + bytes(spare)


def section(read: Read, wanted: int) -> tuple[int, bytes]:
    """The position and body of a child of the segment that lies before the clusters, or that the seek head lists."""
    places, segment, seen = [0], 0, set[int]()
    while places and len(seen) < _MOST_SECTIONS:
        at = places.pop()
        if at in seen or not (head := _head(read(at, _LONGEST_HEAD), 0)):
            continue
        seen.add(at)
        name, start, size = head[0], at + head[1], head[2]
        if name == SEGMENT:
            places.append(segment := start)
        elif name == wanted:
            return start, read(start, min(size, _LONGEST_BODY))
        elif name != _CLUSTER:
            if name == _SEEK_HEAD:
                entries = (entry for each, entry in children(read(start, min(size, 1 << 16))) if each == _SEEK)
                places += [segment + int.from_bytes(child(entry, _SEEK_POSITION)) for entry in entries]
            places.append(start + size)
    return 0, b""
