"""Runs the firmware's own estimator and protections over a recorded log.

`setup` and `suitability` check what was asked for, `feed` turns rows into samples, `firmware` takes
them, `outcome` holds what it found, and `files`, `report` and `thinning` write that down.
"""

from equicell.replay.outcome import Replay
from equicell.replay.running import replay_log

__all__ = ["Replay", "replay_log"]
