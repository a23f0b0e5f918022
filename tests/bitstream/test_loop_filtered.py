"""The quantizers that we read from headers, against those that FFmpeg's own parsers trace."""

import re

import av
import numpy as np
import pytest
from av.bitstream import BitStreamFilterContext
from media_files import ROOT, pictures, write

import videodeblock as vd
from videodeblock.bitstream.loop_filtered.av1 import Av1Reader
from videodeblock.bitstream.loop_filtered.hevc import HevcReader
from videodeblock.bitstream.loop_filtered.steps import vp8_steps, vp9_steps
from videodeblock.bitstream.loop_filtered.vp8 import Vp8Reader
from videodeblock.bitstream.loop_filtered.vp9 import Vp9Reader


def traced(path):
    """Each syntax element's name and value, in coding order, with ("packet", its time) before each packet's."""
    level, fields = av.logging.get_level(), []
    av.logging.set_level(av.logging.INFO)
    av.logging.set_skip_repeated(False)
    try:
        with av.open(str(path)) as container, av.logging.Capture() as log:
            tracer = BitStreamFilterContext("trace_headers", container.streams.video[0])
            for packet in container.demux(video=0):
                if packet.size:
                    log.append((0, "", f"0 packet 0 = {packet.pts}"))
                    tracer.filter(packet)
    finally:
        av.logging.set_level(level)
    for *_, line in log:
        if match := re.fullmatch(r"\d+ +(\S+) +\d* = (-?\d+)", line.strip()):
            fields.append((match[1], int(match[2])))
    return fields


def steps_of(path):
    return [frame.quantization.typical_step for frame in vd.decode(path, frames=":")]


def shown_steps(path):
    slots, shown, latest = {}, [], {}
    for field, latest[field] in traced(path):
        if field == "frame_to_show_map_idx":
            shown.append(slots[latest[field]])
        elif field == "base_q_idx":
            refreshed = latest.pop("refresh_frame_flags", 255)
            slots |= {slot: latest[field] for slot in range(8) if refreshed >> slot & 1}
            shown += [latest[field]] * latest.get("show_frame", 1)
    return [vp9_steps(index).luma for index in shown]


def fading(count, size=(192, 160)):
    """Fades make an encoder weight its predictions."""
    return [(picture * (1 - at / count / 2)).astype(np.uint8) for at, picture in enumerate(pictures(count, size))]


@pytest.mark.parametrize(
    ("name", "pixel_format", "parameters"),
    [
        ("plain.mp4", "yuv420p", "crf=26"),
        ("weighted.ts", "yuv420p", "weightb=1:ref=5:bframes=6:keyint=10:open-gop=1:slices=2:opt-qp-pps=1"),
        (
            "layers.mkv",
            "yuv420p10le",
            "temporal-layers=3:scaling-list=default:deblock=-2,1:sao=0:opt-ref-list-length-pps=1",
        ),
        ("grey.mkv", "gray", "temporal-mvp=0:aq-mode=0:cutree=0:no-deblock=1:repeat-headers=1"),
        ("full.mkv", "yuv444p", "b-pyramid=0:tskip=1:signhide=0"),
    ],
)
def test_hevc_steps_are_those_of_the_slices(tmp_path, name, pixel_format, parameters):
    options = {"x265-params": f"log-level=none:pools=1:{parameters}"}
    path = write(tmp_path / name, fading(20, (190, 158)), "libx265", options=options, pixel_format=pixel_format)
    qps, latest = {}, {}
    for field, latest[field] in traced(path):
        if field == "slice_qp_delta":
            qps.setdefault(latest["packet"], 26 + latest["init_qp_minus26"] + latest[field])
    assert len(set(qps.values())) > 1
    assert steps_of(path) == pytest.approx([2 ** ((qps[time] - 4) / 6) for time in sorted(qps)], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("plain.mp4", "crf=35"),
        ("tiles.mkv", "tile-columns=1:tile-rows=1:keyint=9:scm=1"),
        ("low-delay.mkv", "pred-struct=1:enable-mfmv=0"),
        ("superres.mkv", "superres-mode=1:superres-denom=12:superres-kf-denom=10"),
        ("still.mkv", "avif=1"),
    ],
)
def test_av1_steps_are_those_of_the_frames_that_are_shown(tmp_path, name, parameters):
    options = {"svtav1-params": f"lp=1:{parameters}", "preset": "8"}
    path = write(tmp_path / name, fading(1 if "still" in name else 20), "libsvtav1", options=options)
    assert steps_of(path) == pytest.approx(shown_steps(path), rel=1e-4)


@pytest.mark.parametrize(
    ("pixel_format", "options"),
    [
        ("yuv420p", {"g": "5"}),
        ("yuv444p", {"error-resilient": "default", "deadline": "realtime"}),
        ("gbrp", {}),
    ],
)
def test_vp9_steps_are_those_of_the_headers(tmp_path, pixel_format, options):
    options = {"b": "60k", "cpu-used": "5"} | options
    path = write(tmp_path / "clip.webm", fading(8), "libvpx-vp9", options=options, pixel_format=pixel_format)
    assert len(set(steps_of(path))) > 1 and steps_of(path) == pytest.approx(shown_steps(path), rel=1e-4)


def test_a_hidden_frame_of_vp9_has_its_own_step_when_it_is_shown():
    path = ROOT / "tests/streams/hidden-vp9.webm"
    assert steps_of(path) == pytest.approx(shown_steps(path), rel=1e-4)


@pytest.mark.parametrize("codec", ["vp8", "vp9", "av1"])
def test_an_overlay_has_the_step_of_the_hidden_frame_that_it_repeats(codec):
    """It takes next to no bytes, and its own header is as coarse as those beside it."""
    frames = list(vd.decode(ROOT / f"tests/streams/overlay-{codec}.webm"))
    at = min(range(10, 20), key=lambda at: frames[at].quantization.typical_step)
    before, overlay, after = (frame.quantization.typical_step for frame in frames[at - 1 : at + 2])
    assert 10 < frames[at].coded_bytes < 30 and overlay < min(before, after) / 2


@pytest.mark.parametrize("options", [{}, {"error-resilient": "default", "deadline": "realtime"}])
@pytest.mark.parametrize(("quantizer", "index"), [(4, 4), (30, 39), (63, 127)])
def test_vp8_steps_are_the_encoders(tmp_path, options, quantizer, index):
    fixed = dict.fromkeys(("qmin", "qmax", "crf"), str(quantizer))
    path = write(tmp_path / "clip.webm", pictures(6), "libvpx", options=fixed | options)
    assert steps_of(path) == pytest.approx([vp8_steps(index).luma] * 6, rel=1e-4)


@pytest.mark.parametrize(
    ("codec", "options"),
    [
        ("libx265", {"x265-params": "log-level=none:pools=1:qp=28:ipratio=1"}),
        ("libvpx", {"qmin": "24", "qmax": "24", "crf": "24"}),
        ("libvpx-vp9", {"qmin": "28", "qmax": "28", "crf": "28"}),
        ("libsvtav1", {"svtav1-params": "lp=1:use-fixed-qindex-offsets=1:aq-mode=0:qp=28"}),
    ],
)
def test_a_step_means_the_same_in_every_codec(tmp_path, codec, options):
    """Loud noise leaves every coefficient an error that is spread over its step."""
    noise = np.random.default_rng(0).integers(40, 216, (96, 128, 1), np.uint8).repeat(3, 2)
    original = next(vd.decode(write(tmp_path / "noise.mkv", [noise], "ffv1")))
    frame = next(vd.decode(write(tmp_path / "clip.mkv", [noise], codec, options=options)))
    error = np.std(frame.planes[0] - original.planes[0].astype(float))
    assert frame.quantization.kind == "quantizer" and 0.27 < error / frame.quantization.typical_step < 0.42


@pytest.mark.parametrize("codec", ["libx265", "libsvtav1", "libvpx", "libvpx-vp9"])
def test_damaged_headers_give_a_step_or_none(tmp_path, codec):
    rng, options = np.random.default_rng(0), {"x265-params": "log-level=none"} if codec == "libx265" else {}
    with av.open(str(write(tmp_path / "clip.mkv", pictures(4), codec, options=options))) as container:
        parts = [container.streams.video[0].codec_context.extradata or b"\0"]
        parts += [bytes(packet) for packet in container.demux() if packet.size]
    for _ in range(300):
        extradata, *packets = damaged = [
            bytearray(part[: rng.choice([len(part), rng.integers(1, 60)])]) for part in parts
        ]
        for part in damaged:
            part[rng.integers(min(len(part), 100))] = rng.integers(256)
        reader = {"libx265": HevcReader, "libsvtav1": Av1Reader, "libvpx": Vp8Reader, "libvpx-vp9": Vp9Reader}[codec]
        read = (reader() if "vpx" in codec else reader(bytes(extradata))).read
        assert all(steps is None or 0 < steps.luma < 230 for steps in map(read, map(bytes, packets)))
