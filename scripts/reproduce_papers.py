"""Repeats the papers' experiments, and prints Markdown tables. `multiframe` needs an FFmpeg program."""

import argparse
import io
import tempfile
from pathlib import Path

import cv2
import numpy as np
from measuring.cases import encode, looped, read_planes
from measuring.processes import print_table
from PIL import Image
from tables import TABLES, quantize, read_grey

import videodeblock as vd
from videodeblock.evaluate.metrics import blockiness, psnr, psnr_b

METHODS = ["lowpass", "zakhor", "pocs", "cls", "wls", "vq", "adaptive", "foe", "shrink", "best"]
VARIANTS = ["wls:L=2", "vq:classes=8", "vq:classes=16", "foe:truncated=off"]
STAGES = [
    "adaptive:stages=dct",
    "adaptive:stages=spatial",
    "adaptive:distribution=laplace-variance",
    "adaptive:distribution=laplace-ml",
    "adaptive",
]


def stills_of(given: argparse.Namespace) -> dict[str, np.ndarray]:
    return {f"{path.parent.name}/{path.stem}": read_grey(path) for path in sorted(given.stills.rglob("*.png"))}


def jpeg(original: np.ndarray, quality: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The decoded picture, its table and its bits a pixel."""
    file = io.BytesIO()
    Image.fromarray(original).save(file, "JPEG", quality=quality)
    rate, image = 8 * file.tell() / original.size, Image.open(file)
    return np.array(image), np.reshape(image.quantization[0], (8, 8)), rate


def tables(given: argparse.Namespace) -> None:
    """PSNR gain with tables Q1 to Q3."""
    for name, table in TABLES.items():
        methods, rows = METHODS + VARIANTS * (name == "Q1"), {}
        for label, original in stills_of(given).items():
            coded = quantize(original, table)
            before = psnr(coded, original)
            rows[label] = [
                before,
                *(psnr(vd.restore_image(coded, qtable=table, method=method), original) - before for method in methods),
            ]
        rows["mean"] = np.mean(list(rows.values()), axis=0)
        print_table(
            [name, "Coded", *methods],
            [[label, f"{row[0]:.2f}", *(f"{gain:+.2f}" for gain in row[1:])] for label, row in rows.items()],
        )


def adaptive(given: argparse.Namespace) -> None:
    """Mean blockiness, PSNR-B and PSNR on JPEGs of about 0.3 and 0.4 bit a pixel."""
    columns = []
    for rate in (0.3, 0.4):
        scores = []
        for original in stills_of(given).values():
            coded, table, _ = min(
                (jpeg(original, quality) for quality in range(2, 40)), key=lambda found: abs(found[2] - rate)
            )
            results = [
                coded,
                cv2.GaussianBlur(coded, (0, 0), 0.5),
                *(vd.restore_image(coded, qtable=table, method=method) for method in STAGES),
            ]
            scores.append(
                [(blockiness(result), psnr_b(result, original), psnr(result, original)) for result in results]
            )
        columns.append(np.mean(scores, axis=0))
    header = [f"{measure}, {rate} bit" for rate in (0.3, 0.4) for measure in ("Blockiness", "PSNR-B", "PSNR")]
    print_table(
        ["", *header],
        [
            [label, *(f"{value:.3f}" for value in row)]
            for label, row in zip(["JPEG", "Gaussian, σ = 0.5", *STAGES], np.hstack(columns))
        ],
    )


def classic5(given: argparse.Namespace) -> None:
    """Mean PSNR at JPEG qualities 10 and 20."""
    originals, rows = ([picture for label, picture in stills_of(given).items() if label.startswith("classic5")], [])
    for method in ("none", "fast", "balanced", "best"):
        coded = [[(*jpeg(original, quality), original) for original in originals] for quality in (10, 20)]
        means = (
            np.mean(
                [
                    psnr(vd.restore_image(picture, qtable=table, method=method), original)
                    for picture, table, _, original in each
                ]
            )
            for each in coded
        )
        rows.append([method, *(f"{mean:.2f}" for mean in means)])
    print_table(["Classic5", "Quality 10", "Quality 20"], rows)


def to_qcif(plane: np.ndarray, factor: int) -> np.ndarray:
    """At CIF, Foreman needs over twice the paper's rate even with the coarsest quantizer."""
    return cv2.resize(plane, (176 // factor, 144 // factor), interpolation=cv2.INTER_AREA)


def multiframe(given: argparse.Namespace) -> None:
    """MPEG-1 at 112 kbit/s: each P frame that B, B, P, B follow, once rate control has settled."""
    methods, rows = ["zakhor", "mckf", "mckf+zakhor", "multiframe", "balanced"], []
    options = "-c:v mpeg1video -b:v 112k -minrate 112k -maxrate 112k -bufsize 64k -g 15 -bf 2 -f mpeg1video"
    for clip in (given.clips / "foreman.mkv", given.clips / "suzie.mkv"):
        originals = looped([tuple(map(to_qcif, planes, (1, 2, 2))) for planes in read_planes(clip)], 200)
        with tempfile.TemporaryDirectory() as folder:
            stream = encode(originals, options, Path(folder) / "clip.mpg")
            types = "".join(frame.picture_type for frame in vd.decode(stream))
            chosen = [index for index in range(150, 190) if types[index : index + 5] == "PBBPB"]
            scores = [
                [
                    psnr(
                        next(vd.restore(stream, method=method, frames=range(index, index + 1))).planes[0],
                        originals[index][0],
                    )
                    for index in chosen
                ]
                for method in ["none", *methods]
            ]
            before, *after = np.mean(scores, axis=1)
            rows.append(
                [
                    clip.stem,
                    f"{stream.stat().st_size / 1000:.0f}",
                    len(chosen),
                    f"{before:.2f}",
                    *(f"{value - before:+.2f}" for value in after),
                ]
            )
    print_table(["Clip", "kbit/s reached", "Frames", "Coded", *methods], rows)


def main() -> None:
    parts = {part.__name__: part for part in (tables, adaptive, classic5, multiframe)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stills", type=Path, required=True, help="a folder with classic5/ and other folders of *.png")
    parser.add_argument("--clips", type=Path, required=True, help="a folder with foreman.mkv and suzie.mkv")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    given = parser.parse_args()
    cv2.setNumThreads(1)
    for name in given.parts:
        print(f"{parts[name].__doc__}\n")
        parts[name](given)


if __name__ == "__main__":
    main()
