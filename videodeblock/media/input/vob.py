"""What must be known about DVDs and program streams before FFmpeg opens them."""

import re
from collections.abc import Sequence
from pathlib import Path

from videodeblock.core.errors import VideoDeblockError

REMUX_ADVICE = "remux the title to MKV first, for example with MakeMKV or FFmpeg's dvdvideo demuxer"

_PACK_START = b"\x00\x00\x01\xba"
_SECTOR = 2048
_PRIVATE_PACKET = re.compile(b"\x00\x00\x01\xba[\x44-\x7f].{8}\xf8\x00\x00\x01\xbd", re.DOTALL)
_SUBTITLE_IDS = range(0x20, 0x40)
_CHECKED_BYTES = 1 << 21

# White on black for the indices that most discs use. The true colours are in the IFO.
_PALETTE = "000000, ffffff, 000000, 808080, " * 3 + "000000, ffffff, 000000, 808080"


def refuse_disc(path: Path) -> None:
    """Refuses what only a DVD reader could open."""
    if path.suffix.lower() in (".ifo", ".bup", ".iso") or is_disc_folder(path):
        raise VideoDeblockError(f"{path} is part of a DVD's structure, whose IFO files are not read: {REMUX_ADVICE}")


def is_disc_folder(path: Path) -> bool:
    return path.is_dir() and any(part.name.upper() == "VIDEO_TS" for part in (path.resolve(), *path.iterdir()))


def refuse_scrambled(path: Path) -> None:
    with path.open("rb") as file:
        head = file.read(_CHECKED_BYTES)
    sectors = [head[at : at + 21] for at in range(0, len(head) - _SECTOR + 1, _SECTOR)]
    video = [sector for sector in sectors if sector.startswith(_PACK_START) and sector[14:18] == b"\x00\x00\x01\xe0"]
    if 10 * sum(sector[20] & 0xC0 == 0x80 and sector[20] & 0x30 != 0 for sector in video) > len(video):
        raise VideoDeblockError(f"{path} is scrambled (CSS), and cannot be decoded as it is")


def subtitle_ids(paths: Sequence[Path]) -> set[int]:
    """Of all subtitle streams, wherever they start."""
    found = set()
    for path in paths:
        with path.open("rb") as file:
            while block := file.read(_SECTOR << 11):
                for match in _PRIVATE_PACKET.finditer(block):
                    packet = block[match.end() : match.end() + 262]
                    if len(packet) > 4 and len(packet) > 5 + packet[4]:
                        found.add(packet[5 + packet[4]])
    return found.intersection(_SUBTITLE_IDS)


def announce_subtitles(ids: set[int]) -> bytes:
    """An empty packet for each stream. Put before the file, they make the streams known at once."""
    pack = _PACK_START + bytes.fromhex("4400040004010189c3f8")
    packets = (b"\x00\x00\x01\xbd\x00\x04\x81\x00\x00" + bytes([number]) for number in sorted(ids))
    return b"".join(pack + packet for packet in packets)


def subtitle_header(width: int, height: int) -> bytes:
    return f"size: {width}x{height}\npalette: {_PALETTE}\n".encode()
