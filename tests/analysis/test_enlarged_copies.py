import cv2
import numpy as np
import pytest
from copies_of_clips import NATIVE, bare, coded, enlarged_copy, upload
from media_files import file_clip, gains, luma, pictures, read, run, same_pixels, write

import videodeblock as vd
from videodeblock.analysis.enlarged.native import find_enlargement
from videodeblock.analysis.enlarged.scaling import KERNELS, Axis, descale, enlarge


def restored(path, **options):
    return list(vd.restore(path, preset="fast", **options))


def with_logo(picture):
    return cv2.putText(picture, "Channel 7", (20, 40), cv2.FONT_HERSHEY_SIMPLEX, 0.7, (255, 255, 255), 1)


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return enlarged_copy(tmp_path_factory.mktemp("copy"), (432, 400), with_logo)


@pytest.mark.parametrize("kernel", KERNELS)
def test_descaling_undoes_an_enlargement(kernel):
    small, axes = luma(pictures(1)[0]).astype(np.float32), (Axis(0, 216, 0, 2.25, 96), Axis(0, 192, 0, 1.5, 128))
    assert np.abs(descale(enlarge(small, *axes, kernel), *axes, kernel) - small).mean() < 0.3


def test_enlarging_agrees_with_opencv():
    small = luma(pictures(1)[0]).astype(np.float32)
    ours = enlarge(small, Axis(0, 216, 0, 2.25, 96), Axis(0, 192, 0, 1.5, 128), "bilinear")
    assert np.allclose(ours, cv2.resize(small, (192, 216)), atol=0.05)


@pytest.mark.parametrize(
    ("size", "change", "scaler", "native"),
    [
        ((384, 320), lambda picture: picture, cv2.INTER_LINEAR, NATIVE),
        ((288, 240), lambda picture: np.pad(picture, ((0, 0), (38, 38), (0, 0))), cv2.INTER_LANCZOS4, NATIVE),
        ((480, 400), lambda picture: picture[30:, 10:-20], cv2.INTER_CUBIC, (180, 148)),
        ((256, 160), lambda picture: picture, cv2.INTER_CUBIC, NATIVE),
    ],
    ids=["doubled", "bars", "cropped", "widened"],
)
def test_an_enlarged_copy_is_restored_at_its_first_size(tmp_path, size, change, scaler, native):
    path, truth = enlarged_copy(tmp_path, size, change, scaler)
    with file_clip(path) as clip:
        assert clip.findings.native_size == native
    assert gains(restored(path), list(vd.decode(path)), truth).mean() > 0.6


def test_a_later_logo_stays(copy):
    path, truth = copy
    after, before = restored(path), list(vd.decode(path))
    assert gains(after, before, truth).mean() > 0.5
    ink = with_logo(np.zeros_like(truth[0]))[..., 0] > 128
    assert np.abs(after[3].planes[0].astype(int) - before[3].planes[0])[ink].mean() < 0.3


def test_the_native_size_can_be_given_or_switched_off(copy):
    path, truth = copy
    found, before = restored(path), list(vd.decode(path))
    assert same_pixels(restored(path, native_size="192x160"), found)
    assert gains(restored(path, native_size="off"), before, truth).mean() < gains(found, before, truth).mean() - 0.3
    assert not same_pixels(restored(path, native_size="200x160"), found)
    with pytest.raises(vd.UsageError, match="larger than the video"):
        restored(path, native_size="640x480")


def test_inspect_and_the_summary_report_it(copy, tmp_path):
    report = vd.inspect(copy[0])
    assert report["native_size"] == list(NATIVE) and "192×160" in report["verdict"]
    summary = vd.clean(copy[0], tmp_path / "out.mkv", preset="fast", codec="ffv1", frames="0:1")
    assert summary.evidence == "estimated" and any("192×160" in note for note in summary.notes)


def test_a_scene_that_was_never_enlarged_is_not_treated_so(tmp_path):
    old = [
        cv2.resize(picture, (288, 240), interpolation=cv2.INTER_CUBIC)
        for picture in coded(tmp_path / "first.mpg", pictures(10, NATIVE))
    ]
    path = upload(tmp_path / "both.mp4", old + pictures(6, (288, 240), "cat"))
    near = "fast:past=4,future=4"  # so that the last frame reads none of the first scene
    found, plain = (list(vd.restore(path, method=near, native_size=size)) for size in ("auto", "off"))
    assert not same_pixels(found[:1], plain[:1]) and same_pixels(found[15:], plain[15:])


def tiled(picture):
    lines = (np.arange(picture.shape[0]) % 12 == 0)[:, None] | (np.arange(picture.shape[1]) % 12 == 0)
    return (picture * np.where(lines, 0.8, 1)[..., None]).astype(np.uint8)


@pytest.mark.parametrize(
    ("codec", "options", "change"),
    [
        ("mpeg2video", {}, np.asarray),
        ("libx264", {"crf": "38"}, np.asarray),
        ("libvpx-vp9", {"crf": "55", "b": "0", "deadline": "realtime", "cpu-used": "8"}, np.asarray),
        ("libx264", {"crf": "26"}, tiled),
    ],
)
def test_a_first_generation_shows_no_enlargement(tmp_path, codec, options, change):
    frames = [change(picture) for picture in pictures(6, (192, 160))]
    assert find_enlargement(bare(vd.decode(write(tmp_path / "clip.mkv", frames, codec, 25, options=options)))) is None


@pytest.mark.parametrize("period", [12, 16, 20])
@pytest.mark.parametrize("kind", ["lines", "squares"])
def test_tiles_over_a_dim_soft_picture_are_no_block_grid(tmp_path, kind, period):
    down, across = np.ogrid[:320, :384]
    if kind == "lines":
        pattern = -30.0 * (((down + 1) % period < 2) | ((across + 1) % period < 2))
    else:
        pattern = np.random.default_rng(0).normal(0, 12, (32, 32))[down // period, across // period]
    soft = (cv2.resize(picture, (384, 320), interpolation=cv2.INTER_CUBIC) for picture in pictures(3, NATIVE))
    frames = [(0.25 * picture + 60 + pattern[..., None]).astype(np.uint8) for picture in soft]
    assert find_enlargement(bare(vd.decode(upload(tmp_path / "clip.mp4", frames)))) is None


@pytest.mark.parametrize("scaler", [cv2.INTER_LINEAR, cv2.INTER_NEAREST])
def test_a_scalers_own_pattern_is_no_block_grid(tmp_path, scaler):
    texture = np.random.default_rng(0).normal(0, 25, (120, 160, 1))
    sharp = [(picture * 0.6 + 50 + texture).clip(0, 255).astype(np.uint8) for picture in pictures(3, (160, 120))]
    frames = [cv2.resize(picture, None, fx=3, fy=3, interpolation=scaler) for picture in sharp]
    assert find_enlargement(bare(vd.decode(upload(tmp_path / "clip.mp4", frames)))) is None


def test_no_real_file_is_taken_for_an_enlarged_copy(wild):
    for path in sorted(path for path in wild.iterdir() if path.suffix != ".jpg"):
        with file_clip(path) as clip:
            assert clip.findings.native_size is None, path.name


def test_the_flags_reach_the_analysis(copy, tmp_path):
    common = "clean", copy[0], "--preset", "fast", "--codec", "ffv1", "--frames", "0:1"
    assert run(*common, "-o", tmp_path / "out.mkv", "--native-size", "off", "--quantizer", "9").returncode == 0
    expected = restored(copy[0], native_size="off", quantizer=9)[0]
    assert np.array_equal(read(tmp_path / "out.mkv").lumas[0], expected.planes[0])
    assert round(expected.quantization.typical_step) == 9
