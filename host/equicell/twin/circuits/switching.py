"""What a diverter loses beyond conduction, after Rijkeboer 2024, section 3.1.2."""

from dataclasses import dataclass

SWITCHING_LOSSES = ("turn_on", "turn_off", "recovery", "core")


@dataclass(frozen=True, slots=True)
class Switching:
    inductance_h: float
    rise_s: float
    fall_s: float
    recovery_c: float
    core_w: float

    def losses_w(
        self, source_v: float, frequency_hz: float, valley_a: float, peak_a: float
    ) -> tuple[float, float, float, float]:
        """In the order of SWITCHING_LOSSES. The first three are the terms of his equation 4.

        His script adds equation 6 too, but Qrr times f is a current, and the same recovery.
        """
        volt_hz = source_v * frequency_hz
        risen_a = valley_a + source_v * self.rise_s / self.inductance_h
        return (
            volt_hz * self.rise_s * (risen_a if risen_a < peak_a else peak_a) / 2,
            volt_hz * self.fall_s * peak_a / 2,
            volt_hz * self.recovery_c,
            self.core_w,
        )
