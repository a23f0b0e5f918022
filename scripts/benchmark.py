"""Measures gain, speed and memory beside FFmpeg's and VapourSynth's filters, and prints Markdown tables.

Needs FFmpeg with libxvid, mpeg2enc, and for VapourSynth's filters vspipe.
Run `speed`, `scaling` and `vapoursynth` on an idle machine.
"""

import argparse
import json
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from measuring.cases import FILM_STEP, GROUPS, Case, Planes, film, frame_psnrs, make_case
from measuring.deinterlacers import DEINTERLACERS, FIELD_CASES, judge
from measuring.peers import PEERS, best_strength, filtered
from measuring.processes import VIDEODEBLOCK, measure, print_table
from measuring.sweep import cells, contents, loses, measure_cell

import videodeblock as vd
from videodeblock.core.frame import working_planes
from videodeblock.evaluate import metrics
from videodeblock.media.filters.vmaf import Vmaf
from videodeblock.media.output.encoding.quality import tuning

PRESETS = ["fast", "balanced", "best"]
SLOW = ("best", "spp=6", "pp7", "Degrain3", "V-BM3D")
SD, PAL = (720, 480), (720, 576)
OUR_X265 = [
    *("-c:v", "libx265", "-pix_fmt", "yuv420p10le", "-crf", 19, "-c:a", "copy"),
    *(word for key, value in tuning("hevc", False, is_fast=False).items() for word in (f"-{key}", value)),
]


def restored(method: str, case: Case, given: argparse.Namespace) -> tuple[list[Planes], float]:
    """The frames, and with a codec the output's size over the source's."""
    codec, threads = given.codec, given.threads
    if method in PEERS:
        return filtered(PEERS[method], best_strength(PEERS[method], case, threads)[0], case, threads), 0
    if codec is None:
        return [frame.planes for frame in vd.restore(case.stream, method=method, threads=threads)], 0
    output = case.stream.with_name("cleaned.mkv")
    options = {"codec": codec, "size": given.size, "profile": given.profile, "deinterlace": "off", "crop": "off"}
    summary = vd.clean(case.stream, output, method=method, threads=threads, overwrite=True, **options)
    return list(map(working_planes, vd.decode(output))), summary.output_bytes / summary.input_bytes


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
    names = list(GROUPS.get(given.cases, given.cases.split(",")))
    found, looks = defaultdict(list), defaultdict(list)
    for name in names:
        for clip in sorted(given.clips.glob("*.mkv")):
            case = make_case(name, clip, given.work)
            decoded = list(vd.decode(case.stream))
            planes, types = ([frame.planes for frame in decoded], np.array([frame.picture_type for frame in decoded]))
            for method in given.methods:
                if method in PEERS and method != given.perceptual:
                    psnrs, size = best_strength(PEERS[method], case, given.threads)[1], 0.0
                else:
                    frames, size = restored(method, case, given)
                    psnrs = frame_psnrs(frames, case.originals)
                gains = psnrs - frame_psnrs(planes, case.originals)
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


def fields(given: argparse.Namespace) -> dict[str, float]:
    """Deinterlacing to a frame for each field, in dB over bwdif, as means over the clips."""
    methods, rows = [method for method in given.methods if method in (*PRESETS, *DEINTERLACERS)], []
    for name in FIELD_CASES:
        table = np.array([judge(name, clip, methods, given.work) for clip in sorted(given.clips.glob("*.mkv"))])
        for method, (luma, chroma, worst, flicker) in zip(methods, table.transpose(1, 2, 0)):
            gains = (f"{each:+.2f}" for each in (luma.mean(), chroma.mean(), worst.min()))
            rows.append([name, method, *gains, f"{flicker.mean():.2f}"])
    print_table(["Case", "Method", "Luma", "Chroma", "Worst frame", "Flicker"], rows)
    return {}


def sweep(given: argparse.Namespace) -> dict[str, float]:
    """Each cell's luma gain and, in brackets, its worst frame's. A cell that loses is marked, and fails the run."""
    methods = [method for method in given.methods if method not in PEERS]
    videos, rows, gains = contents(sorted(given.clips.glob("*.mkv")), given.seed), [], []
    for cell in cells(list(videos), given.levels):
        before, gained = measure_cell(cell, videos[cell.content], methods, given.work)
        figures = (f"{each.mean():+.2f} ({each.min():+.2f}){' loses' * loses(each)}" for each in gained)
        rows.append([cell.codec, f"{cell.level:.2f}", cell.content, f"{before.mean():.1f}", *figures])
        gains.append(gained)
    print_table(["Codec", "Level", "Content", "Input", *methods], rows)
    by_method = dict(zip(methods, zip(*gains)))
    print_table(
        ["Method", "Cells", "That lose", "Mean gain", "Least gain", "Worst frame"],
        [
            [method, len(runs), sum(map(loses, runs)), *(f"{figure:+.2f}" for figure in _extremes(runs))]
            for method, runs in by_method.items()
        ],
    )
    if any(loses(each) for gained in gains for each in gained):
        raise SystemExit("some cells lose")
    return {}


def _extremes(runs: Sequence[np.ndarray]) -> tuple[float, float, float]:
    means = [run.mean() for run in runs]
    return np.mean(means), min(means), min(run.min() for run in runs)


def speed(given: argparse.Namespace) -> dict[str, float]:
    """Whole processes on 720×480 MPEG-2, writing raw frames to a pipe. Gives the CPU's milliseconds a frame."""
    stream, rows, found = film(given.clip, SD, 600, given.work), [], {}
    for method in given.methods:
        count = min(given.frames, 120) if method in SLOW else given.frames
        if peer := PEERS.get(method):
            cost = measure(*peer.command(peer.usual_strength(FILM_STEP), stream, count, False, given.threads))
        else:
            command = [*VIDEODEBLOCK, "clean", stream, "-o", "-", "--method", method]
            command += ["--threads", given.threads] if given.threads else []
            measure(*command, "--frames", "0:2")  # may compile
            cost = measure(*command, "--frames", f"0:{count}")
        found[method] = 1000 * cost.cpu_seconds / count
        busy = cost.cpu_seconds / cost.seconds
        rows.append(
            [method, f"{count / cost.seconds:.1f}", f"{found[method]:.1f}", f"{busy:.2f}", f"{cost.megabytes:.0f}"]
        )
    print_table(["Method", "Frames a second", "CPU ms a frame", "Cores busy", "Peak MB"], rows)
    return found


def scaling(given: argparse.Namespace) -> dict[str, float]:
    """From end to end with HEVC output, and from CIF to 1080p without it."""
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
        clean(f"576i with sound to HEVC, {preset}", PAL, 600, *to_file, "--preset", preset, interlaced=True)
    peer = [
        "ffmpeg",
        "-y",
        "-i",
        film(given.clip, PAL, 600, given.work, True),
        "-vf",
        "spp=6:qp=3,bwdif",
        "-frames:v",
        300,
    ]
    run("576i with sound to HEVC, FFmpeg spp=6", PAL, 150, *peer, *OUR_X265, output)
    for size, count in (((352, 288), 1600), (PAL, 400), ((1920, 1080), 80)):
        clean(f"{size[0]}×{size[1]} to a pipe, balanced", size, count, "-o", "-")
    clean("1920×1080 to HEVC, balanced", (1920, 1080), 160, *to_file)
    clean("One second of 720×480 to HEVC, balanced", (720, 480), 25, *to_file)
    print_table(["Job", "Frames", "Seconds", "Frames a second", "Megapixels a second", "Cores busy", "Peak MB"], rows)
    return {}


def vapoursynth(given: argparse.Namespace) -> dict[str, float]:
    """`videodeblock.vs` under vspipe, beside a loop over `vd.restore`. Memory is at a quarter and at the end."""
    stream, script, rows = str(film(given.clip, SD, 600, given.work).resolve()), given.work / "script.vpy", []
    for method in (method for method in given.methods if method not in PEERS):
        count = min(given.frames, 120) if method in SLOW else given.frames
        options = f"method={method!r}, threads={given.threads}"
        jobs = {
            "source": (
                f"vd.restore({stream!r}, {options}, frames=f':{{sys.argv[1]}}')",
                f"source({stream!r}, {options})",
            ),
            "restore": (
                f"vd.restore((replace(frame, quantization=None) for frame in vd.decode({stream!r})), {options},"
                " frames=f':{sys.argv[1]}')",
                f"restore(source({stream!r}, method='none'), {options})",
            ),
        }
        for name, (frames, node) in jobs.items():
            loop = f"import sys, videodeblock as vd\nfrom dataclasses import replace\nfor frame in {frames}: pass"
            script.write_text(f"from videodeblock.vs import *\n{node}.set_output()", "utf-8")
            measure(sys.executable, "-c", loop, 2)  # may compile
            plain = measure(sys.executable, "-c", loop, count)
            short, piped = (measure("vspipe", "--end", length - 1, script, "-") for length in (count // 4, count))
            speeds = (f"{count / cost.seconds:.1f}" for cost in (plain, piped))
            shares = (f"{plain.seconds / piped.seconds:.0%}", f"{plain.cpu_seconds / piped.cpu_seconds:.0%}")
            rows.append([method, name, *speeds, *shares, f"{short.megabytes:.0f} → {piped.megabytes:.0f}"])
    print_table(["Method", "Function", "vd.restore's fps", "vspipe's fps", "Speed", "By CPU time", "Peak MB"], rows)
    return {}


def plot(given: argparse.Namespace) -> dict[str, float]:
    """Gain against speed, from the latest runs of `gain` on the MPEG cases and of `speed`."""
    from matplotlib.figure import Figure

    gains, speeds = (json.loads((given.work / name).read_text()) for name in ("gain-mpeg.json", "speed.json"))
    figure = Figure((6.4, 3.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="CPU milliseconds a frame at 720×480", ylabel="Luma gain in dB")
    makers = {name: "FFmpeg" if peer.graph else "VapourSynth" for name, peer in PEERS.items()}
    for maker, colour in {"videodeblock": "tab:blue", "VapourSynth": "tab:orange", "FFmpeg": "grey"}.items():
        methods = [name for name in gains if name in speeds and makers.get(name, "videodeblock") == maker]
        axes.scatter([speeds[name] for name in methods], [gains[name] for name in methods], color=colour, label=maker)
        for name in methods:
            axes.annotate(name, (speeds[name], gains[name]), (5, 4), textcoords="offset points", fontsize=9)
    axes.legend(loc="upper left")
    axes.margins(0.12)
    axes.grid(alpha=0.3)
    figure.savefig(given.picture, dpi=110)
    return {}


def main() -> None:
    parts = {part.__name__: part for part in (gain, fields, sweep, speed, scaling, vapoursynth, plot)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--clips", type=Path, help="for gain, fields and sweep: a folder of uncompressed 4:2:0 *.mkv")
    parser.add_argument("--clip", type=Path, help="for the timed parts: one such clip")
    parser.add_argument("--cases", default="mpeg", help="mpeg, other, filtered, or names with commas")
    parser.add_argument("--methods", nargs="+", help="by default the presets and all peers")
    parser.add_argument("--codec", help="measure after encoding with it")
    parser.add_argument("--size", help="with --codec, as for clean")
    parser.add_argument("--profile", help="likewise")
    parser.add_argument("--perceptual", metavar="METHOD", help="also SSIM, VMAF and flicker for this one")
    parser.add_argument("--levels", type=int, default=7, help="for sweep: how many settings of each codec")
    parser.add_argument("--seed", type=int, default=0, help="for sweep: of the crops and the screens")
    parser.add_argument("--frames", type=int, default=600, help="for speed")
    parser.add_argument("--threads", type=int, help="for gain and speed")
    parser.add_argument("--picture", type=Path, default=Path("gain-and-speed.png"))
    parser.add_argument("--work", type=Path, default=Path(tempfile.gettempdir()) / "videodeblock-benchmark")
    given = parser.parse_args()
    given.methods = given.methods or [*PRESETS, *(DEINTERLACERS if given.part == "fields" else PEERS)]
    cv2.setNumThreads(1)
    given.work.mkdir(exist_ok=True)
    record = given.work / (
        f"gain-{given.cases}{given.codec or ''}.json" if given.part == "gain" else f"{given.part}.json"
    )
    found = parts[given.part](given)
    record.write_text(json.dumps((json.loads(record.read_text()) if record.exists() else {}) | found))


if __name__ == "__main__":
    main()
