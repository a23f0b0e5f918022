"""The subtitles, descriptions and artwork that lie beside videos, and their names beside the outputs."""

import filecmp
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from videodeblock.core.atomic import atomically
from videodeblock.core.errors import VideoDeblockError
from videodeblock.media.input.source import explained
from videodeblock.transcode.batch.names import home_of, stem_of

_SUFFIX = re.compile(
    r"\.(srt|ass|ssa|sub|idx|sup|vtt|smi|sami|ttml|dfxp|mks|edl|nfo|txt|xml|xmp|thm|tbn|moi|modd|mka|e?ac3|dts)",
    re.IGNORECASE,
)
_PICTURE = r"\.(jpe?g|png|webp|tbn|gif|svg)"
_ARTWORK = (  # Jellyfin's names
    r"(poster|folder|cover|default|movie|show|jacket|thumb|landscape|banner|logo|clearlogo|clearart|disc|discart|cdart"
    r"|(backdrop|fanart|background|art)(-?\d+)?)"
)
_OF_A_VIDEO = re.compile(rf"(-{_ARTWORK})?{_PICTURE}", re.IGNORECASE)
_OF_A_FOLDER = re.compile(
    rf"(season(\d+|-specials|-all)-)?{_ARTWORK}{_PICTURE}|(movie|tvshow|season)\.nfo|theme\.mp3", re.IGNORECASE
)


def may_be_sidecar(path: Path) -> bool:
    """By its suffix, whatever it holds: a camera's .THM is a JPEG."""
    return _SUFFIX.fullmatch(path.suffix) is not None


def sidecars_of(videos: Mapping[Path, Path], files: Iterable[Path]) -> Iterator[tuple[Path, Path, Path]]:
    """Each of the files that belongs to one of the videos, with that video and its place beside the video's output.

    What lies in a disc's own folder belongs to the disc.
    """
    by_stem: dict[tuple[Path, str], list[Path]] = {}
    for video in videos:
        by_stem.setdefault((home_of(video).absolute(), stem_of(video).casefold()), []).append(video)
    for file in files:
        name, folder = file.name, file.parent.absolute()
        cuts = [match.start() for match in re.finditer(r"[.-]", name)][::-1]
        owners = [(video, name[cut:]) for cut in cuts for video in by_stem.get((folder, name[:cut].casefold()), ())]
        owners = [
            (video, rest)
            for video, rest in owners
            if _OF_A_VIDEO.fullmatch(rest) or (rest[0] == "." and may_be_sidecar(file))
        ]
        if not owners and file.parent in videos and (may_be_sidecar(file) or _OF_A_FOLDER.fullmatch(name)):
            rest = name.removeprefix(stem_of(file.parent)).removeprefix("movie" * may_be_sidecar(file))
            owners = [(file.parent, rest if rest[0] in ".-" else f"{'.' if may_be_sidecar(file) else '-'}{rest}")]
        for video, rest in (owner for owner in owners if owner[1] == owners[0][1]):
            rest = rest[len(video.suffix) :] if rest.startswith(f"{video.suffix}.") else rest  # as in film.avi.srt
            yield file, video, videos[video].with_name(videos[video].stem + rest)


def describes_folder(path: Path) -> bool:
    return _OF_A_FOLDER.fullmatch(path.name) is not None or path.parent.name.lower() == "extrafanart"


def is_copied(path: Path, copy: Path, overwrite: bool) -> bool:
    """Raises if another file has the copy's name."""
    if not copy.exists():
        return False
    if not (is_same := filecmp.cmp(path, copy, shallow=False)) and not overwrite:
        raise VideoDeblockError(f"{copy} exists, and differs from {path}; --overwrite replaces it")
    return is_same


def copy_sidecar(path: Path, copy: Path, overwrite: bool) -> bool:
    """False if it is there already."""
    with explained(f"copy {path}"):
        if is_copied(path, copy, overwrite):
            return False
        copy.parent.mkdir(parents=True, exist_ok=True)
        with atomically(copy) as partial:
            shutil.copyfile(path, partial)
        os.utime(copy, ns=(path.stat().st_atime_ns, path.stat().st_mtime_ns))
    return True
