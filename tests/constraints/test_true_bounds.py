"""Whatever the codec, the original's coefficients lie within the firm intervals."""

from functools import partial

import numpy as np
import pytest
from media_files import pictures, to_av, woven, write
from two_fields import write_two_fields

import videodeblock as vd
from videodeblock.core.quantization import FIRM, INTRA
from videodeblock.engine.picture import Picture
from videodeblock.media.pixels import planes_of
from videodeblock.simd.block_dct import block_dct, pad_to_grid

# The rounding of pixels moves a coefficient by 0.3 rms, but a flat block's DC by up to 4.
TOLERANCE = np.where(np.arange(64).reshape(8, 8), 1.0, 4.1)


def case(codec, firm, name="clip.avi", **settings):
    """`firm` says which blocks have bounds: `all` that are coded, `intra` or `none`."""
    label = " ".join([codec, *map(str, settings.values())])
    return pytest.param(name, partial(write, codec=codec, **settings), firm, id=label)


@pytest.mark.parametrize("q", [2, 9])
@pytest.mark.parametrize(
    ("name", "encode", "firm"),
    [
        case("mpeg1video", "all"),
        case("mpeg2video", "all"),
        case("mpeg2video", "all", options={"inter_matrix": ",".join(["17", "23", "21", "30"] * 16)}),
        case("mpeg2video", "all", fields="tff", pixel_format="yuv422p"),
        case("mpeg4", "all"),
        case("mpeg4", "all", options={"mpeg_quant": "1"}),
        case("mpeg4", "all", fields="bff"),
        case("mpeg4", "intra", options={"data_partitioning": "1"}),
        case("h263", "all"),
        case("h263p", "all", options={"flags": "+aic"}),
        case("h263p", "none", options={"flags": "+aic+loop"}),
        case("flv", "all"),
        case("msmpeg4v2", "intra"),
        case("msmpeg4", "intra"),
        case("wmv1", "intra"),
        case("wmv2", "intra"),
        case("wmv2", "none", options={"flags": "+loop"}),
        case("rv10", "intra", "clip.rm"),
        case("rv20", "none", "clip.rm"),
        case("libx264", "none", "clip.mkv"),
        case("mjpeg", "intra", pixel_format="yuvj420p"),
        pytest.param("clip.avi", lambda path, frames, q: write_two_fields(path, frames), "intra", id="two fields"),
    ],
)
def test_the_original_lies_within_the_firm_bounds(tmp_path, name, encode, firm, q):
    originals = woven(pictures(32), range(0, 32, 4))
    misses = {"intra": [], "inter": []}
    for frame, original in zip(vd.decode(encode(tmp_path / name, originals, q=q)), originals, strict=True):
        for bounds, plane in zip(Picture(frame).sets, planes_of(to_av(original, frame.format))[0]):
            true = block_dct(pad_to_grid(plane, bounds.modes.shape), bounds.modes)
            low, high = bounds.bounds()
            outside = np.maximum(low - true, true - high) > TOLERANCE
            for kind, mode in ("intra", FIRM | INTRA), ("inter", FIRM):
                blocks = bounds.modes & (FIRM | INTRA) == mode
                # Levels of 0 are so many that they would hide a fault in the others.
                misses[kind].append(
                    np.stack([outside[blocks].ravel(), bounds.quantization.levels[blocks].ravel() != 0])
                )
    for kind, parts in misses.items():
        outside, coded = np.hstack(parts)
        if firm in ("all", kind):
            assert coded.sum() > 300
            assert outside[coded].mean() < 0.01 and outside[~coded].mean() < 0.001, kind
        else:
            assert not outside.size
