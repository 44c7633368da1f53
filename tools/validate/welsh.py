"""Welsh 2009: the floating capacitor, and the set point that it is compared with."""

from tools.validate.case import Case, Figure, Publication, between, near, simulate


def two_cells() -> list[Figure]:
    result = simulate("welsh-two-cells")
    what = "Spread after 6 h, from 7.08 points"
    return [
        between(f"{what}, on the bench", 1.57, result.spread_end_pct, "points", 0.7, 1.8).because(
            "The bench figure comes from a meter that reads to 1 mV, which is 0.9 points."
        ),
        between(f"{what}, simulated", 1.0, result.spread_end_pct, "points", 0.7, 1.8),
    ]


def floating_capacitor() -> list[Figure]:
    result = simulate("welsh-floating-capacitor")
    hours = None if result.balanced_after_s is None else result.balanced_after_s / 3600
    efficiency_pct = 100 * (1 - result.loss_wh / result.moved_wh)
    return [
        near("Time to within 1 point", 8, hours, "h", 35).because(
            "Every way of putting the four cells in strings takes 7.5 to 8.1 h. The rule stops at "
            "1 point by the firmware's own count, so with a step of a whole dwell, which counts "
            "less well, the true spread can end just over 1 point."
        ),
        between("Efficiency, at least", 98, efficiency_pct, "%", 98, 100),
    ]


def set_point() -> list[Figure]:
    spread_pct = simulate("welsh-set-point").spread_end_pct
    return [
        between("Spread that remains", 2, spread_pct, "points", 1.8, 2.8).because(
            "It depends on which cells share a string. With the two low cells in one, the other "
            "strings lift them, and about 1.2 points remain."
        )
    ]


PUBLICATION = Publication(
    "Welsh 2009",
    (
        "The cell's resistances and time constants are those of `a123-26650` at 60 %.",
        "The OCV is straight from 50 to 70 %, at table 5.2's 1.13 mV a point.",
        "The cells at 63, 61.5, 58 and 57.5 % are in strings 1, 2, 3 and 1.",
        "The stated resistance is the whole loop but for the cell, and the gates never pause.",
        "Voltages are read with no noise, and the firmware counts from the true SOC.",
    ),
    (
        Case("Table 5.2: two cells", "equicell sim welsh-two-cells", two_cells, quick=True),
        Case(
            "4.3: a floating capacitor on 3P4S",
            "equicell sim welsh-floating-capacitor",
            floating_capacitor,
        ),
        Case("4.4: the set point on 3P4S", "equicell sim welsh-set-point", set_point, quick=True),
    ),
)
