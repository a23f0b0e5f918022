"""Every frame comes out once, at its own time, and looks as it did."""

import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import av
import numpy as np
import pytest
from media_files import CLIPS, is_top_field_first, luma, pictures, psnr, read, woven, write

import videodeblock as vd
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.input.decoding.side_data import side_data_of
from videodeblock.media.log import captured_log
from videodeblock.media.output.metadata import matroska

OUTPUTS = [
    ("h264", ".mkv"),
    ("h264", ".mp4"),
    ("h264", ".ts"),
    ("hevc", ".mov"),
    ("av1", ".mkv"),
    ("av1", ".webm"),
    ("prores", ".mkv"),
    ("prores", ".mov"),
    ("ffv1", ".mkv"),
    ("mpeg2", ".mpg"),
    ("mpeg2", ".mkv"),
    (None, ".y4m"),
]


def cleaned(path, suffix=".mkv", **options):
    output = path.with_name(f"out{suffix}")
    summary = vd.clean(path, output, overwrite=True, **{"method": "none", **options})
    return read(output), summary


@pytest.mark.parametrize(("codec", "suffix"), OUTPUTS)
def test_each_codec_keeps_frames_times_and_aspect(tmp_path, codec, suffix):
    path = write(tmp_path / "clip.mkv", pictures(14), q=6, sample_aspect_ratio=Fraction(4, 3))
    after, _ = cleaned(path, suffix, codec=codec, **({"chunk_frames": 6} if codec else {}))
    assert np.allclose(after.times - after.times[0], np.arange(14) / 25, atol=1e-3)
    assert float(after.aspect) == pytest.approx(4 / 3, rel=0.01)
    assert all(
        psnr(ours.to_ndarray(format="gray"), theirs.to_ndarray(format="gray")) > 38
        for ours, theirs in zip(after.frames, read(path).frames)
    )
    assert "title" not in after.streams[0]["tags"]


def test_the_containers_aspect_wins_over_the_bitstreams(tmp_path):
    wide = matroska.Amendment(matroska.Presentation().elements(128, 96, Fraction(4, 3), False), {}, b"")

    def leave_room(output, video):
        output.container_options["write_crc32"] = "0"
        video.metadata["title"] = "Main" + wide.name_filler

    path = write(tmp_path / "clip.mkv", codec="mpeg4", sample_aspect_ratio=Fraction(1), prepare=leave_room)
    with path.open("r+b") as file:
        wide.apply(file)
    after, _ = cleaned(path)
    assert (after.aspect, after.streams[0]["tags"]["title"]) == (Fraction(4, 3), "Main")


def test_the_default_quality_keeps_most_of_the_gain_at_a_modest_size(tmp_path):
    source, truth = CLIPS / "astronaut.mpg", np.array(read(CLIPS / "astronaut.mkv").lumas)
    scores = {}
    for codec in ("ffv1", "h264"):
        summary = vd.clean(source, tmp_path / f"{codec}.mkv", codec=codec)
        scores[codec] = psnr(read(summary.output).lumas, truth) - psnr(read(source).lumas, truth)
    assert scores["h264"] > 0.75 * scores["ffv1"]
    assert summary.output_bytes < 2.5 * summary.input_bytes


def test_crf_and_encoder_options_reach_the_encoder(tmp_path):
    path = write(tmp_path / "clip.mpg")
    assert cleaned(path, crf=35)[1].output_bytes < cleaned(path, crf=5)[1].output_bytes / 3
    assert all(frame.key_frame for frame in cleaned(path, encoder_option={"g": 1})[0].frames)
    with pytest.raises(vd.UsageError, match="no option 'sparkle'"):
        cleaned(path, encoder_option={"sparkle": 1})


@pytest.mark.parametrize("suffix", [".mkv", ".mp4"])
def test_a_variable_rate_is_kept(tmp_path, suffix):
    times = [*range(8), 12, 17, 22, 23, 60]
    path = write(tmp_path / "clip.mkv", pictures(13), "mpeg4", times=times)
    assert np.allclose(cleaned(path, suffix)[0].times, np.array(times) / 25, atol=1e-3)
    assert any("rate varies" in note for note in cleaned(path, ".y4m")[1].notes)


def test_a_pulldown_cadence_is_kept(tmp_path):
    times = [int(2.5 * index) for index in range(12)]
    path = write(tmp_path / "clip.mkv", codec="mpeg4", times=times, rate=Fraction(60000, 1001))
    assert np.allclose(cleaned(path)[0].times, np.array(times) * 1001 / 60000, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "codec"),
    [("clip.avi", "libx264"), ("clip.mp4", "libx264"), ("clip.m2v", "mpeg2video"), ("clip.h264", "libx264")],
)
def test_shuffled_or_missing_timestamps_keep_the_decoders_order(tmp_path, name, codec):
    path = write(tmp_path / name, pictures(25), codec, options={"bf": "3"})
    after, _ = cleaned(path, codec="ffv1")
    assert after.pixels == read(path).pixels
    assert np.allclose(after.times - after.times[0], np.arange(25) / 25, atol=1e-3)


@pytest.mark.parametrize(
    ("codec", "pixel_format", "tags"),
    [
        ("mpeg2video", "yuv422p", {"colorspace": 1, "color_primaries": 1, "color_trc": 1}),
        ("mjpeg", "yuvj422p", {}),
        ("libx264", "yuv420p10le", {"colorspace": 9, "color_primaries": 9, "color_trc": 18}),
        ("ffv1", "gray", {}),
    ],
)
@pytest.mark.parametrize("output", ["h264", "ffv1"])
def test_colours_and_their_tags_are_kept(tmp_path, codec, pixel_format, tags, output):
    bars = (
        np.array([[200, 30, 30], [30, 200, 200], [0, 0, 0], [250, 250, 250]], np.uint8)
        .repeat(32, axis=0)[None]
        .repeat(96, axis=0)
    )
    path = write(tmp_path / "clip.mkv", [bars] * 3, codec, 6, pixel_format=pixel_format, **tags)
    cleaned(path, codec=output, method="balanced")
    before, after = next(vd.decode(path)), next(vd.decode(tmp_path / "out.mkv"))
    assert after.colour == before.colour
    assert after.layout.depth == before.layout.depth
    for ours, theirs in zip(after.planes, before.planes):
        centres = np.s_[len(ours) // 2, ours.shape[1] // 8 :: ours.shape[1] // 4]
        assert np.abs(ours[centres].astype(int) - theirs[centres]).max() <= 2 ** (before.layout.depth - 8)


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_hdr10_data_is_kept(tmp_path, codec):
    display = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=900,300"
    path = write(
        tmp_path / "clip.mkv",
        pictures(3),
        "libx265",
        pixel_format="yuv420p10le",
        options={"x265-params": f"log-level=none:{display}"},
    )
    before, after = (side_data_of(frames[0]) for frames in (read(path).frames, cleaned(path, codec=codec)[0].frames))
    assert bytes(after["CONTENT_LIGHT_LEVEL"]) == bytes(before["CONTENT_LIGHT_LEVEL"])
    values = [np.frombuffer(data["MASTERING_DISPLAY_METADATA"], np.int32, 20) for data in (before, after)]
    assert np.allclose(*(each[::2] / each[1::2] for each in values))


@pytest.mark.parametrize("suffix", [".mkv", ".mp4"])
def test_rotation_is_kept(tmp_path, suffix):
    path = write(tmp_path / "clip.mp4", codec="libx264", prepare=lambda _, video: video.set_display_rotation(90))
    assert cleaned(path, suffix)[0].frames[0].rotation == 90


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize(
    "options",
    [{}, {"codec": "ffv1"}, {"codec": "mpeg2"}, {"codec": "prores"}, {"side_by_side": True}, {"suffix": ".y4m"}],
)
def test_field_order_is_kept(tmp_path, order, options):
    path = write(tmp_path / "clip.mpg", woven(pictures(24), range(0, 24, 2)), fields=order)
    frames = cleaned(path, **options, **({} if options.keys() & {"codec", "suffix"} else {"deinterlace": "off"}))[
        0
    ].frames
    assert all(frame.interlaced_frame and is_top_field_first(frame) == (order == "tff") for frame in frames)


@pytest.mark.parametrize(("mode", "count", "period"), [("single", 10, 1), ("auto", 20, 0.5), ("bob", 20, 0.5)])
def test_deinterlacing(tmp_path, mode, count, period):
    originals = pictures(40)
    after, _ = cleaned(
        write(tmp_path / "clip.mpg", woven(originals, range(0, 40, 2)), q=2, fields="tff"),
        deinterlace=mode,
        codec="ffv1",
    )
    assert np.allclose(after.times, np.arange(count) * period / 25, atol=1e-3)
    assert not any(frame.interlaced_frame for frame in after.frames)
    assert psnr(after.lumas[3], luma(originals[int(12 * period)])) > 29


@pytest.mark.parametrize("mode", ["film", "auto"])
def test_telecine_is_undone(tmp_path, mode):
    film = pictures(48)[::3]
    frames = woven(film, np.arange(16).repeat(2 + np.arange(16) % 2))
    after, _ = cleaned(
        write(tmp_path / "clip.vob", frames, q=2, fields="tff", rate=Fraction(30000, 1001)),
        deinterlace=mode,
        codec="ffv1",
    )
    assert np.allclose(after.times, np.arange(16) * 1001 / 24000, atol=1e-3)
    assert np.median([psnr(ours, luma(true)) for ours, true in zip(after.lumas, film)]) > 38


def test_odd_sizes_are_kept_or_padded_with_a_note(tmp_path):
    path = write(tmp_path / "clip.mpg", pictures(3, (81, 63)), "mpeg1video")
    assert cleaned(path, codec="ffv1", method="fast")[0].lumas[0].shape == (63, 81)
    after, summary = cleaned(path, codec="h264", crf=0)
    assert np.array_equal(after.lumas[0], np.pad(read(path).lumas[0], (0, 1), "edge"))
    assert "padded to 82×64" in summary.notes[0]


def test_a_change_of_size_does_not_end_the_job(tmp_path):
    parts = [write(tmp_path / f"{width}.ts", pictures(count, (width, 96))) for width, count in ((128, 20), (96, 7))]
    (path := tmp_path / "clip.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    after, summary = cleaned(path, method="fast")
    assert len(after.frames) == len(read(path).frames)
    assert {frame.width for frame in after.frames} == {128}
    assert any("size changes" in note for note in summary.notes)


def test_side_by_side_shows_before_and_after(tmp_path):
    path = write(tmp_path / "clip.mpg")
    both = cleaned(path, method="wls", codec="ffv1", side_by_side=True)[0].lumas[2]
    assert np.array_equal(
        both, np.hstack([read(path).lumas[2], next(vd.restore(path, method="wls", frames="2:3")).planes[0]])
    )


def captions_of(frames):
    return b"".join(bytes(side_data_of(frame).get("A53_CC", b"")) for frame in frames)


def captioned(path, pairs):
    """Each frame has so many different pairs of characters."""
    film = pictures(48)[::3]
    with av.open(str(write(path, woven(film, np.arange(16).repeat(2 + np.arange(16) % 2)), fields="tff"))) as container:
        packets = [bytes(packet) for packet in container.demux() if packet.size]
    texts = [b"".join(bytes([0xFC, 65 + number, 65 + pair]) for pair in range(pairs)) for number in range(len(packets))]
    blocks = [b"\0\0\1\xb2GA94\x03" + bytes([0x40 | pairs, 0xFF]) + text + b"\xff\0\0\1\1" for text in texts]
    path.write_bytes(b"".join(packet.replace(b"\0\0\1\1", block, 1) for packet, block in zip(packets, blocks)))
    return path


@pytest.mark.parametrize(
    "options",
    [
        *({"codec": codec, "deinterlace": "film"} for codec in ("h264", "hevc", "mpeg2")),
        *({"deinterlace": mode} for mode in (None, "single", "bob")),
        {"crop": "16:0:0:0", "vf": "hflip", "pix_fmt": "yuv420p10le", "size": "40k"},
    ],
)
def test_closed_captions_are_kept_once_and_in_order(tmp_path, options):
    path = captioned(tmp_path / "clip.m2v", 20)
    before = captions_of(read(path).frames)
    assert len(before) == 20 * 20 * 3 and captions_of(cleaned(path, **options)[0].frames) == before


def test_captions_that_a_codec_cannot_hold_are_named(tmp_path):
    assert any(
        "captions are left out" in note for note in cleaned(captioned(tmp_path / "clip.m2v", 1), codec="ffv1")[1].notes
    )


def test_interlaced_chroma_is_converted_by_field(tmp_path):
    planes = np.full((96, 96), 128, np.uint8)
    planes[64:80].reshape(32, 48)[:] = np.where(np.arange(32) % 2, 176, 80)[:, None]
    with av.open(str(path := tmp_path / "clip.mkv"), "w") as output:
        stream = output.add_stream("ffv1", 25, width=96, height=64)
        picture = av.VideoFrame.from_ndarray(planes, "yuv420p")
        output.mux([*stream.encode(next(FilterGraph("setfield=tff", picture).push(picture))), *stream.encode(None)])
    cleaned(path, codec="ffv1", pix_fmt="yuv422p")
    blue = next(vd.decode(tmp_path / "out.mkv")).planes[1]
    assert (set(blue[0::2].flat), set(blue[1::2].flat)) == ({80}, {176})


def test_mpeg2_has_a_buffer_that_holds_its_pictures_and_an_end_code(tmp_path):
    cleaned(write(tmp_path / "clip.mkv", q=1), ".mpg")
    with av.open(str(tmp_path / "out.mpg")) as container:
        packets = [bytes(packet) for packet in container.demux(video=0) if packet.size]
    assert (int.from_bytes(packets[0][4:12]) >> 3 & 1023) * 2048 > max(map(len, packets))
    assert packets[-1].endswith(b"\0\0\1\xb7")


def test_repeated_timestamps_do_not_push_later_frames(tmp_path):
    plain, path = write(tmp_path / "plain.mkv", options={"bf": "0"}), tmp_path / "clip.mkv"
    stamps = [0, 1, 2, 2, 2, 3, 4, 5, 6, 7, 8, 9]
    with av.open(str(plain)) as source, av.open(str(path), "w") as output:
        stream = output.add_stream_from_template(source.streams.video[0])
        for stamp, packet in zip(stamps, source.demux()):
            packet.stream, packet.pts, packet.dts = stream, 40 * stamp, 40 * stamp
            output.mux(packet)
    times = cleaned(path)[0].times
    assert (np.diff(times) > 0).all() and np.allclose(times[-5:], np.array(stamps[-5:]) / 25)


@pytest.mark.parametrize(
    ("options", "subme"),
    [
        ({"preset": "fast"}, 1),
        ({"preset": "balanced"}, 6),
        ({"preset": "fast", "encoder_option": {"preset": "slow"}}, 8),
    ],
)
def test_the_fast_preset_hurries_x264_unless_told_otherwise(tmp_path, options, subme):
    vd.clean(CLIPS / "cat.mpg", tmp_path / "out.mkv", frames="0:3", codec="h264", **options)
    assert f" subme={subme} ".encode() in (tmp_path / "out.mkv").read_bytes()


def test_listening_to_the_log_on_many_threads_leaves_it_off():
    def listen(number):
        with captured_log(av.logging.INFO) as logged:
            time.sleep(0.01 * number)
            av.logging.log(av.logging.INFO, "test", str(number))
        return [text for *_, text in logged]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(listen, (1, 2, 3))) == [["1"], ["2"], ["3"]]
    assert av.logging.get_level() is None
