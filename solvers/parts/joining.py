"""Sum up the records of the parts as the record of one restoration."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.backend.arrays import HostArray
from solvers.methods.table import method_for
from solvers.parts.one_volume.result_checks import check_channel
from solvers.parts.one_volume.star_table import join_stars
from solvers.parts.planning import Plan
from solvers.parts.records import ChannelChoice, Choices, PartRecord
from solvers.parts.request.psfs import same_shape
from solvers.result import Row
from solvers.selection.rules.table import rule_for

_ADDED = ("seconds", "objective", "data", "regularizer")
_WORST_FIRST = ("stopped", "max_iterations")


@dataclass(frozen=True)
class Summary:
    """The fields of `Result` that are not arrays, all plain JSON."""

    weight: float | list[float] | None
    iterations: int
    stop_reason: str
    trace: list[Row]
    warnings: list[str]
    details: dict[str, Any]
    resolved: dict[str, Any]


@dataclass(frozen=True)
class _Channel:
    """The same for one channel."""

    weight: float | None
    resolved: dict[str, Any]
    details: dict[str, Any]
    notes: list[str]
    warnings: list[str]


def join(plan: Plan, choices: Choices, records: Sequence[PartRecord]) -> Summary:
    channels = [
        _channel(plan, choice, [record for record in records if record.channel == channel])
        for channel, choice in enumerate(choices.channels)
    ]
    notes, warnings = (
        list(
            dict.fromkeys(
                [*getattr(plan, kind), *_labelled([getattr(own, kind) for own in channels])]
            )
        )
        for kind in ("notes", "warnings")
    )
    details, resolved = dict(channels[0].details), dict(channels[0].resolved)
    weights = [own.weight for own in channels]
    if len(channels) > 1:
        details = {"channels": [own.details | {"resolved": own.resolved} for own in channels]}
        # What differs between the channels stays as it was asked for, which repeats the result.
        asked = plan.params.model_dump(mode="json")
        same = {k: v for k, v in resolved.items() if all(c.resolved[k] == v for c in channels)}
        resolved = asked | same if len(same) == len(asked) else asked | {"axes": plan.axes}
        resolved |= {name: same[name] for name in ("method", "tolerance") if name in same}
    if any(record.stop_reason == "settled" for record in records):
        resolved["options"] = resolved["options"] | {"settle": True}  # It now has a tolerance.
    if flagged := sum(record.outliers for record in records):
        details["outlier_share"] = flagged / math.prod(plan.shape)
        resolved["outliers"] = True
        count = "1 pixel" if flagged == 1 else f"{flagged:,} pixels"
        notes.append(f"Left out {count} ({details['outlier_share']:.2%}) that impulses corrupted.")
    if (stars := join_stars(plan, records)) is not None:
        details["stars"] = len(stars)
    reasons = [record.stop_reason for record in records]
    reason = next(
        r for r in (*_WORST_FIRST, *sorted(reasons, key="constant".__eq__)) if r in reasons
    )
    columns = details.pop("trace", {})
    trace = [row | columns for row in join_traces([record.trace for record in records])]
    numbers = [weight for weight in weights if weight is not None]
    weight = numbers if 1 < len(numbers) == len(weights) else weights[0]
    return Summary(
        weight, len(trace), reason, trace, warnings, details | {"notes": notes}, resolved
    )


def join_traces(traces: Sequence[list[Row]]) -> list[Row]:
    """One trace for all parts: terms and seconds add up, other columns show their largest value.

    A part that ended early stays at its last row.
    """
    if len(traces) == 1:
        return traces[0]
    joined = []
    for index in range(max(map(len, traces))):
        rows = [trace[min(index, len(trace) - 1)] for trace in traces]
        names = dict.fromkeys(name for row in rows for name in row)
        columns = {name: [row[name] for row in rows if name in row] for name in names}
        joined.append({n: sum(c) if n in _ADDED else max(c) for n, c in columns.items()})
    return joined


def join_psfs(plan: Plan, psfs: Sequence[HostArray]) -> HostArray:
    """From each part's PSF, the first of each channel; stacked, if the channels differ.

    A blank frame gives the PSF back as it was, so the first that was estimated is preferred.
    """
    if plan.varying:
        return _by_position(plan)
    firsts: dict[int, HostArray] = {}
    for part, psf in zip(plan.parts, psfs, strict=False):
        given: HostArray = np.mean(plan.psfs[part.channel], axis=0)
        if np.array_equal(firsts.get(part.channel, given), given):
            firsts[part.channel] = psf
    own = same_shape(list(firsts.values()))
    return own[0] if all(np.array_equal(psf, own[0]) for psf in own) else np.stack(own)


def _by_position(plan: Plan) -> HostArray:
    """PSFs that vary, stacked as they are given: one channel's or colour's, then the next one's."""
    stacks = [np.stack(own.psfs, axis=-len(plan.spatial) - 1) for own in plan.varying]
    stacks = stacks[:1] if all(np.array_equal(own, stacks[0]) for own in stacks) else stacks
    flat = [psf for own in stacks for psf in own.reshape(-1, *own.shape[-len(plan.spatial) :])]
    return np.stack(same_shape(flat))


def _channel(plan: Plan, choice: ChannelChoice, records: list[PartRecord]) -> _Channel:
    params = plan.params.replace(**choice.changes)
    method, rule = method_for(params), rule_for(params)
    solved = [record for record in records if record.stop_reason != "constant"] or records
    weight, details = (solved[0].weight, solved[0].details) if solved else (None, {})
    # A named method would take the PSF and the pixels as they are, and not repeat this result.
    is_reinterpreted = choice.psf is not None or any(record.has_non_data for record in records)
    used = params.replace(
        axes=plan.axes,
        method=plan.params.method if is_reinterpreted else method.name,
        strength=params.strength if isinstance(params.weight, str) else 1.0,
        outliers=False,
        tolerance=method.tolerance if params.tolerance is None else params.tolerance,
        max_iterations=params.max_iterations or (rule or method).max_iterations,
    )
    if choice.typical_variance:  # The weight is relative to it.
        details = details | {"typical_variance": float(choice.typical_variance)}
    flat = check_channel([record.flatness for record in records], plan.params)
    return _Channel(
        weight=weight,
        resolved=used.model_dump(mode="json"),
        details=choice.details | details,
        notes=choice.notes + [text for record in records for text in record.notes],
        warnings=choice.warnings + [text for r in records for text in r.warnings] + flat,
    )


def _labelled(by_channel: list[list[str]]) -> Iterable[str]:
    """Sentences that do not hold for every channel say which one they are about."""
    for number, texts in enumerate(by_channel, 1):
        for text in texts:
            yield text if all(text in own for own in by_channel) else f"Channel {number}: {text}"
