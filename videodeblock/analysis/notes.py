"""The summary's remarks on what the analysis found."""

from collections.abc import Iterator

from videodeblock.analysis.findings import NO_EVIDENCE, Findings

_FINE_STEP = 6.0


def evidence_notes(findings: Findings, changed: bool) -> Iterator[str]:
    if findings.native_size:
        yield "this is an enlarged copy: it was restored at its native size, {}×{}".format(*findings.native_size)
    elif findings.recoded:
        yield "this is a recoded copy: its own quantizers are much finer than its damage, which was estimated instead"
    if findings.evidence == "estimated" and any(findings.margin):
        yield f"the block grid is shifted by {findings.margin[1]} across and {findings.margin[0]} down"
    if not changed:
        hint = ": the picture shows no compression; --strength 2 smooths it all the same"
        yield f"nothing was changed{hint if findings.evidence == NO_EVIDENCE else ''}"
    elif findings.step < _FINE_STEP:
        yield "the source is finely quantized, so little was changed; --strength 2 smooths more"
