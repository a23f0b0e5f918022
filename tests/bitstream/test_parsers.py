import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media_files import CLIPS, grey_jpeg, luma, pictures, woven, write
from parser_checks import check_against_ffmpeg

import videodeblock as vd
from videodeblock.bitstream.exported import mpeg4_matrices
from videodeblock.bitstream.jpeg import jpeg_quantization, read_tables
from videodeblock.bitstream.mpeg12.headers import HeaderReader
from videodeblock.bitstream.mpeg12.parser import parse
from videodeblock.core.layout import layout_of
from videodeblock.core.quantization import FIRM, INTRA
from videodeblock.simd.block_dct import block_idct

YUV420 = layout_of("yuv420p")


def packets_of(path):
    with av.open(str(path)) as container:
        return [bytes(packet) for packet in container.demux(video=0) if packet.size]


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
    frames = woven(pictures(72, (150, 100), "cat"), range(0, 72, 3))
    frames[3] = np.random.default_rng(0).choice([0, 255], frames[3].shape).astype(np.uint8)  # needs escape codes
    assert check_against_ffmpeg(write(tmp_path / "clip.mpg", frames, **settings)) == (12, 0)


def test_the_parser_agrees_with_ffmpeg_on_real_files(wild):
    paths = sorted(wild.glob("mpeg[12]_*"))
    assert paths
    for path in paths:
        intact, damaged = check_against_ffmpeg(path)
        assert intact and damaged <= 1, path.name


def test_a_damaged_slice_loses_only_its_own_bounds():
    whole = parse(HeaderReader().read(SAMPLES[0]), YUV420, 192, 256).quantization.planes[0]
    at = SAMPLES[0].index(b"\x00\x00\x01\x05") + 20
    parsed = parse(HeaderReader().read(SAMPLES[0][:at] + b"\x00\x00\x40" + SAMPLES[0][at + 3 :]), YUV420, 192, 256)
    known, kept = parsed.quantization.planes[0], np.arange(24) // 2 != 4
    assert not parsed.intact
    assert np.array_equal(known.has(FIRM).any(axis=1), kept)
    assert np.array_equal(known.levels[kept], whole.levels[kept])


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


@given(st.binary(max_size=300))
def test_any_header_gives_positive_tables_or_none(data):
    jpeg = b"\xff\xd8\xff\xc0\x00\x0b\x08\x00\x08\x00\x08\x01\x01\x11\x00\xff\xdb\x00\x43\x00" + data
    for table in [*(read_tables(jpeg) or ()), *(mpeg4_matrices(b"\x00\x00\x01\x20" + data, None) or ())]:
        assert table.shape == (8, 8) and (table > 0).all()


@pytest.mark.parametrize(
    ("codec", "options"), [("mpeg4", {}), ("mpeg4", {"mpeg_quant": "1"}), ("flv", {}), ("msmpeg4", {}), ("wmv2", {})]
)
def test_exported_quantizers_put_intra_blocks_on_their_lattice(tmp_path, codec, options):
    frames = list(vd.decode(write(tmp_path / "clip.avi", codec=codec, q=9, options=options)))
    assert {frame.quantization.kind for frame in frames} == {"quantizer"}
    assert frames[0].quantization.planes[0].has(FIRM).mean() > 0.9
    assert frames[0].quantization.planes[0].steps[0, 0, 7, 7] == (9 * 45 / 8 if options else 18)
    assert frames[1].quantization.planes[0].has(INTRA).mean() < 0.2


def test_h264_steps_double_every_six(tmp_path):
    path = write(tmp_path / "clip.mkv", codec="libx264", options={"qp": "34", "x264-params": "ipratio=1:pbratio=1"})
    assert [frame.quantization.typical_step for frame in vd.decode(path)] == pytest.approx([32] * 12, rel=1e-3)


def test_jpeg_levels_follow_from_the_pixels():
    decoded, table = grey_jpeg(luma(pictures()[0]), 30)
    known = jpeg_quantization([decoded], layout_of("gray"), [table.astype(np.float32)], 0.5).planes[0]
    assert np.abs((block_idct(known.levels * known.steps) + 128).clip(0, 255) - decoded).max() < 1.5
