"""One wrong bit in a timestamp, a header or an index moves nothing else, and ends no job."""

import re
from contextlib import suppress

import av
import numpy as np
import pytest
from media_files import pictures, write

import videodeblock as vd
from videodeblock.media.input.video_input import VideoInput

COUNT = 60


def times(path):
    """Of the frames, in seconds on the file's own clock, which is the sound's."""
    video = VideoInput((path,))
    try:
        index = video.index
        return np.array([float(index.time(frame) + index.origin * index.tick) for frame in range(len(index))])
    finally:
        video.close()


def clip(path, codec="mpeg2video", **settings):
    return write(path, pictures(COUNT, (128, 96) if path.suffix == ".mkv" else (64, 48)), codec, 2, **settings)


def flipped(path, at, mask):
    data = bytearray(path.read_bytes())
    data[at] ^= mask
    (damaged := path.with_stem(f"damaged-{at}-{mask}")).write_bytes(data)
    return damaged


@pytest.mark.parametrize(
    ("name", "codec", "sound"),
    [
        ("a.ts", "mpeg2video", "mp2"),
        ("a.ts", "libx264", "mp2"),
        ("a.ts", "mpeg2video", None),
        ("a.vob", "mpeg2video", "mp2"),
    ],
)
def test_a_wrong_bit_in_a_pes_timestamp(tmp_path, name, codec, sound):
    path = clip(tmp_path / name, codec, sound=sound, times=range(200, 200 + COUNT), sound_start=8)
    data, right = path.read_bytes(), times(path)
    heads = [match.start() for match in re.finditer(b"\0\0\1\xe0..[\x80-\x8f][\x80-\xff]", data, re.DOTALL)]
    for head in heads[len(heads) // 3 :][:4]:
        for field in [9, 14][: 1 + (data[head + 7] >> 6 & 1)]:  # the PTS, and the DTS
            for byte, mask in (1, 0x10), (2, 0x20), (2, 0x04):  # 12 minutes on, 6 seconds back, 0.7 seconds
                found = times(flipped(path, head + field + byte, mask))
                # A program stream's frames share timestamps, so the few that share this one may be a frame off.
                assert found == pytest.approx(right, abs=0.041), (head, field, byte, mask)
                assert (np.abs(found - right) > 0.001).sum() <= (4 if name == "a.vob" else 0)


def test_a_wrong_bit_in_the_first_timestamp(tmp_path):
    path = clip(tmp_path / "a.ts", sound="mp2")
    head = path.read_bytes().index(b"\0\0\1\xe0")
    for field in 9, 14:
        assert times(flipped(path, head + field + 2, 0x80)) == pytest.approx(times(path), abs=0.001)


@pytest.mark.parametrize("codec", ["mpeg4", "libx264"])
def test_a_wrong_bit_in_a_matroska_block_or_cluster(tmp_path, codec):
    path = clip(tmp_path / "a.mkv", codec, options={"g": "12"}, times=range(500, 500 + COUNT))
    with av.open(str(path)) as container:
        blocks = [packet.pos for packet in container.demux() if packet.size]
    clusters = [match.end() for match in re.finditer(b"\x1f\x43\xb6\x75.{2,8}?\xe7\x82", path.read_bytes(), re.DOTALL)]
    assert len(clusters) > 2
    for at, mask in [*((block + 1, 0x40) for block in blocks[20:24]), (clusters[1], 0x80), (clusters[1], 0x40)]:
        assert times(flipped(path, at, mask)) == pytest.approx(times(path), abs=0.001), (at, mask)


def test_a_wrong_bit_in_an_flv_tag(tmp_path):
    path = clip(tmp_path / "a.flv", "flv")
    with av.open(str(path)) as container:
        tag = [packet.pos for packet in container.demux()][20]
    assert times(flipped(path, tag + 4, 0x10)) == pytest.approx(times(path), abs=0.001)


def test_a_wrong_bit_in_an_asf_payload(tmp_path):
    path = clip(tmp_path / "a.wmv", "wmv2")
    with av.open(str(path)) as container:
        packet = list(container.demux())[20]
    stamp = path.read_bytes().index(packet.size.to_bytes(4, "little") + (3100 + packet.dts).to_bytes(4, "little")) + 4
    assert times(flipped(path, stamp + 2, 0x10)) == pytest.approx(times(path), abs=0.001)


@pytest.mark.parametrize(("name", "codec"), [("a.mkv", "libx264"), ("a.mp4", "mpeg4"), ("a.ts", "mpeg2video")])
def test_pauses_are_no_damage(tmp_path, name, codec):
    periods = np.cumsum(np.random.default_rng(0).choice([1, 1, 1, 2, 30, 30, 100], COUNT))
    found = times(clip(tmp_path / name, codec, times=periods.tolist()))
    assert found - found[0] == pytest.approx((periods - periods[0]) / 25, abs=0.001)


def test_a_wrong_size_in_an_avi_index_gives_the_frames_that_ffmpeg_decodes(tmp_path):
    path = clip(tmp_path / "a.avi", "mpeg4", sound="mp2")
    data = path.read_bytes()
    for tag in b"00dc", b"01wb":
        entry = [match.start() for match in re.finditer(tag, data) if match.start() > data.rfind(b"idx1")][20]
        damaged, decoded = flipped(path, entry + 15, 0x20), 0
        with av.open(str(damaged)) as container, suppress(av.FFmpegError):
            for _ in container.decode(video=0):
                decoded += 1
        assert len(times(damaged)) >= decoded > 0


def test_a_wrong_size_in_a_sequence_header_costs_at_most_its_gop(tmp_path):
    path = clip(tmp_path / "a.mpg")
    header = [match.start() for match in re.finditer(b"\0\0\1\xb3", path.read_bytes())][4]
    right, found = (
        {frame.time: frame.planes[0] for frame in vd.decode(each)} for each in (path, flipped(path, header + 17, 1))
    )
    assert sum(time in found and np.array_equal(found[time], plane) for time, plane in right.items()) >= COUNT - 10
