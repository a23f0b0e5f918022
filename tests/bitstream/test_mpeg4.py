import pickle

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media_files import ROOT, pictures, write
from mpeg4_writer import h263_stream, mpeg4_stream
from parser_checks import check_against_ffmpeg, hard_pictures, packets_of

import videodeblock as vd
from videodeblock.bitstream.mpeg4.h263 import H263Reader, read_sorenson
from videodeblock.bitstream.mpeg4.headers import HeaderReader
from videodeblock.bitstream.mpeg4.parser import parse
from videodeblock.core.frame import Frame
from videodeblock.core.quantization import FIRM, INTRA
from videodeblock.media.input.decoding.evidence import evidence_reader
from videodeblock.media.pixels import planes_of

STREAMS = ROOT / "tests" / "streams"
VARYING = {"b": "300k", "scplx_mask": "0.5", "lumi_mask": "0.3"}
MATRIX = ",".join(str(8 + at * 7 % 50) for at in range(64))


@pytest.mark.parametrize(
    ("codec", "q", "options"),
    [
        ("mpeg4", 1, {}),
        ("mpeg4", 31, {"flags": "+aic"}),
        ("mpeg4", 2, {"flags": "+aic+mv4+qpel", "mbd": "rd", "trellis": "1"}),
        ("mpeg4", 3, {"mpeg_quant": "1", "flags": "+aic"}),
        ("mpeg4", 3, {"mpeg_quant": "1", "intra_matrix": MATRIX, "inter_matrix": MATRIX}),
        ("mpeg4", None, {**VARYING, "flags": "+aic"}),
        ("mpeg4", None, {**VARYING, "flags": "+aic+mv4", "ps": "60"}),
        ("mpeg4", 4, {"flags": "+ildct+ilme+aic"}),
        ("mpeg4", 4, {"flags": "+ildct+ilme+qpel", "alternate_scan": "1", "ps": "200"}),
        ("flv", 1, {}),
        ("flv", None, {**VARYING, "flags": "+mv4"}),
        ("h263", 2, {"flags": "+mv4", "obmc": "1"}),
        ("h263", None, {**VARYING, "ps": "100"}),
        ("h263p", 1, {"flags": "+aic"}),
        ("h263p", 17, {"flags": "+aic", "ps": "100"}),
        ("h263p", 3, {"flags": "+mv4", "umv": "1", "aiv": "1"}),
        ("h263p", 5, {"flags": "+aic+loop", "structured_slices": "1", "ps": "100"}),
    ],
)
def test_the_parser_agrees_with_ffmpeg(tmp_path, codec, q, options):
    frames = hard_pictures({"h263": (128, 96), "h263p": (148, 100)}.get(codec, (150, 100)))
    counts = check_against_ffmpeg(write(tmp_path / "clip.avi", frames, codec, q, options=options))
    assert counts["exact"] == 12 and counts["inter"] > 100
    assert (counts["field"] > 0) == ("ildct" in options.get("flags", ""))


@pytest.mark.parametrize("options", [{"ps": "300"}, {"ps": "300", "structured_slices": "1"}])
def test_groups_and_slices_of_large_h263_pictures(tmp_path, options):
    path = write(tmp_path / "clip.avi", pictures(2, (704, 576)), "h263p", options=options)
    assert check_against_ffmpeg(path)["exact"] == 2


def test_video_packets_among_the_skipped_macroblocks_of_b_frames(tmp_path):
    frames = [pictures()[0].copy() for _ in range(12)]
    for frame, moving in zip(frames, hard_pictures((128, 96))):
        frame[16:64, 32:80] = moving[16:64, 32:80]
    path = write(tmp_path / "clip.avi", frames, "mpeg4", 8, options={"ps": "10"})
    assert check_against_ffmpeg(path)["exact"] == 12


@pytest.mark.parametrize(("name", "stream", "frames"), [("clip.m4v", mpeg4_stream, 16), ("clip.h263", h263_stream, 8)])
def test_the_parser_agrees_with_ffmpeg_on_rare_tools(tmp_path, name, stream, frames):
    (tmp_path / name).write_bytes(stream())
    counts = check_against_ffmpeg(tmp_path / name)
    assert counts["exact"] == frames and counts["inter"] > 100


@pytest.mark.parametrize(("name", "frames"), [("packed.avi", 28), ("gmc.mp4", 9)])
def test_the_parser_agrees_with_ffmpeg_on_xvid(name, frames):
    counts = check_against_ffmpeg(STREAMS / name)
    assert counts["exact"] == frames and counts["inter"] > 100


def test_the_parser_agrees_with_ffmpeg_on_real_files(wild):
    paths = [path for codec in ("mpeg4", "h263", "flv1") for path in sorted(wild.glob(f"{codec}_*"))]
    assert paths
    for path in paths:
        counts = check_against_ffmpeg(path)
        assert counts["exact"] and not counts["lost"], path.name


def decoded(packets, extradata=None):
    """Each frame, with the step that describes it."""
    context = av.CodecContext.create("mpeg4", "r")
    context.extradata, context.copy_opaque, context.thread_count = extradata, True, 1
    evidence, packets = evidence_reader(context), [av.Packet(data) for data in packets]
    for packet in packets:
        packet.opaque = evidence.read(packet)
    frames = [picture for packet in [*packets, None] for picture in context.decode(packet)]
    return [
        (
            Frame(*planes_of(each), picture_type="_IPBP"[each.pict_type], damaged=each.is_corrupt, source=each),
            each.opaque,
        )
        for each in frames
    ]


def evidence(frame, describe):
    quantization = pickle.loads(pickle.dumps(describe(frame))).quantization
    return quantization.kind, [(known.levels.tobytes(), known.steps.tobytes()) for known in quantization.planes]


def test_a_frames_evidence_depends_neither_on_the_start_nor_on_the_order():
    packets = packets_of(STREAMS / "packed.avi")
    whole = [evidence(*pair) for pair in decoded(packets)]
    late = [evidence(*pair) for pair in decoded(packets[7:])[::-1]][::-1]
    assert {kind for kind, _ in whole} == {"exact"}
    assert len(late) == 19 and late == whole[-19:]


@pytest.mark.parametrize("b_frames", ["0", "2"])
def test_vops_that_are_not_coded_leave_the_others_exact(tmp_path, b_frames):
    packets = packets_of(write(tmp_path / "clip.avi", pictures(7), "mpeg4", options={"bf": b_frames, "g": "50"}))
    whole = [evidence(*pair) for pair in decoded(packets)]

    def not_coded(packet):  # with the same time: type, seconds, a marker, 5 bits of ticks, a marker, then 0
        return packet[:5] + bytes([packet[5] & 0xC0 | 0x0F])

    interrupted = [*packets[:2], not_coded(packets[1]), *packets[2:]] if b_frames == "0" else packets
    found = [evidence(*pair) for pair in decoded([*interrupted, not_coded(packets[4])])]
    assert found[:7] == whole and found[-1] == whole[-1]


def test_data_partitioning_falls_back_on_the_decoders_quantizers(tmp_path):
    frames = list(vd.decode(write(tmp_path / "clip.avi", codec="mpeg4", q=9, options={"data_partitioning": "1"})))
    assert [frame.quantization.kind for frame in frames] == ["quantizer"] * 12
    assert {round(frame.quantization.typical_step) for frame in frames} == {18}
    assert frames[0].quantization.planes[0].has(FIRM).mean() > 0.9


def test_damage_costs_only_the_frames_that_it_touches(tmp_path):
    packets = packets_of(write(tmp_path / "clip.avi", pictures(10), "mpeg4", 3, options={"g": "50"}))
    packets[4] = packets[4][: len(packets[4]) // 2]  # the second P frame, which two B frames need
    frames = [describe(frame) for frame, describe in decoded(packets)]
    assert [frame.quantization.kind for frame in frames] == ["exact"] * 4 + ["quantizer"] * 3 + ["exact"] * 3
    assert not frames[6].quantization.planes[0].has(FIRM).any()


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    options = {"flags": "+aic+mv4", "ps": "100"}
    return {
        codec: packets_of(
            write(folder / f"{codec}.avi", pictures(4), codec, 4, options=options if codec != "flv" else {})
        )
        for codec in ("mpeg4", "h263p", "flv")
    }


@given(
    st.sampled_from(["mpeg4", "h263p", "flv"]),
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3000), st.integers(0, 255)), max_size=6),
    st.sampled_from([(96, 128), (96, 128), (16, 16), (50, 700)]),
)
def test_any_bytes_give_usable_quantization_or_none(samples, codec, edits, size):
    packets = [bytearray(packet) for packet in samples[codec]]
    for number, at, value in edits:
        packets[number][at % len(packets[number])] = value
    read = {"mpeg4": HeaderReader().read, "h263p": H263Reader().read, "flv": read_sorenson}[codec]
    for picture in filter(None, (read(bytes(packet)) for packet in packets)):
        quantization = parse(picture, *size)
        assert quantization or edits or size != (96, 128)
        for known in quantization.planes if quantization else ():
            assert (known.steps > 0).all() and np.array_equal(known.has(INTRA), known.table_index >= 32)
