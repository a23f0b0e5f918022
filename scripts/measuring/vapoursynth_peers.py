"""The filters that a restorer would use instead, as a script for vspipe.

Its arguments are `peer`, `strength`, `stream`, `frames`, `threads` and `interlaced`. The input is 8-bit 4:2:0.
"""

from itertools import islice

import av
import numpy as np
import vapoursynth as vs

core = vs.core
RADIUS = 3  # frames on each side


def degrain3(clip: vs.VideoNode, thsad: float) -> vs.VideoNode:
    enlarged = core.mv.Super(clip, pel=2)
    vectors = [
        core.mv.Analyse(enlarged, isb=backward, delta=delta, overlap=4)
        for delta in range(1, RADIUS + 1)
        for backward in (True, False)
    ]
    # With the default, coarse quantization is taken for a change of scene.
    return core.mv.Degrain3(clip, enlarged, *vectors, thsad=int(thsad), thscd1=1000)


def vbm3d(clip: vs.VideoNode, sigma: float) -> vs.VideoNode:
    """Both stages, on each plane alone, since it takes no subsampled chroma."""

    def filtered(plane: vs.VideoNode) -> vs.VideoNode:
        plane = core.resize.Point(plane, format=vs.GRAY16)
        basic = core.bm3d.VBasic(plane, sigma=sigma, radius=RADIUS).bm3d.VAggregate(RADIUS)
        final = core.bm3d.VFinal(plane, basic, sigma=sigma, radius=RADIUS).bm3d.VAggregate(RADIUS)
        return core.resize.Point(final, format=vs.GRAY8)

    return core.std.ShufflePlanes(list(map(filtered, core.std.SplitPlanes(clip))), [0, 0, 0], vs.YUV)


def deblock(clip: vs.VideoNode, quant: float) -> vs.VideoNode:
    return core.deblock.Deblock(clip, quant=int(quant))


def qtgmc(clip: vs.VideoNode, _: float) -> vs.VideoNode:
    """vsjetpack's port, at its most faithful: matched to the source, whose own lines it keeps."""
    from vsdeinterlace import QTempGaussMC

    made = QTempGaussMC().source_match(mode=QTempGaussMC.SourceMatchMode(3))
    return made.lossless(mode=QTempGaussMC.LosslessMode.POSTSMOOTH).bob(clip.std.SetFieldBased(2), tff=True)


def source(path: str, count: int) -> vs.VideoNode:
    with av.open(f"file:{path}") as container:
        frames = list(islice(container.decode(video=0), count))

    def fill(n: int, f: vs.VideoFrame) -> vs.VideoFrame:
        filled = f.copy()
        for component, plane in enumerate(frames[n].planes):
            rows = np.frombuffer(plane, np.uint8).reshape(-1, plane.line_size)
            np.asarray(filled[component])[:] = rows[:, : plane.width]
        return filled

    blank = core.std.BlankClip(None, frames[0].width, frames[0].height, vs.YUV420P8, len(frames), keep=True)
    return core.std.ModifyFrame(blank, blank, fill)


given = globals()
core.num_threads = int(given["threads"])
run, level = (
    {"Degrain3": degrain3, "V-BM3D": vbm3d, "Deblock": deblock, "QTGMC": qtgmc}[given["peer"]],
    float(given["strength"]),
)
decoded = source(given["stream"], int(given["frames"]))
if int(given["interlaced"]):
    fields = core.std.SeparateFields(decoded, tff=True).std.SetFieldBased(0)
    woven = core.std.Interleave([run(fields[parity::2], level) for parity in (0, 1)]).std.DoubleWeave(tff=True)
    woven[::2].set_output()
else:
    run(decoded, level).set_output()
