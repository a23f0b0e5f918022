"""A filter graph gives what FFmpeg gives, or is refused; crops and shapes refer to the picture as it is shown."""

import numpy as np
import pytest
from media_files import is_top_field_first, panning, pictures, read, woven, write

import videodeblock as vd
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.pixels import planes_of

SMALL = 64, 48
LOCAL = ["tmix=frames=9", "fade=in:st=0.4:d=0.8", "hue=H=t", "noise=alls=20", "unsharp,deband"]
COUNTING = [
    *("fade=in:0:20", "fade=out:35:d=0.2", "drawbox=t=fill:enable='gte(n,35)'", "geq=lum=N", "scroll=h=0.02"),
    *("tmix=frames=20", "noise=alls=9:allf=t:enable='gte(t,1.3)'", "noise=alls=20:allf=t", "lagfun", "atadenoise=s=33"),
]


def cleaned(path, suffix=".mkv", **options):
    options = {"method": "none", "overwrite": True} | ({"codec": "ffv1"} if suffix == ".mkv" else {}) | options
    return read(vd.clean(path, path.with_name(f"out{suffix}"), **options).output)


def lumas_of_one_run(path, text):
    frames = read(path).frames
    graph = FilterGraph(text, frames[0])
    return [planes_of(each)[0][0] for number, frame in enumerate([*frames, None]) for each in graph.push(frame, number)]


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return write(tmp_path_factory.mktemp("graphs") / "clip.mpg", pictures(44, SMALL), q=2)


@pytest.mark.parametrize("text", LOCAL + COUNTING)
def test_chunks_and_jumps_give_what_one_run_from_the_start_does(film, text):
    expected = lumas_of_one_run(film, text)
    assert np.array_equal(cleaned(film, vf=text, chunk_frames=7).lumas, expected)
    with vd.open(film) as clip:
        filtered = clip.filter(text)
        assert all(np.array_equal(filtered[number].planes[0], expected[number]) for number in (40, 12, 43, 30, 30))
    if text in LOCAL:
        assert np.array_equal(cleaned(film, vf=text, frames="21:25").lumas, expected[21:25])


@pytest.mark.parametrize("options", [{"frames": "21:25"}, {"processes": 2}, {"scheduler": "tcp://127.0.0.1:1"}])
def test_a_graph_that_counts_frames_cannot_start_in_the_middle(film, options):
    with pytest.raises(vd.UsageError, match="counts or remembers frames"):
        cleaned(film, vf="fade=in:0:20", **options)


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("hflip,unsharp", "top"),
        ("scale=160:72:interl=1", "top"),
        ("vflip", "bottom"),
        ("fieldorder=bff", "bottom"),
        ("fieldorder=bff,vflip", "top"),
        ("yadif,scale=128:80", None),
        ("setfield=prog,scale=128:80", None),
    ],
)
def test_the_fields_are_flagged_as_they_lie(tmp_path, text, order):
    """The picture brightens from each field to the next."""
    fields = [np.full((96, 128, 3), 20 + 12 * number, np.uint8) for number in range(16)]
    after = cleaned(
        write(tmp_path / "clip.mpg", woven(fields, range(16)), q=1, fields="tff"),
        ".mp4",
        vf=text,
        **({"deinterlace": "off"} if order else {}),
    )
    assert after.frames[3].interlaced_frame == bool(order)
    if order:
        luma = after.lumas[3][4:-4]
        assert is_top_field_first(after.frames[3]) == (luma[0::2].mean() < luma[1::2].mean()) == (order == "top")


@pytest.mark.parametrize("text", ["scale=128:80", "transpose", "gblur=sigma=2"])
def test_a_graph_that_mixes_the_fields_is_refused(tmp_path, text):
    path = write(tmp_path / "clip.mpg", woven(panning(8, 2), range(8)), fields="tff")
    with pytest.raises(vd.UsageError, match="mixes the two fields"):
        cleaned(path, vf=text)
    assert not cleaned(path, vf=text, deinterlace="single").frames[0].interlaced_frame


def shown(contents):
    return np.rot90(contents.lumas[0], contents.frames[0].rotation // 90)


@pytest.mark.parametrize("rotation", [90, 180, -90])
def test_rotated_video_is_taken_as_it_is_shown(tmp_path, rotation):
    path = write(
        tmp_path / "in.mp4", pictures(2), "mpeg4", prepare=lambda _, video: video.set_display_rotation(rotation)
    )
    upright = shown(read(path))
    assert np.array_equal(shown(cleaned(path, crop="2:4:6:8")), upright[2:-4, 6:-8])
    assert np.array_equal(shown(cleaned(path, vf="crop=64:32:2:4")), upright[4:36, 2:66])
    assert np.array_equal(shown(cleaned(path, side_by_side=True, crop="2:0:0:0")), np.hstack([upright[2:]] * 2))
    for options in ({}, {"vf": "null"}):
        after = cleaned(path, aspect="1:2", **options)
        height, width = shown(after).shape
        aspect = float(after.aspect) ** (-1 if after.frames[0].rotation % 180 else 1)
        assert width / height * aspect == pytest.approx(1 / 2)


def test_mirrored_video_is_too(tmp_path):
    path = write(
        tmp_path / "in.mp4", pictures(2), "mpeg4", prepare=lambda _, video: video.set_display_rotation(0, hflip=True)
    )
    stored = read(path).lumas[0]
    assert np.array_equal(cleaned(path, crop="0:0:8:0").lumas[0], stored[:, :-8])
    assert np.array_equal(cleaned(path, vf="null").lumas[0], stored[:, ::-1])


@pytest.mark.parametrize(
    ("size", "options", "matrix"),
    [
        ((1280, 64), {"crop": "0:0:8:8"}, 1),
        ((1288, 64), {"crop": "0:0:4:4"}, 2),
        ((64, 64), {"vf": "scale=64:600"}, 6),
        ((64, 64), {"vf": "scale=64:600:out_color_matrix=bt709"}, 1),
        ((640, 64), {"side_by_side": True, "codec": "prores"}, 6),
    ],
)
def test_untagged_video_keeps_the_matrix_that_players_guessed(tmp_path, size, options, matrix):
    after = cleaned(write(tmp_path / "clip.mpg", pictures(2, size)), ".mov", **options)
    assert after.frames[0].colorspace == matrix


def test_a_job_starts_again_if_a_file_of_its_graph_was_edited(tmp_path, film):
    def write_lut(gain):
        rows = (f"{r * gain} {g * gain} {b * gain}\n" for b in (0, 1) for g in (0, 1) for r in (0, 1))
        (tmp_path / "my:look.cube").write_text("LUT_3D_SIZE 2\n" + "".join(rows))

    def stop(progress):
        if progress.frames > 25:
            raise KeyboardInterrupt

    job = {"method": "none", "chunk_frames": 10, "vf": f"lut3d=file='{tmp_path}/my\\:look.cube'", "overwrite": True}
    for gain, resumed in ((0.3, 20), (1, 0)):
        write_lut(0.3)
        with pytest.raises(KeyboardInterrupt):
            vd.clean(film, tmp_path / "out.mkv", progress=stop, **job)
        write_lut(gain)
        assert vd.clean(film, tmp_path / "out.mkv", **job).resumed_frames == resumed
