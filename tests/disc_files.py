"""Authors small DVDs: VOB files with PyAV, IFO files by hand, and images with pycdlib."""

import io
import struct
import tempfile
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from itertools import accumulate, pairwise
from pathlib import Path

import av
import pycdlib
from media_files import add_sound, pictures, write

SECTOR = 2048
PACK = bytes.fromhex("000001ba4400040004010189c3f8")
GOP = 12
SIZE = (352, 288)
PALETTE = [(16, 128, 128), (210, 146, 16), (235, 128, 128), (81, 240, 90)] * 4
"""Black, yellow, white and red, as Y, Cr, Cb."""
SUBTITLE_BOX = (96, 260, 160, 16)
"""Left, top, width and height."""
LATER_ANGLE, LAST_ANGLE, FIRST_ANGLE, INTERLEAVED = 0x90, 0xD0, 0x50, 0x04


@dataclass
class Cell:
    start: int
    stop: int
    frames: int
    flags: int = 0
    still: int = 0


@dataclass
class Chain:
    cells: list
    programs: list = field(default_factory=lambda: [1])
    next: int = 0
    title: int = 1
    audio: dict | None = None
    """For each entry that plays, its stream. All by default."""
    subtitles: dict | None = None
    """For each entry that plays, its streams for 4:3, 16:9, letterbox and pan-scan."""


@dataclass
class TitleSet:
    video: bytes
    chains: list
    titles: list
    """For each, its chapters as (chain, program)."""
    audio: list = field(default_factory=list)
    """(coding mode, language, purpose)"""
    subtitles: list = field(default_factory=list)
    """(language, purpose)"""
    pal: bool = True
    wide: bool = False
    resolution: int = 3


def sectors(data):
    return [data[at : at + SECTOR] for at in range(0, len(data), SECTOR)]


def _padded(data):
    return bytes(data) + bytes(-len(data) % SECTOR)


def _timecode(frames, pal):
    seconds, rest = divmod(frames, 25 if pal else 30)
    digits = bytes.fromhex(f"{seconds // 3600:02}{seconds // 60 % 60:02}{seconds % 60:02}{rest:02}")
    return digits[:3] + bytes([digits[3] | (0x40 if pal else 0xC0)])


def _chain(chain, owner):
    data = bytearray(0xEC)
    data[2:8] = bytes([len(chain.programs), len(chain.cells)]) + _timecode(
        sum(cell.frames for cell in chain.cells if cell.flags < 0x80), owner.pal
    )
    audio = {index: index for index in range(len(owner.audio))} if chain.audio is None else chain.audio
    for index, stream in audio.items():
        data[0x0C + 2 * index] = 0x80 | stream
    subtitles = {index: (index,) * 4 for index in range(len(owner.subtitles))}
    for index, streams in (subtitles if chain.subtitles is None else chain.subtitles).items():
        data[0x1C + 4 * index : 0x20 + 4 * index] = bytes([0x80 | streams[0], *streams[1:]])
    struct.pack_into(">H", data, 0x9C, chain.next)
    data[0xA4:0xE4] = b"".join(bytes([0, *colour]) for colour in PALETTE)
    programs = bytes(chain.programs) + bytes(len(chain.programs) % 2)
    cells = b"".join(
        struct.pack(
            ">BxBx4sI4xII",
            cell.flags,
            cell.still,
            _timecode(cell.frames, owner.pal),
            cell.start,
            cell.start,
            cell.stop - 1,
        )
        for cell in chain.cells
    )
    struct.pack_into(">HHH", data, 0xE6, 0xEC, 0xEC + len(programs), 0xEC + len(programs) + len(cells))
    return data + programs + cells + b"".join(struct.pack(">HxB", 1, index + 1) for index in range(len(chain.cells)))


def _table(heads, bodies):
    """A count and a length, each head with the offset of its body, and the bodies."""
    offsets = list(accumulate(map(len, bodies), initial=8 + sum(len(head) + 4 for head in heads)))
    entries = b"".join(head + struct.pack(">I", offset) for head, offset in zip(heads, offsets))
    return _padded(struct.pack(">H2xI", len(heads), offsets[-1] - 1) + entries + b"".join(bodies))


def title_set_tables(own):
    chapters = [b"".join(struct.pack(">HH", *chapter) for chapter in title) for title in own.titles]
    titles = _table([b""] * len(chapters), chapters)
    chains = _table(
        [bytes([0x80 | chain.title, 0, 0, 0]) for chain in own.chains], [_chain(chain, own) for chain in own.chains]
    )
    length = 1 + (len(titles) + len(chains)) // SECTOR
    head = bytearray(b"DVDVIDEO-VTS".ljust(SECTOR, b"\0"))
    struct.pack_into(">I12xI", head, 0x0C, 2 * length + len(own.video) // SECTOR - 1, length - 1)
    struct.pack_into(">III", head, 0xC4, length, 1, 1 + len(titles) // SECTOR)
    struct.pack_into(
        ">HH", head, 0x200, 0x4000 | own.pal << 12 | 0xC00 * own.wide | own.resolution << 3, len(own.audio)
    )
    for index, (coding, language, purpose) in enumerate(own.audio):
        struct.pack_into(">BB2sxB", head, 0x204 + 8 * index, coding << 5 | 4, 1, language.encode(), purpose)
    head[0x255] = len(own.subtitles)
    for index, (language, purpose) in enumerate(own.subtitles):
        struct.pack_into(">Bx2sxB", head, 0x256 + 6 * index, 1, language.encode(), purpose)
    return bytes(head) + titles + chains


def disc_files(title_sets, part_sectors=1 << 19):
    """The contents of VIDEO_TS by name, in the order that they have on a disc."""
    files, entries, start = {}, [], 4
    for number, own in enumerate(title_sets, 1):
        tables = files[f"VTS_{number:02}_0.IFO"] = title_set_tables(own)
        for part, at in enumerate(range(0, len(own.video), part_sectors * SECTOR), 1):
            files[f"VTS_{number:02}_{part}.VOB"] = own.video[at : at + part_sectors * SECTOR]
        files[f"VTS_{number:02}_0.BUP"] = tables
        for index, chapters in enumerate(own.titles, 1):
            entries.append(struct.pack(">xBH2xBBI", 1, len(chapters), number, index, start))
        start += (2 * len(tables) + len(own.video)) // SECTOR
    head = bytearray(b"DVDVIDEO-VMG".ljust(SECTOR, b"\0"))
    struct.pack_into(">I12xI30xH", head, 0x0C, 3, 1, len(title_sets))
    struct.pack_into(">I", head, 0xC4, 1)
    manager = bytes(head) + _padded(struct.pack(">H2xI", len(entries), 7 + 12 * len(entries)) + b"".join(entries))
    return {"VIDEO_TS.IFO": manager, "VIDEO_TS.BUP": manager, **files}


def write_folder(root, files, spell=str):
    """Returns `root`, which holds VIDEO_TS. `spell` may change the names' case."""
    (root / spell("VIDEO_TS")).mkdir(parents=True)
    for name, data in files.items():
        (root / spell("VIDEO_TS") / spell(name)).write_bytes(data)
    return root


def write_image(path, files):
    """With ISO 9660 and UDF, as on a real disc."""
    image = pycdlib.PyCdlib()
    image.new(udf="2.60")
    image.add_directory("/VIDEO_TS", udf_path="/VIDEO_TS")
    for name, data in files.items():
        image.add_fp(io.BytesIO(data), len(data), f"/VIDEO_TS/{name};1", udf_path=f"/VIDEO_TS/{name}")
    image.write(str(path))
    image.close()
    return path


def navigation_pack(address, length, vob_id=1, category=0, pack=None):
    """Fills in the search information of `pack`, or of an empty one."""
    data = bytearray(pack or PACK.ljust(0x400, b"\0") + b"\x00\x00\x01\xbf\x03\xfa\x01".ljust(0x400, b"\0"))
    struct.pack_into(">II12xH6xH", data, 0x40B, address, length - 1, vob_id, category)
    return bytes(data)


def _subtitle_pack(pack_header, seconds):
    """A yellow box for half a second."""
    left, top, width, height = SUBTITLE_BOX
    lines = b"\x00\x01" * (height // 2)  # colour 1 to the end of each line of a field
    control = 4 + len(lines)
    area = (left << 36 | left + width - 1 << 24 | top << 12 | top + height - 1).to_bytes(6)
    show = b"\x03\x00\x10\x04\x00\xf0\x05" + area + b"\x06\x00\x04\x00\x04\x01\xff"
    hide_at = control + 4 + len(show)
    unit = lines + struct.pack(">HH", 0, hide_at) + show + struct.pack(">HH", 44, hide_at) + b"\x02\xff"
    pts = round(seconds * 90000)
    stamp = struct.pack(">BHH", 0x21 | pts >> 29 & 14, pts >> 14 & 0xFFFF | 1, pts << 1 & 0xFFFF | 1)
    body = b"\x81\x80\x05" + stamp + b"\x20" + struct.pack(">HH", 4 + len(unit), control) + unit
    data = pack_header + b"\x00\x00\x01\xbd" + struct.pack(">H", len(body)) + body
    padding = SECTOR - len(data) - 6
    return data + b"\x00\x00\x01\xbe" + struct.pack(">H", padding) + b"\xff" * padding


def program_stream(frames, rate=25, subtitle_frame=None, is_silent=False, **settings):
    """MPEG-2 with two AC-3 tracks, as a list of VOBUs of `GOP` frames, each a list of sectors."""
    options = {"g": str(GOP), "flags": "+cgop", "mpv_flags": "+strict_gop", "sc_threshold": "1000000000"}
    options |= {"maxrate": "9M", "bufsize": "1835k"}

    def second_sound(output, video):
        return add_sound(output, "ac3", float(len(frames) / Fraction(rate)))[1]

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "title.vob"
        sounds = {} if is_silent else {"sound": "ac3", "prepare": second_sound}
        write(path, frames, options=options, rate=rate, container="dvd", **sounds, **settings)
        with av.open(f"file:{path}") as container:
            first = container.streams.video[0].start_time / 90000
        data = path.read_bytes()
    units = []
    for sector in sectors(data):
        if sector[0x400:0x407] == b"\x00\x00\x01\xbf\x03\xfa\x01":
            units.append([])
        units[-1].append(sector)
    for number, unit in enumerate(units):
        times = (round(90000 * (first + min(at * GOP, len(frames)) / Fraction(rate))) for at in (number, number + 1))
        unit[0] = unit[0][:0x39] + struct.pack(">II", *times) + unit[0][0x41:]
    if subtitle_frame is not None:
        unit = units[subtitle_frame // GOP]
        unit.insert(1, _subtitle_pack(unit[0][:14], first + subtitle_frame / Fraction(rate)))
    return units


def playable(*streams, **attributes):
    """A title set of one title. It plays the program streams in turn, and has a chapter for each VOBU."""
    units = [(vob_id, unit) for vob_id, stream in enumerate(streams, 1) for unit in stream]
    bounds = list(accumulate((len(unit) for _, unit in units), initial=0))
    video = b"".join(
        navigation_pack(start, len(unit), vob_id, pack=unit[0]) + b"".join(unit[1:])
        for start, (vob_id, unit) in zip(bounds, units)
    )
    programs = list(range(1, len(units) + 1))
    chain = Chain([Cell(start, stop, GOP) for start, stop in pairwise(bounds)], programs)
    attributes = {"audio": [(0, "en", 1), (0, "fr", 1)], **attributes}
    return TitleSet(video, [chain], [[(1, program) for program in programs]], **attributes)


@cache
def film_files():
    """PAL, 4:3, with English and French sound. Title 1 is a trailer of 12 frames. Title 2 is `pictures(36, SIZE)`
    in two VOB files, with chapters at frames 0, 12 and 24, and a German subtitle, a yellow box, from frame 15."""
    shape = {"sample_aspect_ratio": Fraction(12, 11)}
    trailer = playable(program_stream(pictures(GOP, SIZE, "cat"), **shape))
    film = playable(program_stream(pictures(3 * GOP, SIZE), subtitle_frame=15, **shape), subtitles=[("de", 1)])
    return disc_files([trailer, film], part_sectors=len(film.video) // SECTOR * 3 // 5)


def make_disc(folder):
    """Writes `film_files()` as the folder `FILM`, which holds VIDEO_TS, and as `FILM.iso`. Returns both."""
    return write_folder(folder / "FILM", film_files()), write_image(folder / "FILM.iso", film_files())
