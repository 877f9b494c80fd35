"""Device profiles: a device's own register map, as a CSV table."""

from itertools import pairwise

from mtdc_hil.devices.profile import COMMAND_SEQUENCE, EXPECT, FILL, SEQUENCE_END, UNUSED, Profile
from mtdc_hil.devices.profile.signal import Signal
from mtdc_hil.files.profile.rows import HEADER_EXAMPLE, RowReader, is_header
from mtdc_hil.files.profile.settings import read_settings
from mtdc_hil.reading.csv_table import read_table
from mtdc_hil.reading.text import MEGABYTE, decode
from mtdc_hil.reading.toml_file import mistake

__all__ = ["MAX_BYTES", "parse_profile"]

MAX_BYTES = MEGABYTE
_MAX_ROWS = 2000

_PARTNERS = {"sequence": COMMAND_SEQUENCE, COMMAND_SEQUENCE: "sequence", SEQUENCE_END: COMMAND_SEQUENCE}
_REQUIRED = (("u_dc",), ("p_dc", "i_dc"), ("p_ref", "u_ref"))


def parse_profile(name: str, data: bytes) -> Profile:
    """Raises InputError, with the row and the remedy, if the profile is wrong."""
    table = read_table(name, data, is_header, _MAX_ROWS, HEADER_EXAMPLE)
    settings = read_settings(name, decode(data, name).split("\n")[: table.lines_above], table.separator)
    reader = RowReader(table, settings)
    signals = tuple(signal for row, cells in table.rows() if (signal := reader.signal(row, cells)))
    profile = Profile(name, signals, settings.longest_read, settings.longest_write, settings.longest_gap)
    _check_repeats(profile)
    _check_places(profile)
    _check_presence(profile)
    return profile


def _check_repeats(profile: Profile) -> None:
    firsts: dict[str, Signal] = {}
    for signal in profile.signals:
        first = firsts.setdefault(signal.name, signal)
        if first is not signal and signal.name not in (EXPECT, FILL, UNUSED):
            raise mistake(profile.name, f"row {signal.row}", f"{signal.name} is in row {first.row} too. Keep one.")


def _check_places(profile: Profile) -> None:
    # A scale register may also have a row of its own, as in the manual.
    listed = {(s.is_input, s.span) for s in profile.signals if s.name == UNUSED}
    scales = [scale for scale in profile.scale_registers if (scale.is_input, scale.span) not in listed]
    signals = sorted((*profile.signals, *scales), key=lambda signal: (signal.is_input, signal.address))
    for low, high in pairwise(signals):
        if low.is_input == high.is_input and high.address < low.span.stop:
            first, second = sorted((low, high), key=lambda signal: signal.row)
            raise mistake(
                profile.name,
                f"row {second.row}",
                f"{second.name} overlaps {first.name} of row {first.row}, since a {low.type} takes "
                f"{low.count} register{'s' * (low.count > 1)}. Check both addresses and types.",
            )
    written = set(profile.command)
    for signal in profile.signals:
        longest = min(profile.longest_read, profile.longest_write if signal in written else profile.longest_read)
        if signal.count > longest:
            message = f"{signal.name} takes {signal.count} registers, and a request only {longest}. Raise that setting."
            raise mistake(profile.name, f"row {signal.row}", message)


def _check_presence(profile: Profile) -> None:
    for choices in _REQUIRED:
        if not any(name in profile.named for name in choices):
            raise mistake(profile.name, "", f"the signal {' or '.join(choices)} is missing. Add a row for it.")
    for name, partner in _PARTNERS.items():
        if name in profile.named and partner not in profile.named:
            message = f"{name} is of no use without {partner}. Add a row for that, or remove this one."
            raise mistake(profile.name, f"row {profile.named[name].row}", message)
