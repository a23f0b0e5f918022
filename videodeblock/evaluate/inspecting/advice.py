"""What a plan is likely to gain and to cost, from a trial on the file's own sample, and the command that runs it."""

import shlex
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from statistics import fmean
from typing import Any

from videodeblock.clip.decoded import FileClip
from videodeblock.core.frame import Frame
from videodeblock.core.wording import gain_text, size_text
from videodeblock.methods.registry import PRESETS
from videodeblock.transcode.options import OPTIONS
from videodeblock.transcode.planning.plan import Forecast, Plan
from videodeblock.transcode.planning.trial import TO_COMPARE, try_plan
from videodeblock.transcode.quality.size import input_bytes

Runs = Sequence[Sequence[Frame]]

_COPIED_BYTES = 100e6  # a second, by a modest disk
_OUTCOMES = (
    (1.0, "cleaning will make a clear difference"),
    (0.3, "cleaning will help"),
    (0.05, "cleaning will change little"),
)


def expected(clip: FileClip, plan: Plan, runs: Runs, threads: int) -> dict[str, Any]:
    """The gain in dB, if the plan measures it, and the seconds on this machine and bytes that it takes."""
    frames = len(plan.numbers) if plan.stop else max(clip.probe.expected_frames - plan.numbers.start, 1)
    share = frames / max(clip.probe.expected_frames, frames)
    size = input_bytes(clip, plan.numbers) if plan.stop else round(clip.input.source.size * share)
    if plan.action == "copy" or (forecast := plan.forecast) is None:
        return {"gain": None, "seconds": round(size / _COPIED_BYTES, 1), "input_bytes": size, "output_bytes": size}
    video = min(frames * fmean(frame.coded_bytes for run in runs for frame in run), size)
    return {
        "gain": forecast.gain and round(forecast.gain, 2),
        "seconds": round(forecast.seconds * frames / threads, 1),
        "input_bytes": size,
        "output_bytes": plan.size.bytes_for(size) if plan.size else round(size + video * (forecast.size - 1)),
        "video_bytes": round(video * forecast.size),
    }


def by_preset(clip: FileClip, plan: Plan, runs: Runs, threads: int) -> dict[str, dict[str, Any]]:
    """The plan's own forecast, moved by how far each preset differs from it in a brief trial."""
    plans = {name: replace(plan, restoration=replace(plan.restoration, method=name)) for name in PRESETS}
    plans[own := plan.restoration.name] = plan
    with ThreadPoolExecutor(threads) as pool:
        brief = dict(zip(plans, pool.map(lambda each: try_plan(clip, each, runs, TO_COMPARE), plans.values())))

    def moved(name: str) -> Plan:
        assert plan.forecast
        (gain, size, seconds), theirs, ours = plan.forecast, brief[name], brief[own]
        gain = gain and gain + (theirs.gain or 0) - (ours.gain or 0)
        return replace(
            plan, forecast=Forecast(gain, size * theirs.size / ours.size, seconds * theirs.seconds / ours.seconds)
        )

    return {name: expected(clip, moved(name), runs, threads) for name in PRESETS}


def outcome(plan: Plan, gain: float | None) -> str | None:
    if plan.action == "copy":
        return "cleaning could not improve it at about its size, so the video will be copied as it is"
    if gain is None:
        return None
    text = next((text for least, text in _OUTCOMES if gain >= least), None)
    return f"{text}, and bring it {gain_text(gain)}" if text else "cleaning will gain nothing, and only converts it"


def size_cost(likely: Mapping[str, Any]) -> str:
    return f"about {size_text(likely['output_bytes'])}, from {size_text(likely['input_bytes'])}"


def command(name: str, output: object, given: Mapping[str, Any]) -> str:
    """With the options that were given."""
    words = ["videodeblock", "clean", f"./{name}" if name.startswith("-") and name != "-" else name]
    words += ["-o", str(output or "clean.mkv")] * (output is not None or name == "-")
    for option, value in given.items():
        flag = f"--{option.replace('_', '-')}"
        if value is True:
            words.append(flag)
        elif value and str(value) != str(OPTIONS[option].default) and not callable(value):
            words += (word for text in _texts(option, value) for word in (flag, text))
    return shlex.join(words)


def _texts(option: str, value: Any) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{key}={each}" for key, each in value.items()]
    if isinstance(value, range):
        return [f"{value.start}-{value.stop - 1}" if option == "chapters" else f"{value.start}:{value.stop}"]
    if isinstance(value, list | tuple) and option != "encoder_option":
        return [{"crop": ":", "native_size": "x"}.get(option, ",").join(map(str, value))]
    return list(value) if isinstance(value, list | tuple) else [str(value)]
