"""Devices with maps of their own, as plain registers whose bytes are written out here."""

import contextlib
import struct

import pytest

from firmware_interface.register_map import Control, State
from mtdc_hil.devices.device import LinkError
from mtdc_hil.devices.modbus.pdu import HEAD
from mtdc_hil.devices.modbus.plan import ReadPlan
from tests.support.benches import edited
from tests.support.profiles import EXAMPLE, PLAIN, lab_bench_with, profile_from
from tests.support.wire import Memory, Wire, in_loop, linked, links_of


def inverter():
    """Running at 401.25 V and -1234 x 10^0 W in its own direction, on droop 5 with p_ref -3000.0 W."""
    inputs = bytes.fromhex("4C49 0002 9CBD FB2E 0000 0028 4350 8000 FF9C FFFF")
    holding = bytes.fromhex("0005 8AD0 FFFF 9C40 CCCD 3ECC")
    return Memory({100: holding}, {0: inputs})


@contextlib.asynccontextmanager
async def source(profile, memory, folder):
    bench = lab_bench_with(profile)
    station = bench.stations["source"]
    async with (
        Wire("tcp", {1: memory}, folder) as wire,
        links_of(linked(bench, wire.endpoint, station.link.profile, timeout=20)) as links,
    ):
        yield links.devices["source"], station.command()


@in_loop
async def test_a_profile_gives_an_ordinary_status_and_command(tmp_path):
    async with source(EXAMPLE, inverter(), tmp_path) as (device, configured):
        status = await device.read_status()
        assert (status.state, status.sequence) == (State.RUNNING, 0)
        i_d, i_q = 1234 / 208.5 / 1.5**0.5, 10 / 208.5 / 1.5**0.5
        assert status[4:] == pytest.approx((401.25, 1234 / 401.25, 1234, 208.5, 1234, 10, i_d, i_q))
        assert (await device.read_status()).sample == status.sample == 0  # it has no counter, and none is made up
        assert await device.read_command() == pytest.approx(configured)


@in_loop
async def test_a_scale_register_is_read_with_its_value(tmp_path):
    async with source(EXAMPLE, memory := inverter(), tmp_path) as (device, _):
        memory.put(4, b"\xff\xff", 4)
        assert (await device.read_status()).p_dc == pytest.approx(123.4)


@pytest.mark.parametrize(
    ("address", "content", "message"),
    [
        (2, "FFFF", 'u_dc reads 0xFFFF, which stands for "no value"'),
        (3, "8000", 'p_dc reads 0x8000, which stands for "no value"'),
        (4, "8000", "scale register 30005 reads 0x8000"),
        (4, "0064", "no likely power of ten"),
        (6, "7FC0 0000", "u_ac is not a finite number"),
        (2, "FF00", "u_dc = 652.8 V is outside its range"),
        (1, "0003", "state reads the unknown code 3"),
        (0, "4C4A", "expect reads 0x4C4A, not 0x4C49"),
    ],
)
@in_loop
async def test_a_bad_value_is_never_used(address, content, message, tmp_path):
    async with source(EXAMPLE, memory := inverter(), tmp_path) as (device, _):
        memory.put(address, bytes.fromhex(content), 4)
        with pytest.raises(LinkError, match=message):
            await device.read_status()


@in_loop
async def test_a_write_is_confirmed_by_reading_back_and_a_forgotten_one_is_noticed(tmp_path):
    async with source(EXAMPLE, memory := inverter(), tmp_path) as (device, configured):
        await device.write_command(first := configured._replace(sequence=7, p_ref=2500.04))
        assert memory.writes == [(100, bytes.fromhex("0005 9E58 FFFF 9C40 CCCD 3ECC"))]
        assert (await device.read_status()).sequence == 7
        assert await device.read_command() == first

        memory.write = lambda address, data: None
        await device.write_command(first._replace(sequence=8, p_ref=2400))
        assert (await device.read_status()).sequence == 7

        memory.put(101, bytes(4))
        assert (await device.read_status()).sequence == 0
        held = await device.read_command()
        assert (held.sequence, held.p_ref) == (0, 0)


@pytest.mark.parametrize(
    ("profile", "change", "message"),
    [
        (EXAMPLE, {"p_ref": 20001.0}, "outside its range"),
        (EXAMPLE, {"control": Control.CURRENT_DROOP}, 'no code for "current_droop"'),
        (EXAMPLE, {"deadband": 2.0}, "has no deadband"),
        (PLAIN, {"p_ref": 32768.0}, "does not fit its i16 register"),
        (PLAIN, {"control": Control.STOP}, "has no control"),
        (PLAIN, {"u_ref": 401.0}, "has no u_ref"),
    ],
    ids=range(6),
)
@in_loop
async def test_a_command_that_the_device_cannot_carry_is_not_sent_at_all(profile, change, message, tmp_path):
    async with source(profile, memory := inverter(), tmp_path) as (device, configured):
        with pytest.raises(LinkError, match=f"nothing was written.*{message}"):
            await device.write_command(configured._replace(sequence=1, **change))
        assert not memory.writes


@in_loop
async def test_three_registers_are_enough(tmp_path):
    memory = Memory({0: struct.pack(">Hh", 4000, -2000), 10: bytes(2)})
    async with source(PLAIN, memory, tmp_path) as (device, configured):
        await device.write_command(configured._replace(sequence=3, p_ref=-1.0, watchdog_ms=500))
        status = await device.read_status()
        assert (status.state, status.sequence, status.i_dc, status.u_ac) == (State.RUNNING, 3, -5, 208)
        assert memory.writes == [(10, b"\xff\xff")]


@pytest.mark.parametrize(
    ("text", "reads"),
    [
        (PLAIN, [(3, 0, 2), (3, 10, 1)]),
        (edited(PLAIN, "signal,", "longest gap,7\nsignal,"), [(3, 0, 2), (3, 10, 1)]),
        (edited(PLAIN, "signal,", "longest gap,8\nsignal,"), [(3, 0, 11)]),
        (PLAIN + ",2,,f64\nunused,6,,u64\n", [(3, 0, 11)]),
        (EXAMPLE, [(3, 100, 6), (4, 0, 10)]),
        (edited(EXAMPLE, "longest read,32", "longest read,7"), [(3, 100, 6), (4, 0, 5), (4, 6, 4)]),
    ],
    ids=range(6),
)
def test_reads_are_merged_as_far_as_the_device_allows(text, reads):
    profile = profile_from(text)
    assert [HEAD.unpack(request.pdu) for request in ReadPlan(profile, profile.polled).requests] == reads


def test_the_control_word_is_written_after_its_references():
    runs = profile_from(edited(EXAMPLE, "control,40101", "control,40090")).writes
    assert [[signal.name for signal in run] for run in runs] == [["p_ref", "u_ref", "droop"], ["control"]]


NARROW = edited(edited(EXAMPLE, "V,0,650,,,", "V,300,650,,,"), "kW/V,,,", "kW/V,0.125,2,")


@in_loop
async def test_a_range_that_leaves_out_zero_does_not_hold_back_a_stop(tmp_path):
    async with source(NARROW, memory := inverter(), tmp_path) as (device, configured):
        await device.write_command(configured._replace(sequence=4, control=Control.STOP, p_ref=0.0, droop=0.0))
        assert memory.writes == [(100, bytes.fromhex("0000 0000 0000 9C40 0000 3E00"))]
        assert (await device.read_status()).sequence == 4


@in_loop
async def test_only_a_stopped_device_may_hold_setpoints_outside_their_ranges(tmp_path):
    async with source(NARROW, memory := inverter(), tmp_path) as (device, _):
        memory.put(101, bytes(10))
        with pytest.raises(LinkError, match="u_ref = 0 V is outside its range"):
            await device.read_status()
        memory.put(100, bytes(2))
        assert (await device.read_status()).u_dc == 401.25
        assert (await device.read_command()).control is Control.STOP
        memory.put(2, b"\xff\x00", 4)
        with pytest.raises(LinkError, match=r"u_dc = 652\.8 V is outside its range"):
            await device.read_status()
