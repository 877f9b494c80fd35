"""The C library, under the sanitizers, against the Python of the simulated board."""

import math
import random
import struct
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest

from firmware_interface.board import RegisterError
from firmware_interface.codec import Command, decode_command, decode_status, encode_command
from firmware_interface.register_map import Control, Flag, OnTimeout, Option, ReactiveControl, State
from mtdc_hil.grid.laws import DROOP_CONTROLS, Law
from mtdc_hil.grid.limits import rated_current
from mtdc_hil.plant.board import Board
from mtdc_hil.plant.board_rules import HardLimits
from mtdc_hil.plant.limiter import capped_reference, limit_currents
from mtdc_hil.plant.sensors import Sample
from tests.support.c_board import C_FOLDER, LIBRARY, SANITIZED, STRICT, require, run

SINGLE_PRECISION = 2.0**-23


class Scale(NamedTuple):
    power: float
    u_dc: float
    u_ac: float

    @property
    def current(self):
        return rated_current(self.power, self.u_ac)

    @property
    def hard(self):
        p, u, u_ac = self
        return HardLimits(*map(f32, (2 * p, 0.2 * u, 0.5 * u, 1.5 * u, 0.5 * u_ac, 1.5 * u_ac, 1.3 * self.current)))


scales = pytest.mark.parametrize(
    "scale", [Scale(600e6, 400e3, 220e3), Scale(5e3, 400, 208), Scale(20, 24, 12)], ids=str
)


@pytest.fixture(scope="module")
def call_c(tmp_path_factory):
    require("cc")
    program = tmp_path_factory.mktemp("driver") / "driver"
    driver = Path(__file__).with_name("driver.c")
    run("cc", "-std=c99", *STRICT, *SANITIZED, f"-I{C_FOLDER}", driver, *LIBRARY, "-lm", "-o", program)

    def call(calls):
        answers = run(program, input="\n".join(" ".join(map(str, line)) for line in calls))
        return [[float(word) for word in line.split()] for line in answers.splitlines()]

    return call


def f32(value):
    return struct.unpack("f", struct.pack("f", value))[0]


def words(data):
    return struct.unpack(f">{len(data) // 2}H", data)


def random_command(rng, scale):
    control, reactive = rng.choice(list(Control)), rng.choice(list(ReactiveControl))
    per_volt = {Control.DROOP_SQUARED: 2 * scale.u_dc, Control.CURRENT_DROOP: scale.u_dc}.get(control, 1)
    command = Command(
        sequence=rng.randrange(1, 0x10000),
        control=control,
        reactive_control=reactive,
        watchdog_ms=rng.choice([0, 1, 20, 50, 0xFFFF]),
        on_timeout=rng.choice(list(OnTimeout)),
        options=rng.randrange(4) | rng.choice([0, 0, Option.START.value]),
        p_ref=rng.uniform(-2.5, 2.5) * scale.power,
        u_ref=rng.uniform(0.9, 1.1) * scale.u_dc,
        droop=rng.uniform(0, 40) * scale.power / scale.u_dc / per_volt,
        deadband=rng.choice([0, rng.uniform(0, 0.02)]) * scale.u_dc,
        margin=rng.choice([0, rng.uniform(0.02, 0.05)]) * scale.u_dc,
        reactive_ref=rng.uniform(0.9, 1.1) * scale.u_ac if reactive else rng.uniform(-1, 1) * scale.power,
        i_d_max=rng.uniform(0.5, 1.2) * scale.current,
        i_q_max=rng.uniform(0, 0.6) * scale.current,
    )
    return decode_command(encode_command(command))


def random_block(rng, scale):
    """A command block: sound, or with one thing wrong that may or may not matter."""
    command = random_command(rng, scale)
    field = rng.choice(Command._fields)
    match rng.randrange(5):
        case 0 if isinstance(value := getattr(command, field), float):
            spoiled = rng.choice([math.nan, math.inf, -math.inf, -value, -0.0, 1e-44, value * 10 ** rng.uniform(-1, 1)])
            return encode_command(command._replace(**{field: spoiled}))
        case 0:
            return encode_command(command._replace(**{field: rng.choice([0, 1, 2, 4, 5, 6, 0x8000])}))
        case 1:
            block, at = encode_command(command), 2 * rng.randrange(24)
            return block[:at] + rng.randbytes(2) + block[at + 2 :]
        case 2 if rng.random() < 0.2:
            return rng.randbytes(48)
    return encode_command(command)


class PythonBoard:
    """The simulated board behind the calls of driver.c."""

    def __init__(self, hard, has_latch=False):
        self.sample = Sample(number=0, flags=0, values=(0.0,) * 8)
        self.board = Board(hard, Command(), lambda command: None, lambda: self.sample, has_latch=has_latch)

    def call(self, name, *arguments):
        try:
            match name, arguments:
                case "R", (address, count):
                    return [1, *words(self.board.read_registers(address, count))]
                case "W", (address, count, *registers):
                    self.board.write_registers(address, struct.pack(f">{count}H", *registers))
                    return [1]
                case "S", (*values, flags):
                    self.sample = Sample(number=self.sample.number + 1, flags=flags, values=tuple(values))
                case "T", (milliseconds,):
                    self.board.wait(milliseconds / 1000)
                case "X", ():
                    self.board.trip()
                case "H", (*hard, has_latch):
                    self.__init__(HardLimits(*hard), has_latch)
        except RegisterError:
            return [0]
        return []


def random_calls(rng, scale):
    address = rng.choice([0, 1, 23, 24, 99, 100, 101, 123, 124, 0xFFFF])
    count = rng.choice([0, 1, 2, 23, 24, 25, 125])
    kinds = {
        ("W", 100, 24, *words(random_block(rng, scale))): 12,
        ("T", rng.choice([0, 1, 10, 19, 20, 21, 50, 70_000, 2**32 - 1])): 6,
        ("S", *(f32(rng.uniform(-1, 1) * scale.power) for _ in range(8)), rng.randrange(4)): 2,
        ("W", address, count, *words(rng.randbytes(2 * count))): 1,
        ("R", address, count): 2,
        ("X",): 0.5,
        ("H", *scale.hard, rng.randrange(2)): 0.3,
    }
    return [*rng.choices(list(kinds), list(kinds.values())), ("R", 0, 24), ("R", 100, 24)]


@scales
def test_boards_answer_every_call_with_the_same_registers(call_c, scale):
    rng = random.Random(1)
    calls = [("H", *scale.hard, 0), *(call for _ in range(4000) for call in random_calls(rng, scale))]
    python = PythonBoard(scale.hard)
    seen = Counter()
    for call, answer in zip(calls, call_c(calls), strict=True):
        assert answer == python.call(*call), call
        if call == ("R", 0, 24):
            status = decode_status(struct.pack(">24H", *map(int, answer[1:])))
            seen.update([State(status.state).name, *(flag.name for flag in Flag(status.flags))])
    assert min(seen[name] for name in (*State.__members__, *Flag.__members__)) > 100


def test_the_sample_counter_wraps(call_c):
    *_, answer = call_c([*[("S", *[0] * 9)] * 0x10001, ("R", 4, 1)])
    assert answer == [1, 1]


@scales
def test_laws_and_limiter_agree_to_single_precision(call_c, scale):
    rng = random.Random(2)
    cases = []
    for _ in range(3000):
        u_dc, u_ac = rng.uniform(0.85, 1.15) * scale.u_dc, rng.uniform(0, 1.2) * scale.u_ac
        currents = (rng.uniform(-1.5, 1.5) * scale.current for _ in "dq")
        cases.append((random_command(rng, scale), *map(f32, (u_dc, u_ac, *currents))))
    answers = call_c([("C", *words(encode_command(command)), *inputs) for command, *inputs in cases])

    for (command, u_dc, u_ac, i_d, i_q), (power, capped, holds, *window, c_i_d, c_i_q, flags) in zip(
        cases, answers, strict=True
    ):
        expected = Law.of(command).power(u_dc)
        assert power == pytest.approx(expected, abs=8 * SINGLE_PRECISION * max(abs(expected), 2.5 * scale.power))

        margin = 0 if command.control is Control.VOLTAGE else command.margin
        assert holds == (command.control is Control.VOLTAGE or (command.control is not Control.STOP and margin > 0))
        assert window == pytest.approx([command.u_ref - margin, command.u_ref + margin], rel=SINGLE_PRECISION)

        static = bool(command.options & Option.STATIC_LIMITS)
        limits = command.i_d_max, command.i_q_max
        limited = limit_currents(i_d, i_q, *limits, static)
        # Near the top of the circle a square root magnifies rounding, so what is compared is the square.
        assert c_i_d * abs(c_i_d) == pytest.approx(
            limited[0] * abs(limited[0]), abs=8 * SINGLE_PRECISION * scale.current**2
        )
        assert c_i_q == pytest.approx(limited[1], rel=2 * SINGLE_PRECISION)
        assert flags == Flag.ACTIVE_LIMIT * (limited[0] != i_d) + Flag.REACTIVE_LIMIT * (limited[1] != i_q)

        is_capped = command.control in DROOP_CONTROLS and command.margin > 0 and not static
        expected = capped_reference(command.p_ref, u_ac, i_q, *limits) if is_capped else command.p_ref
        assert capped == pytest.approx(expected, abs=100 * SINGLE_PRECISION * scale.power)


def test_a_current_reference_that_is_no_number_becomes_zero(call_c):
    command = Command(1, Control.POWER, i_d_max=4, i_q_max=3)
    cases = [(math.nan, 1), (1, math.nan), (math.inf, -math.inf)]
    answers = call_c([("C", *words(encode_command(command)), 400, 208, *currents) for currents in cases])
    assert [answer[-3:] for answer in answers] == [[0, 1, 1], [1, 0, 2], [0, -5, 3]]
