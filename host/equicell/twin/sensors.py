"""The only way from the twin's true state to the firmware: noisy, quantised readings."""

from collections.abc import Iterator

import numpy as np

from bms.sample import NO_ANSWER, Sample
from equicell.arrays import Floats
from equicell.files.scenario import Sensors as SensorErrors
from equicell.files.simulated_board import AnyBoard
from equicell.twin.plant import Demand, Plant

_NOISE_ROWS = 256
# Every converter saturates somewhere. numpy takes these quicker than Python's numbers.
_LEAST, _LARGEST = np.array(-5e7), np.array(5e7)

# Resolution and RMS noise of the readings that go through the microcontroller's own converter.
_TEMPERATURE_C = (0.05, 0.1)
_TERMINAL_V = (0.005, 0.005)
_CAPACITOR_V = (0.002, 0.005)


class Sensors:
    """One vector of channels: cells, a probe, temperatures, current, pack, terminals, capacitor."""

    def __init__(self, board: AnyBoard, errors: SensorErrors, seed: int) -> None:
        cells = self._cells = board.cells
        voltage, current = board.voltage, board.current
        resolution_v, noise_v = voltage.resolution_mv / 1000, voltage.noise_mv / 1000
        channels = np.array(
            [(resolution_v, noise_v)] * cells
            + [(resolution_v, 2**0.5 * noise_v)]  # a probe is the difference of two readings
            + [_TEMPERATURE_C] * cells
            + [(current.resolution_a, current.noise_a), _TERMINAL_V, _TERMINAL_V, _CAPACITOR_V]
        )
        self._resolution, self._noise = channels.T.copy()
        self._units_per_count = self._resolution * np.r_[[1e6] * (cells + 1), [1e3] * (cells + 4)]
        self._offset = np.zeros(len(channels))
        self._offset[:cells] = np.array(errors.voltage_offset_mv or 0) / 1000
        self._offset[-4] = errors.current_offset_a
        self._range_a = current.range_a
        self._measures_pack = board.measures_pack
        self._true = np.zeros(len(channels))
        self._errors = self._error_counts(np.random.default_rng(seed))
        self._sample = Sample(cells)

    def read(self, plant: Plant, upcoming: Demand) -> Sample:
        """The load that is about to draw is already on the terminals. The sample is reused."""
        cells = self._cells
        true = self._true
        true[:cells] = plant.board_v()
        true[cells] = plant.probe_v or 0
        true[cells + 1 : -4] = plant.cells.temperature_c
        true[-4] = max(-self._range_a, min(plant.current_a, self._range_a))
        true[-3] = plant.pack_v
        true[-2] = plant.terminal_v(upcoming)
        true[-1] = plant.balancer.capacitor_v
        counts = np.rint(true / self._resolution + next(self._errors))
        readings = np.rint(counts * self._units_per_count)
        readings = np.minimum(np.maximum(readings, _LEAST), _LARGEST)
        words = readings.astype(np.int64).tolist()

        sample = self._sample
        sample.cell_uv = words[:cells]
        sample.probe_uv = NO_ANSWER if plant.probe_v is None else words[cells]
        sample.temperature_mdegc = words[cells + 1 : -4]
        sample.current_ma, pack_mv, sample.terminal_mv, sample.capacitor_mv = words[-4:]
        sample.pack_mv = pack_mv if self._measures_pack else NO_ANSWER
        sample.late_ms = 0
        return sample

    def _error_counts(self, generator: np.random.Generator) -> Iterator[Floats]:
        while True:
            noise = generator.standard_normal((_NOISE_ROWS, len(self._noise))) * self._noise
            yield from (noise + self._offset) / self._resolution
