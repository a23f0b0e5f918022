"""`--grain`, from end to end."""

import av
import numpy as np
import pytest
from media_files import pictures, run, same_pixels, write

import videodeblock as vd

SKY, BAR = np.s_[24:72], np.s_[:12]


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Under a black bar and a sky: 20 frames with grain of 3 levels, and after a cut 20 with none."""
    rng, frames = np.random.default_rng(0), np.float32(pictures(20, (192, 160)) + pictures(20, (192, 160), "cat"))
    frames[:20, :80], frames[20:, :80] = 170, 90
    frames[:20] += rng.normal(0, 3 * 255 / 219, (20, 160, 192, 1))
    frames[:, :16] = 0
    return write(tmp_path_factory.mktemp("film") / "clip.mpg", list(np.rint(frames).clip(0, 255).astype(np.uint8)), q=3)


def cleaned(film, tmp_path, **options):
    options = {"preset": "fast", "codec": "ffv1", "overwrite": True} | options
    return list(vd.decode(vd.clean(film, tmp_path / "out.mkv", **options).output))


def deviations(frames, area=SKY):
    return np.array([frame.planes[0][area].std() for frame in frames])


def test_each_scene_gets_its_own_grain_and_bars_get_none(film, tmp_path):
    plain, grainy = cleaned(film, tmp_path), cleaned(film, tmp_path, grain=" Auto")
    assert deviations(plain[:20]).mean() < 2
    assert deviations(grainy[:20]) == pytest.approx(3, rel=0.25)
    assert deviations(grainy[20:]).max() < 0.5
    assert deviations(grainy, BAR) == pytest.approx(deviations(plain, BAR), abs=0.1)


def test_the_grain_does_not_depend_on_chunks_or_on_where_the_job_began(film, tmp_path):
    whole = cleaned(film, tmp_path, grain="auto")
    assert same_pixels(cleaned(film, tmp_path, grain="auto", frames=range(7, 25), chunk_frames=5), whole[7:25])


def test_grain_comes_after_the_filters_and_has_the_output_s_depth(film, tmp_path):
    frames = cleaned(film, tmp_path, grain="2,5", vf="gblur=sigma=1", pix_fmt="yuv420p10le", frames=range(24, 27))
    assert deviations(frames) == pytest.approx(4 * 2.5, rel=0.1)


def test_both_fields_of_a_bobbed_frame_have_their_own(film, tmp_path):
    first, second = cleaned(film, tmp_path, grain=3, deinterlace="bob", frames=range(30, 31))
    assert abs(np.corrcoef(first.planes[0][SKY].ravel(), second.planes[0][SKY].ravel())[0, 1]) < 0.1


def test_side_by_side_the_decoded_half_gets_none(film, tmp_path):
    frames = cleaned(film, tmp_path, grain=3, side_by_side=True, frames=range(30, 31))
    assert deviations(frames, (SKY, np.s_[:192])) < 0.5 and deviations(frames, (SKY, np.s_[192:])) > 2.5


def test_av1_signals_each_scene_s_grain_and_does_not_code_it(film, tmp_path):
    shown = cleaned(film, tmp_path, grain="auto", codec="av1", pix_fmt="yuv420p")
    with av.open(tmp_path / "out.mkv") as container:
        container.streams.video[0].codec_context.options = {"filmgrain": "0"}
        coded = np.array([frame.to_ndarray()[SKY].std() for frame in container.decode(video=0)])
    assert len(shown) == 40 and coded.max() < 1.5
    assert deviations(shown[:20]) == pytest.approx(3, rel=0.3) and deviations(shown[20:]).max() < 0.5


def test_a_stream_without_exact_levels_gets_a_note(tmp_path):
    path = write(tmp_path / "clip.mp4", codec="libx264")
    assert any("no grain" in note for note in vd.clean(path, method="none", grain="auto").notes)


@pytest.mark.parametrize("grain", ["much", "-1", "nan", "100"])
def test_other_strengths_are_refused(film, grain):
    done = run("clean", film, f"--grain={grain}")
    assert done.returncode == 2 and b"standard deviation" in done.stderr
