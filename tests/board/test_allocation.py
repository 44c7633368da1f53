import pytest

from tests.rigs import ALL_BOARDS
from tools.bench.tick import record


@pytest.mark.parametrize("name", ALL_BOARDS)
def test_no_steady_tick_allocates_or_overflows_on_32_bits(micropython, tmp_path, name):
    recording = record(micropython, name, tmp_path)
    assert recording.running_ticks > 50
    assert recording.heap_bytes() > 0  # it ran under a locked heap


def test_an_overflow_in_a_tick_would_be_seen(micropython, tmp_path):
    recording = record(micropython, ALL_BOARDS[0], tmp_path)
    script = tmp_path / "start_loop.py"
    overflow = "sys.modules['bms.core'].Timing.add = lambda _, us, ms: (1 + us) << 30"
    script.write_text(script.read_text().replace("return Loop(", f"{overflow}\n    return Loop("))
    with pytest.raises(RuntimeError, match="MemoryError"):
        recording.heap_bytes()
