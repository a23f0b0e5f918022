"""Scenes that no camera took: desktops, pixel art, test cards, and film under tiles or with its pixels repeated."""

import string
from collections.abc import Callable
from itertools import islice

import av
import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from videodeblock.core.colour import Colour

Film = Callable[[], np.ndarray]
"""Gives a natural scene of the length and size that is wanted."""

_CARDS = (
    "mandelbrot=s={size}:start_scale={scale}:maxiter=200",
    "life=s={size}:seed={seed}:mold=10:life_color=0x{colour}",
    "cellauto=s={size}:seed={seed}:rule=110",
    "sierpinski=s={size}:seed={seed}:jump=2",
    "gradients=s={size}:seed={seed}:n=4:speed=0.02",
    "zoneplate=s={size}:kx2=200:ky2=200:kt=6:ku=300",
    "smptehdbars=s={size}",
    "testsrc=s={size}",
)


def to_yuv(rgb: np.ndarray) -> np.ndarray:
    return np.stack([Colour().to_ycbcr(frame.astype(np.float32)) for frame in rgb]).astype(np.float32)


def filter_source(graph: str, length: int) -> np.ndarray:
    """The frames of one of FFmpeg's sources."""
    with av.open(graph, format="lavfi") as source:
        frames = islice(source.decode(video=0), length)
        return np.stack([frame.to_ndarray(format="yuv444p", channel_last=True) for frame in frames]).astype(np.float32)


def colour_card(film: Film, rng: np.random.Generator) -> np.ndarray:
    """With moving shapes, lines and figures of flat colours on it."""
    length, height, width, _ = film().shape
    values = {"seed": rng.integers(1 << 30), "scale": rng.uniform(0.05, 3), "colour": rng.bytes(3).hex()}
    video = filter_source(str(rng.choice(_CARDS)).format(size=f"{width}x{height}", **values), length)
    video = np.concatenate([video, *[video[-1:]] * (length - len(video))]).astype(np.uint8)
    if rng.random() < 0.4:
        video[:] = to_yuv(_repeated(_palette(rng, rng.integers(2, 9))[None, None], height, width))
    for _ in range(rng.integers(0, 9)):
        colour, shape = to_yuv(_palette(rng, 1)[None, None]).ravel().tolist(), rng.integers(5)
        start, speed, side = rng.uniform(0, (width, height)), rng.normal(0, 2.5, 2), int(rng.integers(2, 30))
        style, dots = int(rng.choice([cv2.LINE_8, cv2.LINE_AA])), rng.integers(-side, side, (40, 2))
        for at, frame in enumerate(video):
            x, y = (start + at * speed).astype(int).tolist()
            if shape == 0:
                cv2.circle(frame, (x, y), side, colour, -1, style)
            elif shape == 1:
                cv2.line(frame, (x, 0), (y, height), colour, 1 + side // 8, style)
            elif shape == 2:
                cv2.putText(
                    frame, f"{at * 1.04:06.3f}", start.astype(int).tolist(), 1, 0.7 + side / 20, colour, 1, style
                )
            else:
                for left, top in ((dots if shape == 3 else dots[:1]) + np.array([x, y])).tolist():
                    reach = side if shape == 4 else side // 8
                    cv2.rectangle(frame, (left, top), (left + reach, top + reach), colour, -1)
    return video.astype(np.float32)


def desktop(film: Film, rng: np.random.Generator) -> np.ndarray:
    """Windows of text and tables, which stand still, scroll, are typed into or are dragged. One may play a film."""
    shots = film()
    length, height, width, _ = shots.shape
    video = np.repeat(shots[:1] if rng.random() < 0.3 else to_yuv(_palette(rng, 1)[None, None]), length, 0)
    video = np.broadcast_to(video, shots.shape).copy()
    for _ in range(rng.integers(1, 4)):
        rows, columns = (int(side * rng.uniform(0.4, 1.3)) for side in (height, width))
        page, action = _page(rows + 6 * length, columns, rng), rng.choice(["still", "scroll", "type", "drag", "film"])
        corner, speed = rng.integers(-20, (height // 2, width // 2)), rng.integers(1, 7, 2)
        for at, frame in enumerate(video):
            shown = page[at * speed[0] * (action == "scroll") :][:rows].copy()
            if action == "type":
                shown[rows // 2 :, 7 * at :] = page[0, 0]
            elif action == "film":
                shown = shots[at, : rows * 2 // 3, : columns * 2 // 3]
            _paste(frame, shown, *(corner + at * speed * (action == "drag")))
    start, speed = rng.uniform(0, (width, height)), rng.normal(0, 3, 2)
    for at, frame in enumerate(video):
        pointer = [(start + at * speed + [(0, 0), (0, 14), (4, 10), (10, 10)]).astype(np.int32)]
        cv2.fillPoly(frame, pointer, (235, 128, 128))
        cv2.polylines(frame, pointer, True, (16, 128, 128))
    return video


def _page(height: int, width: int, rng: np.random.Generator) -> np.ndarray:
    paper, ink = rng.permutation([rng.integers(225, 256, 3), rng.integers(0, 50, 3)]).tolist()
    page = Image.new("RGB", (width, height), tuple(paper))
    draw, size = ImageDraw.Draw(page), int(rng.choice([8, 9, 10, 12, 14, 18, 28]))
    font = ImageFont.load_default_imagefont() if rng.random() < 0.25 else ImageFont.load_default(size)
    pitch, colours = int(rng.choice([size + 4, 16 * -(-size // 16)])), list(map(tuple, _palette(rng, 4).tolist()))
    cell, is_coloured = int(rng.choice([0, 0, 16, 32, 45, 64])), rng.random() < 0.4
    for top in range(pitch, height, pitch):
        text = "".join(rng.choice(list(string.ascii_letters + string.digits + " " * 14), rng.integers(0, 50)))
        if rng.random() < 0.12:
            draw.rounded_rectangle(
                (4, top, rng.integers(20, 160), top + pitch), 3, colours[rng.integers(4)], tuple(ink)
            )
        draw.text((rng.choice([4, 4, 20]), top), text, colours[rng.integers(4)] if is_coloured else tuple(ink), font)
        for left in range(0, width, cell) if cell else ():
            draw.rectangle((left, top, left + cell, top + pitch), outline=(150, 150, 150))
    draw.rectangle((0, 0, width, pitch - 1), colours[0])
    return to_yuv(np.asarray(page)[None])[0]


def pixel_art(film: Film, rng: np.random.Generator) -> np.ndarray:
    """A scrolling map of tiles under sprites, with each pixel repeated."""
    shots, zoom = film(), rng.choice([1, 1, 2, 2, 2.5, 3, 3, 4, 4, 5, 6, 8])
    length, height, width, _ = shots.shape
    rows, columns, side = int(height / zoom), int(width / zoom), int(rng.choice([4, 8, 8, 16]))
    colours = to_yuv(_palette(rng, rng.integers(3, 17))[None, None])[0, 0]
    tiles = [_sprite(side, len(colours), rng) * (rng.random() < 0.8) for _ in range(rng.integers(2, 12))]
    chosen = rng.integers(len(tiles), size=[(each + 2 * length) // side + 1 for each in (rows, columns)])
    chosen[rng.random(chosen.shape) < rng.uniform(0, 0.8)] = 0
    world = colours[np.block([[tiles[each] for each in line] for line in chosen])]
    if rng.random() < 0.3:  # a painted backdrop in few colours
        world = np.round(cv2.resize(shots[0], world.shape[1::-1], interpolation=cv2.INTER_AREA) / 16) * 16
    speed = rng.choice([0, 0, 0.5, 1, 2], 2)
    corners = (np.arange(length)[:, None] * speed).astype(int)
    video = np.stack([world[top : top + rows, left : left + columns] for top, left in corners])
    for _ in range(rng.integers(0, 7)):
        sprite, start, speed = _sprite(12, len(colours), rng), rng.uniform(0, (rows, columns)), rng.normal(0, 1, 2)
        for at, frame in enumerate(video):
            _paste(frame, colours[sprite], *(start + at * speed).astype(int), sprite > 0)
    return _repeated(video, height, width)


def _sprite(side: int, colours: int, rng: np.random.Generator) -> np.ndarray:
    shades = cv2.GaussianBlur(rng.random((side, side)), (0, 0), rng.uniform(0.3, 2))
    own = np.array([0, *rng.integers(colours, size=3)])
    return own[np.digitize(shades, np.quantile(shades, [0.35, 0.6, 0.85]))]


def repeated_pixels(film: Film, rng: np.random.Generator) -> np.ndarray:
    """A small film or a test card, enlarged without interpolation."""
    video, zoom = film() if rng.random() < 0.7 else colour_card(film, rng), rng.choice([1.5, 2, 2, 2, 2.25, 3, 4, 4, 8])
    height, width = video.shape[1:3]
    size = round(width / zoom), round(height / zoom)
    if rng.random() < 0.5:
        return _repeated(video[:, : size[1], : size[0]], height, width)
    return _repeated(
        np.stack([cv2.resize(frame, size, interpolation=cv2.INTER_AREA) for frame in video]), height, width
    )


def tiled(film: Film, rng: np.random.Generator) -> np.ndarray:
    """A faint film on a wall of tiles, or behind a fence."""
    video, period = film(), rng.choice([8, 8, 16, 16, rng.uniform(6, 40), rng.uniform(6, 40)])
    video[..., 0] = 128 + (video[..., 0] - 128) * rng.uniform(0.1, 1)
    shift = rng.integers(8, size=2) * (rng.random() < 0.5)
    (rows, within_row), (columns, within_column) = (
        np.divmod(np.arange(side) + by, period) for side, by in zip(video.shape[1:3], shift)
    )
    if has_shades := rng.random() < 0.7:
        shades = rng.normal(0, rng.uniform(2, 25), (int(rows[-1]) + 1, int(columns[-1]) + 1)).astype(np.float32)
        video[..., 0] += shades[rows.astype(int)][:, columns.astype(int)]
    if not has_shades or rng.random() < 0.3:
        thickness = rng.integers(1, 3)
        video[:, (within_row < thickness)[:, None] | (within_column < thickness), 0] += rng.uniform(-60, 60)
    return video


SCREENS = desktop, desktop, pixel_art, pixel_art, repeated_pixels, repeated_pixels, tiled, colour_card, colour_card


def _palette(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.integers(0, 2, (count, 3)) * 255 if rng.random() < 0.3 else rng.integers(0, 256, (count, 3))


def _repeated(video: np.ndarray, height: int, width: int) -> np.ndarray:
    rows, columns = (np.arange(new) * old // new for new, old in zip((height, width), video.shape[1:3]))
    return video[:, rows][:, :, columns]


def _paste(frame: np.ndarray, part: np.ndarray, top: int, left: int, mask: np.ndarray | None = None) -> None:
    y, x = np.nonzero(np.ones(part.shape[:2], bool) if mask is None else mask)
    inside = (y + top >= 0) & (y + top < frame.shape[0]) & (x + left >= 0) & (x + left < frame.shape[1])
    frame[y[inside] + top, x[inside] + left] = part[y[inside], x[inside]]
