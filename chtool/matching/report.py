"""What matching left out, where it cut traces, and why."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from chtool.matching.clock import MendedTimes
from chtool.matching.matcher import RawMatch
from chtool.matching.observations import (
    CUT_AT_GAP,
    CUT_AT_JUMP,
    CUT_OFF_ROUTE,
    GOES_NOWHERE,
    OFF_ROADS,
    OUTLIER,
)
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn

_BESIDE_GAP = GOES_NOWHERE + 1
_WHY_DROPPED = {
    OFF_ROADS: "with no open road near",
    OUTLIER: "too far from the route of their neighbours",
    GOES_NOWHERE: "alone or standing still",
    _BESIDE_GAP: "cut off by a long gap in time",
}
_WHY_CUT = {
    CUT_AT_GAP: "at a long gap in time",
    CUT_AT_JUMP: "at a jump too far or too fast",
    CUT_OFF_ROUTE: "where no legal route follows the points",
}
_NEW_SEGMENT = "at a new segment of the recording"


@dataclass
class MatchReport:
    """Counts over all blocks of traces so far."""

    points: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    cuts: Counter[str] = field(default_factory=Counter)
    constant_clocks: int = 0  # traces whose points all have one time
    stale_fixes: int = 0

    def add(self, match: RawMatch, mended: MendedTimes, trace_names: Array) -> None:
        """Count a block of fixes, given the name of each one's trace."""
        self.constant_clocks += mended.constant_clocks
        self.stale_fixes += mended.stale_fixes
        observations = match.observations
        self.points += len(match.part)
        is_dropped = observations.span < 0
        is_at_gap = observations.why_cut == CUT_AT_GAP
        is_at_gap[1:] |= observations.why_cut[:-1] == CUT_AT_GAP
        why_dropped = observations.why_dropped.copy()
        why_dropped[is_at_gap & (why_dropped == GOES_NOWHERE)] = _BESIDE_GAP
        fixes = np.bincount(why_dropped[is_dropped], np.diff(observations.first)[is_dropped])
        self.dropped.update(
            {why: int(fixes[code]) for code, why in _WHY_DROPPED.items() if code < len(fixes)}
        )

        kept = np.flatnonzero(~is_dropped)
        fix = observations.first[kept]
        last = np.flatnonzero(np.diff(match.part[fix]))  # of each part that another follows
        before, after = fix[last], fix[last + 1]
        segment_before, segment_after = np.searchsorted(
            mended.fixes.first, [before, after], "right"
        )
        in_one_segment = segment_before == segment_after
        why_cut = observations.why_cut[kept[last[in_one_segment]]]
        self.cuts.update(_WHY_CUT[code] for code in why_cut.tolist())
        in_one_trace = trace_names[before] == trace_names[after]
        self.cuts[_NEW_SEGMENT] += int(np.count_nonzero(in_one_trace & ~in_one_segment))

    def warn(self) -> None:
        """Give one warning for all of it, if there is anything to say."""
        sentences = []
        if dropped := self.dropped.total():
            sentences.append(
                f"points left out: {dropped:,} of {self.points:,} ({_listed(self.dropped)})."
            )
        if cuts := self.cuts.total():
            sentences.append(f"cuts in traces: {cuts:,} ({_listed(self.cuts)}).")
        if self.constant_clocks:
            sentences.append(
                f"traces with one time throughout, taken as none: {self.constant_clocks:,}."
            )
        if self.stale_fixes:
            sentences.append(
                f"repeated fixes before a jump, taken as no signal: {self.stale_fixes:,}."
            )
        if sentences:
            warn(" ".join([sentences[0], *(each[0].upper() + each[1:] for each in sentences[1:])]))


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {why}" for why, count in counts.most_common() if count)
