"""What a job with no options, or with a profile, chooses for each kind of file."""

import re
import struct
from pathlib import Path

import av
import numpy as np
import pytest
from media_files import file_clip, luma, panning, pictures, psnr, read, same_pixels, woven, write

import videodeblock as vd
from videodeblock.media.input.index import FileIndex
from videodeblock.transcode.planning import planner
from videodeblock.transcode.quality import rate_control

ORIGINALS = pictures(30, (192, 160))


def true_psnr(path, originals=ORIGINALS):
    planes = (frame.planes[0] / 2 ** (frame.layout.depth - 8) for frame in vd.decode(path))
    return np.mean([psnr(ours, luma(true)) for ours, true in zip(planes, originals, strict=True)])


def video_of(path):
    with av.open(str(path)) as container:
        context = container.streams.video[0].codec_context
        return context.codec.canonical_name, context.pix_fmt, [bytes(each) for each in container.demux(video=0)]


@pytest.fixture
def good(tmp_path):
    return write(tmp_path / "good.mp4", ORIGINALS, "libx264", options={"crf": "16"}, sound="aac")


def test_mpeg_becomes_better_hevc_of_about_its_size(tmp_path):
    path = write(tmp_path / "clip.mpg", ORIGINALS, q=8)
    summary = vd.clean(path, tmp_path / "out.mp4")
    gain = true_psnr(summary.output) - true_psnr(path)
    assert video_of(summary.output)[:2] == ("hevc", "yuv420p10le") and b"hvc1" in Path(summary.output).read_bytes()
    assert (
        gain > 1 and summary.gain == pytest.approx(gain, abs=1.5) and summary.output_bytes < 1.3 * summary.input_bytes
    )
    assert vd.clean(path, size="off").output_bytes != summary.output_bytes


def test_interlaced_video_keeps_all_its_motion_unless_its_fields_are_kept(tmp_path):
    path = write(tmp_path / "clip.mpg", woven(panning(24, 2), range(24)), q=8, fields="tff")
    summary = vd.clean(path, preset="fast")
    assert true_psnr(summary.output, panning(24, 2)) > 30 and "deinterlaced to 50 frames a second" in summary.work
    kept = vd.clean(path, preset="fast", deinterlace="off", overwrite=True).output
    assert video_of(kept)[:2] == ("h264", "yuv420p") and read(kept).frames[0].interlaced_frame
    assert len(read(vd.clean(path, preset="fast", vf="bwdif=0", overwrite=True).output).frames) == 12


@pytest.mark.parametrize(
    "options", [{}, {"profile": "library"}, {"profile": "device"}, {"preset": "fast", "crop": "off"}]
)
def test_good_h264_is_copied_with_its_tracks(good, options):
    summary = vd.clean(good, **options)
    assert summary.action == "copy" and "could not improve" in summary.work[0] and "--codec hevc" in summary.work[0]
    before, after = read(good), read(summary.output)
    assert video_of(summary.output) == video_of(good) and len(after.packets[1]) == len(before.packets[1])
    assert np.allclose(after.times - after.packets[1][0][0], before.times - before.packets[1][0][0], atol=0.002)


@pytest.mark.parametrize("are_apart", [False, True])
def test_a_copy_of_vp9_keeps_its_hidden_frames(tmp_path, are_apart, monkeypatch):
    monkeypatch.setattr(planner, "is_worth_encoding", lambda *_: False)
    options = {"deadline": "realtime", "b": "4M", "auto-alt-ref": "1", "lag-in-frames": "25", "cpu-used": "5"}
    path = write(tmp_path / "good.ivf", ORIGINALS, "libvpx-vp9", options=options)
    with av.open(str(path)) as container:
        split = av.BitStreamFilterContext("vp9_superframe_split", container.streams[0])
        apart = [(at, bytes(each)) for at, packet in enumerate(container.demux()) for each in split.filter(packet)]
    assert len(apart) > len(ORIGINALS)
    if are_apart:  # as early encoders wrote them
        frames = (struct.pack("<IQ", len(data), at) + data for at, data in apart)
        path.write_bytes(path.read_bytes()[:32] + b"".join(frames))
    summary = vd.clean(path)
    assert summary.action == "copy" and same_pixels(vd.decode(summary.output), vd.decode(path))


@pytest.mark.parametrize(
    "options", [{"codec": "hevc"}, {"method": "fast"}, {"frames": "0:9"}, {"transform": lambda x: x}]
)
def test_what_rules_out_a_copy(good, options):
    assert vd.inspect(good)["action"] == "copy" and vd.clean(good, **options).action == "clean"


def test_a_copy_stands_in_where_the_trial_promised_too_much(good, monkeypatch):
    monkeypatch.setattr(planner, "is_worth_encoding", lambda *_: True)
    done = []
    summary = vd.clean(good, progress=lambda progress: done.append(progress.frames))
    assert done.count(30) > 1 and summary.action == "copy" and video_of(summary.output) == video_of(good)


def test_where_there_can_be_no_copy_the_size_yields_to_the_picture(good):
    summary = vd.clean(good, profile="library", method="fast", audio="none")
    assert true_psnr(summary.output) > min(true_psnr(good) - 0.3, 39)
    summary = vd.clean(good, method="none", overwrite=True)
    assert true_psnr(summary.output) > true_psnr(good) - 0.5 and summary.gain is None


def test_intra_only_video_becomes_much_smaller(tmp_path):
    path = write(tmp_path / "clip.avi", ORIGINALS, "mjpeg", 2, pixel_format="yuvj422p")
    summary = vd.clean(path, preset="fast")
    assert summary.output_bytes < 0.6 * summary.input_bytes and video_of(summary.output)[1] == "yuv420p10le"
    assert min(map(psnr, read(summary.output).lumas, read(path).lumas)) > 38


def test_large_sound_does_not_starve_the_library(tmp_path):
    path = write(tmp_path / "clip.mkv", ORIGINALS, q=10, sound="pcm_s16le")
    assert true_psnr(vd.clean(path, profile="library", preset="fast").output) > true_psnr(path)


def test_a_long_scene_is_encoded_once_beside_its_pilot(tmp_path, monkeypatch):
    frames, encode = [], rate_control.Encoder.encode
    monkeypatch.setattr(rate_control.Encoder, "encode", lambda self, frame: frames.append(frame) or encode(self, frame))
    summary = vd.clean(write(tmp_path / "clip.mpg", panning(150, 3), q=8), preset="fast")
    assert 150 < len(frames) < 200 and summary.output_bytes < 1.3 * summary.input_bytes


@pytest.mark.parametrize("limit", ["LARGE_FRAME", "LONG_WINDOW"])
def test_large_frames_and_long_windows_take_turns_with_the_encoder(tmp_path, monkeypatch, limit):
    path, beside, add = write(tmp_path / "clip.mpg", panning(60, 3), q=8), [], rate_control.SceneEncoder.add
    usual = read(vd.clean(path, tmp_path / "usual.mkv", preset="fast").output)
    monkeypatch.setattr(f"videodeblock.clip.restored.{limit}", 0)
    monkeypatch.setattr(
        rate_control.SceneEncoder, "add", lambda *given: add(*given) or beside.append(given[0]._encoder)
    )
    settled = []
    monkeypatch.setattr("videodeblock.engine.cores.Cores.settle", lambda _: settled.append(len(beside)))
    assert read(vd.clean(path, tmp_path / "large.mkv", preset="fast").output).pixels == usual.pixels
    assert beside == [None] * 60 and set(settled) == {19, 60}


def test_transparency_and_full_chroma_stay_where_they_show(tmp_path):
    text = np.zeros((64, 96, 3), np.uint8)
    text[:, ::2, 0], text[:, 1::2, 2] = 255, 255
    screen, filmed = (
        write(tmp_path / f"{at}.mkv", each, "ffv1", pixel_format="yuv444p")
        for at, each in enumerate(([text] * 3, pictures(3)))
    )
    assert [vd.inspect(path)["plan"]["format"] for path in (screen, filmed)] == ["yuv444p10le", "yuv420p10le"]
    with av.open(str(tmp_path / "clear.webm"), "w") as output:
        video = output.add_stream("libvpx-vp9", 25, width=96, height=64, pix_fmt="yuva420p")
        half = np.dstack([text, np.repeat([0, 255], 48)[None].repeat(64, 0)]).astype(np.uint8)
        output.mux([*video.encode(av.VideoFrame.from_ndarray(half, "rgba")), *video.encode(None)])
    summary = vd.clean(tmp_path / "clear.webm")
    alpha = next(vd.decode(summary.output)).planes[3]
    assert summary.plan["codec"] == "ffv1" and alpha[:, :40].max() < 9 and alpha[:, 56:].min() > 246


def test_a_size_that_x265_refuses_and_options_for_x264_take_h264(tmp_path):
    assert vd.clean(write(tmp_path / "tiny.mpg", pictures(3, (14, 10)))).plan["codec"] == "h264"
    assert vd.clean(write(tmp_path / "a.mpg"), method="none", encoder_option={"tune": "film"}).plan["codec"] == "h264"


def test_a_transform_sees_the_sources_depth(tmp_path):
    formats = set()
    summary = vd.clean(
        write(tmp_path / "a.mpg"), method="none", transform=lambda frame: formats.add(frame.format) or frame
    )
    assert formats == {"yuv420p"} and video_of(summary.output)[1] == "yuv420p10le"


@pytest.mark.parametrize("location", ["topleft", "center"])
def test_the_chroma_stays_where_it_is_tagged(tmp_path, location):
    path = write(tmp_path / "a.mkv", pictures(3), "libx264", options={"chroma_sample_location": location})
    with file_clip(vd.clean(path, method="none").output) as clip:
        assert clip.video.chroma_location == location


def test_dolby_vision_without_a_base_picture_is_copied_and_never_encoded(tmp_path):
    path = write(
        tmp_path / "a.mp4",
        pictures(4),
        "libx265",
        pixel_format="yuv420p10le",
        options={"x265-params": "log-level=none"},
    )
    data, record = bytearray(path.read_bytes()), struct.pack(">I4sBBH20x", 32, b"dvcC", 1, 0, 5 << 9 | 4 << 3 | 5)
    at = data.rindex(b"moov")
    for name in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"hev1"):
        at = data.index(name, at)
        size = int.from_bytes(data[at - 4 : at])
        data[at - 4 : at] = (size + len(record)).to_bytes(4)
    data[at - 4 + size : at - 4 + size] = record
    path.write_bytes(data)
    assert re.search(b"dv[cv]C", Path(vd.clean(path).output).read_bytes())
    with pytest.raises(vd.VideoDeblockError, match="profile 5"):
        vd.clean(path, codec="hevc", overwrite=True)


@pytest.mark.parametrize("options", [{}, {"vf": "hflip,hflip", "pix_fmt": "yuv420p10le"}, {"side_by_side": True}])
@pytest.mark.parametrize("layout", ["yuv411p", "yuv410p", "yuv440p"])
def test_layouts_that_ffmpeg_has_only_at_8_bits(tmp_path, layout, options):
    path = write(tmp_path / "a.mkv", woven(panning(8, 2), range(8)), "ffv1", pixel_format=layout)
    after = read(vd.clean(path, preset="fast", deinterlace="bob", **options).output).frames
    assert len(after) == 8 and psnr(after[3].to_ndarray(format="rgb24")[:, -128:], panning(8, 2)[3]) > 27


@pytest.mark.parametrize(
    "options", [{}, {"deinterlace": "bob"}, {"vf": "hflip", "grain": "auto"}, {"profile": "library"}, {"codec": "ffv1"}]
)
def test_an_excerpt_does_not_index_the_rest_of_the_film(tmp_path, monkeypatch, options):
    path, indexed, close = write(tmp_path / "film.mpg", pictures(20, (64, 48)) * 100), [], FileIndex.close
    monkeypatch.setattr(FileIndex, "close", lambda index: indexed.append(index.table.stop) or close(index))
    vd.clean(path, preset="fast", start=4, duration=0.4, **options)
    assert 110 <= max(indexed) < 1000


def test_the_deinterlacer_takes_turns_with_the_encoder(tmp_path, monkeypatch):
    settled = []
    monkeypatch.setattr("videodeblock.engine.cores.Cores.settle", lambda cores: settled.append(cores))
    vd.clean(write(tmp_path / "film.mpg", panning(12, 3)), preset="fast")
    assert not settled
    vd.clean(write(tmp_path / "video.mpg", woven(panning(24, 3), range(24)), fields="tff"), preset="fast")
    assert settled
