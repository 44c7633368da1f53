"""What the drivers need of `machine`'s buses and pins. Only type checkers import this."""

from bms.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from array import array
    from typing import Protocol

    # Two underscores mark a parameter as positional, since MicroPython cannot parse `/`.

    class Output(Protocol):
        def __call__(self, __level: int) -> object: ...

    class Adc(Protocol):
        def read_u16(self) -> int: ...

    class Spi(Protocol):
        def write(self, __data: bytes | bytearray | array[int]) -> object: ...
        def readinto(self, __buffer: bytearray | array[int], __write: int) -> object: ...

    class I2c(Protocol):
        def writeto(self, __addr: int, __data: bytes | bytearray, __stop: bool = True) -> int: ...
        def readfrom_into(self, __addr: int, __buffer: bytearray) -> None: ...
        def readfrom_mem_into(self, __addr: int, __register: int, __buffer: bytearray) -> None: ...
