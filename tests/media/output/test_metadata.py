"""Tags, timecode, editions and the way a picture is shown are kept, or named, and never both."""

from fractions import Fraction
from pathlib import Path

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media_files import pictures, read, write
from track_files import SMALL, clean, planned, tone

from videodeblock.media.output.metadata import ebml, matroska
from videodeblock.media.output.metadata.ebml import element
from videodeblock.media.output.metadata.recording_date import recording_date
from videodeblock.media.output.metadata.timecode import advance

NTSC = Fraction(30000, 1001)
EQUIRECTANGULAR = element(0x7671, 1) + element(0x7672, bytes(20))


def reader(path):
    return lambda at, size: Path(path).read_bytes()[at : at + size]


def amended(path, video=None, languages=None, editions=b""):
    """A Matroska file with a picture and two sound tracks."""
    amendment = matroska.Amendment(video or {}, languages or {}, editions)
    plain = write(path.with_name("plain.mkv"), pictures(10, SMALL), prepare=tone("ac3", 0.4, language="por"))
    with av.open(str(plain)) as source, av.open(str(path), "w", container_options={"write_crc32": "0"}) as output:
        streams = [output.add_stream_from_template(each, opaque=True) for each in source.streams]
        streams[0].metadata["title"], streams[1].metadata["language"] = "Main" + amendment.name_filler, "por"
        if editions:
            tags = {"title": amendment.chapter_filler}
            output.set_chapters([{"id": 1, "start": 0, "end": 1, "time_base": Fraction(1), "metadata": tags}])
        for packet in source.demux():
            if packet.size:
                packet.stream = streams[packet.stream_index]
                output.mux(packet)
    with path.open("r+b") as file:
        amendment.apply(file)
    return path


def video_header(path):
    entry = ebml.child(ebml.section(reader(path), ebml.TRACKS)[1], 0xAE)
    return {name: int.from_bytes(body) for name, body in ebml.children(ebml.child(entry, 0xE0))}


@pytest.mark.parametrize(
    ("elements", "word"),
    [
        ({0x54BB: 8, 0x54AA: 4, 0x54B0: 96, 0x54BA: 36, 0x54B2: 0}, "crop"),
        ({0x53B8: 1, 0x54B0: 64, 0x54BA: 48, 0x54B2: 0}, "3D"),
        ({0x7670: EQUIRECTANGULAR}, "360°"),
    ],
)
def test_crop_3d_and_projection(tmp_path, elements, word):
    path = amended(tmp_path / "in.mkv", elements)
    output, notes = clean(path, ".mkv")
    before, after = video_header(path), video_header(output)
    assert {name: after[name] for name in elements} == {name: before[name] for name in elements} and not notes
    assert read(output).streams[0]["tags"]["title"] == "Main" and read(output).aspect == read(path).aspect
    assert word in clean(path, ".mp4")[1]


def test_webms_display_size_is_in_pixels(tmp_path):
    path = write(tmp_path / "in.mpg", pictures(4, (176, 144)), sample_aspect_ratio=Fraction(12, 11))
    header = video_header(clean(path, ".webm")[0])
    assert (header[0x54B0], header[0x54BA], header[0x54B2]) == (192, 144, 0)


def test_regional_languages(tmp_path):
    path = amended(tmp_path / "in.mkv", languages={1: "pt-BR"})
    output, notes = clean(path, ".mkv")
    assert b"\x22\xb5\x9d\x85pt-BR" in Path(output).read_bytes() and not notes
    assert "marked por, not pt-BR" in clean(path, ".mp4")[1]


def test_editions(tmp_path):
    def edition(uid, name, start):
        times = element(0x91, start * 10**6) + element(0x92, 400 * 10**6)
        atom = element(0x73C4, uid) + times + element(0x80, element(0x85, name))
        return element(0x45B9, element(0x45DD, 1) + element(0xB6, atom))

    editions = edition(1, b"Short", 200) + edition(2, b"Long", 0)
    path = amended(tmp_path / "in.mkv", editions=editions)
    output, notes = clean(path, ".mkv")
    kept = matroska.read_editions(reader(output))
    assert kept.count(b"\x45\xdd\x81\x01") == 2 and b"Long" in kept and b"~" * 9 not in kept and not notes
    assert read(output).chapters[0]["metadata"]["title"] == "Short"
    assert "editions" in clean(path, ".mkv", start=0.2)[1] and "editions" in clean(path, ".mp4")[1]


@given(st.binary(max_size=60), st.integers(0, 500))
def test_a_damaged_matroska_header_raises_nothing(junk, place):
    body = element(ebml.TRACKS, element(0xAE, element(0x83, 2) + element(0x86, b"A") + element(0x22B59D, b"pt-BR")))
    body += element(ebml.CHAPTERS, 2 * element(0x45B9, element(0xB6, element(0x91, 5))))
    data = element(ebml.SEGMENT, body)
    data = data[: place % len(data)] + junk + data[place % len(data) + len(junk) :]
    languages = matroska.read_languages(lambda at, size: data[at : at + size])
    editions = matroska.shift_editions(matroska.read_editions(lambda at, size: data[at : at + size]), Fraction(1))
    assert junk or (languages == {0: "pt-BR"} and editions.count((10**9 + 5).to_bytes(4)) == 2)


def tagged(path, **tags):
    return write(path, pictures(30, SMALL), "mpeg4", prepare=lambda output, _: output.metadata.update(tags))


def test_a_phones_tags_are_kept_and_others_are_named(tmp_path):
    place = {"com.apple.quicktime.location.ISO6709": "+10.0000+020.0000/"}
    output, notes = clean(tagged(tmp_path / "in.mkv", title="Harbour", **place), ".mov")
    assert {"Harbour", *place.values()} <= {*read(output).tags.values()} and not notes
    path = tagged(tmp_path / "in.mkv", title="Harbour", DIRECTOR="Nobody")
    output, notes = clean(path, ".mp4")
    assert read(output).tags["title"] == "Harbour" and "left out: DIRECTOR;" in notes
    assert "left out: DIRECTOR, title;" in clean(path, ".ts")[1]


@pytest.mark.parametrize("suffix", [".mov", ".mp4", ".mkv", ".ts"])
def test_a_cut_advances_the_timecode(tmp_path, suffix):
    output, notes = clean(tagged(tmp_path / "in.mov", timecode="10:00:59:20"), suffix, start=1)
    tags = {key.lower(): value for key, value in read(output).streams[0]["tags"].items()}
    assert "timecode" in notes if suffix == ".ts" else (tags["timecode"], notes) == ("10:01:00:20", "")


@pytest.mark.parametrize(
    ("timecode", "frames", "rate", "new_rate", "later"),
    [
        ("00:00:59;29", 1, NTSC, NTSC, "00:01:00;02"),
        ("00:09:59;29", 1, NTSC, NTSC, "00:10:00;00"),
        ("00:01:00;02", 0, NTSC, NTSC, "00:01:00;02"),
        ("01:00:00;00", 107892, NTSC, NTSC, "02:00:00;00"),
        ("00:00:59:29", 1, NTSC, NTSC, "00:01:00:00"),
        ("23:59:59:24", 2, 25, 50, "00:00:00:02"),
        ("00:00:00;15", 0, NTSC, NTSC * 4 / 5, "00:00:00:12"),
        ("unknown", 0, 25, 25, None),
    ],
)
def test_timecode_arithmetic(timecode, frames, rate, new_rate, later):
    assert advance(timecode, frames / Fraction(rate), rate, new_rate) == later


def test_a_camcorders_recording_date(tmp_path):
    def dated(output, video):
        output.metadata["creation_time"] = "2003-05-06T07:08:09Z"

    path = write(tmp_path / "tape.dv", pictures(2, (720, 576)), "dvvideo", q=None, prepare=dated)
    with planned(path, ".mkv") as plan:
        assert plan.metadata.tags == {"DATE_RECORDED": "2003-05-06T07:08:09"}
    sei = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66 4d44504d 02 1802201112 1931 00000300")
    assert recording_date("h264", b"\0\0\1\6" + sei) == "2011-12-31T00:00:00"
    assert recording_date("h264", b"\0\0\1\x65") is None and recording_date("dvvideo", b"\x56" * 90) is None


def test_a_rotation_that_a_transport_stream_cannot_hold_is_named(tmp_path):
    path = write(tmp_path / "in.mp4", codec="mpeg4", prepare=lambda _, video: video.set_display_rotation(90))
    assert "rotation" in clean(path, ".ts")[1] and not clean(path, ".mkv")[1]
