"""What the commands that train stages have in common: their options, and the state of their process."""

import argparse
import time
from pathlib import Path

import cv2
import numpy as np
import torch


def start_run(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Parses the common options beside the parser's own, and adds the `deadline`."""
    parser.add_argument("--clips", type=Path, required=True, help="a folder of uncompressed *.mkv")
    parser.add_argument("--stills", type=Path, required=True, help="a folder of *.png")
    parser.add_argument("--output", type=Path, required=True, help="the folder of the model and of its earlier stages")
    parser.add_argument("--work", type=Path, default=Path("training-work"), help="for the scenes")
    parser.add_argument("--checkpoints", type=Path, help="their folder; by default one in --work, named as --output")
    parser.add_argument("--start-from", type=Path, help="a folder of checkpoints to fine-tune")
    parser.add_argument("--minutes", type=float, default=np.inf, help="stop after the round in which they have passed")
    parser.add_argument("--steps-per-round", type=int, default=200)
    parser.add_argument("--scenes-per-round", type=int, default=32)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--device", choices=("cpu", "cuda"), default="cuda" if torch.cuda.is_available() else "cpu")
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    given.checkpoints = given.checkpoints or given.work / given.output.name
    given.deadline = time.monotonic() + 60 * given.minutes
    torch.set_num_threads(given.threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    return given
