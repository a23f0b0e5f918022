"""The summary's remarks on what the analysis found."""

from collections.abc import Iterator

from videodeblock.analysis.findings import Findings


def evidence_notes(findings: Findings) -> Iterator[str]:
    if findings.native_size:
        yield "this is an enlarged copy: it was restored at its native size, {}×{}".format(*findings.native_size)
    elif findings.recoded:
        yield "this is a recoded copy: its own quantizers are much finer than its damage, which was estimated instead"
    if findings.evidence == "estimated" and any(findings.margin):
        yield f"the block grid is shifted by {findings.margin[1]} across and {findings.margin[0]} down"


def outcome_notes(changed: int, frames: int) -> Iterator[str]:
    """Of a method that may change frames."""
    if not changed:
        yield "cleaning could not improve this picture, so nothing was changed in it"
    elif 2 * changed < frames:
        yield f"cleaning could not improve most of this video: it changed {changed} of the {frames} frames"
