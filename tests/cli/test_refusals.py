"""A command that is refused writes nothing to standard output."""

import pytest
from shell import chtool_command
from towns import Town

import chtool
from chtool.engine import jobs


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("refusals")
    roads = Town(folder / "t.osm", "a-1-----b-----2-c", "ab bc")
    roads.index.save(folder / "t.ch")
    start, end = (",".join(map(str, roads.places[name])) for name in "12")
    (folder / "places.csv").write_text(f"lat,lon,jobs\n{start},1\n{end},many\n")
    (folder / "pairs.csv").write_text(f"from_lat,from_lon,to_lat,to_lon\n{start},{end}\n")
    (folder / "times.csv").write_text(f"lat,lon,time\n{start},soon\n{end},later\n")
    return folder


@pytest.fixture(autouse=True)
def in_the_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def check_refused(command, cause):
    result = chtool_command(*command.split(), status=1)
    assert cause in result.stderr
    assert result.stdout_bytes == b""


@pytest.mark.parametrize("format", ["csv", "geojson", "parquet"])
@pytest.mark.parametrize("files", ["times.csv", "places.csv times.csv"])
def test_match_with_a_bad_file_even_after_a_good_one(files, format):
    check_refused(f"match t.ch {files} --format {format}", "times must be")


def test_access_with_a_bad_weight():
    check_refused("access t.ch --all-nodes --targets places.csv --weight jobs --minutes 5", "many")


@pytest.mark.parametrize(
    "command",
    [
        "query t.ch --pairs pairs.csv",
        "query t.ch --pairs pairs.csv --format geojson",
        "matrix t.ch --sources places.csv --long --closest 1",
        "phast t.ch --sources places.csv --format npy",
        "access t.ch --all-nodes --targets places.csv --minutes 5",
    ],
)
def test_a_search_that_is_refused_as_it_starts(command, monkeypatch):
    assert chtool_command(*command.split()).stdout_bytes

    def refuse(*arguments, **options):
        raise chtool.Error("there is not enough memory.")
        yield

    monkeypatch.setattr(jobs, "stream", refuse)
    check_refused(command, "not enough memory")


@pytest.mark.parametrize("single_sweep", ["--nearest", "--format html"])
def test_a_single_sweep_takes_no_scheduler(single_sweep):
    command = f"phast t.ch --sources places.csv {single_sweep} --scheduler unused"
    result = chtool_command(*command.split(), status=2)
    assert "needs no --scheduler" in result.stderr
    assert result.stdout_bytes == b""


@pytest.mark.parametrize("format", ["csv", "geojson", "parquet", "gpkg"])
def test_match_writes_as_much_to_a_pipe_as_to_a_file(folder, format):
    piped = chtool_command("match", "t.ch", "places.csv", "--format", format).stdout_bytes
    chtool_command("match", "t.ch", "places.csv", "-o", f"matched.{format}")
    stored = (folder / f"matched.{format}").read_bytes()
    assert (len(piped), piped[:20]) == (len(stored), stored[:20])
