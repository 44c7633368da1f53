from pathlib import Path

from tools.mutants import MUTANTS

FIRMWARE = Path(__file__).parents[1] / "firmware/bms"


def test_every_planted_fault_still_has_its_place_in_the_firmware():
    lost = [each for each in MUTANTS if each.old not in (FIRMWARE / each.file).read_text("utf-8")]
    assert lost == []
