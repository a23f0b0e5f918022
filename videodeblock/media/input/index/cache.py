"""Keeps indexes in the user's cache folder. Whatever goes wrong here costs only time."""

import hashlib
import json
import os
import zipfile
from array import array
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from videodeblock.core.atomic import atomically
from videodeblock.media.input.demuxer import LIBRARY_VERSION
from videodeblock.media.input.index.streams import StreamMap
from videodeblock.media.input.index.table import SeekPoint, Table
from videodeblock.version import __version__

FORMAT_VERSION = 3
_COLUMNS = ("positions", "sizes", "checksums", "stamps", "packets", "times")
_MOST_FILES, _MOST_BYTES = 500, 500 << 20


def cache_path(key: str) -> Path:
    name = hashlib.sha256(repr((FORMAT_VERSION, __version__, LIBRARY_VERSION, key)).encode()).hexdigest()[:32]
    return user_cache_path("videodeblock") / "index" / f"{name}.zip"


def load_table(path: Path) -> Table | None:
    try:
        with zipfile.ZipFile(path) as archive:  # which checks each member's CRC
            fields = json.loads(archive.read("table.json"))
            columns = {name: array("q", archive.read(name)) for name in _COLUMNS}
        if fields.pop("name") != path.name:
            return None
        blobs, streams = [bytes.fromhex(blob) for blob in fields.pop("blobs")], fields["streams"]
        streams["samples"] = dict(streams["samples"])
        streams["renamings"] = [(position, dict(pairs)) for position, pairs in streams["renamings"]]
        points = [SeekPoint(frame, packet, blobs[a], blobs[b]) for frame, packet, a, b in fields["seek_points"]]
        return Table(**{**fields, **columns, "streams": StreamMap(**streams), "seek_points": points})
    except Exception:  # a damaged archive fails in many ways
        return None


def save_table(path: Path, table: Table) -> None:
    blobs: dict[bytes, int] = {}
    points = [[*point[:2], *(blobs.setdefault(blob, len(blobs)) for blob in point[2:])] for point in table.seek_points]
    streams = {
        **vars(table.streams),
        "samples": list(table.streams.samples.items()),
        "renamings": [(position, list(renaming.items())) for position, renaming in table.streams.renamings],
    }
    fields = {name: value for name, value in vars(table).items() if name not in _COLUMNS}
    fields |= {"name": path.name, "streams": streams, "seek_points": points, "blobs": [blob.hex() for blob in blobs]}
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomically(path) as partial, zipfile.ZipFile(partial, "w") as archive:
            archive.writestr("table.json", json.dumps(fields))
            for name in _COLUMNS:
                archive.writestr(name, getattr(table, name).tobytes())
        _evict(path.parent)


def _evict(folder: Path) -> None:
    total = 0
    for number, entry in enumerate(sorted(os.scandir(folder), key=lambda entry: -entry.stat().st_mtime)):
        total += entry.stat().st_size
        if number and (number >= _MOST_FILES or total > _MOST_BYTES):
            Path(entry.path).unlink()
