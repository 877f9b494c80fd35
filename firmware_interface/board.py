"""A board as the wire sees it: registers in big-endian bytes, and the two ways in which a request fails."""

from typing import Protocol

from firmware_interface.codec import Command


class RegisterError(Exception):
    """The board answers with this Modbus exception code."""

    def __init__(self, code: int) -> None:
        super().__init__(f"Modbus exception {code}")
        self.code = code


class NoAnswer(Exception):
    """The board sends nothing back."""


class ServedBoard(Protocol):
    """Either call may raise `RegisterError` or `NoAnswer`."""

    command: Command  # the one in force

    def read_registers(self, address: int, count: int) -> bytes: ...

    def write_registers(self, address: int, data: bytes) -> None: ...
