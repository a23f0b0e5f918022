"""The pixels decide the scan, whatever the flags say."""

import cv2
import numpy as np
import pytest
from media_files import is_top_field_first, luma, panning, pictures, psnr, read, woven, write
from telecine_files import NTSC, hard

import videodeblock as vd

SHOWN = panning(48, 2)


def cleaned(path, **options):
    summary = vd.clean(path, overwrite=True, **{"method": "none", "codec": "ffv1", "deinterlace": "auto"} | options)
    return read(summary.output), " ".join(summary.notes)


def scores(after, shown):
    return np.array([psnr(ours, luma(true)) for ours, true in zip(after.lumas, shown, strict=True)])


def bottom_first(count):
    return np.arange(count) ^ 1


@pytest.mark.parametrize("flag", [None, "tff", "bff"])
@pytest.mark.parametrize("order", ["tff", "bff"])
def test_video_gives_a_frame_for_each_field(tmp_path, order, flag):
    frames = woven(SHOWN, range(48) if order == "tff" else bottom_first(48))
    after, notes = cleaned(write(tmp_path / "clip.mpg", frames, q=3, fields=flag))
    assert scores(after, SHOWN).min() > 27 and np.allclose(np.diff(after.times), 0.02, atol=1e-3)
    assert ("flags" in notes) == (flag != order)


def rushing(count):
    """No block of a picture is like that of the next."""
    scene = cv2.resize(pictures(1, (192, 160))[0], (900, 750), interpolation=cv2.INTER_CUBIC)
    return [np.roll(scene, (-110 * number, -170 * number), (0, 1))[:144, :192].copy() for number in range(count)]


@pytest.mark.parametrize(("order", "flag"), [("tff", None), ("tff", "tff"), ("bff", "bff")])
def test_the_fastest_motion_leaves_no_combs(tmp_path, order, flag):
    shown = rushing(40)
    frames = woven(shown, range(40) if order == "tff" else bottom_first(40))
    after, _ = cleaned(write(tmp_path / "clip.mpg", frames, q=3, fields=flag))
    assert scores(after, shown).min() > 30


def test_the_fastest_film_keeps_its_own_frames(tmp_path):
    after, _ = cleaned(hard(tmp_path / "clip.m2v", rushing(32)))
    assert scores(after, rushing(32)).min() > 30


@pytest.mark.parametrize("turns_over", [False, True])
def test_stripes_over_the_fastest_motion_are_no_combs(tmp_path, turns_over):
    frames = [np.roll(stripes(picture), turns_over * number, 0) for number, picture in enumerate(rushing(20))]
    path = write(tmp_path / "clip.mpg", frames, q=4, fields="tff")
    assert cleaned(path)[0].pixels == read(path).pixels


def test_the_users_field_order_has_the_last_word(tmp_path):
    path = write(tmp_path / "clip.mpg", woven(SHOWN, range(48)), q=3, fields="tff")
    assert np.median(scores(cleaned(path, field_order="BFF")[0], [SHOWN[at] for at in bottom_first(48)])) > 26


def test_an_order_that_changes_is_followed_or_kept_in_each_frames_flag(tmp_path):
    path, parts = tmp_path / "clip.m2v", {"tff": range(48), "bff": bottom_first(48)}
    path.write_bytes(b"".join(write(path, woven(SHOWN, parts[flag]), q=3, fields=flag).read_bytes() for flag in parts))
    assert np.percentile(scores(cleaned(path)[0], SHOWN * 2), 4) > 27
    kept = cleaned(path, deinterlace="off", codec="h264")[0]
    assert list(map(is_top_field_first, kept.frames)) == [True] * 24 + [False] * 24


def test_film_whose_fields_are_shifted_is_woven_again(tmp_path):
    fields = np.arange(25).repeat(2)[1:-1]
    after, _ = cleaned(write(tmp_path / "clip.mpg", woven(SHOWN, fields), q=3, fields="tff"))
    assert scores(after, SHOWN[:24])[1:].min() > 36


def test_animation_on_twos_keeps_the_rate_of_its_film(tmp_path):
    drawings = [picture for picture in panning(24, 5) for _ in range(2)]
    after, _ = cleaned(hard(tmp_path / "clip.m2v", drawings))
    assert len(after.frames) == 48 and np.percentile(scores(after, drawings), 10) > 36


def stripes(picture):
    return (picture // 2 + 90 * (np.arange(len(picture)) % 2)[:, None, None]).astype(np.uint8)


def enlarged(picture):
    return cv2.resize(picture, None, fx=0.5, fy=0.5).repeat(2, 0).repeat(2, 1)


def grainy(picture):
    return (picture + np.random.default_rng(picture.sum()).normal(0, 12, picture.shape)).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("change", [np.copy, stripes, enlarged, grainy])
@pytest.mark.parametrize("flag", [None, "tff"])
def test_progressive_video_stays_as_it_is(tmp_path, change, flag):
    tall = pictures(1, (128, 192))[0]
    frames = [change(tall[2 * number :][:96]) for number in range(30)]
    path = write(tmp_path / "clip.mpg", frames, q=4, fields=flag, rate=NTSC)
    assert cleaned(path)[0].pixels == read(path).pixels


def fading_text(count):
    card = np.zeros((144, 320, 3), np.uint8)
    for line in range(6):
        cv2.putText(card, "THE END OF THE FILM AT ELEVEN", (4, 20 + 22 * line), 0, 0.55, (255,) * 3, 1, cv2.LINE_AA)
    return [(card * share).astype(np.uint8) for share in np.linspace(1, 0.1, count)]


def test_text_that_fades_is_no_video_unless_it_fades_by_fields(tmp_path):
    path = write(tmp_path / "whole.mpg", fading_text(16), q=2)
    assert cleaned(path)[0].pixels == read(path).pixels
    white = [np.full((96, 128, 3), level, np.uint8) + SHOWN[0] // 4 for level in range(0, 192, 8)]
    assert len(cleaned(write(tmp_path / "fields.mpg", woven(white, range(24)), q=2, fields="tff"))[0].frames) == 24


def test_pictures_that_last_three_fields_and_one_leave_no_comb(tmp_path):
    fields = (np.array([0, 0, 0, 2]) + 3 * np.arange(12)[:, None]).ravel()
    after, _ = cleaned(write(tmp_path / "clip.mpg", woven(SHOWN, fields), q=3, fields="tff"))
    assert min(max(psnr(ours, luma(true)) for true in SHOWN) for ours in after.lumas) > 29
