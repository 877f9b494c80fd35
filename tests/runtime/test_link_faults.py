"""The supervisor on real sockets and pseudo-terminals, with a fault in the middle of station 3's reversal."""

import asyncio
import contextlib
from dataclasses import replace

import pytest

from firmware_interface.codec import Command
from mtdc_hil.control.decision import Health
from mtdc_hil.devices.link import Link
from mtdc_hil.devices.modbus.served import BoardUnit, ProfileUnit
from mtdc_hil.devices.profile import OWN_MAP
from mtdc_hil.grid.laws import Law
from mtdc_hil.plant.simulation import Simulation
from mtdc_hil.powerflow.dc import solve_dc_flow
from mtdc_hil.runtime.inbox import RequestInbox
from mtdc_hil.runtime.simulator import serve_on_loopback
from mtdc_hil.runtime.supervisor import supervise
from tests.support.benches import FOUR_TERMINAL, bench_from
from tests.support.profiles import profile_from
from tests.support.wire import OneBehind, Wire, in_loop, until

BENCH = bench_from(FOUR_TERMINAL)
RATING = 600e6
REVERSED = {"mmc1": 600e6, "mmc2": -500e6, "mmc3": -300e6}
FAULT_TIME = 0.6
# No sequence and no sample counter. The power has no range, so only the controller can see that one is impossible.
PROFILE = profile_from("""\
format,1
addresses,one-based
byte order,CDAB
signal,address,register,type,scale,scale register,unit,no value
u_dc,1,input,u16,0.01,,kV,0xFFFF
p_dc,2,input,i16,,3,MW,0x8000 0x7FFF
control,1,holding,u16,,,,
p_ref,2,holding,i32,,,kW,
u_ref,4,holding,f32,,,kV,
droop,6,holding,f32,,,MW/kV,
""")


class Rig:
    """With `shared`, all four stations are units of one wire. Otherwise station 3 alone is on it."""

    def __init__(self, kind, shared, folder, profile=OWN_MAP):
        self.simulation, self.profile = Simulation(BENCH), profile
        self.units = {name: unit for unit, name in enumerate(BENCH.stations, 1) if shared or name == "mmc3"}
        self.wire = Wire(kind, {u: self._unit(name) for name, u in self.units.items()}, folder)
        self.inbox = RequestInbox(BENCH, start=True)
        self.signals, self.peak, self.cycle, self.troubled = self.simulation.signals(), 0.0, None, False
        self.simulation.watchers.append(self._watch)

    def _unit(self, name):
        board = self.simulation.boards[name]
        return BoardUnit(board) if self.profile is OWN_MAP else ProfileUnit(board, self.profile, BENCH.stations[name])

    def _watch(self, _, signals):
        self.signals = signals
        self.peak = max(self.peak, *(abs(signals[f"{name}.p_dc"]) for name in BENCH.stations))

    def observe(self, cycle):
        self.cycle = cycle
        self.troubled |= any(reading.error for reading in cycle.snapshot.readings.values())

    def is_on(self, schedule):
        healthy = self.cycle and all(view.health is Health.GOOD for view in self.cycle.decision.stations.values())
        return healthy and all(abs(self.signals[f"{name}.p_dc"] - p) < 1e-3 * RATING for name, p in schedule.items())

    @contextlib.asynccontextmanager
    async def reversing(self):
        async with self.wire, serve_on_loopback(BENCH, self.simulation) as bench, asyncio.TaskGroup() as tasks:
            links = {name: Link(self.wire.endpoint, unit, self.profile) for name, unit in self.units.items()}
            able = self.profile.capabilities
            moved = {name: replace(bench.stations[name], link=link, capabilities=able) for name, link in links.items()}
            run = tasks.create_task(supervise(bench.with_stations(moved), self.inbox, observers=[self]))
            await until(lambda: self.signals["mmc1.p_dc"] > 0.98 * RATING)
            self.inbox.set_schedule(REVERSED)
            await until(lambda: self.signals["mmc3.p_dc"] < 100e6)
            self.troubled = False
            yield
            await until(lambda: self.is_on(REVERSED))
            run.cancel()


def for_a_while(make_tamper):
    async def fault(rig):
        usual, rig.wire.tamper = rig.wire.tamper, make_tamper()
        await asyncio.sleep(FAULT_TIME)
        await until(lambda: rig.troubled)
        rig.wire.tamper = usual

    return fault


def in_status_of_unit_3(change):
    """`change` takes and gives the 48 bytes of the status block."""

    def tamper(reply):
        is_status = reply.unit == 3 and len(reply.pdu) == 50 and reply.pdu[2:4] == b"MD"
        return [reply._replace(pdu=reply.pdu[:2] + change(reply.pdu[2:])) if is_status else reply]

    return lambda: tamper


async def late_replies(rig):
    rig.wire.delay = 0.55
    await until(lambda: rig.troubled)
    rig.wire.delay = 0.0


async def echo_without_answers(rig):
    rig.wire.echo = True
    await for_a_while(lambda: lambda reply: [])(rig)


async def eviction(rig):
    rig.wire.one_client = True
    for _ in range(10):
        _, other = await asyncio.open_connection(rig.wire.endpoint.host, rig.wire.endpoint.port)
        await asyncio.sleep(0.05)
        other.close()
    assert rig.wire.accepted > 11


async def unplugged(rig):
    await rig.wire.unplug()
    await asyncio.sleep(FAULT_TIME)
    await rig.wire.plug()


async def low_word_first_in_p_dc(rig):
    usual, rig.wire.tamper = rig.wire.tamper, in_status_of_unit_3(lambda d: d[:24] + d[26:28] + d[24:26] + d[28:])()
    await asyncio.sleep(FAULT_TIME)
    rig.wire.tamper = usual


FAULTS = {
    "late replies": ("rtu-tcp", False, late_replies),
    "late replies on TCP": ("tcp", False, late_replies),
    "crossed replies": ("tcp", True, for_a_while(lambda: OneBehind(relabel=True))),
    "echo": ("serial", False, echo_without_answers),
    "word order": ("tcp", False, low_word_first_in_p_dc),
    "offset of one": ("tcp", False, for_a_while(in_status_of_unit_3(lambda data: data[2:] + bytes(2)))),
    "no value": ("tcp", False, for_a_while(in_status_of_unit_3(lambda d: d[:24] + b"\xff" * 4 + d[28:]))),
    "dead unit": ("serial", True, for_a_while(lambda: lambda reply: [reply] * (reply.unit != 3))),
    "eviction": ("tcp", True, eviction),
    "outage": ("tcp", False, unplugged),
    "unplugged port": ("serial", True, unplugged),
}


@pytest.mark.parametrize(("kind", "shared", "fault"), FAULTS.values(), ids=FAULTS)
@in_loop
async def test_no_station_is_overloaded_and_the_grid_returns_to_schedule(kind, shared, fault, tmp_path):
    rig = Rig(kind, shared, tmp_path)
    async with rig.reversing():
        await fault(rig)
    assert rig.peak < 1.02 * RATING


BAD_INPUTS = {
    "0xFFFF": (0, "FFFF"),
    "0x8000": (1, "8000"),
    "0x7FFF": (1, "7FFF"),
    "signed as unsigned": (0, "FFF6"),
    "impossible power": (1, "7000"),
    "scale register": (2, "0002"),
}


@pytest.mark.parametrize(("register", "content"), BAD_INPUTS.values(), ids=BAD_INPUTS)
@in_loop
async def test_nor_through_a_bad_value_under_a_profile(register, content, tmp_path):
    def tamper(reply):
        spoilt = reply.pdu[: 2 + 2 * register] + bytes.fromhex(content) + reply.pdu[4 + 2 * register :]
        return [reply._replace(pdu=spoilt) if reply.pdu[0] == 4 else reply]

    rig = Rig("tcp", False, tmp_path, PROFILE)
    async with rig.reversing():
        usual, rig.wire.tamper = rig.wire.tamper, tamper
        await asyncio.sleep(FAULT_TIME)
        await until(lambda: rig.cycle.decision.stations["mmc3"].health is not Health.GOOD)
        rig.wire.tamper = usual
    assert rig.peak < 1.02 * RATING


@pytest.mark.parametrize("profile", [OWN_MAP, PROFILE], ids=["sequence", "read back"])
@pytest.mark.parametrize("stops", [False, True], ids=["forgets its setpoint", "is reset"])
@in_loop
async def test_a_station_that_drops_its_power_is_brought_back_by_a_ramp(stops, profile, tmp_path):
    """The others' droop takes up the step before any supervisor can act, so the bound is what droop alone gives."""
    rig = Rig("tcp", False, tmp_path, profile)
    board, laws, references = rig.simulation.boards["mmc3"], {}, []

    def drop_after_a_write(reply):
        """At any other moment a write may be on its way, which would hide the drop."""
        if reply.pdu[0] == 16 and laws:
            references.append(board.command.p_ref)
        elif reply.pdu[0] == 16:
            board._take(Command() if stops else board.command._replace(sequence=0, p_ref=0.0))
            laws.update({name: Law.of(each.command) for name, each in rig.simulation.boards.items()})
        return [reply]

    async with rig.reversing():
        rig.wire.tamper = drop_after_a_write
    by_droop_alone = max(map(abs, solve_dc_flow(BENCH.grids[0], laws).p_dc.values()))
    assert rig.peak < max(by_droop_alone, RATING) + 0.02 * RATING
    assert abs(references[0]) < 0.1 * RATING
