"""Compare chtool's steps with OSRM's on random car trips: exit numbers, and sides.

    python scripts/compare_directions.py porto.osm.pbf --plots FOLDER

A maneuver is compared where both routes pass it by the same nodes. Each place counts once, however
many trips pass it. The plots show every disagreement on the map. It needs the extra `bench`.
"""

import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
from bench.harness import Subject
from bench.osrm_peer import prepare

import chtool

_TURNS = ("turn", "end of road", "fork", "on ramp", "off ramp", "continue")
_ENTRIES = ("roundabout", "rotary", "roundabout turn")
_SAME_JUNCTION_M = 25
_SAME_POINT_M = 0.5
_SHARED_POINTS = 3  # before a maneuver and after it
_PLOTS_PER_ROW, _PLOTS_PER_PAGE = 5, 20
_PLOT_RADIUS_M = 70


class Case(NamedTuple):
    """One of OSRM's maneuvers, and what each router says there."""

    kind: str  # "exit", "turn" or "arrival"
    verdict: str
    line: np.ndarray  # (lat, lon) rows of the route round it
    at: np.ndarray
    theirs: str
    ours: str


def offsets_m(origin: np.ndarray, points: Any) -> np.ndarray:
    """Return (east, north) rows in metres."""
    return ((points - origin) * (1, np.cos(np.radians(origin[0]))))[..., ::-1] * 111_195


def metres(origin: np.ndarray, points: Any) -> np.ndarray:
    return np.linalg.norm(offsets_m(origin, points), axis=-1)


def side_of(modifier: str | None) -> str:
    words = ("left", "right", "uturn", "straight")
    return next((word for word in words if word in (modifier or "")), "none")


def line_of(geometry: Any) -> np.ndarray:
    return np.array([*map(list, geometry["coordinates"])])[:, ::-1]


def is_part_of(part: np.ndarray, line: np.ndarray) -> bool:
    """Return whether a line passes these points one straight after another."""
    starts = np.flatnonzero(metres(part[0], line[: len(line) - len(part) + 1]) < _SAME_POINT_M)
    return any(np.abs(line[i : i + len(part)] - part).max() < 3e-6 for i in starts)


def cases_of(theirs: Any, ours: chtool.Route) -> Iterator[Case]:
    steps = list(theirs["legs"][0]["steps"])
    line = line_of(theirs["geometry"])
    locations = np.array([own["location"] for own in ours.steps])
    for step in steps[1:]:
        maneuver = step["maneuver"]
        at = np.array(list(maneuver["location"]))[::-1]
        start = end = int(metres(at, line).argmin())
        if maneuver["type"] in _ENTRIES:
            end += len(line_of(step["geometry"])) - 1
        part = line[max(start - _SHARED_POINTS, 0) : end + _SHARED_POINTS + 1]
        if not is_part_of(part, np.asarray(ours.geometry)):
            continue
        away = metres(at, locations)
        near = [ours.steps[i] for i in away.argsort(kind="stable") if away[i] <= _SAME_JUNCTION_M]
        if found := compare(maneuver, near):
            kind, verdict, said = found
            words = " ".join(own["instruction"] for own in near[:2])
            yield Case(kind, verdict, part, at, f"{maneuver['type']} {said}", words)


def compare(maneuver: Any, near: list[dict[str, Any]]) -> tuple[str, str, str] | None:
    """Return the kind of a maneuver, the verdict, and OSRM's number or modifier."""
    modifier = maneuver["modifier"] if "modifier" in maneuver else None  # noqa: SIM401
    side = side_of(modifier)
    if maneuver["type"] in _ENTRIES and "exit" in maneuver:
        number = int(maneuver["exit"])
        own = next((own["exit"] for own in near if "exit" in own), None)
        verdict = (
            "no number" if own is None else ("lower", "same", "higher")[np.sign(own - number) + 1]
        )
        return "exit", verdict, str(number)
    is_arrival = maneuver["type"] == "arrive"
    if side in ("straight", "none") or not (is_arrival or maneuver["type"] in _TURNS):
        return None
    near = [own for own in near if own["modifier"] and (own["type"] == "arrive") == is_arrival]
    sides = [side_of(own["modifier"]) for own in near]
    at = np.array(list(maneuver["location"]))[::-1]
    if side in sides:
        verdict = "same"
    elif "uturn" in (side, *sides):
        verdict = "U-turn for one only"
    elif near and metres(at, near[0]["location"]) <= _SAME_POINT_M:
        verdict = "straight" if sides[0] == "straight" else "opposite"
    else:
        verdict = "no side"
    return "arrival" if is_arrival else "turn", verdict, str(modifier)


def plot(index: chtool.Index, cases: list[Case], stem: Path) -> None:
    """Draw each case: the streets in grey, with arrows, and the route in red."""
    import matplotlib.pyplot as plt
    import shapely

    streets = index.streets()
    tree = shapely.STRtree(streets["geometry"])
    for page in range(0, len(cases), _PLOTS_PER_PAGE):
        shape = _PLOTS_PER_PAGE // _PLOTS_PER_ROW, _PLOTS_PER_ROW
        figure, grid = plt.subplots(*shape, figsize=(20, 17), layout="constrained")
        for number, (axes, case) in enumerate(zip(grid.flat, cases[page:], strict=False), page):
            for row in tree.query(shapely.Point(case.at[::-1]).buffer(0.0015)):
                line = shapely.get_coordinates(streets["geometry"][row])[:, ::-1]
                colour = "lightblue" if streets["highway"][row] == "service" else "grey"
                xy = offsets_m(case.at, line)
                axes.plot(*xy.T, color=colour, linewidth=1.5)
                axes.annotate(
                    "",
                    xy[:2].mean(0),
                    xy[0],
                    arrowprops={"arrowstyle": "->", "color": colour},
                    annotation_clip=True,
                )
            xy = offsets_m(case.at, case.line)
            axes.plot(*xy.T, color="red", linewidth=2.5, alpha=0.6)
            axes.plot(*xy[max(metres(case.at, case.line).argmin() - 1, 0)], "go", 0, 0, "ro")
            where = f"{case.at[0]:.5f},{case.at[1]:.5f}"
            axes.set_title(f"{number}: {where} OSRM: {case.theirs}\n{case.ours[:52]}", size=10)
            limits = -_PLOT_RADIUS_M, _PLOT_RADIUS_M
            axes.set(xlim=limits, ylim=limits, xticks=[], yticks=[], aspect="equal")
        figure.savefig(f"{stem}-{page // _PLOTS_PER_PAGE}.png", dpi=90)
        plt.close(figure)


def compare_trips(engine: Any, index: chtool.Index, trips: np.ndarray) -> list[Case]:
    import osrm

    cases = {}
    for source, target in trips.tolist():
        asked = osrm.RouteParameters(
            coordinates=[source[::-1], target[::-1]],
            steps=True,
            overview="full",
            geometries="geojson",
        )
        with suppress(RuntimeError):  # OSRM has no route
            theirs = engine.Route(asked)["routes"][0]
            if ours := index.route(tuple(source), tuple(target)):
                for case in cases_of(theirs, ours):
                    turn = case.line[_SHARED_POINTS - 1 : 1 - _SHARED_POINTS]
                    cases[case.kind, case.at.tobytes(), turn.tobytes()] = case
    return list(cases.values())


def report(index: chtool.Index, cases: list[Case], name: str, plots: Path | None) -> None:
    for kind in ("exit", "turn", "arrival"):
        verdicts = Counter(case.verdict for case in cases if case.kind == kind)
        counts = ", ".join(f"{count:,} {verdict}" for verdict, count in verdicts.most_common())
        click.echo(f"{name}, {verdicts.total():,} {kind}s: {counts}")
        for verdict in verdicts.keys() - {"same"} if plots else ():
            assert plots
            chosen = [case for case in cases if (case.kind, case.verdict) == (kind, verdict)]
            plot(index, chosen, plots / f"{name}-{kind}-{verdict.replace(' ', '-')}")


@click.command()
@click.argument("extract", type=click.Path(exists=True, path_type=Path))
@click.option("--trips", default=1000, show_default=True)
@click.option("--driving-side", type=click.Choice(["right", "left"]), default="right")
@click.option("--plots", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(extract: Path, trips: int, driving_side: Any, plots: Path | None) -> None:
    import osrm

    warnings.simplefilter("ignore", UserWarning)  # of places that move far
    with tempfile.TemporaryDirectory() as folder:
        subject = Subject(extract, 2, Path(folder), plots)
        engine = osrm.OSRM(str(prepare(extract, Path(folder), driving_side=driving_side).base))
        index = chtool.contract(chtool.extract(extract, driving_side=driving_side))
        cases = compare_trips(engine, index, subject.places(2 * trips).reshape(-1, 2, 2))
        report(index, cases, subject.name, plots)


if __name__ == "__main__":
    main()
