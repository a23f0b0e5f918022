import numpy as np
import pytest
from media_files import pictures, write

import videodeblock as vd
from videodeblock.core.quantization import FIRM, INTRA
from videodeblock.simd.block_dct import block_dct


@pytest.mark.parametrize("codec", ["msmpeg4v2", "msmpeg4", "wmv1", "wmv2", "rv10"])
@pytest.mark.parametrize("q", [5, 12, 29])
def test_intra_blocks_lie_on_the_lattice_of_the_exported_steps(tmp_path, codec, q):
    # In a flat block all pixels would round the same way, and hide a wrong DC step.
    texture = np.random.default_rng(0).integers(50, 206, (24, 32, 3), np.uint8).repeat(4, axis=0).repeat(4, axis=1)
    frames = list(vd.decode(write(tmp_path / ("clip.rm" if codec == "rv10" else "clip.avi"), [texture] * 2, codec, q)))
    assert {frame.quantization.kind for frame in frames} == {"quantizer"}
    assert frames[0].quantization.planes[0].steps[0, 0, 7, 7] == 2 * q
    for plane, known in zip(frames[0].planes, frames[0].quantization.planes):
        assert known.has(FIRM).mean() > 0.85
        dc = block_dct(plane)[..., 0, 0]
        assert np.median(np.abs(dc - (known.levels * known.steps)[..., 0, 0])) < 0.7
    assert frames[1].quantization.planes[0].has(INTRA).mean() < 0.2


def test_h264_steps_double_every_six(tmp_path):
    path = write(tmp_path / "clip.mkv", codec="libx264", options={"qp": "34", "x264-params": "ipratio=1:pbratio=1"})
    assert [frame.quantization.typical_step for frame in vd.decode(path)] == pytest.approx([32] * 12, rel=1e-3)


@pytest.mark.parametrize(("offset", "chroma_qp"), [(-6, 22), (0, 28), (12, 36)])
def test_h264_chroma_follows_its_offset(tmp_path, offset, chroma_qp):
    options = {"qp": "28", "x264-params": f"ipratio=1:psy=0:chroma-qp-offset={offset}"}
    frame = next(vd.decode(write(tmp_path / "clip.mkv", pictures(1), "libx264", options=options)))
    steps = [known.typical_step for known in frame.quantization.planes]
    assert steps == pytest.approx([16, *[2 ** ((chroma_qp - 4) / 6)] * 2], rel=1e-3)
