"""The benchmark's encodings of an original clip. They need FFmpeg with libxvid, and mpeg2enc."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import videodeblock as vd
from videodeblock.evaluate.metrics import psnr

Planes = tuple[np.ndarray, ...]

_GOP = "-g 15 -bf 2"
_FIELDS = "-flags +ildct+ilme -top 1"
_X265 = "-c:v libx265 -x265-params log-level=error:pools=none:frame-threads=1"
MPEG_CASES = {
    "mpeg1": f"-c:v mpeg1video -q:v 16 {_GOP} -f mpeg",
    "mpeg2": f"-c:v mpeg2video -q:v 6 {_GOP} -f mpeg",
    "mpeg2-rate": f"-c:v mpeg2video -b:v {{rate}}k -qmin 8 -trellis 1 -mbd rd -scplx_mask 0.3 {_GOP} -f mpegts",
    "mpeg2enc": "-v 0 -M 0 -f 3 -b 8000 -q 14 -K tmpgenc -R 2 -g 15 -G 15 -I 0 -a 1",
    "interlaced": f"-c:v mpeg2video -q:v 12 -qmax 28 -non_linear_quant 1 {_FIELDS} {_GOP} -f mpegts",
}
OTHER_CASES = {
    "xvid": "-c:v libxvid -q:v 10 -g 250 -f avi",
    "flv": "-c:v flv1 -q:v 14 -g 50 -f flv",
    "mjpeg": "-c:v mjpeg -q:v 16 -f avi",
    "recoded": "-c:v libx264 -crf 14 -f mp4",
    "shifted": "-c:v libx264 -crf 14 -f mp4",
    "telecine": f"-c:v mpeg2video -q:v 12 {_FIELDS} {_GOP} -f mpegts",
    "cuts": f"-c:v mpeg2video -q:v 12 {_GOP} -f mpeg",
    "fine": f"-c:v mpeg2video -q:v 2 {_GOP} -f mpeg",
}
FILTERED_CASES = {
    "h264": "-c:v libx264 -crf 32 -f mp4",
    "baseline": "-c:v libx264 -profile:v baseline -preset veryfast -tune psnr -qp 35 -f mp4",
    "hevc": f"{_X265} -crf 32 -f mp4",
    "vp9": "-c:v libvpx-vp9 -crf 48 -b:v 0 -cpu-used 2 -f webm",
    "h264-18": "-c:v libx264 -crf 18 -f mp4",
    "h264-23": "-c:v libx264 -crf 23 -f mp4",
    "hevc-22": f"{_X265} -crf 22 -f mp4",
}
GROUPS = {"mpeg": MPEG_CASES, "other": OTHER_CASES, "filtered": FILTERED_CASES}
FILM_STEP = 12  # the typical step of `film`
_FIRST_GENERATION = f"-c:v mpeg2video -q:v 16 {_GOP} -f mpeg"
_BITS_PER_PIXEL = 0.15
_FROM_PIPE = "-v error -y -i - -threads 1 -strict unofficial"


@dataclass(frozen=True)
class Case:
    stream: Path
    originals: list[Planes]


def read_planes(path: Path) -> list[Planes]:
    return [frame.planes for frame in vd.decode(path)]


def frame_psnrs(frames: list[Planes], originals: list[Planes]) -> np.ndarray:
    """`frames × (luma, chroma)`"""
    pairs = zip(frames, originals, strict=True)
    return np.array([(psnr(ours[0], true[0]), psnr(np.stack(ours[1:]), np.stack(true[1:]))) for ours, true in pairs])


def make_case(name: str, clip: Path, folder: Path) -> Case:
    """The stream is kept in `folder` for the next run."""
    frames, stream = read_planes(clip), folder / f"{clip.stem}.{name}"
    if name in ("interlaced", "telecine"):
        frames = weave(
            frames, [index for index in range(len(frames)) for _ in range(2 + index % 2 if name == "telecine" else 1)]
        )
    elif name == "cuts":
        frames = [tuple(np.rot90(plane, 2 * (index // 7)) for plane in planes) for index, planes in enumerate(frames)]
    if not stream.exists():
        coded = frames
        if name in ("recoded", "shifted"):
            shift = np.array([2, 4]) * (name == "shifted")
            coded = _rolled(read_planes(encode(_rolled(frames, shift), _FIRST_GENERATION, folder / "first")), -shift)
        encode(coded, (MPEG_CASES | OTHER_CASES | FILTERED_CASES)[name], folder / "partial").replace(stream)
    return Case(stream, frames)


def weave(frames: list[Planes], fields: list[int]) -> list[Planes]:
    """Top and bottom fields from consecutive entries of `fields`."""
    pairs = zip(fields[::2], fields[1::2])
    return [
        tuple(np.where(np.arange(len(a))[:, None] % 2, b, a) for a, b in zip(frames[top], frames[bottom]))
        for top, bottom in pairs
    ]


def _rolled(frames: list[Planes], shift: np.ndarray) -> list[Planes]:
    return [
        tuple(np.roll(plane, shift // factor, (0, 1)) for plane, factor in zip(planes, (1, 2, 2))) for planes in frames
    ]


def encode(frames: list[Planes], options: str, path: Path) -> Path:
    height, width = frames[0][0].shape
    colour = " XCOLORRANGE=FULL" * ("mjpeg" in options)
    y4m = b"".join(
        [
            f"YUV4MPEG2 W{width} H{height} F25:1 Ip A0:0 C420mpeg2{colour}\n".encode(),
            *(b"FRAME\n" + b"".join(map(np.ndarray.tobytes, planes)) for planes in frames),
        ]
    )
    words = options.format(rate=round(width * height * 25 * _BITS_PER_PIXEL / 1000)).split()
    if "-c:v" in words:
        command = ["ffmpeg", *_FROM_PIPE.split(), *words, f"file:{path}"]
    else:
        command = ["mpeg2enc", *words, "-o", str(path)]
    subprocess.run(command, input=y4m, check=True)
    return path


def looped(frames: list[Planes], count: int) -> list[Planes]:
    """There and back again."""
    cycle = frames + frames[-2:0:-1]
    return [cycle[index % len(cycle)] for index in range(count)]


def film(clip: Path, size: tuple[int, int], count: int, folder: Path, interlaced: bool = False) -> Path:
    """A long MPEG-2 file at quantizer 6, from a clip scaled to `size`. An interlaced one has sound too."""
    path = folder / f"{clip.stem}-{size[0]}x{size[1]}-{count}{'i' * interlaced}.mpg"
    if not path.exists():
        loop = (
            f"scale={size[0]}:{size[1]},split[a][b];[b]reverse,trim=start_frame=1[r];"
            f"[a][r]concat,loop=-1:32767,setpts=N/{25 * (1 + interlaced)}/TB"
        )
        sound = ["-f", "lavfi", "-i", f"sine=d={count / 25}", "-c:a", "ac3", *_FIELDS.split()] if interlaced else []
        options = [
            "-filter_complex",
            loop + ",interlace=lowpass=0" * interlaced,
            "-r",
            "25",
            "-frames:v",
            str(count),
            *MPEG_CASES["mpeg2"].split(),
        ]
        subprocess.run(["ffmpeg", "-v", "error", "-i", f"file:{clip}", *sound, *options, f"file:{path}"], check=True)
    return path
