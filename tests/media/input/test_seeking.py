"""Any frame, in any order, is that of an unbroken run."""

import shutil
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from media_files import ROOT, pictures, read, same_pixels, write
from mpeg2_writer import write_mpeg2

import videodeblock as vd
from videodeblock.media.input.decoding.decoder import Decoder
from videodeblock.media.input.index import order

OPEN_GOP = {"g": "9", "bf": "3", "crf": "24", "x264-params": "open-gop=1:scenecut=0"}
HEVC = {"x265-params": "log-level=none:keyint=9:min-keyint=9:pools=none:frame-threads=1", "preset": "ultrafast"}


def encoded(codec, **options):
    return lambda path: write(path, pictures(70, (96, 64)), codec, 4, options=options, sound=options.pop("sound", None))


def one_sequence_header(path):
    """With matrices of its own, which a decoder that starts later must be told of."""
    data = write(
        path, pictures(70, (96, 64)), "mpeg1video", options={"inter_matrix": ",".join(["24"] * 64)}
    ).read_bytes()
    header = data[: data.index(b"\0\0\1\xb8")]
    path.write_bytes(write(path, pictures(7, (96, 64)), "mpeg1video").read_bytes() + header + data.replace(header, b""))


STREAMS = {
    "open.vob": encoded("mpeg2video", sound="mp2"),
    "open.ts": encoded("mpeg2video", sound="mp2"),
    "header.m1v": one_sequence_header,
    "fields.m2v": lambda path: write_mpeg2(path, gops=7),
    "packed.avi": lambda path: shutil.copy(ROOT / "tests/streams/packed.avi", path),
    "mpeg4.mkv": encoded("mpeg4"),
    "h264.mp4": encoded("libx264", **OPEN_GOP),
    "h264.ts": encoded("libx264", **OPEN_GOP),
    "h264.avi": encoded("libx264", **OPEN_GOP),
    "hevc.mkv": encoded("libx265", **HEVC),
    "wmv2.wmv": encoded("wmv2", g="9"),
}


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streams")

    @cache
    def make(name):
        STREAMS[name](folder / name)
        return folder / name

    return make


def assert_any_order_equals_a_run(path, seed, restored=4):
    whole, rng = list(vd.decode(path)), np.random.default_rng(seed)
    cleaned = list(vd.restore(path, preset="fast")) if restored else []
    with vd.open(path) as clip:
        for each, expected, count in ((clip, whole, 20), (clip.restore(preset="fast"), cleaned, restored)):
            for number in rng.permutation(len(expected))[:count]:
                frame, same = each[number], expected[number]
                assert (frame.time, frame.duration, frame.damaged) == (same.time, same.duration, same.damaged)
                assert same_pixels([frame], [same]), number
        assert len(clip) == len(whole)
    return whole


@pytest.mark.parametrize("name", STREAMS)
def test_undamaged_streams_give_ffmpegs_frames_in_any_order(stream, name):
    whole = assert_any_order_equals_a_run(stream(name), 0)
    assert [b"".join(plane.tobytes() for plane in frame.planes) for frame in whole] == read(stream(name)).pixels
    assert not any(frame.damaged for frame in whole)


@pytest.mark.parametrize("name", ["hidden-vp9", "overlay-vp8", "overlay-vp9", "overlay-av1"])
def test_hidden_frames_come_when_they_are_shown(name):
    path = ROOT / f"tests/streams/{name}.webm"
    whole = assert_any_order_equals_a_run(path, 0)
    assert [b"".join(plane.tobytes() for plane in frame.planes) for frame in whole] == read(path).pixels
    assert [frame.time * 25 for frame in whole] == list(range(30))


@settings(max_examples=40)
@given(
    st.sampled_from(list(STREAMS)),
    st.lists(st.tuples(st.floats(0.3, 0.9), st.integers(1, 200), st.integers(0, 255)), min_size=1, max_size=6),
    st.floats(0.7, 1),
    st.integers(0, 99),
)
def test_damaged_streams_give_the_same_frames_in_any_order(stream, name, damage, kept, seed):
    data = np.fromfile(stream(name), np.uint8)
    for share, length, value in damage:
        data[int(share * len(data)) :][: length if "mp4" not in name or share < 0.8 else 0] = value
    path = stream(name).with_stem(f"damaged-{seed}")
    data[: None if "mp4" in name else int(kept * len(data))].tofile(path)
    assert len(assert_any_order_equals_a_run(path, seed, restored=2 * (seed < 25))) > 3


@pytest.mark.parametrize("name", [name for name in STREAMS if name not in ("h264.avi", "wmv2.wmv")])
def test_the_index_decodes_only_the_ends(tmp_path, stream, monkeypatch, name):
    sent, decode = [], order.FrameOrder._decode
    monkeypatch.setattr(order.FrameOrder, "_decode", lambda *given, **more: sent.append(1) or decode(*given, **more))
    with vd.open(shutil.copy(stream(name), tmp_path)) as clip:
        assert len(sent) == 0 and len(clip) > 1.5 * len(sent) > 0


@pytest.mark.parametrize("name", [name for name in STREAMS if name not in ("packed.avi", "fields.m2v")])
def test_a_late_frame_is_decoded_from_the_key_frame_before_it(stream, monkeypatch, name):
    sent, send = [], Decoder.send
    with vd.open(stream(name)) as clip:
        clip[0]
        monkeypatch.setattr(Decoder, "send", lambda *given: sent.append(1) or send(*given))
        clip[-4]
    assert 0 < len(sent) < 20


def test_real_files_give_the_same_frames_in_any_order(wild):
    for path in sorted(wild.iterdir()):
        if path.suffix != ".jpg":
            assert_any_order_equals_a_run(path, 0, restored=20)
