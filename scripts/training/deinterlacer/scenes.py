"""Progressive scenes with a picture for each field, and with all that deinterlacers fail on."""

import cv2
import numpy as np

from training.material.scenes import Material, Video, make_scene, pick_still, vary_colours

FIELDS = 24

_FONTS = cv2.FONT_HERSHEY_SIMPLEX, cv2.FONT_HERSHEY_DUPLEX, cv2.FONT_HERSHEY_COMPLEX, cv2.FONT_HERSHEY_PLAIN
_CADENCES = (2,), (2,), (2, 3), (2, 3), (4,), (5,), (FIELDS,), (FIELDS,)  # for how many fields each picture stands


def field_scene(material: Material, rng: np.random.Generator) -> Video:
    video = make_scene(material, rng, FIELDS)
    if rng.random() < 0.12:
        video = _pan(pick_still(material, rng), video.shape, rng)
    if rng.random() < 0.08:  # film, animation, or a still
        video = video[np.arange(FIELDS).repeat(np.resize(_CADENCES[rng.integers(len(_CADENCES))], FIELDS))[:FIELDS]]
        video = video[:: rng.choice([1, -1])].copy()
    if rng.random() < 0.08:
        _add_transition(video, make_scene(material, rng, FIELDS), rng)
    for _ in range(rng.choice([0, 1, 2], p=[0.7, 0.2, 0.1])):
        _add_graphics(video, rng)
    if rng.random() < 0.3:  # as cameras do, against twitter
        side = rng.uniform(0.08, 0.25)
        video = np.stack([cv2.filter2D(picture, -1, np.float32([side, 1 - 2 * side, side])) for picture in video])
    return video


def _pan(still: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> Video:
    """From a creep to a whip. At an odd number of lines a field, every field shows the same lines of the still."""
    speed = rng.normal(0, 1, 2) * rng.choice([0.3, 1.5, 6, 14]) * [1, 0.6]
    if rng.random() < 0.3:
        speed = np.rint(speed)
    path = np.arange(FIELDS)[:, None] * speed + rng.normal(0, rng.choice([0, 0, 0.4]), (FIELDS, 2))
    corners = path - path.mean(0) + (np.array(still.shape[1::-1]) - shape[2:0:-1]) // 2
    still, flags = np.ascontiguousarray(still), cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    shifts = (np.column_stack([np.eye(2), corner]) for corner in corners)
    pictures = [cv2.warpAffine(still, shift, shape[2:0:-1], None, flags, cv2.BORDER_REFLECT) for shift in shifts]
    return vary_colours(np.stack(pictures), rng)


def _add_transition(video: Video, other: Video, rng: np.random.Generator) -> None:
    """A cut, a dissolve, a fade or a flash."""
    start, length = rng.integers(4, FIELDS - 6), rng.choice([1, 1, 4, 8, 16])
    share = ((np.arange(FIELDS) - start) / length).clip(0, 1)
    if rng.random() < 0.4:
        other = np.float32([rng.choice([16, 16, 235]), 128, 128])
        share = (np.arange(FIELDS) == start) * rng.uniform(0.2, 0.7) if length == 1 else share[:: rng.choice([1, -1])]
    video += np.float32(share)[:, None, None, None] * (other - video)


def _add_graphics(video: Video, rng: np.random.Generator) -> None:
    """Text, a logo or thin lines, which stand, crawl or roll, and may come or go."""
    _, height, width, _ = video.shape
    canvas = np.zeros((height, width, 4), np.uint8)
    (_draw_text, _draw_text, _draw_logo, _draw_lines)[rng.integers(4)](canvas, rng)
    graphics = canvas * np.float32([1, 1, 1, 1 / 255]) * np.float32(rng.choice([1, 1, 1, 0.6]))  # premultiplied
    speed = np.zeros(2)
    if rng.random() < 0.4:
        axis = rng.integers(2)
        speed[axis] = rng.uniform(-6, 6) / (1 + axis)
        speed = np.rint(speed) if rng.random() < 0.6 else speed
    shown = range(FIELDS) if rng.random() < 0.75 else range(*sorted(rng.integers(FIELDS + 1, size=2)))
    for number in shown:
        shift = np.column_stack([np.eye(2), number * speed])
        moved = cv2.warpAffine(graphics, shift, (width, height), borderMode=cv2.BORDER_WRAP)
        video[number] = moved[..., :3] + (1 - moved[..., 3:]) * video[number]


def _ink(rng: np.random.Generator) -> list[float]:
    chroma = rng.uniform(40, 216, 2) if rng.random() < 0.4 else (128, 128)
    return [float(value) for value in (rng.choice([235, 235, 16, rng.uniform(40, 220)]), *chroma, 255)]


def _edges(rng: np.random.Generator) -> int:
    return cv2.LINE_AA if rng.random() < 0.6 else cv2.LINE_8


def _draw_text(canvas: np.ndarray, rng: np.random.Generator) -> None:
    height, width, _ = canvas.shape
    scale, top, lines = rng.uniform(0.35, 1), int(rng.integers(height - 30)), rng.integers(1, 5)
    pitch, font, edges = int(34 * scale), _FONTS[rng.integers(len(_FONTS))], _edges(rng)
    if rng.random() < 0.4:
        canvas[top : top + lines * pitch + 6] = _ink(rng)
    strokes = [([16, 128, 128, 255], 3)] * (rng.random() < 0.3) + [(_ink(rng), int(rng.choice([1, 1, 2])))]
    for line in range(1, lines + 1):
        text = "".join(map(chr, rng.integers(45, 123, width // 5)))
        for ink, thickness in strokes:
            mask = cv2.putText(
                np.zeros((height, width), np.uint8), text, (2, top + line * pitch), font, scale, 255, thickness, edges
            )
            canvas[:] = np.rint(canvas + mask[..., None] / 255 * (np.array(ink) - canvas))


def _draw_logo(canvas: np.ndarray, rng: np.random.Generator) -> None:
    centre, edges = rng.integers(20, np.array(canvas.shape[1::-1]) - 20), _edges(rng)
    for _ in range(rng.integers(2, 7)):
        near, axes = (centre + rng.integers(-15, 16, 2)).tolist(), rng.integers(3, 30, 2).tolist()
        outline = [cv2.ellipse2Poly(near, axes, int(rng.choice([0, 45, 10])), 0, 360, int(rng.choice([5, 90])))]
        if rng.random() < 0.5:
            cv2.fillPoly(canvas, outline, _ink(rng), edges)
        else:
            cv2.polylines(canvas, outline, True, _ink(rng), 1, edges)


def _draw_lines(canvas: np.ndarray, rng: np.random.Generator) -> None:
    height, width, _ = canvas.shape
    ink, edges, slope = _ink(rng), _edges(rng), int(rng.choice([0, 0, 0, rng.integers(-25, 26)]))
    count, (left, right) = rng.integers(2, 12), (int(rng.integers(-60, 80)), width - int(rng.integers(-60, 80)))
    gaps = np.full(count, rng.integers(2, 9)) if rng.random() < 0.4 else rng.integers(3, 30, count)
    for y in (rng.integers(height // 2) + gaps.cumsum()).tolist():
        cv2.line(canvas, (left, y), (right, y + slope), ink, 1, edges)
