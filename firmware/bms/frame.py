"""One CAN frame, with an 11-bit identifier."""

from array import array


class Frame:
    """Its data are four 16-bit words, low byte first, as both chips hold them in memory."""

    def __init__(self) -> None:
        self.ident = 0
        self.length = 0  # in bytes
        self.words = array("H", (0, 0, 0, 0))

    def fill(
        self, ident: int, length: int, first: int, second: int, third: int, fourth: int
    ) -> None:
        self.ident = ident
        self.length = length
        words = self.words
        words[0] = first & 0xFFFF
        words[1] = second & 0xFFFF
        words[2] = third & 0xFFFF
        words[3] = fourth & 0xFFFF
