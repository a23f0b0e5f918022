import gc
import threading
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from media_files import CLIPS, gains, luma, pictures, psnr, read, same_pixels, write

import videodeblock as vd

CAT = CLIPS / "cat.mpg"


def test_decode_gives_ffmpegs_pixels_with_types_times_and_quantization():
    frames = list(vd.decode(CAT))
    assert [b"".join(plane.tobytes() for plane in frame.planes) for frame in frames] == read(CAT).pixels
    assert [(frame.index, frame.time) for frame in frames] == [(index, Fraction(index, 25)) for index in range(20)]
    assert "".join(frame.picture_type for frame in frames[:7]) == "IBBPBBP"
    assert {frame.quantization.kind for frame in frames} == {"exact"}
    assert frames[3].quantization.typical_step == pytest.approx(24, rel=0.02)


@pytest.mark.parametrize("method", ["multiframe", "balanced", "best", "mckf"])
def test_a_range_has_the_pixels_of_the_whole_run_at_any_thread_count(tmp_path, method):
    path = write(tmp_path / "clip.mpg", pictures(44, (64, 48)))
    whole = list(vd.restore(path, method=method, threads=1))
    part = list(vd.restore(path, method=method, frames=range(20, 24), threads=3))
    assert [frame.index for frame in part] == [20, 21, 22, 23]
    assert same_pixels(part, whole[20:24])


@pytest.mark.parametrize(
    ("name", "codec", "cut"),
    [
        ("clip.mpg", "mpeg1video", 0),
        ("clip.ts", "mpeg2video", 188 * 40),
        ("clip.mp4", "libx264", 0),
        ("clip.avi", "mpeg4", 0),
    ],
)
def test_a_range_far_into_a_file_has_its_numbers_times_and_pixels(tmp_path, name, codec, cut):
    path = write(tmp_path / name, pictures(330, (64, 48)), codec, options={"g": "15", "x264-params": "open-gop=1"})
    path.write_bytes(path.read_bytes()[cut:])
    whole = list(vd.decode(path))[260:270]
    for part in (vd.decode(path, frames=range(260, 270)), vd.decode(path, start=whole[0].time, duration="0.4")):
        found = list(part)
        assert [(frame.index, frame.time) for frame in found] == [(frame.index, frame.time) for frame in whole]
        assert same_pixels(found, whole)


def test_a_range_past_the_end_is_an_error():
    with pytest.raises(vd.UsageError, match="no frames in the range"):
        list(vd.decode(CAT, frames=range(50, 60)))


def test_the_caller_owns_the_planes():
    expected = list(vd.restore(CAT, preset="fast"))
    for frame, same in zip(vd.restore(CAT, preset="fast"), expected, strict=True):
        assert same_pixels([frame], [same])
        frame.planes[0][:] = 0


def open_files():
    return {path.resolve() for path in Path("/proc/self/fd").glob("*")}


def test_leaving_early_or_raising_stops_threads_and_closes_files(tmp_path):
    def stop(_):
        raise KeyError("mine")

    gc.collect()  # of clips that other tests have left open
    path, threads = write(tmp_path / "clip.mpg", pictures(40)), threading.active_count()
    for _ in vd.restore(path):
        break
    for callback in ("progress", "transform"):
        with pytest.raises(KeyError, match="mine") as caught:
            vd.clean(
                path,
                tmp_path / "out.mkv",
                **{callback: lambda done: stop(done) if getattr(done, "frames", 1) else None},
            )
        assert caught.value and threading.active_count() <= threads and path not in open_files()
    assert list(tmp_path.iterdir()) == [path]


def test_clean_reports_and_prints_nothing(tmp_path, capfd):
    seen = []
    summary = vd.clean(CAT, tmp_path / "out.mkv", progress=seen.append)
    assert (summary.frames, summary.changed_frames, summary.evidence) == (20, 20, "exact")
    assert summary.output_bytes == (tmp_path / "out.mkv").stat().st_size
    assert [progress.frames for progress in seen] == list(range(21))
    assert capfd.readouterr() == ("", "")


def test_a_transform_may_change_the_size_and_format(tmp_path):
    vd.clean(
        CAT,
        tmp_path / "out.mkv",
        method="none",
        codec="ffv1",
        transform=lambda frame: vd.Frame.from_ndarray(frame.to_ndarray()[:64, :80]),
    )
    after = read(tmp_path / "out.mkv")
    assert np.allclose(after.times, np.arange(20) / 25)
    assert psnr(after.lumas[5], read(CAT).lumas[5][:64, :80]) > 45


@pytest.mark.parametrize(
    ("name", "shape", "dtype"),
    [
        ("rgb24", (5, 7, 3), np.uint8),
        ("bgr24", (5, 7, 3), np.uint8),
        ("gray", (5, 7), np.uint8),
        ("rgb48le", (5, 7, 3), np.uint16),
    ],
)
def test_arrays_go_in_and_out_without_loss(name, shape, dtype):
    array = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype)
    assert np.array_equal(vd.Frame.from_ndarray(array, name).to_ndarray(name), array)


def test_rgb_is_close_to_ffmpegs():
    assert psnr(next(vd.decode(CAT)).to_ndarray("rgb24"), read(CAT).frames[0].to_ndarray(format="rgb24")) > 38


def test_a_frame_checks_its_planes():
    with pytest.raises(vd.UsageError, match="shapes"):
        vd.Frame((np.zeros((4, 4), np.uint8),) * 3, "yuv420p")


def test_arrays_from_elsewhere_are_restored_from_their_pixels(tmp_path):
    originals = pictures(8, (192, 160))
    arrays = [frame.to_ndarray() for frame in vd.decode(write(tmp_path / "clip.mpg", originals, q=18))]
    restored = [
        frame.to_ndarray("rgb24") for frame in vd.restore(vd.Frame.from_ndarray(array, "rgb24") for array in arrays)
    ]
    assert psnr(restored, np.array(originals)) > psnr(arrays, np.array(originals)) + 0.5


@pytest.mark.parametrize("shift", [(0, 0), (2, 4), (10, 6)])
def test_a_recoded_copy_is_recognized_with_its_grid(tmp_path, shift):
    originals = pictures(12, (192, 160))
    first = read(write(tmp_path / "first.mpg", originals, q=18)).frames
    kept = np.s_[shift[0] :, shift[1] :]
    path = write(
        tmp_path / "copy.mp4",
        [frame.to_ndarray(format="rgb24")[kept] for frame in first],
        "libx264",
        options={"crf": "12"},
    )
    decoded = list(vd.decode(path))
    quantization = decoded[0].quantization
    assert (quantization.kind, [side % 8 for side in quantization.margin]) == (
        "estimated",
        [side % 8 for side in shift],
    )
    assert 20 < quantization.typical_step < 55
    assert gains(list(vd.restore(path)), decoded, [picture[kept] for picture in originals]).mean() > 0.7


@pytest.mark.parametrize("name", ["astronaut", "cat"])
def test_clean_material_is_left_as_it_is(tmp_path, name):
    summary = vd.clean(CLIPS / f"{name}.mkv", tmp_path / "out.mkv", codec="ffv1")
    assert read(tmp_path / "out.mkv").pixels == read(CLIPS / f"{name}.mkv").pixels
    assert summary.evidence == "none" and "nothing was changed" in summary.notes[0]
    assert not same_pixels(
        vd.restore(CLIPS / f"{name}.mkv", strength=2, frames="0:1"), vd.decode(CLIPS / f"{name}.mkv", frames="0:1")
    )


def test_grain_stays(tmp_path):
    rng = np.random.default_rng(0)
    originals = [
        (picture + rng.normal(0, 8, (*picture.shape[:2], 1))).clip(0, 255).astype(np.uint8) for picture in pictures()
    ]
    path = write(tmp_path / "clip.mpg", originals, q=3)
    restored = list(vd.restore(path))
    assert gains(restored, list(vd.decode(path)), originals).min() > -0.05
    assert np.std(restored[4].planes[0] - luma(pictures()[4]).astype(float)) > 5.5


def test_black_and_white_stays_without_colour(tmp_path):
    path = write(tmp_path / "clip.mpg", [picture[..., [1, 1, 1]] for picture in pictures(4)])
    assert all((frame.planes[1] == 128).all() for frame in vd.restore(path))


def test_the_last_frame_alone_has_the_quantizers_that_it_has_in_the_whole(tmp_path):
    path = write(tmp_path / "clip.avi", pictures(11), "mpeg4", options={"data_partitioning": "1"})
    assert next(vd.decode(path, frames="10:")).quantization.kind == "quantizer"
    assert same_pixels(vd.restore(path, method="wls", frames="10:"), list(vd.restore(path, method="wls"))[10:])
