"""The summary's remarks on what the analysis found."""

from collections.abc import Iterator

from videodeblock.analysis.plan import NO_EVIDENCE, Plan

_FINE_STEP = 6.0


def evidence_notes(plan: Plan, changed: bool) -> Iterator[str]:
    if plan.native_size:
        yield "this is an enlarged copy: it was restored at its native size, {}×{}".format(*plan.native_size)
    elif plan.recoded:
        yield "this is a recoded copy: its own quantizers are much finer than its damage, which was estimated instead"
    if plan.evidence == "estimated" and any(plan.margin):
        yield f"the block grid is shifted by {plan.margin[1]} across and {plan.margin[0]} down"
    if not changed:
        hint = ": the picture shows no compression; --strength 2 smooths it all the same"
        yield f"nothing was changed{hint if plan.evidence == NO_EVIDENCE else ''}"
    elif plan.step < _FINE_STEP:
        yield "the source is finely quantized, so little was changed; --strength 2 smooths more"
