"""The work folder: one subfolder for each job that was begun for an output, with a record of what that job is."""

import json
import operator
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.finishing import Finishing
from videodeblock.media.output.encoding.encoder import Encoder
from videodeblock.transcode.planning.plan import Plan
from videodeblock.transcode.request import Request
from videodeblock.transcode.resume import format_1, format_2
from videodeblock.transcode.resume.store import ChunkStore, write_record
from videodeblock.version import __version__

FORMAT_VERSION = 3
_RECORD = "job.json"
_DAMAGED_RECORD = OSError, ValueError, LookupError, TypeError


class WorkFolder:
    def __init__(self, path: Path, clip: FileClip, request: Request) -> None:
        self._path, self._clip, self._request, self._options = path, clip, request, request.identity()

    def recorded_crop(self) -> Sequence[int] | None:
        """Which spares a resumed job the search for bars."""
        return next((record["finishing"]["crop"] for _, record in self._own_records()), None)

    @property
    def is_begun(self) -> bool:
        return any(self._own_records()) or any(self._path.glob("chunk-*.json"))

    def open(self, plan: Plan) -> tuple[Plan, ChunkStore, list[str]]:
        """The plan that an earlier run began with, and its chunks; or else this one, in a new subfolder. And notes."""
        for folder, record in self._own_records():
            with suppress(*_DAMAGED_RECORD):
                is_old, output = record["format"] == 2, record["output"]
                finishing = (format_2.finishing if is_old else _finishing)(record["finishing"], self._clip)
                begun = plan.as_begun(self._clip, finishing, output["codec"], output["format"], record["encoder"])
                begun = replace(begun, may_copy=False).at_guessed_rate(self._clip.input.track) if is_old else begun
                if _describe_output(begun) == output and not (is_old and format_2.has_changed(begun)):
                    store = ChunkStore(folder)
                    damaged = f"{store.damaged} earlier chunks were damaged or follow one that is, and are done again"
                    return begun, store, [damaged] * bool(store.damaged)
        return self._begin(plan)

    def _own_records(self) -> Iterator[tuple[Path, dict[str, Any]]]:
        if self._options is None:
            return
        for path in sorted(self._path.glob(f"job-*/{_RECORD}")):
            with suppress(*_DAMAGED_RECORD):
                record = json.loads(path.read_text("utf-8"))
                is_same = {2: format_2.is_same_job, FORMAT_VERSION: operator.eq}[record["format"]]
                is_ours = record["input"]["identity"] == self._clip.input.source.identity
                if is_ours and is_same(record["options"], self._options) and record["finishing"]["crop"]:
                    yield path.parent, record

    def _begin(self, plan: Plan) -> tuple[Plan, ChunkStore, list[str]]:
        earlier, notes = len(list(self._path.rglob("chunk-*.json"))), []
        folder = next(path for number in count(1) if not (path := self._path / f"job-{number}").exists())
        folder.mkdir()
        store = ChunkStore(folder)
        if self._options is not None and self._options.keys() <= format_1.OPTIONS:
            plan = format_1.adopt(self._path, self._clip, plan, self._request, store)
        if store.chunks:
            notes.append(
                f"{len(store.chunks)} chunks of an earlier release are kept: they fit the input, "
                "but the options that they were made with could not be checked"
            )
        if others := earlier - len(store.chunks):
            notes.append(
                f"{others} earlier chunks are damaged, or of another input, options, filter file or encoder, "
                "and are not used; they stay until the output is whole"
            )
        record = {
            "format": FORMAT_VERSION,
            "release": __version__,
            "input": {"name": self._clip.name, "identity": self._clip.input.source.identity},
            "options": self._options,
            "output": _describe_output(plan),
            # What this release chose. A later one goes on with it, whatever it would choose itself.
            "finishing": {
                name: value for name, value in vars(plan.finishing).items() if name not in ("transform", "cues")
            },
            "encoder": dict(plan.encoding.options),
        }
        write_record(folder / _RECORD, record)
        return plan, store, notes


def _describe_output(plan: Plan) -> dict[str, Any]:
    """What must be the same for new chunks to join the old."""
    video = plan.encoding.video
    return {
        **{"codec": plan.encoding.codec, "width": video.width, "height": video.height, "format": video.format},
        **{"first_frame": plan.numbers.start, "header": Encoder(plan.encoding, 1).header.hex()},
    }


def _finishing(recorded: dict[str, Any], _: FileClip) -> Finishing:
    return Finishing(**recorded)
