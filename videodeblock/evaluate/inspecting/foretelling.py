"""What `clean` would do with a video, and with each file of a batch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from videodeblock.clip.decoded import FileClip
from videodeblock.core.errors import VideoDeblockError
from videodeblock.evaluate.inspecting.advice import Runs, expected
from videodeblock.media.image.still import is_still
from videodeblock.media.input.video_input import VideoInput
from videodeblock.transcode.batch.done import is_done
from videodeblock.transcode.batch.inputs import Entry
from videodeblock.transcode.batch.running import check_batch
from videodeblock.transcode.batch.sidecars import is_copied
from videodeblock.transcode.planning.plan import Plan
from videodeblock.transcode.planning.planner import make_plan
from videodeblock.transcode.planning.trial import TO_FORETELL, try_plan
from videodeblock.transcode.planning.words import steps_of
from videodeblock.transcode.request import Callbacks, Request
from videodeblock.transcode.stills import open_still


def tried_plan(clip: FileClip, request: Request, runs: Runs) -> Plan:
    """With a forecast, unless it is a copy that needed no trial."""
    request.check(is_still=False)
    plan = make_plan(clip, request, runs, is_quick=not clip.is_short)
    if plan.forecast or plan.action == "copy":
        return plan
    return replace(plan, forecast=try_plan(clip, plan, runs, TO_FORETELL))


def foretell(clip: FileClip, plan: Plan, runs: Runs, threads: int) -> dict[str, Any]:
    return {
        "action": plan.action,
        "work": list(steps_of(plan)),
        "plan": plan.to_dict(),
        **expected(clip, plan, runs, threads),
    }


def foretell_batch(batch: Sequence[Entry], given: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """One that would fail is skipped, with its `error`."""
    check_batch(batch, given)
    for entry in batch:
        report: dict[str, Any] = {
            "input": str(entry.input),
            "action": "skip",
            "output": entry.output and str(entry.output),
        }
        try:
            yield report | _foretell_entry(entry, given)
        except (VideoDeblockError, OSError) as error:
            yield report | {"error": str(error)}


def _foretell_entry(entry: Entry, given: Mapping[str, Any]) -> dict[str, Any]:
    if entry.task == "fail":
        raise VideoDeblockError(entry.reason)
    if entry.output is None:
        return {"reason": entry.reason}
    if entry.task == "copy":
        sizes = dict.fromkeys(("input_bytes", "output_bytes"), entry.input.stat().st_size)
        is_there = is_copied(entry.input, entry.output, bool(given.get("overwrite")))
        return {"reason": "done already"} if is_there else {"action": "copy", "reason": "a sidecar", **sizes}
    request = Request((entry.input,), entry.output, entry.options(given), Callbacks())
    if is_done(request):
        return {"reason": "done already"}
    if is_still(entry.input):
        return {"action": "clean", "reason": "a still of {}×{}".format(*open_still(entry.input).size)}
    with FileClip(VideoInput(request.paths, request.options["stream"], entry.title)) as clip:
        runs = clip.sample()
        return foretell(clip, tried_plan(clip, request, runs), runs, request.threads)
