"""A run in one file: every cycle, and the files of its bench."""

from mtdc_hil.records.reader import Record
from mtdc_hil.records.recorder import Recorder

__all__ = ["Record", "Recorder"]
