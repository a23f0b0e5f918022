"""Finds the files of VIDEO_TS inside a disc image."""

from pathlib import Path

from videodeblock.core.errors import VideoDeblockError
from videodeblock.media.input.dvd import ifo
from videodeblock.media.input.dvd.extent import SECTOR, Extent
from videodeblock.media.input.dvd.udf import udf_files

_FIRST_DESCRIPTOR = 16 * SECTOR
_SEARCHED_BYTES = 32 << 20


def is_image(path: Path) -> bool:
    """Whether it has a volume descriptor of ISO 9660 or UDF."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        file.seek(_FIRST_DESCRIPTOR + 1)
        return file.read(6) in (b"CD001\x01", b"BEA01\x01")


def image_files(path: Path) -> dict[str, Extent]:
    """By their names in capitals. Of an image that was cut short, they hold what there is."""
    size = path.stat().st_size
    places = _listed(path) or udf_files(Extent(path, 0, size)) or _addressed(Extent(path, 0, size))
    if not places:
        raise VideoDeblockError(f"{path} is an image with no DVD-Video in it: a data disc, a Blu-ray, or damaged")
    return {name: Extent(path, start, max(0, min(length, size - start))) for name, (start, length) in places.items()}


def _listed(path: Path) -> dict[str, tuple[int, int]]:
    """Each file's start and length, from the ISO 9660 directory."""
    import pycdlib  # slow to import, and only images need it

    def entries(folder: str) -> dict[str, pycdlib.dr.DirectoryRecord]:
        records = volume.list_children(iso_path=folder)
        return {record.file_identifier().decode("latin-1"): record for record in records if record}

    volume = pycdlib.PyCdlib()
    with path.open("rb") as file:
        try:
            volume.open_fp(file)
            folder = next(name for name in entries("/") if name.upper() == "VIDEO_TS")
            return {
                name.upper().removesuffix(";1"): (record.extent_location() * SECTOR, record.get_data_length())
                for name, record in entries(f"/{folder}").items()
                if record.is_file()
            }
        except Exception:  # damage comes out of pycdlib as errors of many kinds
            return {}


def _addressed(image: Extent) -> dict[str, tuple[int, int]]:
    """The same from the addresses in the IFO files, for an image that is cut short or damaged."""
    head = image.read(0, _SEARCHED_BYTES)
    origin = next((at for at in range(0, len(head), SECTOR) if head.startswith(ifo.MANAGER_MARK, at)), None)
    if origin is None:
        return {}
    places = {}

    def add_tables(stem: str, start: int) -> ifo.Areas:
        areas = ifo.read_areas(image.read(start, SECTOR))
        places[f"{stem}.IFO"] = start, areas.tables * SECTOR
        places[f"{stem}.BUP"] = start + areas.backup * SECTOR, areas.tables * SECTOR
        return areas

    try:
        tables = image.read(origin, min(add_tables("VIDEO_TS", origin).tables * SECTOR, ifo.LARGEST_FILE))
        starts = {entry.title_set: origin + entry.set_start * SECTOR for entry in ifo.read_title_table(tables)}
    except ifo.Damaged:
        return {}
    for number, start in starts.items():
        try:
            areas = add_tables(f"VTS_{number:02}_0", start)
        except ifo.Damaged:
            continue
        places[f"VTS_{number:02}_1.VOB"] = start + areas.video * SECTOR, (areas.backup - areas.video) * SECTOR
    return places
