"""Villalba Arevalo 2021: three cells under a bleed, a transformer and a switch matrix."""

from tools.validate.case import Case, Figure, Publication, beside, near, simulate

_LEAST_LIMIT = {"circuit": {"limit_ohm": 0.01}}


def three_cells() -> list[Figure]:
    bleed_s = simulate("villalba-bleed").balanced_after_s
    small_s = simulate("villalba-bleed", pack={"capacity_ah": 2.75}).balanced_after_s
    transformer = simulate("villalba-transformer")
    matrix_s = simulate("villalba-matrix").balanced_after_s
    unlimited_s = simulate("villalba-matrix", board_changes=_LEAST_LIMIT).balanced_after_s
    return [
        near("36 Ω bleed, 5.4 Ah", 10_500, bleed_s, "s", 15),
        beside("36 Ω bleed, 2.75 Ah", 10_500, small_s, "s").because(
            "The paper names both capacities. Only 5.4 Ah fits its time."
        ),
        beside("Transformer (published as over)", 7000, transformer.balanced_after_s, "s").because(
            "The paper's windings share one voltage and feed the cells through diodes, so its "
            "current fades with their difference. Ours is a flyback, which fills the lowest cell "
            "at a set current. The paper gives no resistance or inductance."
        ),
        beside("Switch matrix", 4500, matrix_s, "s").because(
            "The time follows the resistance between the cells, which the paper does not give: "
            f"with limiting resistors of 0.01 Ω in place of 0.1, it is {unlimited_s:,.0f} s. "
            "Ours also waits for a minute's rest, and returns to series after every ten."
        ),
    ]


PUBLICATION = Publication(
    "Villalba Arevalo 2021",
    (
        "The cell is `panasonic-18650pf`, the paper's type, scaled to 5.4 Ah. SOC is known.",
        "The cells have met at 1 point of spread, since the paper's rules compare rounded SOC.",
        "The matrix has the parts of `sim-matrix`, and the transformer those of "
        "`sim-pack-to-cell`. The bleed and the transformer run under `auto`.",
    ),
    (Case("Three cells at 98, 96 and 91 %", "equicell sim villalba-matrix", three_cells, True),),
)
