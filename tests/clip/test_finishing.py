"""Cadence, crop, filters, shape and depth."""

from fractions import Fraction

import av
import numpy as np
import pytest
import telecine_files
from media_files import is_top_field_first, luma, panning, pictures, psnr, read, woven, write

import videodeblock as vd
from videodeblock.media.filters.conform import crop_frame

FILM = 1001 / 24000


def cleaned(path, suffix=".mkv", **options):
    lossless = {"codec": "ffv1"} if suffix == ".mkv" else {}
    summary = vd.clean(
        path, path.with_name(f"out{suffix}"), overwrite=True, **{"method": "none", **lossless, **options}
    )
    return read(summary.output), summary


@pytest.mark.parametrize(
    ("suffix", "options"),
    [(".mkv", {}), (".mp4", {}), (".y4m", {}), (".mkv", {"deinterlace": "auto", "chunk_frames": 7})],
)
def test_soft_telecine_comes_out_at_the_constant_rate_of_film(tmp_path, suffix, options):
    path = telecine_files.soft(tmp_path / "clip.m2v", pictures(40))
    assert {round(frame.duration * 60000 / 1001) for frame in vd.decode(path)} == {2, 3}
    after, summary = cleaned(path, suffix, **options)
    assert np.allclose(after.times - after.times[0], np.arange(40) * FILM, atol=6e-4)
    assert min(map(psnr, after.lumas, read(path).lumas)) > 40 and not summary.notes


@pytest.mark.parametrize("suffix", [".mkv", ".y4m"])
def test_soft_telecine_to_exactly_30_frames_a_second_comes_out_at_24(tmp_path, suffix):
    after, summary = cleaned(telecine_files.soft(tmp_path / "clip.m2v", pictures(100, (64, 48)), 30), suffix)
    assert np.allclose(after.times - after.times[0], np.arange(100) / 24, atol=6e-4) and not summary.notes


def test_inspect_counts_the_frames_of_soft_telecine_at_the_rate_of_film(tmp_path):
    film, path = telecine_files.soft(tmp_path / "clip.m2v", pictures(96, (64, 48))), tmp_path / "clip.ts"
    with av.open(film) as source, av.open(path, "w") as output:
        stream = output.add_stream_from_template(source.streams.video[0])
        for number, packet in enumerate(packet for packet in source.demux() if packet.size):
            packet.stream, packet.time_base = stream, Fraction(1001, 60000)
            packet.pts = packet.dts = (5 * number + 1) // 2
            output.mux(packet)
    video = vd.inspect(path)["video"]
    assert video["cadence"] == "soft telecine" and abs(video["expected_frames"] - 96) <= 2


def test_inspect_expects_no_bytes_for_bars(tmp_path):
    film = pictures(4, (320, 256))
    boxed = [np.pad(each, [(64, 64), (0, 0), (0, 0)]) for each in film]
    sizes = [
        vd.inspect(write(tmp_path / f"{name}.mpg", frames))["presets"]["fast"]["video_bytes"]
        for name, frames in (("boxed", boxed), ("plain", film))
    ]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.15)


@pytest.mark.parametrize("order", [("soft", "hard", "video"), ("video", "soft", "hard"), ("hard", "video", "soft")])
def test_auto_gives_each_part_of_a_mixed_film_its_own_rate(tmp_path, order):
    shown = {"soft": panning(40, 3), "hard": panning(40, 5), "video": panning(100, 2)}
    path = tmp_path / "clip.m2v"
    path.write_bytes(b"".join(getattr(telecine_files, kind)(path, shown[kind]).read_bytes() for kind in order))
    after, _ = cleaned(path, deinterlace="auto", chunk_frames=33)
    periods = np.concatenate([[FILM * 0.4] * 100 if kind == "video" else [FILM] * 40 for kind in order])
    assert np.allclose(after.times, np.cumsum(periods) - periods, atol=0.021)
    expected = [picture for kind in order for picture in shown[kind]]
    scores = np.array([psnr(ours, luma(true)) for ours, true in zip(after.lumas, expected)])
    assert scores.min() > 24 and np.percentile(scores[periods == FILM], 5) > 35
    assert not any(frame.interlaced_frame for frame in after.frames)
    assert cleaned(path, deinterlace="auto", frames="61:")[0].pixels[-50:] == after.pixels[-50:]
    assert len(cleaned(path)[0].frames) == 140


def letterboxed(count, bar=16):
    frames = np.array(pictures(count))
    frames[:, :bar] = frames[:, -bar:] = 0
    return frames


def test_auto_crop_cuts_picture_from_no_frame(tmp_path):
    frames = letterboxed(60)
    path = write(tmp_path / "clip.mpg", list(frames), q=4, sample_aspect_ratio=Fraction(4, 3))
    after, summary = cleaned(path, crop="auto")
    assert (after.lumas[0] == read(path).lumas[0][16:80]).all() and after.aspect == Fraction(4, 3)
    assert "16 at the bottom" in summary.work[0] and not any("nothing was changed" in note for note in summary.notes)
    frames[40, 6:] = pictures(1)[0][6:]
    assert cleaned(write(path, list(frames), q=4), crop="AUTO", frames="0:3")[0].lumas[0].shape == (90, 128)


@pytest.mark.parametrize("top", [2, 4])
def test_a_crop_keeps_the_fields_and_their_colours_apart(tmp_path, top):
    red, blue = np.zeros((2, 96, 128, 3), np.uint8)
    red[..., 0] = blue[..., 2] = 200
    path = write(tmp_path / "clip.mpg", woven([red, blue] * 4, range(8)), q=1, fields="bff")
    with vd.open(path) as clip:
        chroma = np.where(np.arange(48)[:, None] % 2, 200, 60).repeat(64, 1).astype(np.uint8)
        frame = clip[0].with_planes([clip[0].planes[0], chroma, chroma])
    assert np.array_equal(crop_frame(frame, (top, 4 - top, 0, 0)).planes[1], chroma[:46])
    after, _ = cleaned(path, crop=(top, 4 - top, 0, 0))
    assert after.frames[0].height == 92 and not is_top_field_first(after.frames[0])
    with pytest.raises(vd.UsageError, match="swap the fields"):
        cleaned(path, crop="3:1:0:0")


def test_a_temporal_filter_runs_across_chunks_with_true_times(tmp_path):
    path = write(tmp_path / "clip.mpg", pictures(30))
    before = np.array(read(path).lumas, float)
    after, _ = cleaned(path, vf="tmix=frames=3,drawbox=c=black:t=fill:enable='gte(t,1)'", chunk_frames=7, frames="5:")
    assert np.abs(np.array(after.lumas[:20]) - (before[3:23] + before[4:24] + before[5:25]) / 3).max() <= 1
    assert [plane.max() < 20 for plane in after.lumas[19:21]] == [False, True]


@pytest.mark.parametrize(
    ("options", "size", "aspect"),
    [
        ({"vf": "scale=64:96"}, (64, 96), Fraction(8, 3)),
        ({"vf": "scale=160:90,setsar=1"}, (160, 90), 1),
        ({"vf": "transpose"}, (96, 128), Fraction(3, 4)),
        ({"aspect": "2.35:1", "crop": "8,8,0,0"}, (128, 80), Fraction(47, 32)),
    ],
)
def test_size_and_shape(tmp_path, options, size, aspect):
    after, _ = cleaned(write(tmp_path / "clip.mkv", sample_aspect_ratio=Fraction(4, 3)), **options)
    assert (after.frames[0].width, after.frames[0].height, after.aspect) == (*size, aspect)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vf": "fps=50"}, "must keep the number"),
        ({"vf": "select='lt(n,33)'"}, "must keep the number"),
        ({"vf": "setpts=2*PTS"}, "must keep the number and the times"),
        ({"vf": "hqdn3d"}, "comes with PyAV has no filter 'hqdn3d'"),
        ({"crop": "720:360:0:60"}, "TOP:BOTTOM:LEFT:RIGHT"),
        ({"pix_fmt": "nv12"}, "not a planar"),
        ({"pix_fmt": "yuv420p12", "codec": "h264"}, "cannot hold yuv420p12le"),
        ({"aspect": "wide"}, "such as 16:9"),
    ],
)
def test_what_cannot_be_done_is_refused(tmp_path, options, message):
    with pytest.raises(vd.UsageError, match=message):
        cleaned(write(tmp_path / "clip.mpg", pictures(40, (64, 48))), **options)
    assert not (tmp_path / "out.mkv").exists()


def test_ffv1_keeps_an_odd_size(tmp_path):
    path = write(tmp_path / "clip.mpg", pictures(2, (123, 91)), "mpeg1video")
    assert cleaned(path)[0].pixels == read(path).pixels


@pytest.mark.parametrize("deinterlace", [None, "film"])
def test_ten_bits_are_rounded_from_the_restored_values(tmp_path, deinterlace):
    path = telecine_files.hard(tmp_path / "clip.m2v", pictures(8))
    cleaned(path, method="wls", pix_fmt="yuv420p10le", deinterlace=deinterlace)
    deep, shallow = next(vd.decode(tmp_path / "out.mkv")).planes[0], next(vd.restore(path, method="wls")).planes[0]
    assert np.abs(deep / 4 - shallow).max() <= 0.5 and (deep % 4 != 0).mean() > 0.2
