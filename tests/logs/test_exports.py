"""Each maker's layout, and other ways to save it, must give back the test that was written."""

import gzip

import numpy as np
import pytest

from tests.logs.exports import CELLS, NET_AH, ROWS


def assert_is_the_test(log):
    assert log.time_s == pytest.approx([row.t for row in ROWS], abs=1e-3)
    assert log.current_a == pytest.approx([row.a for row in ROWS], abs=1e-6)
    assert log.current_a[1:] @ np.diff(log.time_s) / 3600 == pytest.approx(NET_AH, rel=1e-5)
    assert log.cell_v == pytest.approx(np.array([[row.v] for row in ROWS]))
    own_c = log.temperature_c[:, : log.temperature_c.shape[1] - log.ambient_sensors]
    assert own_c == pytest.approx(np.array([[row.c] for row in ROWS]))


SAVES = {
    "as it is": str.encode,
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "title and empty rows": lambda text: ("My test\n" + text).replace("\n", "\n\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("save", SAVES.values(), ids=SAVES)
@pytest.mark.parametrize("text", CELLS.values(), ids=CELLS)
def test_an_export_gives_the_test_however_it_was_saved(load, text, save):
    assert_is_the_test(load(save(text)))


@pytest.mark.parametrize(
    ("name", "first_s"), [("digatron", 7200), ("digatron german", 0), ("maccor days", 0)]
)
def test_logged_time_is_the_file_s_own_unless_that_is_a_date(load, name, first_s):
    assert load(CELLS[name]).logged_time_s[:2].tolist() == [first_s, first_s + 10]
