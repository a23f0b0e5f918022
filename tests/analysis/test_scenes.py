from dataclasses import replace

import cv2
import numpy as np
import pytest
import twins
from copies_of_clips import NATIVE, bare, coded, upload
from media_files import CLIPS, file_clip, gains, luma, pictures, same_pixels, write

import videodeblock as vd
from videodeblock.analysis import statistics
from videodeblock.analysis.damage import find_damage
from videodeblock.analysis.overrides import parse_native_size, parse_quantizer
from videodeblock.clip.analysed import AnalysedClip
from videodeblock.clip.iterated import IteratedClip
from videodeblock.clip.restoration import Restoration


def evidence(clip, quantizer="auto"):
    return [frame.quantization for frame in AnalysedClip(clip, quantizer)]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Ten recoded frames, and then twelve that are coded for the first time."""
    folder = tmp_path_factory.mktemp("mixed")
    return upload(
        folder / "mixed.mp4", coded(folder / "first.mpg", pictures(10, NATIVE)) + pictures(12, NATIVE, "cat"), 14
    )


def test_a_variable_rate_stream_is_believed_throughout(tmp_path):
    coarse = write(tmp_path / "coarse.m2v", pictures(12, NATIVE), q=20).read_bytes()
    fine = write(tmp_path / "fine.m2v", pictures(24, NATIVE, "cat"), q=2).read_bytes()
    (tmp_path / "both.m2v").write_bytes(coarse + fine)
    with file_clip(tmp_path / "both.m2v") as clip:
        assert not clip.findings.recoded and {known.kind for known in evidence(clip)} == {"exact"}


def test_a_few_recoded_frames_do_not_speak_for_a_coarse_film(tmp_path):
    first = write(tmp_path / "fine.m2v", coded(tmp_path / "old.mpg", pictures(6, NATIVE), q=9), q=2).read_bytes()
    (tmp_path / "both.m2v").write_bytes(first + write(tmp_path / "rest.m2v", pictures(9, NATIVE), q=15).read_bytes())
    with file_clip(tmp_path / "both.m2v") as clip:
        assert clip.findings.evidence == "exact" and evidence(clip)[0].kind == "estimated"


def test_the_finest_mpeg1_is_believed(tmp_path):
    with file_clip(write(tmp_path / "fine.mpg", pictures(12, NATIVE), "mpeg1video", 1)) as clip:
        assert {known.kind for known in evidence(clip)} == {"exact"}


def test_only_the_recoded_scene_is_estimated(mixed):
    assert [frame.quantization.kind for frame in vd.decode(mixed)] == ["estimated"] * 10 + ["quantizer"] * 12


def test_a_frame_does_not_depend_on_where_the_job_began(mixed):
    whole = list(vd.restore(mixed, preset="fast"))
    assert same_pixels(vd.restore(mixed, preset="fast", frames="7:9"), whole[7:9])
    assert same_pixels(vd.restore(mixed, preset="fast", frames="17:"), whole[17:])


def test_the_strength_follows_the_scenes_of_an_iterable(tmp_path):
    coarse, finer = (
        bare(vd.decode(write(tmp_path / f"{name}.mpg", pictures(10, NATIVE, name), q=q)))
        for name, q in (("astronaut", 24), ("cat", 6))
    )
    black = vd.Frame(tuple(np.full_like(plane, level) for plane, level in zip(coarse[0].planes, (16, 128, 128))))
    clean = bare(vd.decode(CLIPS / "astronaut.mkv", frames="0:3"))
    known = evidence(IteratedClip([black] * 16 + coarse + finer + clean))
    assert known[:16] == [None] * 16 and known[36:] == [None] * 3
    assert all(35 < each.typical_step < 70 for each in known[16:26])
    assert all(8 < each.typical_step < 20 for each in known[26:36])
    frames = [black] * 46 + coarse
    restored = list(vd.restore(iter(frames), preset="fast", frames="47:"))
    assert gains(restored, coarse[1:], pictures(10, NATIVE)[1:]).mean() > 0.5


@pytest.mark.parametrize(
    ("codec", "pixel_format", "options"), [("prores_aw", "yuv422p10le", {}), ("vc2", "yuv420p", {"b": "9M"})]
)
def test_a_generous_codec_is_estimated_only_where_the_grid_proves_the_step(tmp_path, codec, pixel_format, options):
    """Soft footage looks coarsely coded to the regression."""

    def kinds(name, frames):
        path = write(tmp_path / name, frames, codec, None, options=options, pixel_format=pixel_format)
        with file_clip(path) as clip:
            assert all(each.typical_step > 6 for each in evidence(clip, "estimate"))
            return {each and each.kind for each in evidence(clip)}

    smooth = [cv2.GaussianBlur(picture, (0, 0), 1.2) for picture in pictures(8, NATIVE)]
    assert kinds("smooth.mov", smooth) == {None}
    assert kinds("copy.mov", coded(tmp_path / "first.mpg", smooth, q=8)) == {"estimated"}


def test_wavelets_are_left_alone_however_coarse(tmp_path):
    smooth = [cv2.GaussianBlur(picture, (0, 0), 1.2) for picture in pictures(8, NATIVE)]
    with file_clip(write(tmp_path / "clip.avi", smooth, "snow", None, options={"b": "30k"})) as clip:
        assert evidence(clip, "estimate")[0].typical_step > 6 and evidence(clip) == [None] * 8


@pytest.mark.parametrize(("quantizer", "kind"), [(1, None), (8, "estimated")])
def test_key_frames_do_not_speak_for_far_finer_frames_between(tmp_path, quantizer, kind):
    with file_clip(write(tmp_path / "clip.avi", pictures(8, (176, 144)), "h261", quantizer)) as clip:
        assert {each and each.kind for each in evidence(clip)} == {kind}


def test_a_coarse_key_frame_does_not_make_a_fine_stream_recoded(tmp_path):
    soft = [cv2.GaussianBlur(picture, (0, 0), 1.2) for picture in pictures(6, NATIVE, "cat")]
    with file_clip(upload(tmp_path / "clip.mp4", coded(tmp_path / "key.mpg", soft[:1]) + soft[1:], 6)) as clip:
        frames = [clip.stated(number) for number in range(6)]
    generous = [replace(frame, coded_bytes=frame.planes[0].size // 3) for frame in frames]
    assert [find_damage(each, 1).is_explained for each in (frames, generous)] == [False, True]


def test_the_quantizer_can_be_given(mixed):
    with file_clip(mixed) as clip:
        assert {known.kind for known in evidence(clip, "stream")} == {"quantizer"}
        assert {known.kind for known in evidence(clip, "estimate")} == {"estimated"}
        assert {round(known.typical_step) for known in evidence(clip, 23.0)} == {23}
    with file_clip(CLIPS / "cat.mkv") as clip, pytest.raises(vd.UsageError, match="states no quantizers"):
        evidence(clip, "stream")


def test_overrides_as_people_type_them():
    assert [parse_quantizer(text) for text in (" Stream", "12", "7,5", 20, 7.5)] == ["stream", 12, 7.5, 20, 7.5]
    assert {parse_native_size(text) for text in ("320x240", "320 X 240", "320×240", "320:240", [320, 240])} == {
        (320, 240)
    }
    for quantizer, size in [("nan", "auto"), (0, "auto"), (True, "off"), ("auto", "240p"), ("auto", (0, 0))]:
        with pytest.raises(vd.UsageError, match="must be auto"):
            Restoration.choose(None, None, None, 1, quantizer, size)
    with pytest.raises(vd.UsageError, match="one or the other"):
        Restoration.choose(None, None, None, 1, "stream", "320x240")


def test_inspect_knows_smoothed_video(tmp_path):
    report = vd.inspect(upload(tmp_path / "clip.mp4", pictures(4, NATIVE), 30))
    assert report["native_size"] is None and "smoothed already" in report["verdict"]


def test_the_count_of_coefficients_agrees_with_numpy():
    plane = luma(pictures(1)[0]).astype(np.float32)
    sizes = np.abs(twins.dct(plane[7:87, 12:124], np.zeros((10, 14), np.uint8)))
    expected = (statistics._COUNTED * sizes / (sizes + statistics._HALF_COUNTED)).sum(axis=(2, 3))
    assert np.allclose(statistics._soft_counts(plane, 7, 12, statistics._COUNTED), expected, atol=1e-2)
