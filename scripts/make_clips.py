"""Makes the sample clips in clips/ from public-domain photographs that scikit-image ships."""

import argparse
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
from skimage import data

from videodeblock.media.output.encoding.compress import fixed_quantizer

WIDTH, HEIGHT, RATE = 256, 192, 25


def view(photograph: np.ndarray, x: float, y: float, zoom: float, degrees: float = 0) -> np.ndarray:
    """What a camera centred on this point sees, rendered large and reduced so that it does not alias."""
    matrix = cv2.getRotationMatrix2D((x, y), degrees, 2 * zoom)
    matrix[:, 2] += WIDTH - x, HEIGHT - y
    large = cv2.warpAffine(
        photograph, matrix, (2 * WIDTH, 2 * HEIGHT), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT
    )
    return cv2.resize(large, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)


def astronaut(time: float) -> np.ndarray:
    """A slow pan and zoom."""
    return view(data.astronaut(), 215 + 1.1 * time, 140 + 0.45 * time, 0.72 + 0.002 * time)


def cat_and_coffee(time: float) -> np.ndarray:
    """A pan, with a turning disc that crosses it the other way."""
    x, y = 190 - 3.3 * time, 120 - 1.2 * time
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    cover = (44 - np.hypot(columns - x, rows - y)).clip(0, 1)[..., None]
    disc = cv2.warpAffine(
        view(data.coffee(), 290, 160, 0.4, 0.8 * time),
        np.array([[1, 0, x - WIDTH / 2], [0, 1, y - HEIGHT / 2]]),
        (WIDTH, HEIGHT),
        flags=cv2.INTER_CUBIC,
    )
    return np.rint(cover * disc + (1 - cover) * view(data.chelsea(), 205 + 0.9 * time, 150, 0.8)).astype(np.uint8)


def write(
    path: Path, pictures: list[np.ndarray], codec: str, options: dict[str, str], sound: str | None = None
) -> None:
    with av.open(str(path), "w", container_options={"fflags": "+bitexact"}) as output:
        video = output.add_stream(codec, RATE, {"threads": "1", **options}, width=WIDTH, height=HEIGHT)
        audio = output.add_stream(sound, 48000, layout="mono", bit_rate=64000) if sound else None
        for picture in [*pictures, None]:
            output.mux(
                video.encode(
                    None if picture is None else av.VideoFrame.from_ndarray(picture, "rgb24").reformat(format="yuv420p")
                )
            )
        if audio:
            tone = (3000 * np.sin(np.arange(48000 * len(pictures) // RATE) * 2 * np.pi * 440 / 48000)).astype(np.int16)
            frame = av.AudioFrame.from_ndarray(tone[None], "s16", "mono")
            frame.rate, frame.pts, frame.time_base = 48000, 0, Fraction(1, 48000)
            output.mux([*audio.encode(frame), *audio.encode(None)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(__file__).parent.parent / "clips")
    folder = parser.parse_args().folder
    gop, lossless = {"g": "12", "bf": "2"}, {"coder": "range_tab", "context": "1", "g": "100"}
    portrait, pets = [astronaut(time) for time in range(25)], [cat_and_coffee(time) for time in range(20)]
    write(folder / "astronaut.mkv", portrait, "ffv1", lossless)
    write(folder / "astronaut.mpg", portrait, "mpeg2video", gop | fixed_quantizer(14), "mp2")
    write(folder / "cat.mkv", pets, "ffv1", lossless)
    write(folder / "cat.mpg", pets, "mpeg1video", gop | fixed_quantizer(12))


if __name__ == "__main__":
    main()
