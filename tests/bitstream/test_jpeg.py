import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media_files import grey_jpeg, luma, pictures
from two_fields import write_two_fields

import videodeblock as vd
from videodeblock.bitstream.jpeg import jpeg_quantization, read_headers
from videodeblock.core.layout import layout_of
from videodeblock.core.quantization import FIELD, FIRM
from videodeblock.simd.block_dct import block_idct


def test_jpeg_levels_follow_from_the_pixels():
    decoded, table = grey_jpeg(luma(pictures()[0]), 30)
    known = jpeg_quantization([decoded], layout_of("gray"), [table.astype(np.float32)], 0.5).planes[0]
    assert np.abs((block_idct(known.levels * known.steps) + 128).clip(0, 255) - decoded).max() < 1.5


@pytest.mark.parametrize("tag", ["MJPG", "dmb1"])
def test_each_field_of_a_packet_has_its_own_tables(tmp_path, tag):
    frames = list(vd.decode(write_two_fields(tmp_path / "clip.avi", pictures(3), tag)))
    assert [frame.time * 25 for frame in frames] == [0, 1, 2]
    for frame in frames:
        assert frame.interlaced and frame.bottom_first == (tag == "MJPG")
        for known in frame.quantization.planes:
            assert known.has(FIELD).all() and known.has(FIRM).mean() > 0.9
            assert (known.steps[0, 0, 7, 7] > known.steps[1, 0, 7, 7]) == (tag == "MJPG")


@given(st.binary(max_size=300))
def test_any_header_gives_positive_tables_or_none(data):
    jpeg = b"\xff\xd8\xff\xc0\x00\x0b\x08\x00\x08\x00\x08\x01\x01\x11\x00\xff\xdb\x00\x43\x00" + data
    for header in read_headers(jpeg):
        assert all(table.shape == (8, 8) and (table > 0).all() for table in header.tables or ())
