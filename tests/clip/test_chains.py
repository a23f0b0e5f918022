"""Chains of finishing clips give the frames of `clean`, in any order."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import telecine_files
from media_files import panning, pictures, same_pixels, woven, write

import videodeblock as vd
from videodeblock.clip.decoded import DecodedClip


def mixed(path):
    parts = (
        (telecine_files.hard, panning(18, 5)),
        (telecine_files.video, panning(34, 2)),
        (telecine_files.soft, panning(14, 3)),
    )
    path.write_bytes(b"".join(make(path, shown).read_bytes() for make, shown in parts))
    return path


def broken_cadence(path):
    """Soft-telecined parts, each of which begins its cadence anew."""
    path.write_bytes(
        b"".join(telecine_files.soft(path, panning(count, 3)).read_bytes() for count in (13, 9, 17, 9, 13))
    )
    return path


def boxed_video(path):
    frames = np.array(woven(panning(60, 2), range(60)))
    frames[:, :16] = 0
    return write(path, list(frames), q=6, fields="bff")


CHAINS = {
    "mixed film": (mixed, {"deinterlace": "auto", "crop": "2:0:4:0", "vf": "tmix=frames=5", "grain": 2}),
    "film from video": (mixed, {"deinterlace": "film", "crop": "off", "vf": "off", "grain": "off"}),
    "film clock": (
        broken_cadence,
        {"deinterlace": "single", "crop": None, "vf": "tmix", "grain": 1},
    ),
    "bob": (boxed_video, {"deinterlace": "bob", "crop": "auto", "vf": "hflip", "grain": "auto"}),
    "fields kept": (boxed_video, {"deinterlace": "off", "crop": "auto", "vf": "vflip", "grain": 3}),
}


def finish(clip, options):
    return clip.deinterlace(options["deinterlace"]).crop(options["crop"]).filter(options["vf"]).grain(options["grain"])


@pytest.mark.parametrize("frames", [None, range(7, 24)], ids=["whole", "part"])
@pytest.mark.parametrize("name", CHAINS)
def test_any_frame_in_any_order_is_that_of_clean(tmp_path, name, frames):
    make, options = CHAINS[name]
    path = make(tmp_path / "clip.m2v")
    summary = vd.clean(path, preset="fast", codec="ffv1", chunk_frames=6, frames=frames, **options)
    written = list(vd.decode(summary.output))
    with vd.open(path) as clip:
        shown = finish(clip.restore(preset="fast", frames=frames, threads=1), options)
        order = np.random.default_rng(0).permutation(len(written))[:12]
        with ThreadPoolExecutor(3) as pool:
            assert same_pixels(pool.map(shown.__getitem__, order), [written[number] for number in order])
        assert (len(shown), shown.width, shown.height) == (len(written), written[0].width, written[0].height)
        assert same_pixels(shown, written)
        assert [float(frame.time - shown[0].time) for frame in shown] == pytest.approx(
            [float(frame.time) for frame in written], abs=1.1e-3
        )


def test_a_slice_has_the_frames_of_the_whole(tmp_path):
    options = CHAINS["mixed film"][1]
    with vd.open(mixed(tmp_path / "clip.m2v")) as clip:
        whole = list(finish(clip, options))
        assert same_pixels(finish(clip[12:31], options), [frame for frame in whole if 12 <= frame.index < 31])
        assert same_pixels(clip.deinterlace()[::-3].crop("2:0:4:0").filter("tmix=frames=5").grain(2), whole[::-3])


def test_a_part_of_a_long_film_decodes_little_beside_it(tmp_path, monkeypatch):
    frames = np.array(woven(pictures(40, (64, 64)), [*range(40)] * 60))
    frames[:, :16] = 0
    path, decoded, stated = write(tmp_path / "clip.mpg", list(frames), q=4, fields="tff"), set(), DecodedClip.stated
    monkeypatch.setattr(DecodedClip, "stated", lambda clip, number: decoded.add(number) or stated(clip, number))
    summary = vd.clean(path, method="none", frames="600:610", deinterlace="auto", crop="auto", vf="tmix", grain="auto")
    with vd.open(path) as clip:
        assert len(clip[600:610].deinterlace().crop()) == 20
    assert summary.plan["crop"] == [16, 0, 0, 0] and min(decoded) > 560 and max(decoded) < 650


def test_the_facts_of_dropped_frames_reach_the_summary(tmp_path):
    path = telecine_files.hard(tmp_path / "clip.m2v", panning(16, 5))
    summary = vd.clean(path, method="wls", deinterlace="film", codec="ffv1", chunk_frames=4)
    assert (summary.frames, summary.changed_frames, len(list(vd.decode(summary.output)))) == (20, 20, 16)


def test_side_by_side_the_left_is_untouched_and_repeated_for_each_field(tmp_path):
    path, options = (
        boxed_video(tmp_path / "clip.m2v"),
        {"method": "wls", "deinterlace": "bob", "vf": "negate", "frames": "3:6"},
    )
    both = list(vd.decode(vd.clean(path, tmp_path / "both.mkv", codec="ffv1", side_by_side=True, **options).output))
    left, right = (
        [frame.with_planes([np.hsplit(plane, 2)[half] for plane in frame.planes]) for frame in both] for half in (0, 1)
    )
    assert same_pixels(left, [frame for frame in vd.decode(path, frames="3:6") for _ in range(2)])
    assert same_pixels(right, vd.decode(vd.clean(path, codec="ffv1", **options).output))


def test_side_by_side_the_left_keeps_its_shape_at_the_rights_height(tmp_path):
    summary = vd.clean(write(tmp_path / "clip.mpg"), method="none", side_by_side=True, vf="crop=96:96,scale=48:48")
    assert (summary.plan["width"], summary.plan["height"]) == (64 + 48, 48)


@pytest.mark.parametrize(
    ("derive", "message"),
    [
        (lambda clip: clip.crop("2:2:2:2").restore(), "restore first"),
        (lambda clip: clip.deinterlace("bob").deinterlace(), "do it once"),
        (lambda clip: clip[::2].deinterlace(), "consecutive frames"),
        (lambda clip: clip.filter("vflip").crop(), "before any other crop or filter"),
        (lambda clip: clip.crop("2:0:0:0").grain().crop(), "before any other crop or filter"),
        (lambda clip: clip.deinterlace("weave"), "unknown way"),
    ],
)
def test_stages_that_cannot_follow_each_other_are_refused(tmp_path, derive, message):
    with vd.open(write(tmp_path / "clip.mpg")) as clip, pytest.raises(vd.UsageError, match=message):
        derive(clip)
