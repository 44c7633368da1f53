"""The firmware leads a pack, or follows. Delays are those of docs/modules.md and docs/safety.md."""

import pytest

from bms.command import CHARGE, DISCHARGE, PRECHARGE

BOTH = {"charge", "discharge"}
EITHER_ROLE = pytest.mark.parametrize("plays", [1, 2], ids=["leader", "follower"])


def running(target, **options):
    pack = target.start_pack(**options).go(5)
    assert pack.closed == BOTH
    return pack


def carries_no_current(pack):
    return [pack.go(0.5, amps).plant.current_a for amps in (2, -2)] == [0, 0]


def recovers(pack, within_s):
    """The load comes back only through the precharge resistor."""
    since = len(pack[1].outputs)
    pack.go(within_s, step_s=1)
    outputs = pack[1].outputs[since:]
    precharged = next(bits for bits in outputs if bits & (DISCHARGE | PRECHARGE)) & PRECHARGE
    return precharged and pack.go(0.5, 2).plant.current_a == 2 and not pack[1].faults


@pytest.mark.parametrize("withheld", [(0, 1, 2), (2,)], ids=["every frame", "one kind of frame"])
def test_the_leader_closes_only_when_every_module_has_reported(target, withheld):
    pack = target.start_pack()
    pack[3].drops = lambda ident: ident & 3 in withheld
    pack.go(6)
    assert pack[2].closed == BOTH
    assert not any(pack[1].outputs)
    pack[3].drops = lambda ident: False
    assert recovers(pack, 10)


@EITHER_ROLE
def test_a_followers_overvoltage_stops_the_charge_and_leaves_the_load_on(target, plays):
    pack = running(target, plays=plays)
    pack[2].force(cell=2, cell_v=target.cell.limits.overvoltage_v + 0.01)
    assert pack.go(0.9, step_s=0.1).closed == BOTH
    assert pack.go(0.5, step_s=0.1).closed == {"discharge"}
    assert (pack[1].faults, pack[2].faults) == (set(), {("overvoltage", 2)})
    assert [pack.go(0.5, amps).plant.current_a for amps in (-2, 2)] == [0, 2]
    pack[2].force()
    assert pack.go(7, step_s=1).closed == BOTH


def test_a_silent_module_stops_the_pack_until_it_is_back(target):
    pack = running(target)
    pack[3].silent = True
    assert pack.go(3).closed == BOTH
    assert pack.go(2.5).closed == set()
    assert pack[1].faults == {("module_silent", None)}
    assert carries_no_current(pack)
    pack[3].silent = False
    assert recovers(pack, 10)


@pytest.mark.parametrize(
    ("plays", "resets"), [(1, 2), (2, 1)], ids=["leader sees it", "follower sees it"]
)
def test_a_reset_too_quick_to_be_a_silence_stops_the_pack_for_a_while(target, plays, resets):
    pack = running(target, plays=plays)
    pack[resets].restart()
    pack.go(1, step_s=0.1)
    assert pack[plays].faults == {("module_reset", None)}
    assert pack.go(2).closed == pack[plays].closed == set()
    assert carries_no_current(pack)
    assert recovers(pack, 7)


@pytest.mark.parametrize(
    ("plays", "wrong", "fault"),
    [
        (1, {"module": 1}, "address_clash"),
        (2, {"module": 2}, "address_clash"),
        (1, {"module": 4, "modules": 4}, "module_mismatch"),
    ],
    ids=["two leaders", "two followers", "a module too many"],
)
def test_a_wrong_address_stops_the_pack_until_it_is_put_right(target, plays, wrong, fault):
    pack = running(target, plays=plays)
    right = pack[3].firmware
    pack[3].firmware = target.start_pack(told={3: wrong}, local=True)[3].firmware
    pack.go(2)
    assert (fault, None) in pack[plays].faults
    assert pack.closed == pack[plays].closed == set()
    assert carries_no_current(pack)
    pack[3].firmware = right
    assert recovers(pack, 14)


def test_a_follower_that_was_told_another_count_gives_no_permit(target):
    pack = target.start_pack(plays=2, told={2: {"modules": 4}}).go(5)
    assert pack[2].faults == {("module_mismatch", None)}
    assert not any(pack[1].outputs + pack[2].outputs)
    pack[2].firmware = target.start_pack(plays=2)[2].firmware
    assert recovers(pack, 9)


def test_a_follower_drops_its_permits_when_it_no_longer_hears_the_leader(target):
    pack = running(target, plays=2)
    pack[2].deaf = True
    assert pack.go(3)[2].closed == BOTH
    assert pack.go(3)[2].closed == set()
    assert pack[2].faults == {("module_silent", None)}
    assert carries_no_current(pack)
    pack[2].deaf = False
    assert recovers(pack, 10)


def test_a_follower_keeps_the_discharge_permit_back_while_the_leader_is_still_closed(target):
    """In a permit loop, giving it back would close the contactor with no precharge."""
    pack = running(target, plays=2)
    pack[2].claims = CHARGE | DISCHARGE  # so the leader never learns that it should open
    pack[2].force(cell_v=target.cell.limits.undervoltage_v - 0.01)
    assert pack.go(3)[2].closed == {"charge"}
    pack[2].force()
    pack.go(9, step_s=1)
    assert not pack[2].faults
    assert (pack.closed, pack[2].closed) == (BOTH, {"charge"})
    pack[2].claims = 0
    assert pack.go(1).closed == {"charge"}
    assert recovers(pack, 5)


@EITHER_ROLE
def test_it_decides_and_sends_exactly_what_the_twin_does(target, plays):
    target.needs("link")

    def decisions(local):
        pack = target.start_pack(plays=plays, inverter={}, local=local).go(8, -3)
        pack[3].silent = True
        return pack.go(6, 3).decisions

    assert decisions(local=False) == decisions(local=True)
