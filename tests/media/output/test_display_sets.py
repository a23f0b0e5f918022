"""Blu-ray's and DVB's subtitles after a crop, as FFmpeg's decoders see them."""

import struct

import av
import pytest
from media_files import pictures, write

import videodeblock as vd
from videodeblock.media.output.tracks.display_sets import DvbMover
from videodeblock.media.output.tracks.subpictures import Canvas


def bluray_segments(boxes):
    """One display set on a canvas of 640×480."""
    objects = b"".join(struct.pack(">HBBHH", at, at, 0, x, y) for at, (x, y, *_) in enumerate(boxes))
    yield 0x16, struct.pack(">HHBHBBBB", 640, 480, 0x10, 0, 0x80, 0, 0, len(boxes)) + objects
    yield 0x17, bytes([len(boxes)]) + b"".join(struct.pack(">BHHHH", at, *box) for at, box in enumerate(boxes))
    yield 0x14, bytes([0, 0, 1, 235, 128, 128, 255])
    for at, (*_, width, height) in enumerate(boxes):
        lines = struct.pack(">BHBH", 0, 0xC000 | width, 1, 0) * height
        yield 0x15, struct.pack(">HBB3sHH", at, 0, 0xC0, (len(lines) + 4).to_bytes(3), width, height) + lines
    yield 0x80, b""


def boxes_in(decoder, packets):
    shown = [each for packet in packets for each in decoder.decode(packet)]
    return sorted((each.x, each.y, each.width, each.height) for each in shown)


@pytest.mark.parametrize("suffix", [".mkv", ".m2ts"])
@pytest.mark.parametrize(
    ("boxes", "expected"),
    [
        ([(200, 200, 100, 20)], [(184, 120, 100, 20)]),
        ([(200, 420, 100, 20), (220, 450, 80, 20)], [(184, 262, 100, 20), (204, 292, 80, 20)]),
        ([(4, 10, 100, 20), (300, 300, 80, 20)], [(8, 8, 100, 20), (284, 220, 80, 20)]),
        ([(0, 0, 640, 480)], [(0, 0, 640, 480)]),
    ],
)
def test_blu_ray_subtitles_move_into_the_cropped_picture(tmp_path, suffix, boxes, expected):
    segments = [struct.pack(">BH", kind, len(body)) + body for kind, body in bluray_segments(boxes)]
    (tmp_path / "text.sup").write_bytes(b"".join(b"PG" + struct.pack(">II", 9000, 0) + each for each in segments))
    with av.open(str(tmp_path / "text.sup")) as sup:

        def add(output, _):
            stream, packets = output.add_stream_from_template(sup.streams[0]), list(sup.demux())[:-1]
            for packet in packets:
                packet.stream, packet.dts = stream, packet.pts
            return lambda: packets

        path = write(tmp_path / f"film{suffix}", pictures(8, (160, 120)), prepare=add)
    with av.open(vd.clean(path, method="none", codec="ffv1", crop="20:20:4:4").output) as container:
        [stream] = container.streams.subtitles
        assert boxes_in(stream, container.demux(stream)) == expected


def dvb_packet(display, corner):
    def segment(kind, body):
        return struct.pack(">BBHH", 0x0F, kind, 1, len(body)) + body

    line = bytes([0x11, *[0x11] * 20, 0x00, 0xF0])
    return b"".join(
        [
            segment(0x14, display) if display else b"",
            segment(0x10, struct.pack(">BBBBHH", 5, 0x08, 0, 0, *corner)),
            segment(0x11, struct.pack(">BBHHBBBBHHH", 0, 0x08, 40, 10, 0x48, 0, 0, 0, 0, 0, 0)),
            segment(0x13, struct.pack(">HBHH", 0, 0, 5 * len(line), 0) + 5 * line),
            segment(0x80, b""),
        ]
    )


@pytest.mark.parametrize(
    ("display", "corner", "expected", "height"),
    [
        (b"", (100, 300), (100, 228), 432),
        (b"", (100, 540), (100, 414), 432),
        (struct.pack(">BHH", 0, 1919, 1079), (100, 1000), (100, 792), 810),
        (struct.pack(">BHHHHHH", 8, 1919, 1079, 600, 1319, 200, 775), (100, 300), (700, 365), 810),
    ],
)
def test_dvb_subtitles_move_into_the_cropped_picture(display, corner, expected, height):
    moved = DvbMover(Canvas(720, 576, 72, 72, 8, 8)).move(dvb_packet(display, corner))
    assert boxes_in(av.CodecContext.create("dvbsub", "r"), [av.Packet(moved)]) == [(*expected, 40, 10)]
    assert moved[1] == 0x14 and int.from_bytes(moved[9:11]) + 1 == height
