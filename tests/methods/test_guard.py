"""The guard: its kernels, and that the presets and `multiframe` leave alone what they would harm."""

import av
import numpy as np
import pytest
import twins
from media_files import CLIPS, gains, luma, pictures, psnr, same_pixels, write
from PIL import Image
from scipy.fft import dctn

import videodeblock as vd
from videodeblock.core.quantization import FIRM
from videodeblock.engine.combinators import blend
from videodeblock.engine.neighbours import Reach
from videodeblock.methods.guard import features
from videodeblock.methods.guard.networks import LAYERS, network_shares

GUARDED = "fast", "balanced", "best", "multiframe"
rng = np.random.default_rng(0)


def pixel_art(count=8, zoom=4):
    with av.open(f"testsrc2=s={176 // zoom}x{144 // zoom}:d=1", format="lavfi") as source:
        small = [frame.to_ndarray(format="rgb24") for frame in source.decode(video=0)][:count]
    return [picture.repeat(zoom, 0).repeat(zoom, 1) for picture in small]


def described_block(before, after, previous, following, top, left, step):
    def at(down, across, plane=before):
        return np.pad(plane.astype(float), 5, "edge")[top + 5 + down :, left + 5 + across :][:8, :8]

    def level(x):
        return np.log2(np.mean(x**2) + 0.02)

    def cosine(a, b):
        return (a * b).sum() / np.sqrt(((a**2).sum() + 1) * ((b**2).sum() + 1))

    def evenness(x):
        return np.abs(x).sum() ** 2 / (64 * (x**2).sum() + 1)

    block, change, frequency = at(0, 0), at(0, 0, after) - at(0, 0), np.add.outer(range(8), range(8))
    on, off, changed = (dctn(each, norm="ortho") for each in (block, at(4, 4), change))
    for low, high in (1, 2), (3, 6), (7, 14):
        band = (low <= frequency) & (frequency <= high)
        yield from (level(on * band), (changed[band] ** 2).sum() / (change**2).sum(), cosine(on[band], changed[band]))
    for size in 0.7, 2.5, 8, step / 4, step:
        counts = [np.sqrt((np.abs(each[frequency > 0]) > size).sum()) for each in (on, off)]
        yield from (counts[0], counts[1] - counts[0])
    for down, across in (0, 1), (1, 0):
        slope, earlier = at(down, across) - block, block - at(-down, -across)
        lines = np.abs(slope).sum(axis=down) / (np.abs(slope).sum() + 1)
        yield from (level(slope), evenness(slope), np.mean(np.abs(slope) < 0.5), np.mean(np.abs(slope) < 2.5))
        yield from (cosine(slope, earlier), cosine(np.abs(slope), np.abs(earlier)))
        yield from (abs(lines[::2].sum() - lines[1::2].sum()), lines[7], cosine(change, slope - earlier))
        yield cosine(np.abs(change), np.abs(slope) + np.abs(earlier))
    yield from (level(at(1, 1) - at(0, 1) - at(1, 0) + block), level(change), evenness(change))
    past, future = at(0, 0, previous) - block, at(0, 0, following) - block
    yield from (np.mean((block < 18) | (block > 234)), level(past), level(future), cosine(change, past + future))


def test_block_features_match_numpy():
    before = (rng.integers(0, 256, (8, 12)).repeat(2, 0).repeat(2, 1) + rng.normal(0, 1.5, (16, 24))).astype(np.float32)
    after = before + rng.normal(0, 2, before.shape).astype(np.float32)
    others, (rows, columns) = rng.integers(0, 256, (2, 16, 24), np.uint8), np.divmod(np.arange(6), 3)
    found, log_steps = np.empty((6, features.PIXEL_FEATURES), np.float32), rng.uniform(2, 6, 6).astype(np.float32)
    features.describe_pixels(before, after, *others, rows, columns, log_steps, found)
    expected = [
        list(described_block(before, after, *others, 8 * row, 8 * column, 2**log_step))
        for row, column, log_step in zip(rows, columns, log_steps)
    ]
    assert np.allclose(found, expected, atol=2e-3)
    energies = np.square(twins.blocks(after - before)).sum(axis=(2, 3))
    assert np.allclose(features.changed_energies(before, after, 2, 2), energies[:, :2], rtol=1e-4)


def test_a_share_of_the_change_is_kept():
    before, after = rng.random((2, 8, 24), np.float32)
    assert np.allclose(blend(before, after, 0.3), 0.7 * before + 0.3 * after)


def test_coding_features_match_numpy():
    coding, modes = rng.random((2, 3, 4), np.float32), rng.integers(16, size=(2, 3), dtype=np.uint8)
    indices = rng.integers(5, size=(2, 3), dtype=np.uint8), rng.integers(5, size=(3, 2), dtype=np.uint8).T
    adjacent = tuple((rng.random(5, np.float32), index) for index in indices)
    found, own = np.zeros((6, features.PIXEL_FEATURES + 8), np.float32), coding[..., 0]
    log_steps = features.describe_coding(coding, modes, adjacent, 2.0, *np.divmod(np.arange(6), 3), found)
    expected = np.dstack([coding, modes & FIRM > 0, *(logs[index] - own for logs, index in adjacent), own - 2])
    assert np.allclose(found[:, -8:], expected.reshape(6, 8), atol=1e-6) and np.array_equal(log_steps, own.ravel())


@pytest.mark.parametrize("count", [7, 64, 96])
def test_the_networks_match_numpy(count):
    sizes = (10, 12), (5, 12), (12, 12), (12, 12), (12, 12), (12, 1), (12, 4), (4, 1)
    arrays = tuple(rng.normal(0, 0.3, (3, inputs + 1, outputs)).astype(np.float32) for inputs, outputs in sizes)
    layers, blocks, frame = dict(zip(LAYERS, arrays)), rng.random((count, 10), np.float32), rng.random(5, np.float32)

    def linear(name, x):
        return x @ layers[name][:, :-1] + layers[name][:, -1:]

    hidden = np.maximum(linear("blocks", blocks) + linear("frame", frame[None]), 0)
    hidden = np.maximum(linear("own", hidden) + linear("pooled", hidden.mean(1, keepdims=True)), 0)
    pooled = np.maximum(linear("last", hidden), 0).mean(1, keepdims=True)
    margin = np.logaddexp(0, linear("margin", np.maximum(linear("risk", pooled), 0)))
    expected = 1.5 * linear("share", pooled) - margin
    assert np.allclose(network_shares(blocks, frame, arrays), expected.ravel(), atol=1e-4)


def test_blocks_are_drawn_by_how_much_they_were_changed():
    window = vd.Window.of(vd.decode(CLIPS / "cat.mpg", frames=range(1)), 0)
    before = window.picture.planes[0]
    after = before.copy()
    assert features.describe_change(window, Reach(0, 0), True, 0, before, after, 10) is None
    after[8:16, 16:24] += 1
    after[24:32, 8:16] += 2
    rows, columns = features.describe_change(window, Reach(0, 0), True, 0, before, after, 10).places
    assert list(zip(rows, columns)) == [(1, 2)] * 2 + [(3, 1)] * 8


HARMED = {
    "fine H.264": (lambda: pictures(8, (192, 160)), "libx264", {"options": {"crf": "4"}}),
    "fine HEVC": (lambda: pictures(8, (192, 160)), "libx265", {"options": {"crf": "8", "x265-params": "log-level=0"}}),
    "a screen in H.264": (lambda: pixel_art(zoom=4), "libx264", {"options": {"crf": "12"}}),
    "pixel art in MPEG-2": (pixel_art, "mpeg2video", {"q": 2}),
}


@pytest.mark.parametrize("case", HARMED)
def test_what_the_methods_would_harm_is_not_harmed(tmp_path, case):
    make, codec, settings = HARMED[case]
    with vd.open(write(tmp_path / "clip.mkv", make(), codec, **settings)) as clip:
        for method in GUARDED:
            gained = gains(list(clip.restore(method=method)), list(clip), make())
            assert gained.mean() > -0.02 and gained.min() > -0.2, method
        bare = (gains(list(clip.restore(method=f"{method}:guard=off")), list(clip), make()) for method in GUARDED)
        assert any(gained.mean() < -0.2 for gained in bare)


@pytest.mark.parametrize("method", GUARDED)
def test_coarse_film_keeps_its_whole_gain(tmp_path, method):
    with vd.open(write(tmp_path / "clip.mpg", pictures(6))) as clip:
        guarded, bare = (
            gains(list(clip.restore(method=spec)), list(clip), pictures(6)) for spec in (method, f"{method}:guard=off")
        )
    assert guarded.mean() > max(bare.mean() - 0.02, 0.5)


@pytest.mark.parametrize("method", GUARDED)
def test_a_still_of_pixel_art_is_not_harmed(tmp_path, method):
    original = luma(pixel_art(1)[0])
    Image.fromarray(original).save(tmp_path / "art.jpg", quality=92)
    decoded = np.asarray(Image.open(tmp_path / "art.jpg"))
    assert psnr(vd.restore_image(tmp_path / "art.jpg", method=method), original) > psnr(decoded, original) - 0.02


@pytest.mark.parametrize(
    ("codec", "pixel_format", "options"),
    [
        ("ffv1", "yuv420p", {}),
        ("qtrle", "rgb24", {}),
        ("libx264", "yuv444p", {"qp": "0"}),
        ("libx264rgb", "rgb24", {"qp": "0"}),
    ],
)
def test_lossless_tiles_are_left_as_they_are(tmp_path, codec, pixel_format, options):
    path = write(
        tmp_path / f"clip.{'mov' if codec == 'qtrle' else 'mkv'}",
        pixel_art(zoom=8),
        codec,
        None,
        pixel_format=pixel_format,
        options=options,
    )
    assert same_pixels(vd.restore(path), vd.decode(path))


@pytest.mark.parametrize(("codec", "options"), [("ffv1", {}), ("libx264", {"qp": "14"})])
def test_faint_tiles_over_a_film_are_not_taken_for_old_blocks(tmp_path, codec, options):
    shades = np.random.default_rng(0).normal(0, 5, (20, 24, 1)).repeat(8, 0).repeat(8, 1)
    tiled = [np.uint8(64 + picture / 2 + shades) for picture in pictures(8, (192, 160))]
    path = write(tmp_path / "clip.mkv", tiled, codec, None, options=options)
    assert vd.inspect(path)["evidence"] != "estimated"
    assert gains(list(vd.restore(path)), list(vd.decode(path)), tiled).min() > -0.02


def test_a_step_that_the_user_gives_is_not_second_guessed(tmp_path):
    path = write(tmp_path / "clip.mkv", pixel_art(3), "ffv1")
    assert same_pixels(vd.restore(path, quantizer="estimate"), vd.decode(path))
    assert not same_pixels(vd.restore(path, quantizer=20), vd.decode(path))
