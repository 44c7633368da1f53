"""The log reader's overrides as flags, for every command that reads a log.

    @with_reader_options
    def replay(log: Path, overrides: "Overrides", as_json: bool = False) -> None: ...

Import `Overrides` under TYPE_CHECKING there, since `equicell.logs` loads numpy.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

# A field of Overrides, what its value looks like, and its help.
_FLAGS = (
    ("discharge_is", "positive|negative", "The log's sign of a discharge current."),
    ("time_column", "NAME", "A column's name, or its number from 1."),
    ("current_column", "NAME", "Likewise."),
    ("voltage_column", "NAME", "Read the log as one cell with this voltage."),
    ("cell_columns", "NAMES", "A pack's cells from the negative end: 'V1,V2' or 'Cell*'."),
    ("temperature_columns", "NAMES", "The cells' temperatures, likewise, or 'none'."),
    ("time_unit", "s|ms|us|min|h|d", "Where the log gives none, or a wrong one."),
    ("current_unit", "A|mA|uA|kA", "Likewise."),
    ("voltage_unit", "V|mV", "Likewise."),
    ("decimal_mark", ".|,", "Where 1,500 can be read in two ways."),
    ("sheet", "NAME", "Where a workbook holds several logs."),
    ("encoding", "NAME", "Such as cp1250."),
)


def with_reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Puts the flags in the place of the command's `overrides` parameter."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        from equicell.logs import Overrides

        stated = {name: arguments.pop(name) for name, _, _ in _FLAGS}
        command(**arguments, overrides=Overrides(**stated, from_flags=True))

    parameters = [
        p for p in inspect.signature(command).parameters.values() if p.name != "overrides"
    ]
    parameters += [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, typer.Option(metavar=metavar, help=text)],
        )
        for name, metavar, text in _FLAGS
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
