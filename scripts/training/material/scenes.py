"""Short uncompressed scenes: crops of real clips, and moving layers cut from stills."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import av
import cv2
import numpy as np

HEIGHT, WIDTH, LENGTH = 160, 192, 18

# The starts of names, so that all clips from one recording are held out together.
VALIDATION_CLIPS = (
    *("derf-bus", "derf-stefan", "intel-cars", "middlebury-backyard", "vimeo-00002-0005"),
    *("cartoon-ronda", "ferris-night", "sam2-dog", "talking-man2"),
)
VALIDATION_STILLS = 20  # every 20th

Video = np.ndarray  # frames × height × width × YUV, float32 unless said otherwise


@dataclass(frozen=True)
class Material:
    clips: tuple[Path, ...]
    stills: tuple[Path, ...]

    @classmethod
    def split(cls, clips: Path, stills: Path) -> tuple["Material", "Material"]:
        """The training part and the validation part."""
        videos, pictures = sorted(clips.glob("*.mkv")), sorted(stills.rglob("*.png"))
        if not videos or not pictures:
            raise SystemExit(f"needs *.mkv in {clips} and *.png under {stills}")
        held_videos = tuple(path for path in videos if path.stem.startswith(VALIDATION_CLIPS)) or tuple(videos[-1:])
        held_pictures = tuple(pictures[::VALIDATION_STILLS])
        rest = tuple(path for path in videos if path not in held_videos) or held_videos
        return cls(rest, tuple(path for path in pictures if path not in held_pictures) or held_pictures), cls(
            held_videos, held_pictures
        )


@cache
def read_clip(path: Path) -> Video:
    """As uint8."""
    with av.open(str(path)) as container:
        return np.stack([frame.to_ndarray(format="yuv444p", channel_last=True) for frame in container.decode(video=0)])


@cache
def read_still(path: Path) -> np.ndarray:
    full_range = cv2.cvtColor(cv2.imread(str(path)), cv2.COLOR_BGR2YCrCb)[..., [0, 2, 1]]
    return (full_range * [219 / 255, 224 / 255, 224 / 255] + [16, 15.56, 15.56]).astype(np.float32)


@cache
def _weights(clips: tuple[Path, ...]) -> np.ndarray:
    """Long, large, coloured clips come up more often."""
    sizes = np.array(
        [len(clip) ** 0.5 * clip[0].size ** 0.4 * (1 + is_coloured(clip[0])) for clip in map(read_clip, clips)]
    )
    return sizes / sizes.sum()


def is_coloured(picture: np.ndarray) -> bool:
    return bool(picture[::4, ::4, 1:].std(axis=(0, 1)).max() > 0.8)


def make_scene(material: Material, rng: np.random.Generator, length: int = LENGTH, grainy: float = 0.1) -> Video:
    """`grainy` is the chance of film grain."""
    video = _shot(material, rng, length)
    if rng.random() < 0.12:
        cut = rng.integers(3, length - 2) if length > 5 else 1
        video[cut:] = _shot(material, rng, length)[cut:]
    if rng.random() < 0.05:
        fade = np.linspace(*rng.permutation([1, rng.uniform(0.1, 0.7)]), length, dtype=np.float32)[:, None, None, None]
        video = (video - np.float32([16, 128, 128])) * fade + np.float32([16, 128, 128])
    if rng.random() < 0.06:  # night
        video = (video - np.float32([16, 128, 128])) * np.float32(rng.uniform(0.15, 0.5)) + np.float32([16, 128, 128])
    if rng.random() < grainy:
        _add_grain(video, rng)
    elif rng.random() < 0.25:  # sensor noise, now and then heavy
        sigma = rng.uniform(2, 9) if rng.random() < 0.12 else rng.uniform(0.4, 2)
        video += (
            rng.standard_normal(video.shape, np.float32)
            * np.float32([sigma, sigma, sigma])
            * np.float32([1, *[rng.random()] * 2])
        )
    if rng.random() < 0.08:
        _add_captions(video, rng)
    if rng.random() < 0.04:
        video[:, : rng.integers(8, 30)] = 16, 128, 128
    return video


def band_limited_scene(material: Material, rng: np.random.Generator) -> Video:
    """Fine detail and noise behind a steep low-pass filter, as in a camera or a scaler."""
    video = _shot(material, rng, LENGTH) if rng.random() < 0.5 else _detailed(material, rng)
    video[..., 0] += rng.normal(0, rng.uniform(0.5, 2.2) ** 2, video.shape[:3])
    if rng.random() < 0.3:  # the picture trembles by less than a pixel, as in hot air
        grid = np.dstack(np.meshgrid(np.arange(WIDTH), np.arange(HEIGHT))).astype(np.float32)
        size, knots = rng.uniform(0.03, 0.25), rng.integers(4, 24)
        for frame in video:
            moved = grid + cv2.resize(rng.normal(0, size, (knots, knots, 2)).astype(np.float32), (WIDTH, HEIGHT))
            frame[:] = cv2.remap(frame, moved, None, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)
    taps, cutoff = np.arange(-7, 8), rng.uniform(0.45, 0.9)
    across, down = (np.sinc(taps * min(cutoff * rng.uniform(0.85, 1.15), 1)) * np.hanning(17)[1:-1] for _ in "xy")
    return np.stack([cv2.sepFilter2D(frame, -1, across / across.sum(), down / down.sum()) for frame in video])


def _detailed(material: Material, rng: np.random.Generator) -> Video:
    """A still from afar, with fine patterns on it."""
    picture = pick_still(material, rng)
    room = 1.7 * min(np.divide(picture.shape[:2], (HEIGHT, WIDTH)))  # the rest is mirrored
    camera, zoom = _camera(rng, LENGTH, rng.uniform(0.3, 3)), min(rng.uniform(1, 2.5), room)
    video = _film([picture] * LENGTH, camera, zoom, rng)
    if rng.random() < 0.6:
        video[..., 0] += _film([_facades(rng)] * LENGTH, camera, zoom, rng)
    return vary_colours(video, rng)


def _facades(rng: np.random.Generator) -> np.ndarray:
    """Patches of fine, regular patterns, as of windows, bricks or cloth."""
    canvas = np.zeros((4 * HEIGHT, 4 * WIDTH), np.float32)
    for _ in range(rng.integers(10, 120)):
        top, left = rng.integers(0, canvas.shape)
        patch = canvas[top : top + rng.integers(20, 200), left : left + rng.integers(20, 200)]
        y, x = np.indices(patch.shape)
        across, down = (np.sin((a + rng.normal(0, 0.15) * b) * rng.uniform(0.3, 2)) for a, b in ((x, y), (y, x)))
        patch[:] = np.maximum(across, down * (rng.random() < 0.7)) * rng.normal(0, 22)
    return canvas


def _add_grain(video: Video, rng: np.random.Generator) -> None:
    """Film grain: in clumps of a pixel or two, strongest in the middle tones, and weaker in colour."""
    size, strength = rng.uniform(0.3, 0.9), rng.uniform(1, 4.5) * np.float32([1, *[rng.uniform(0, 0.6)] * 2])
    for frame in video:
        grain = cv2.GaussianBlur(rng.standard_normal(frame.shape, np.float32), (5, 5), size)
        tone = (frame[..., :1] / 255).clip(0, 1)
        frame += grain * (strength / grain.std()) * (0.4 + 2.4 * tone * (1 - tone))


def _shot(material: Material, rng: np.random.Generator, length: int) -> Video:
    if rng.random() < 0.72:
        video = _filmed(
            read_clip(material.clips[rng.choice(len(material.clips), p=_weights(material.clips))]), rng, length
        )
    else:
        video = _layered(material, rng, length)
    return vary_colours(video, rng)


def vary_colours(video: Video, rng: np.random.Generator) -> Video:
    angle, contrast = (
        rng.uniform(0, 2 * np.pi) * (rng.random() < 0.5),
        rng.uniform(0.7, 1.1) * rng.choice([1, 1, 1, -1]),
    )
    matrix = np.diag([contrast, 1.0, 1.0])
    matrix[1:, 1:] = rng.uniform(0.7, 1.3) * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    affine = np.column_stack([matrix, 128 - matrix @ [128, 128, 128]])
    return np.stack([cv2.transform(frame, affine) for frame in video])


def orient(frames: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    frames = frames[:, :: rng.choice([1, -1]), :: rng.choice([1, -1])]
    return frames.swapaxes(1, 2) if rng.random() < 0.3 else frames


def _filmed(clip: Video, rng: np.random.Generator, length: int) -> Video:
    cycle = np.concatenate([np.arange(len(clip)), np.arange(len(clip) - 2, 0, -1)])
    start = rng.integers(len(clip) - length + 1) if len(clip) >= length else rng.integers(len(cycle))
    order = cycle[(start + np.arange(length)) % len(cycle)][:: rng.choice([1, -1])]
    # A short clip is played there and back. A moving camera keeps the repeated frames from being equal.
    drifts = len(clip) < length - 4 or rng.random() < 0.25
    clip = orient(clip, rng)
    room = min(clip.shape[1] / HEIGHT, clip.shape[2] / WIDTH)
    zoom = 1.0 if rng.random() < 0.5 else rng.uniform(1, max(min(room / 1.1, 2.2), 1))
    return _film(
        [clip[index] for index in order], _camera(rng, length, rng.uniform(0.2, 1.5) * drifts), min(zoom, room), rng
    )


def _camera(rng: np.random.Generator, length: int, speed: float) -> np.ndarray:
    """For each frame: x, y, the angle and the logarithm of the magnification."""
    scale = speed * np.array([1, 0.6, 0.0012, 0.0015])
    path = np.cumsum(rng.normal(0, scale) + rng.normal(0, 0.25 * scale, (length, 4)), axis=0)
    return path - path.mean(axis=0)


def _film(pictures: list[np.ndarray], camera: np.ndarray, zoom: float, rng: np.random.Generator) -> Video:
    """Follows the camera over the pictures, with `zoom` of their pixels to one of ours."""
    size = round(WIDTH * zoom), round(HEIGHT * zoom)
    height, width = pictures[0].shape[:2]
    corner = np.array([rng.integers(max(width - size[0], 0) + 1), rng.integers(max(height - size[1], 0) + 1)])
    frames = []
    for picture, (x, y, angle, magnification) in zip(pictures, camera):
        if camera.any() or width < size[0] or height < size[1]:
            low = np.maximum(corner - 48, 0)
            picture = picture[low[1] : corner[1] + size[1] + 48, low[0] : corner[0] + size[0] + 48].astype(np.float32)
            matrix = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), np.degrees(angle), np.exp(magnification))
            matrix[:, 2] += corner - low + zoom * np.array([x, y])
            picture = cv2.warpAffine(
                picture, matrix, size, flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP, borderMode=cv2.BORDER_REFLECT
            )
        else:
            picture = picture[corner[1] : corner[1] + size[1], corner[0] : corner[0] + size[0]].astype(np.float32)
        frames.append(cv2.resize(picture, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA))
    return np.stack(frames)


def pick_still(material: Material, rng: np.random.Generator) -> np.ndarray:
    """Larger stills come up more often."""
    sizes = np.array([read_still(path).size for path in material.stills], float)
    return orient(read_still(material.stills[rng.choice(len(sizes), p=sizes / sizes.sum())])[None], rng)[0]


def _layered(material: Material, rng: np.random.Generator, length: int) -> Video:
    cartoon = rng.random() < 0.15

    def layer(speed: float) -> Video:
        picture = _drawing(rng) if cartoon else pick_still(material, rng)
        zoom = 2.0 if cartoon else rng.uniform(0.85, max(min(min(picture.shape[:2]) / WIDTH, 1.6), 1))
        return _film([picture] * length, _camera(rng, length, speed), zoom, rng)

    video = layer(rng.choice([0, 0.3, 1, 1, 2, 4]))
    y, x = np.mgrid[:HEIGHT, :WIDTH].astype(np.float32)
    for _ in range(rng.integers(0, 3)):
        speed = rng.choice([1, 2, 5])
        centres, radii = (_camera(rng, length, speed)[:, :2] + rng.uniform(0, (WIDTH, HEIGHT)), rng.uniform(15, 60, 2))
        for frame, front, (centre_x, centre_y) in zip(video, layer(speed), centres):
            distance = np.hypot((x - centre_x) / radii[0], (y - centre_y) / radii[1])
            frame += ((1 - distance) * radii.min() / 1.5).clip(0, 1)[..., None].astype(np.float32) * (front - frame)
    return video


def _drawing(rng: np.random.Generator) -> np.ndarray:
    """Flat colours with dark outlines."""
    canvas = np.full((3 * HEIGHT, 3 * WIDTH, 3), rng.uniform((40, 90, 90), (220, 166, 166)), np.uint8)
    for _ in range(rng.integers(10, 50)):
        centre, axes = rng.integers(0, 3 * WIDTH, 2).tolist(), rng.integers(6, 140, 2).tolist()
        outline = [cv2.ellipse2Poly(centre, axes, int(rng.integers(180)), 0, 360, int(rng.choice([4, 4, 60, 90])))]
        cv2.fillPoly(canvas, outline, rng.uniform((30, 50, 50), (230, 206, 206)).tolist(), cv2.LINE_AA)
        if rng.random() < 0.7:
            cv2.polylines(canvas, outline, True, (25, 128, 128), int(rng.integers(1, 5)), cv2.LINE_AA)
    return canvas


def _add_captions(video: Video, rng: np.random.Generator) -> None:
    mask = np.zeros((HEIGHT, WIDTH), np.uint8)
    for line in range(rng.integers(1, 4)):
        text = "".join(map(chr, rng.integers(48, 123, 24)))
        cv2.putText(
            mask,
            text,
            (4, HEIGHT - 12 - 26 * line),
            cv2.FONT_HERSHEY_SIMPLEX,
            rng.uniform(0.4, 0.9),
            255,
            1,
            cv2.LINE_AA,
        )
    video += mask[..., None] / np.float32(255) * (np.float32([rng.choice([235, 235, 20]), 128, 128]) - video)
