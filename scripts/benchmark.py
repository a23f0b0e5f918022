"""Measures gain, speed and memory beside FFmpeg's deblockers, and prints Markdown tables.

Needs FFmpeg with libxvid, and mpeg2enc. Run `speed` and `scaling` on an idle machine.
"""

import argparse
import json
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
from measuring.cases import MPEG_CASES, OTHER_CASES, Case, Planes, film, make_case, read_planes
from measuring.processes import VIDEODEBLOCK, measure, print_table

import videodeblock as vd
from videodeblock.evaluate import metrics
from videodeblock.media.filters.vmaf import Vmaf

PRESETS = ["fast", "balanced", "best"]
# Each at half the MPEG-2 case's quantizer, and at that share of the others'. At the stream's own they lose.
PEERS = {
    "spp=6": "spp=6:qp={qp}",
    "spp=3": "spp=3:qp={qp}",
    "fspp": "fspp=5:qp={qp}",
    "pp7": "pp7=qp={qp}",
    "deblock": "deblock=filter=weak:block=8",
}
PAL = 720, 576
OUR_X264 = "-c:v libx264 -preset fast -tune psnr -crf 11.5 -flags +ildct+ilme -c:a copy"  # for a step of 12


def restored(method: str, case: Case, codec: str | None) -> tuple[list[Planes], float]:
    """The frames, and with a codec the output's size over the source's."""
    if method in PEERS:
        first = next(vd.decode(case.stream, frames="1:2"))
        graph = PEERS[method].format(qp=max(round(first.quantization.typical_step / 4.5), 1))
        graph = f"il=l=d:c=d,{graph},il=l=i:c=i" if first.interlaced else graph
        output = case.stream.with_name("peer.y4m")
        subprocess.run(
            ["ffmpeg", "-v", "error", "-y", "-i", case.stream, "-vf", graph, "-fps_mode", "passthrough", output],
            check=True,
        )
        return read_planes(output), 0
    if codec is None:
        return [frame.planes for frame in vd.restore(case.stream, method=method)], 0
    summary = vd.clean(case.stream, case.stream.with_name("cleaned.mkv"), method=method, codec=codec, overwrite=True)
    return read_planes(Path(summary.output)), summary.output_bytes / summary.input_bytes


def frame_psnrs(frames: list[Planes], originals: list[Planes]) -> np.ndarray:
    """`frames × (luma, chroma)`"""
    pairs = zip(frames, originals, strict=True)
    return np.array(
        [(metrics.psnr(ours[0], true[0]), metrics.psnr(np.stack(ours[1:]), np.stack(true[1:]))) for ours, true in pairs]
    )


def perceptual(frames: list[Planes], originals: list[Planes]) -> np.ndarray:
    """SSIM, VMAF and flicker."""
    vmaf, errors = (
        Vmaf(*frames[0][0].shape, 1),
        [ours[0].astype(np.float32) - true[0] for ours, true in zip(frames, originals)],
    )
    for ours, true in zip(frames, originals):
        vmaf.add(ours[0], true[0])
    ssim = np.mean([metrics.ssim(ours[0], true[0]) for ours, true in zip(frames, originals)])
    return np.array([ssim, np.mean(vmaf.finish()), np.mean(list(map(metrics.flicker, errors[1:], errors)))])


def gain(given: argparse.Namespace) -> dict[str, float]:
    """PSNR gains are means over a clip's frames, then over clips, then over cases."""
    names = {"mpeg": list(MPEG_CASES), "other": list(OTHER_CASES)}.get(given.cases, given.cases.split(","))
    found, looks = defaultdict(list), defaultdict(list)
    for name in names:
        for clip in sorted(given.clips.glob("*.mkv")):
            case = make_case(name, clip, given.work)
            decoded = list(vd.decode(case.stream))
            planes, types = ([frame.planes for frame in decoded], np.array([frame.picture_type for frame in decoded]))
            for method in given.methods:
                frames, size = restored(method, case, given.codec)
                gains = frame_psnrs(frames, case.originals) - frame_psnrs(planes, case.originals)
                by_type = [gains[types == kind, 0].mean() if kind in types else np.nan for kind in "IPB"]
                found[method, name].append([*gains.mean(axis=0), gains[:, 0].min(), size, *by_type])
                if method == given.perceptual:
                    looks[name].append([perceptual(each, case.originals) for each in (planes, frames)])
    rows, means = [], {}
    for method in given.methods:
        table = np.array([found[method, name] for name in names])
        labelled = [(name, table[at : at + 1]) for at, name in enumerate(names)] + [("mean", table)] * (len(names) > 1)
        for label, part in labelled:
            luma, chroma, _, size, *by_type = (
                np.nanmean(column) if np.isfinite(column).any() else np.nan for column in np.moveaxis(part, 2, 0)
            )
            gains = (
                f"{value:+.2f}" if np.isfinite(value) else "" for value in (luma, chroma, part[..., 2].min(), *by_type)
            )
            rows.append([method, label, *gains, f"{size:.2f}" if size else ""])
        means[method] = luma
    print_table(["Method", "Case", "Luma", "Chroma", "Worst frame", "I", "P", "B", "Size"], rows)
    if looks:
        changes = {name: np.mean(pairs, axis=0).T for name, pairs in looks.items()}
        rows = [
            [name, *(f"{a:.{digits}f} → {b:.{digits}f}" for (a, b), digits in zip(change, (3, 1, 2)))]
            for name, change in changes.items()
        ]
        print_table(["Case", "SSIM", "VMAF", "Flicker"], rows)
    return means


def speed(given: argparse.Namespace) -> dict[str, float]:
    """Whole processes on 720×480 MPEG-2, writing raw frames to a pipe."""
    stream, found = film(given.clip, (720, 480), 600, given.work), {}
    for method in given.methods:
        count = 120 if method in ("spp=6", "pp7") else given.frames
        if method in PEERS:
            cost = measure(
                "ffmpeg", "-i", stream, "-vf", PEERS[method].format(qp=3), "-frames:v", count, "-f", "yuv4mpegpipe", "-"
            )
        else:
            measure(*VIDEODEBLOCK, "clean", stream, "-o", "-", "--method", method, "--frames", "0:2")  # may compile
            cost = measure(*VIDEODEBLOCK, "clean", stream, "-o", "-", "--method", method, "--frames", f"0:{count}")
        found[method] = count / cost.seconds, cost
    rows = [
        [method, f"{fps:.1f}", f"{cost.cpu_seconds / cost.seconds:.2f}", f"{cost.megabytes:.0f}"]
        for method, (fps, cost) in found.items()
    ]
    print_table(["Method", "Frames a second", "Cores busy", "Peak MB"], rows)
    return {method: fps for method, (fps, _) in found.items()}


def scaling(given: argparse.Namespace) -> dict[str, float]:
    """From end to end with H.264 output, and from CIF to 1080p without it."""
    output, rows = given.work / "out.mkv", []

    def run(label: str, size: tuple[int, int], count: int, *command: object) -> None:
        cost = measure(*command)
        fps, busy = count / cost.seconds, cost.cpu_seconds / cost.seconds
        figures = (f"{value:.1f}" for value in (cost.seconds, fps, fps * size[0] * size[1] / 1e6))
        rows.append([label, count, *figures, f"{busy:.2f}", f"{cost.megabytes:.0f}"])

    def clean(label: str, size: tuple[int, int], count: int, *options: object, interlaced: bool = False) -> None:
        run(label, size, count, *VIDEODEBLOCK, "clean", film(given.clip, size, count, given.work, interlaced), *options)

    to_file = "-o", output, "--overwrite"
    for preset in PRESETS[:2]:
        clean(f"576i with sound to H.264, {preset}", PAL, 600, *to_file, "--preset", preset, interlaced=True)
    peer = ["ffmpeg", "-y", "-i", film(given.clip, PAL, 600, given.work, True), "-vf", "spp=6:qp=3", "-frames:v", 150]
    run("576i with sound to H.264, FFmpeg spp=6", PAL, 150, *peer, *OUR_X264.split(), output)
    for size, count in (((352, 288), 1600), (PAL, 400), ((1920, 1080), 80)):
        clean(f"{size[0]}×{size[1]} to a pipe, balanced", size, count, "-o", "-")
    clean("1920×1080 to H.264, balanced", (1920, 1080), 160, *to_file)
    clean("One second of 720×480 to H.264, balanced", (720, 480), 25, *to_file)
    print_table(["Job", "Frames", "Seconds", "Frames a second", "Megapixels a second", "Cores busy", "Peak MB"], rows)
    return {}


def plot(given: argparse.Namespace) -> dict[str, float]:
    """Gain against speed, from the latest runs of `gain` on the MPEG cases and of `speed`."""
    from matplotlib.figure import Figure

    gains, speeds = (json.loads((given.work / name).read_text()) for name in ("gain-mpeg.json", "speed.json"))
    figure = Figure((6.4, 3.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="Frames a second at 720×480", ylabel="Luma gain in dB")
    for method in gains.keys() & speeds.keys():
        axes.scatter(speeds[method], gains[method], color="grey" if method in PEERS else "tab:blue")
        axes.annotate(method, (speeds[method], gains[method]), (5, 4), textcoords="offset points", fontsize=9)
    axes.margins(0.12)
    axes.grid(alpha=0.3)
    figure.savefig(given.picture, dpi=110)
    return {}


def main() -> None:
    parts = {part.__name__: part for part in (gain, speed, scaling, plot)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--clips", type=Path, help="for gain: a folder of uncompressed 4:2:0 *.mkv")
    parser.add_argument("--clip", type=Path, help="for speed and scaling: one such clip")
    parser.add_argument("--cases", default="mpeg", help="mpeg, other, or names with commas")
    parser.add_argument("--methods", nargs="+", default=[*PRESETS, *PEERS])
    parser.add_argument("--codec", help="measure after encoding with it")
    parser.add_argument("--perceptual", metavar="METHOD", help="also SSIM, VMAF and flicker for this one")
    parser.add_argument("--frames", type=int, default=600, help="for speed")
    parser.add_argument("--picture", type=Path, default=Path("gain-and-speed.png"))
    parser.add_argument("--work", type=Path, default=Path(tempfile.gettempdir()) / "videodeblock-benchmark")
    given = parser.parse_args()
    cv2.setNumThreads(1)
    given.work.mkdir(exist_ok=True)
    record = given.work / (
        f"gain-{given.cases}{given.codec or ''}.json" if given.part == "gain" else f"{given.part}.json"
    )
    found = parts[given.part](given)
    record.write_text(json.dumps((json.loads(record.read_text()) if record.exists() else {}) | found))


if __name__ == "__main__":
    main()
