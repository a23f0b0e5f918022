"""The work folder: one subfolder for each job that was begun for an output, with a record of what that job is."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from videodeblock.clip.decoded import FileClip
from videodeblock.media.output.encoding.encoder import Encoder
from videodeblock.transcode.job import Job
from videodeblock.transcode.request.options import Request
from videodeblock.transcode.resume import format_1
from videodeblock.transcode.resume.store import ChunkStore, write_record
from videodeblock.version import __version__

FORMAT_VERSION = 2
_RECORD = "job.json"
_DAMAGED_RECORD = OSError, ValueError, LookupError, TypeError


class WorkFolder:
    def __init__(self, path: Path, clip: FileClip, request: Request, warn: Callable[[str], object]) -> None:
        self._path, self._clip, self._request, self._warn = path, clip, request, warn
        self._options = request.as_given()

    def recorded_crop(self) -> Sequence[int] | None:
        """Which spares a resumed job the search for bars."""
        return next((record["finishing"]["crop"] for _, record in self._own_records()), None)

    def open(self, job: Job) -> tuple[Job, ChunkStore]:
        """The job as an earlier run began it, with its chunks; or else this one, in a new subfolder."""
        for folder, record in self._own_records():
            with suppress(*_DAMAGED_RECORD):
                begun = job.with_settings(
                    replace(job.finishing, **record["finishing"]), record["encoder"], record["quality"]
                )
                if _describe_output(begun) == record["output"]:
                    store = ChunkStore(folder)
                    if store.damaged:
                        self._warn(
                            f"{store.damaged} earlier chunks were damaged or follow one that is, and are done again"
                        )
                    return begun, store
        return self._begin(job)

    def _own_records(self) -> Iterator[tuple[Path, dict[str, Any]]]:
        ours = FORMAT_VERSION, self._clip.input.source.identity, self._options
        for path in sorted(self._path.glob(f"job-*/{_RECORD}")) if self._options is not None else ():
            with suppress(*_DAMAGED_RECORD):
                record = json.loads(path.read_text("utf-8"))
                if (record["format"], record["input"]["identity"], record["options"]) == ours and record["finishing"][
                    "crop"
                ]:
                    yield path.parent, record

    def _begin(self, job: Job) -> tuple[Job, ChunkStore]:
        earlier = len(list(self._path.rglob("chunk-*.json")))
        folder = next(path for number in count(1) if not (path := self._path / f"job-{number}").exists())
        folder.mkdir()
        store = ChunkStore(folder)
        if self._options is not None and self._options.keys() <= format_1.OPTIONS:
            job = format_1.adopt(self._path, self._clip, job, self._request.writing, store, self._warn)
        if others := earlier - len(store.chunks):
            self._warn(
                f"{others} earlier chunks are damaged, or of another input, options or encoder, and are not used; "
                "they stay until the output is whole"
            )
        record = {
            "format": FORMAT_VERSION,
            "release": __version__,
            "input": {"name": self._clip.name, "identity": self._clip.input.source.identity},
            "options": self._options,
            "output": _describe_output(job),
            # What this release chose. A later one goes on with it, whatever it would choose itself.
            "finishing": {name: value for name, value in vars(job.finishing).items() if name != "transform"},
            "encoder": dict(job.encoding.options),
            "quality": job.curve,
        }
        write_record(folder / _RECORD, record)
        return job, store


def _describe_output(job: Job) -> dict[str, Any]:
    """What must be the same for new chunks to join the old."""
    video = job.encoding.video
    return {
        **{"codec": job.encoding.codec, "width": video.width, "height": video.height, "format": video.format},
        **{"first_frame": job.first, "header": Encoder(job.encoding, 1).header.hex()},
    }
