"""In `access`, an empty weight counts as 0, with a warning."""

import csv

import numpy as np
import pandas as pd
import pytest
from shell import chtool_command

import chtool


@pytest.fixture(scope="module")
def index():
    return chtool.contract(chtool.Graph.from_arcs([0, 1], [1, 2], [1, 1]))


@pytest.mark.parametrize(
    "weights",
    [[5, None, 2], [5, np.nan, 2], [5, pd.NA, 2], pd.Series([5, None, 2], dtype="Int64")],
)
def test_in_python(index, weights):
    with pytest.warns(UserWarning, match=r"weights\[1\] is empty. It counts as 0\."):
        assert index.access([0], [0, 1, 2], [10], weights).tolist() == [[7]]


def test_the_callers_array_is_left_alone(index):
    weights = np.array([5, np.nan, 2])
    with pytest.warns(UserWarning, match="empty"):
        index.access([0], [0, 1, 2], [10], weights)
    assert np.isnan(weights[1])


def test_in_a_file(index, tmp_path):
    index.save(tmp_path / "t.ch")
    arguments = (
        "access",
        tmp_path / "t.ch",
        "--all-nodes",
        "--targets",
        "-",
        "--weight",
        "jobs",
        "--limits",
        10,
    )
    done = chtool_command(*arguments, input="node,jobs\n0,\n1,NA\n2,2\n")
    assert "line 2: jobs is empty. It counts as 0, like 1 more." in done.stderr
    assert [float(row["jobs_10"]) for row in csv.DictReader(done.stdout.splitlines())] == [2] * 3
    refused = chtool_command(*arguments, input="node,jobs\n0,\n1,many\n", status=1)
    assert "'many' is not a number" in refused.stderr


def test_an_empty_number_of_trips_is_still_refused(index):
    with pytest.raises(chtool.Error, match="must be finite"):
        index.flows([0, 1], [2, 2], [1, None])
