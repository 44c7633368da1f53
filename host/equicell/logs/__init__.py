"""Read the logs of cyclers, vehicles and BMSs as they were saved.

The layers, from the bottom: `source` and `workbook` open a file, `table` finds the header,
`labels`, `words` and `columns` say which column is which, `rows` cuts those out, `numbers`,
`stamps`, `quantities`, `clock` and `timeline` parse them, `response`, `states` and `sign` tell
charge from discharge, and `samples` joins all that. `profile` stops there; `log` adds `voltages`
and `temperatures`. `bdf` writes.
"""

from equicell.logs.log import Log, read_log
from equicell.logs.overrides import Overrides
from equicell.logs.profile import Profile, read_profile

__all__ = ["Log", "Overrides", "Profile", "read_log", "read_profile"]
