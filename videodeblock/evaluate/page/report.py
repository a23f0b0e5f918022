"""Puts the figures, the pictures and the scripts together."""

import html
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from videodeblock.core.errors import VideoDeblockError
from videodeblock.evaluate.inspecting.inspection import inspect
from videodeblock.evaluate.page.gallery import MOST_FRAMES, Gallery
from videodeblock.evaluate.results import MEANINGS, METRICS, Comparison, InputResults

_FOLDER = Path(__file__).parent
_SCRIPTS = ("text.js", "charts.js", "viewer.js", "controls.js")
_MOST_CHARTED = 20_000  # points, over all methods


def write_report(path: Path, comparison: Comparison, galleries: Sequence[Gallery]) -> None:
    path.write_text(_page(comparison, galleries), "utf-8")


def notebook_frame(comparison: Comparison, galleries: Sequence[Gallery]) -> str:
    style, page = "width: 100%; height: 760px; border: 0", html.escape(_page(comparison, galleries))
    return f'<iframe title="Comparison" sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'


def _page(comparison: Comparison, galleries: Sequence[Gallery]) -> str:
    charted = max(_MOST_CHARTED // sum(len(each.results) for each in comparison.inputs), MOST_FRAMES)
    sweeps = {
        sweep.name: {
            "name": sweep.name,
            "unit": sweep.unit,
            "rates": sweep.rates,
            "curves": [
                {"method": method, "psnr": psnr, "bd_rate": sweep.bd_rate[method]}
                for method, psnr in sweep.psnr.items()
            ],
        }
        for sweep in comparison.sweeps
    }
    data = {
        "inputs": [
            _figures(each, charted) | gallery.to_dict() | _advice(each, comparison.options)
            for each, gallery in zip(comparison.inputs, galleries)
        ],
        "overall": [{"method": method, "mean": mean} for method, mean in comparison.mean.items()],
        "sweeps": sweeps,
        "anchor": comparison.anchor,
        "metrics": METRICS,
        "meanings": MEANINGS,
        "most_frames": MOST_FRAMES,
        "version": comparison.versions["videodeblock"],
    }
    page, style, *scripts = ((_FOLDER / name).read_text("utf-8") for name in ("page.html", "page.css", *_SCRIPTS))
    page = page.replace("/*STYLE*/", style).replace("/*SCRIPT*/", "".join(scripts))
    # With `<` escaped, no name can close the script element that holds the data.
    return page.replace("/*DATA*/", json.dumps(data).replace("<", "\\u003c"))


def _advice(found: InputResults, options: Mapping[str, Any]) -> dict[str, str]:
    """What `inspect` says of a file that the user has."""
    chosen: Any = {name: int(options[name]) for name in ("stream", "title") if options.get(name)}
    with suppress(VideoDeblockError):  # a notebook may show it after the file has gone
        report = {} if found.encode else inspect(found.input, **chosen)
        return {name: report[name] for name in ("verdict", "command") if name in report}
    return {}


def _figures(found: InputResults, charted: int) -> dict[str, Any]:
    measure, frames = "gain" if found.reference else "blockiness", found.results[0].frames
    results = [
        {
            "method": result.method,
            "mean": result.mean,
            "by_type": {kind: mean.get(measure) for kind, mean in result.by_picture_type.items()},
            "series": [round(frame.get(measure, 0), 3) for frame in result.frames[:charted]],
        }
        for result in found.results
    ]
    return {
        "name": found.name,
        "evidence": found.evidence,
        "bit_rate": found.bit_rate,
        "sweep": found.sweep,
        "measure": measure,
        "frame_count": len(frames),
        "frames": [[frame["index"], frame["picture_type"]] for frame in frames[:charted]],
        "results": results,
    }
