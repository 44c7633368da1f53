"""Every publication that is checked, in the order of the page."""

from importlib import import_module

from tools.validate.case import Publication

_MODULES = ("ano", "rijkeboer", "welsh", "villalba", "daowd_ladders", "daowd_ssc")

PUBLICATIONS: list[Publication] = [
    import_module(f"tools.validate.{name}").PUBLICATION for name in _MODULES
]
