"""Counts how often the analysis tells the true history of seeded first generations and copies."""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
from measuring import copies
from training.material.encoders import decode

from videodeblock.analysis.findings import Findings, analyse

KINDS = copies.enlarged, copies.first_generation, copies.recoded, copies.enlarged_before_coding, copies.tiled


def finding(findings: Findings, copy: copies.Copy) -> str:
    if findings.native_size is None:
        return "recoded" if findings.recoded else "estimated" if findings.evidence == "estimated" else "as stated"
    if "native" not in copy.history:
        return "wrongly enlarged"
    history, shown = copy.history, copy.originals[0].shape[::-1]
    visible = np.multiply(history["native"], np.minimum(shown, history["enlarged"])) / history["enlarged"]
    return "right size" if np.abs(findings.native_size - visible).max() < 1 else "other size"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, nargs="+", help="uncompressed originals")
    parser.add_argument("--cases", type=int, default=100, help="of each kind")
    given = parser.parse_args()
    for seed, kind in enumerate(KINDS):
        findings = Counter[str]()
        for case in range(given.cases):
            rng = np.random.default_rng([seed, case])
            copy = kind(given.clips[rng.integers(len(given.clips))], rng)
            findings[finding(analyse([decode(copy.stream)], lossless=False), copy)] += 1
        print(f"{kind.__name__}: " + ", ".join(f"{count} {name}" for name, count in findings.most_common()), flush=True)


if __name__ == "__main__":
    main()
