"""One line of the verdict on whether a bench is safe to energise."""

from dataclasses import dataclass
from enum import IntEnum


class Severity(IntEnum):
    OK = 0
    WARNING = 1
    FAILURE = 2


@dataclass(frozen=True)
class Finding:
    severity: Severity
    subject: str
    message: str
