"""The report's figures, as plotly's plain data."""

from typing import Any

import numpy as np

from equicell.arrays import Floats
from equicell.phrases import fault_name
from equicell.report.page import Figure
from equicell.result import BALANCED_SPREAD_PCT, FaultEvent, Result

_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7b52ab", "#8c6d31"),
    *("#17a2a2", "#b5179e", "#6b8e23", "#34495e", "#ef6f8c", "#1b3f9e", "#b8a800", "#8a1c1c"),
)
_INK = "#1c2430"
_GREY = "#98a2b0"
_RED = "#c0392b"
GRID = {"gridcolor": "#eceff3", "zerolinecolor": "#d3d9e0"}
_MARKED_FAULTS = 30
SHOWN_CELLS = 16
_SMALLEST_FLOW = 0.001  # of all the charge moved

Flow = tuple[int, int | None, float]  # giver, taker or None for a loss, ampere-hours


def colour(cell: int) -> str:
    return _COLOURS[cell % len(_COLOURS)]


def layout(height: int) -> dict[str, Any]:
    return {
        "height": height,
        "margin": {"l": 64, "r": 130, "t": 24, "b": 44},
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": _INK},
    }


def time_unit(span_s: float) -> tuple[str, int]:
    """Its name, and its length in seconds."""
    units = (("days", 86_400), ("h", 3600), ("min", 60))
    return next((unit for unit in units if span_s >= 3 * unit[1]), ("s", 1))


class Timeline:
    """Charts against time, with each fault marked."""

    def __init__(self, columns: dict[str, Floats], cells: int, faults: list[FaultEvent]) -> None:
        self._columns = columns
        self._cells = range(cells)
        self._shown = self._outliers() if cells > SHOWN_CELLS else list(self._cells)
        self._faults = faults[:_MARKED_FAULTS]
        self._unit, self._unit_s = time_unit(columns["time_s"][-1])
        self._time = np.round(columns["time_s"] / self._unit_s, 5).tolist()

    def soc(self) -> Figure:
        lines = self._cell_lines("soc_pct")
        for line in self._cell_lines("soc_estimate_pct"):
            line["line"]["dash"] = "dot"
            lines.append({**line, "name": f"{line['name']}, estimated", "showlegend": False})
        figure = self._figure("SOC, %", lines, 360)
        figure["layout"]["annotations"] = self._fault_labels()
        return figure

    def spread(self) -> Figure:
        lines = []
        for name, column, dash in (("True", "soc", "solid"), ("Estimated", "soc_estimate", "dot")):
            spread_pct = np.ptp([self._of(cell, f"{column}_pct") for cell in self._cells], axis=0)
            lines.append(self._line(name, spread_pct, _INK, dash))
        goal_pct = np.full(len(self._time), float(BALANCED_SPREAD_PCT))
        lines.append(self._line("Level", goal_pct, _GREY, "dash"))
        figure = self._figure("Spread, points", lines, 220)
        figure["layout"]["yaxis"]["rangemode"] = "tozero"
        return figure

    def per_cell(self, column: str, title: str) -> Figure:
        return self._figure(title, self._cell_lines(column), 280)

    def pack_current(self) -> Figure:
        line = self._line("Pack", self._columns["current_a"], _INK)
        return self._figure("Pack current, A", [line], 220)

    def _outliers(self) -> list[int]:
        """The cells that stray furthest over and under the mean."""
        soc_pct = np.array([self._of(cell, "soc_pct") for cell in self._cells])
        lead_pct = soc_pct - soc_pct.mean(axis=0)
        each_way = SHOWN_CELLS // 2
        highest = np.argsort(-lead_pct.max(axis=1), kind="stable")[:each_way]
        lowest = np.argsort(lead_pct.min(axis=1), kind="stable")[:each_way]
        return sorted({*highest.tolist(), *lowest.tolist()})

    def _of(self, cell: int, column: str) -> Floats:
        return self._columns[f"cell{cell + 1}_{column}"]

    def _cell_lines(self, column: str) -> list[dict[str, Any]]:
        return [
            self._line(f"Cell {cell + 1}", self._of(cell, column), colour(rank))
            for rank, cell in enumerate(self._shown)
        ]

    def _line(self, name: str, values: Floats, ink: str, dash: str = "solid") -> dict[str, Any]:
        return {
            "name": name,
            "legendgroup": name,
            "mode": "lines",
            "x": self._time,
            "y": np.round(values, 4).tolist(),
            "line": {"color": ink, "width": 1.6, "dash": dash},
        }

    def _fault_labels(self) -> list[dict[str, Any]]:
        """Only the first of each kind, and on rows of their own, so that they stay readable."""
        firsts = {fault.kind: fault for fault in reversed(self._faults)}
        return [
            {
                "text": fault_name(fault.kind, fault.cell),
                "x": fault.at_s / self._unit_s,
                "y": 1 - 0.07 * row,
                "yref": "paper",
                "xanchor": "left",
                "showarrow": False,
                "bgcolor": "rgba(255,255,255,0.8)",
                "font": {"color": _RED, "size": 12},
            }
            for row, fault in enumerate(firsts.values())
        ]

    def _figure(self, title: str, lines: list[dict[str, Any]], height: int) -> Figure:
        marks = [
            {
                "type": "line",
                "x0": fault.at_s / self._unit_s,
                "x1": fault.at_s / self._unit_s,
                "y0": 0,
                "y1": 1,
                "yref": "paper",
                "line": {"color": _RED, "width": 1},
            }
            for fault in self._faults
        ]
        arranged = {
            **layout(height),
            "meta": "timeline",
            "showlegend": True,
            "legend": {"tracegroupgap": 0},
            "hovermode": "x unified",
            "xaxis": {"title": {"text": f"Time, {self._unit}"}, **GRID},
            "yaxis": {"title": {"text": title}, "exponentformat": "none", **GRID},
            "shapes": marks,
        }
        return {"data": lines, "layout": arranged}


def flows_ah(result: Result) -> list[Flow]:
    """Leaves out slivers."""
    flows: list[Flow] = []
    for giver, taken_ah in enumerate(result.flows_ah):
        flows += [(giver, taker, ah) for taker, ah in enumerate(taken_ah)]
        flows.append((giver, None, result.given_ah[giver] - sum(taken_ah)))
    return [flow for flow in flows if flow[2] > _SMALLEST_FLOW * result.moved_ah]


def sankey(flows: list[Flow], cells: int) -> Figure:
    names = [f"Cell {cell + 1}" for cell in range(cells)]
    colours = [colour(cell) for cell in range(cells)]
    nodes = {
        "label": [f"{name} gave" for name in names] + [f"{name} took" for name in names] + ["Lost"],
        "color": [*colours, *colours, _GREY],
        "line": {"width": 0},
        "pad": 14,
    }
    links = {
        "source": [giver for giver, _, _ in flows],
        "target": [cells + (cells if taker is None else taker) for _, taker, _ in flows],
        "value": [ah for _, _, ah in flows],
        "color": [colours[giver] + "55" for giver, _, _ in flows],
    }
    data = {"type": "sankey", "node": nodes, "link": links, "valuesuffix": " Ah"}
    return {"data": [{**data, "valueformat": ".4f"}], "layout": layout(200 + 20 * cells)}
