"""The quick reader gives what the careful one gives, or else nothing."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from laborflex.files.delimited import Layout, parse_chunk
from laborflex.files.regular import parse_regular

LAYOUT = Layout(",", 1, ("driver", "fare", "note", "tip"))
POSITIONS = {"driver_id": 0, "fare": 1}


def read(*lines):
    chunk, numbers = "".join(f"{line}\n" for line in lines).encode(), range(2, 2 + len(lines))
    careful = parse_chunk(LAYOUT, POSITIONS, numbers, chunk)
    return parse_regular(LAYOUT, POSITIONS, ["fare"], numbers, chunk), careful


@pytest.mark.parametrize("line", ["007,1e2,,1", "b,,x,", ",-.5,x y,2", "#b, 3,x,1"])
def test_plain_rows_are_read_alike(line):
    quick, careful = read("a,12.5,x,1", line)
    assert_frame_equal(quick, careful.cast({"fare": pl.Float64}))


@pytest.mark.parametrize(
    "lines",
    [
        ["a,1,x"],
        ["a,1,x,1,2"],
        ["a,1,x,1,2", "b,1,x"],
        ["a,1,x,1,2", "b,1,"],
        ["a,1,x," + "," * 256],
        ["driver,fare,note,tip"],
        ["a,$1,x,1"],
        ["a,NA,x,1"],
        ["a ,1,x,1"],
        ["a\t,1,x,1"],
        ['"a",1,x,1'],
        ["é,1,x,1"],
        [",,x,1"],
        [""],
    ],
)
def test_anything_odd_is_left_to_the_careful_reader(lines):
    assert read("z,1,x,1", *lines)[0] is None


def test_an_id_that_starts_as_a_compressed_file_does_loses_no_row():
    quick, careful = read("x^,1,x,1")
    assert (careful if quick is None else quick)["driver_id"].to_list() == ["x^"]
