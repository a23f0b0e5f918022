import cv2
import numpy as np
import pytest
import twins
from media_files import luma, pictures, woven, write

import videodeblock as vd
from videodeblock.engine.picture import Picture
from videodeblock.motion import bierling, block_matcher, confidence, pyramid
from videodeblock.motion.confidence import block_deviation
from videodeblock.motion.field import Motion
from videodeblock.motion.registry import find_estimator
from videodeblock.motion.warp import LANCZOS

rng = np.random.default_rng(0)
TEXTURE = cv2.normalize(
    cv2.GaussianBlur(rng.random((400, 400), np.float32), (0, 0), 1.5)
    + 4 * cv2.GaussianBlur(rng.random((400, 400), np.float32), (0, 0), 6),
    None,
    20,
    235,
    cv2.NORM_MINMAX,
)


def view(dx=0.0, dy=0.0):
    """The texture, moved right and down."""
    matrix = np.array([[1, 0, dx - 100], [0, 1, dy - 100]], float)
    return np.rint(cv2.warpAffine(TEXTURE, matrix, (192, 160), flags=cv2.INTER_LANCZOS4)).astype(np.uint8)


def window_of(*planes):
    return vd.Window({offset: Picture(vd.Frame((plane,), "gray")) for offset, plane in enumerate(planes)})


@pytest.mark.parametrize("name", ["hbm", "hbm-fast", "hbm-paper", "dis"])
@pytest.mark.parametrize("shift", [(0, 0), (0.25, -0.5), (3.4, 1.7), (-11.75, 8.25)])
def test_known_motion_is_found_to_a_quarter_pixel(name, shift):
    vectors = window_of(view(), view(*shift)).align(1, find_estimator(name)).motion().vectors[0, 3:-3, 3:-3]
    assert np.percentile(np.abs(vectors - shift), 90) <= 0.25


def test_an_object_moves_by_itself_and_what_it_covers_gets_no_confidence():
    first, second = view(), view(2, 0)
    first[48:112, 48:112] = second[48:112, 72:136] = 255 - view(40, 60)[:64, :64]
    alignment = window_of(first, second).align(1)
    vectors = alignment.motion().vectors[0]
    assert np.allclose(vectors[8:12, 8:12], (24, 0), atol=0.25)
    assert np.allclose(vectors[1:4, 2:-2], (2, 0), atol=0.25)
    assert alignment.confidence[8:12, 8:12].min() > 0.9
    assert alignment.confidence[7:13, 14:16].mean() < 0.1


def test_motion_out_of_the_frame_gets_no_confidence():
    confidence = window_of(view(), view(14, 0)).align(1).confidence
    assert not confidence[:, -1].any()
    assert confidence[:, :-3].mean() > 0.95


def test_a_scene_cut_gets_no_confidence():
    assert (
        not window_of(luma(pictures(1, (192, 160))[0]), luma(pictures(1, (192, 160), "cat")[0]))
        .align(1)
        .confidence.any()
    )


@pytest.mark.parametrize(("fields", "crossed"), [(1, False), (2, False), (2, True)])
def test_warp_matches_numpy(fields, crossed):
    plane = rng.integers(0, 256, (32, 40)).astype(np.float32)
    vectors = (rng.integers(-300, 300, (fields, 4 // fields, 5, 2)) / 32).astype(np.float32)
    expected = np.empty_like(plane)
    for parity, row, column in np.ndindex(vectors.shape[:3]):
        (x, across), (y, down) = (divmod(int(32 * part), 32) for part in vectors[parity, row, column])
        patch = np.pad(plane[parity ^ crossed :: fields], 20, "edge")[8 * row + y + 18 :, 8 * column + x + 18 :][
            :13, :13
        ]
        windows = np.lib.stride_tricks.sliding_window_view(patch, (6, 6))
        block = np.einsum("yxuv,u,v->yx", windows, LANCZOS[down], LANCZOS[across])
        expected[parity::fields][8 * row : 8 * row + 8, 8 * column : 8 * column + 8] = block
    assert np.allclose(Motion(vectors, crossed).warp(plane), expected, atol=1e-3)
    assert np.allclose(
        Motion(vectors, crossed).warp(plane.astype(np.uint8), 2 * plane), 2 * plane - expected, atol=1e-3
    )


@pytest.mark.parametrize("factors", [(2, 2), (1, 2), (1, 4)])
@pytest.mark.parametrize("fields", [1, 2])
def test_each_quarter_of_a_chroma_block_moves_with_its_luma(factors, fields):
    rng, (down, across) = np.random.default_rng(0), factors
    plane = rng.integers(0, 256, (32, 40)).astype(np.float32)
    vectors = (rng.integers(-300, 300, (fields, 4 * down // fields, 5 * across, 2)) / 4).astype(np.float32)
    vectors[:, :down] = 4 + rng.integers(-1, 2, vectors[:, :down].shape) / 8
    motion = Motion(vectors).subsampled(*factors)
    expected = Motion(motion.block_vectors).warp(plane)
    line, column = np.ogrid[:32, :40]
    halves = vectors.repeat(2 // down, 1).repeat(4 // across, 2).reshape(fields, -1, 2, 5, 2, 2, 2).mean(5)
    for y, x in np.ndindex(2, 2):
        moved = Motion(halves[:, :, y, :, x] / np.float32([across, down])).warp(plane)
        is_part = (line // fields % 8 // 4 == y) & (column % 8 // 4 == x) & (line >= 8 * fields)
        expected[is_part] = moved[is_part]
    assert np.allclose(motion.warp(plane), expected, atol=1e-3)


def test_motion_changes_at_the_rim_of_an_object_that_lies_across_the_coarser_blocks():
    first, second = view(), view(4, 0)
    first[56:104, 56:104] = second[56:104, 52:100] = 255 - view(40, 60)[:48, :48]
    vectors = window_of(first, second).align(1, find_estimator("hbm-fast")).motion().vectors[0]
    assert np.allclose(vectors[7:13, 8:12], (-4, 0), atol=0.5)
    assert np.allclose(vectors[[6, 13], 8:12], (4, 0), atol=0.5)


def test_the_inverse_undoes_a_zoom():
    centres = np.dstack(np.meshgrid(np.arange(20), np.arange(20))) * 8.0 - 76
    inverse = Motion((0.05 * centres)[None].astype(np.float32)).inverse
    assert np.allclose(inverse.vectors[0], centres / 1.05 - centres, atol=0.25)


@pytest.mark.parametrize("about_mean", [False, True])
def test_block_deviation_matches_numpy(about_mean):
    plane = rng.standard_normal((16, 24), np.float32)
    tiles = twins.blocks(plane)
    expected = np.abs(tiles - about_mean * tiles.mean(axis=(2, 3), keepdims=True)).mean(axis=(2, 3))
    assert np.allclose(block_deviation(plane, about_mean), expected, atol=1e-5)


@pytest.mark.parametrize("size", [(8, 8), (48, 50), (101, 227)])
def test_the_pyramid_matches_opencv(size):
    levels = [np.random.default_rng(0).integers(0, 256, size, np.uint8)]
    while min(levels[-1].shape) >= 48:
        levels.append(cv2.pyrDown(levels[-1]))
    built = pyramid.build_pyramid(levels[0])
    assert len(built[1]) == len(levels)
    assert all(np.array_equal(pyramid.level_of(built, at), np.pad(each, 24, "edge")) for at, each in enumerate(levels))


@pytest.mark.parametrize("fields", [1, 2])
def test_confidence_matches_numpy(fields):
    rng = np.random.default_rng(0)
    mad, contrast, steps = rng.uniform(0, 20, (3, 8, 6)).astype(np.float32)
    vectors = rng.normal(0, 6, (fields, 8 // fields, 6, 2)).astype(np.float32)
    y, x = np.mgrid[: 8 // fields, :6][:, None] + 0.5 + np.moveaxis(vectors, 3, 0)[::-1] / 8
    inside = ((x > 0) & (x < 6) & (y > 0) & (y < 8 // fields)).all(axis=0).repeat(fields, axis=0)
    expected = np.clip(2 - mad / (2 + 0.22 * steps.clip(min=9)), 0, 1) * inside
    assert np.allclose(confidence.confidence(mad, contrast + 10, vectors, steps, 9.0), expected, atol=1e-5)
    assert expected.any() and not confidence.confidence(mad, contrast / 10, vectors, steps, 9.0).any()


def test_the_top_level_search_matches_numpy():
    frame, other = rng.integers(0, 256, (2, 72, 80), np.uint8)
    vectors = np.zeros((3, 4, 2), np.int64)
    block_matcher._search(frame, other, np.zeros((1, 1, 2), np.int64), 3, vectors)
    for row, column in np.ndindex(3, 4):

        def cost(dx, dy, y=8 * row + 20, x=8 * column + 20):
            return np.abs(frame[y:, x:][:16, :16].astype(int) - other[y + dy :, x + dx :][:16, :16]).sum() + 12 * min(
                abs(dx) + abs(dy), 8
            )

        assert cost(*vectors[row, column]) <= min(cost(dx, dy) for dx in range(-3, 4) for dy in range(-3, 4))


@pytest.mark.parametrize("tries_rivals", [False, True])
def test_refinement_matches_numpy(tries_rivals):
    first, second = view()[:32, :40].astype(np.float32), view(0.4, 0.2)[:32, :40].astype(np.float32)
    given = np.random.default_rng(0).normal(0, 0.6, (4, 5, 2)).astype(np.float32)

    def errors(vectors):
        return twins.blocks(first - Motion(vectors[None]).warp(second))

    def costs_of(vectors):
        return np.abs(errors(vectors)).sum(axis=(2, 3))

    vectors, bars = given.copy(), (costs_of(given) - 60) * 0.9
    for rows in ([0, 1, 2, 3], [0, 2, 1, 3]) * tries_rivals:
        for rivals in (given[rows], given[rows][:, [0, 2, 1, 4, 3]]):
            costs, is_promising = costs_of(rivals), costs_of(np.rint(rivals)) < costs_of(given)
            wins = is_promising & (costs < bars) & (np.abs(rivals - vectors).sum(axis=2) > 1)
            vectors[wins], bars[wins] = rivals[wins], costs[wins]
    assert (vectors != given).any() == tries_rivals
    padded, error = np.pad(first, 24, "edge"), errors(vectors)
    gradients = np.stack([twins.blocks(each[24:-24, 24:-24]) for each in np.gradient(padded)[::-1]], axis=2)
    matrices = np.einsum("rcayx,rcbyx->rcab", gradients, gradients) + 250 * np.eye(2)
    sides = np.einsum("rcayx,rcyx->rca", gradients, error) + np.einsum("rcab,rcb->rca", matrices, vectors)
    expected = np.empty_like(vectors)
    for at in np.ndindex(4, 5):
        distance = np.abs(np.mgrid[:4, :5] - np.reshape(at, (2, 1, 1)))
        weights = 0.4 ** distance.sum(axis=0) * (distance.max(axis=0) <= 1) / (1 + np.square(error).mean((2, 3)) / 50)
        weights /= 1 + (np.square(vectors - vectors[at]).sum(axis=2) / 0.55**2) ** 2
        solved = np.linalg.solve(np.tensordot(weights, matrices), np.tensordot(weights, sides))
        expected[at] = vectors[at] + 0.8 * (solved - vectors[at]).clip(-0.75, 0.75)
    equations = block_matcher._normal_equations(
        padded.astype(np.uint8), np.pad(second, 24, "edge").astype(np.uint8), given, tries_rivals
    )
    assert np.allclose(block_matcher._pool(equations), expected, atol=2e-3)


def test_bierlings_search_matches_numpy():
    frame, other = rng.integers(0, 256, (2, 44, 44), np.uint8)
    vectors = np.zeros((2, 2, 2), np.float32)
    bierling.search_grid(frame, other[None, None], 12, 2, 6, vectors)
    for row, column in np.ndindex(2, 2):
        y, x = 14 + 10 * row, 14 + 10 * column
        costs = {
            (dx, dy): np.abs(frame[y:, x:][:6, :6].astype(int) - other[y + dy :, x + dx :][:6, :6]).sum()
            for dx in range(-2, 3)
            for dy in range(-2, 3)
        }
        assert tuple(vectors[row, column]) == min(costs, key=costs.get)


def test_fields_move_by_themselves_only_when_they_show_different_moments(tmp_path):
    moving, still = woven(pictures(16), range(0, 16, 2)), pictures(4)
    for frames, fields in ((moving, 2), (still, 1)):
        decoded = list(vd.decode(write(tmp_path / "clip.ts", frames, q=6, fields="tff")))
        window = vd.Window({offset: Picture(frame) for offset, frame in enumerate(decoded)})
        assert len(window.align(1).motion().vectors) == fields
