"""Sorts the files of a folder's tree into what can be cleaned and the rest."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from videodeblock.media.image.kinds import holds_video
from videodeblock.media.image.still import is_still
from videodeblock.media.input.dvd import is_disc
from videodeblock.media.output.metadata.mark import read_mark
from videodeblock.transcode.batch.sidecars import may_be_sidecar
from videodeblock.transcode.resume.destination import WORK_SUFFIX

# Contents decide what is a video. One that is named so and cannot be read has failed, where any other file is skipped.
VIDEO_NAME = re.compile(
    r"\.(3g[2p]|asf|avi|divx|dv|f4v|flv|m[124]v|m2ts?|mjpe?g|mkv|mov|mp4|mpe|mpe?g|mts|mxf|og[mv]|rm|rmvb|tod|ts|vob|vro|webm|wmv|y4m)"
)
OUR_NAME = re.compile(r".*\.clean\.(mkv|mp4|png)")
_OF_A_DISC = re.compile(r"VIDEO_TS|(VIDEO_TS|VTS_\d\d_\d)\.\w+", re.IGNORECASE)


class Found(NamedTuple):
    path: Path
    kind: Literal["video", "still", "other", "link", "unreadable"]
    error: str = ""


def files_under(folder: Path, spared: Path | None = None) -> Iterator[Found]:
    """A disc counts as one video. Hidden files, work folders and the `spared` folder are passed over."""
    errors = list[OSError]()
    for parent, folders, names in os.walk(folder, onerror=errors.append):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and not name.endswith(WORK_SUFFIX))
        folders[:] = [
            name for name in folders if not spared or os.path.realpath(Path(parent, name)) != os.path.realpath(spared)
        ]
        if is_disc(Path(parent)):
            yield Found(Path(parent), "video")
            folders[:], names = ([name for name in each if not _OF_A_DISC.fullmatch(name)] for each in (folders, names))
        yield from (Found(path, "link") for name in folders if (path := Path(parent, name)).is_symlink())
        for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            try:
                yield _sorted(path)
            except OSError as error:
                errors.append(error)
    for each in errors:
        yield Found(Path(each.filename), "unreadable", f"cannot read {each.filename}: {each.strerror}")


def videos_beside_disc(folder: Path) -> list[Path]:
    """But for our own outputs."""
    found = (each.path for each in files_under(folder) if each.kind == "video")
    return [path for path in found if path != folder and not (OUR_NAME.fullmatch(path.name) or read_mark(path))]


def _sorted(path: Path) -> Found:
    if not (path.stat() and path.is_file()):  # opening a FIFO would wait for ever
        return Found(path, "other")
    path.open("rb").close()
    if may_be_sidecar(path):
        return Found(path, "other")
    is_named_so = VIDEO_NAME.fullmatch(path.suffix.lower())
    return Found(
        path, "still" if is_still(path) else "video" if is_named_so or is_disc(path) or holds_video(path) else "other"
    )
