import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media_files import CLIPS, pictures, write
from mpeg2_writer import write_mpeg2
from parser_checks import check_against_ffmpeg, hard_pictures, packets_of

from videodeblock.bitstream.mpeg12.headers import HeaderReader
from videodeblock.bitstream.mpeg12.parser import parse
from videodeblock.core.layout import layout_of
from videodeblock.core.quantization import FIELD, FIRM

YUV420 = layout_of("yuv420p")

SAMPLES = packets_of(CLIPS / "astronaut.mpg")[:4] + packets_of(CLIPS / "cat.mpg")[:4]


@pytest.mark.parametrize(
    "settings",
    [
        {"codec": "mpeg1video", "q": 1},
        {"codec": "mpeg1video", "q": 20},
        {"q": 1, "options": {"intra_vlc": "1", "dc": "10"}},
        {"q": None, "options": {"non_linear_quant": "1", "qmax": "28", "b": "200k", "scplx_mask": "0.5"}},
        {"q": 3, "fields": "tff", "options": {"alternate_scan": "1"}},
        {"q": 4, "fields": "bff", "pixel_format": "yuv422p"},
    ],
)
def test_the_parser_agrees_with_ffmpeg(tmp_path, settings):
    counts = check_against_ffmpeg(write(tmp_path / "clip.mpg", hard_pictures(), **settings))
    assert counts["exact"] == 12 and counts["inter"] > 200


@pytest.mark.parametrize("fields", [True, False])
@pytest.mark.parametrize("tool", ["B frames", "dual prime"])
def test_field_pictures_and_dual_prime_agree_with_ffmpeg(tmp_path, fields, tool):
    counts = check_against_ffmpeg(write_mpeg2(tmp_path / "clip.m2v", 3, fields=fields, b_frames=tool == "B frames"))
    assert counts["exact"] == (16 if tool == "B frames" else 18) and counts["inter"] > 300 and counts["field"] > 300


@pytest.mark.parametrize("height", [2800, 2816, 4112])
def test_slices_of_tall_pictures_find_their_rows(tmp_path, height):
    assert check_against_ffmpeg(write(tmp_path / "clip.m2v", pictures(2, (32, height)), q=4))["exact"] == 2


def test_the_parser_agrees_with_ffmpeg_on_real_files(wild):
    paths = sorted(wild.glob("mpeg[12]_*"))
    assert paths
    for path in paths:
        counts = check_against_ffmpeg(path)
        assert counts["exact"] and counts["lost"] <= 1, path.name


def test_a_damaged_slice_loses_only_its_own_bounds():
    whole = parse(HeaderReader().read(SAMPLES[0]), YUV420, 192, 256).quantization.planes[0]
    at = SAMPLES[0].index(b"\x00\x00\x01\x05") + 20
    parsed = parse(HeaderReader().read(SAMPLES[0][:at] + b"\x00\x00\x40" + SAMPLES[0][at + 3 :]), YUV420, 192, 256)
    known, kept = parsed.quantization.planes[0], np.arange(24) // 2 != 4
    assert not parsed.intact
    assert np.array_equal(known.has(FIRM).any(axis=1), kept)
    assert np.array_equal(known.levels[kept], whole.levels[kept])


@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
def test_the_blocks_of_a_cut_field_picture_still_cover_each_line_once(tmp_path, share):
    packet = packets_of(write_mpeg2(tmp_path / "clip.m2v", 1))[0]
    for known in parse(HeaderReader().read(packet[: int(share * len(packet))]), YUV420, 96, 96).quantization.planes:
        assert known.has(FIELD).any() and np.array_equal(known.has(FIELD)[::2], known.has(FIELD)[1::2])


@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 255)), max_size=30),
    st.integers(0, 4000),
    st.sampled_from([(192, 256), (16, 16), (50, 700)]),
)
def test_any_bytes_give_usable_quantization_or_none(sample, edits, length, size):
    data = bytearray(sample)
    for at, value in edits:
        data[at % len(data)] = value
    quantization = parse(HeaderReader().read(bytes(data[:length])), YUV420, *size).quantization
    for known, grid in zip(quantization.planes, YUV420.grids(*size)) if quantization else ():
        assert known.modes.shape == grid
        assert (known.steps > 0).all()
        assert not known.levels[~known.has(FIRM)].any()
