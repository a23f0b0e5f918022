"""The command that suits an inspected video, and what a size would cost it."""

import shlex
from collections.abc import Mapping
from typing import Any

_FINE_STEP = 7.0


def advice(report: Mapping[str, Any], step: float, chosen: Mapping[str, int | None]) -> dict[str, str]:
    """`chosen` are the flags that picked the video out of its input."""
    is_fine, name = step < _FINE_STEP, report["input"]
    words = ["videodeblock", "clean", f"./{name}" if name.startswith("-") and name != "-" else name]
    words += [word for flag, value in chosen.items() if value is not None for word in (flag, str(value))]
    words += ["-o", "clean.mkv"] * (name == "-") + ["--crop", "auto"] * any(report["crop"])
    words += ["--deinterlace", "auto"] * (report["video"]["cadence"] != "progressive")
    if is_fine or report["evidence"] != "exact":
        cost = (
            "at its own size or less (--size, --profile library), the output is further from the original than this "
            "source is, though nearer than a plain transcode; by default it is larger, and keeps most of the gain"
            if is_fine
            else "its own codec is efficient, or little is known of it: "
            "at its own size the output may keep none of the gain"
        )
    else:
        words += ["--size", "1x"]
        cost = (
            "--size 1x keeps about two thirds of the gain, and 0.75x about half; "
            "the default keeps nearly all, at twice the size"
        )
    return {"size_cost": cost, "command": shlex.join(words)}
