"""What a row's class, speed and direction mean to a profile."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from chtool.osm.access import Access
from chtool.osm.profile import Profile
from chtool.osm.rules import WayRule, read_way
from chtool.osm.vocabulary import HIGHWAYS, NOT_BUILT
from chtool.readers.columns import Column, Columns, distinct, harmonic_mean, items
from chtool.readers.report import Report
from chtool.runtime.jit import Array
from chtool.tables.oneways import AGAINST, ALONG, BOTH, NEITHER, direction_words

#: What a row is taken for if its class is not known.
USUAL_CLASS = "residential"

DIRECTION_TAGS = {
    ALONG: {"oneway": "yes"},
    AGAINST: {"oneway": "-1"},
    BOTH: {"oneway": "no"},
    NEITHER: {"access": "no"},
}


def class_tags(text: str) -> dict[str, str] | None:
    """Return the tags for an OSM class, or None. Geofabrik writes a track's grade after it."""
    highway, _, grade = "_".join(text.lower().split()).partition("_grade")
    if highway not in HIGHWAYS and highway not in NOT_BUILT:
        return None
    return {"highway": highway} | ({"tracktype": f"grade{grade}"} if grade else {})


def classes_in(text: str, rows: int, report: Report) -> list[dict[str, str]]:
    """Return the tags of each class in a cell that so many rows have. Unknown ones are counted."""
    found = [class_tags(item) for item in items(text)] or [None]
    if None in found:
        report.values("Classes that are not OSM's", f"taken as {USUAL_CLASS}", [text], rows)
    return [tags or {"highway": USUAL_CLASS} for tags in found]


def rule_of_parts(profile: Profile, parts: Sequence[Mapping[str, str]]) -> WayRule:
    """Return the rule for a line that was merged from ways with these tags.

    It is open only where all are. Their lengths are not known, so they count alike for its speed.
    """
    rules = [read_way(profile, tags) for tags in parts]
    if len(rules) == 1 or any(rule.skipped for rule in rules):
        return max(rules, key=lambda rule: rule.skipped)
    forward, backward = min(r.forward for r in rules), min(r.backward for r in rules)
    return min(rules, key=lambda rule: (rule.forward_kmh, rule.highway))._replace(
        forward=forward,
        backward=backward,
        forward_kmh=harmonic_mean([r.forward_kmh for r in rules]) if forward else 0.0,
        backward_kmh=harmonic_mean([r.backward_kmh for r in rules]) if backward else 0.0,
        pushed=(any(r.pushed[0] for r in rules), any(r.pushed[1] for r in rules)),
        skipped="" if max(forward, backward) != Access.NO else "no access",
    )


def at_speed(rule: WayRule, kmh: float, profile: Profile) -> WayRule:
    """Apply a row's own speed, unless that is NaN. On foot and by bike it is only a limit."""
    if math.isnan(kmh):
        return rule

    def speed(own: float) -> float:
        return min(kmh, profile.max_kmh if profile.drives else own) if own else 0.0

    return rule._replace(forward_kmh=speed(rule.forward_kmh), backward_kmh=speed(rule.backward_kmh))


def with_speeds(
    rules: list[WayRule], rule: Array, kmh: Array, profile: Profile
) -> tuple[list[WayRule], Array]:
    """Apply each row's speed to its rule. Returns the distinct results, and each row's."""
    pairs, pair = distinct(zip(rule.tolist(), np.nan_to_num(kmh).tolist(), strict=True))
    return [at_speed(rules[own], speed or math.nan, profile) for own, speed in pairs], pair


def read_directions(columns: Columns, column: Column) -> Array:
    """Return ALONG, AGAINST, BOTH or NEITHER for each row. An unknown value is counted, as BOTH.

    A line that was merged from ways is one-way if any of them is.
    """
    texts, which = distinct(column.texts)
    words = [[item.lower() for item in items(text)] for text in texts]
    meanings = direction_words(columns.table, column.role, {w for each in words for w in each})
    found = []
    for text, each, count in zip(texts, words, np.bincount(which).tolist(), strict=True):
        if not all(word in meanings for word in each):
            columns.report.values(
                "One-way values not understood", "taken as two-way", [text], count
            )
        limits = {meanings.get(word, BOTH) for word in each} - {BOTH}
        found.append(NEITHER if len(limits) > 1 else max(limits, default=BOTH))
    return np.array(found, np.int8)[which]
