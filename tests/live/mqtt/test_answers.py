import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtdc_hil.control.snapshot import Requests
from mtdc_hil.live.mqtt import answers
from mtdc_hil.live.mqtt.answers import Answerer
from mtdc_hil.live.remote.requests import parse_request
from mtdc_hil.live.remote.telemetry import encode
from mtdc_hil.runtime.inbox import RequestInbox
from tests.support.benches import FOUR_TERMINAL, bench_from

BENCH = bench_from(FOUR_TERMINAL)


class Channel:
    def __init__(self):
        self.inbox = RequestInbox(BENCH)
        self._answerer = Answerer(self.inbox, allowed=True)

    def ask(self, payload, at=1000.0):
        return self._answerer.answer(payload.encode(), retained=False, unix_time=at, now=at)

    def ask_all(self, payloads):
        return self._answerer.answer_all([(payload.encode(), False) for payload in payloads], unix_time=1000, now=1000)


def valid(members, identifier="a", expires=1030):
    return f'{{"id": "{identifier}", "expires": {expires}, {members}}}'


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        ("", "not valid JSON"),
        ("[1]", "must be a JSON object"),
        pytest.param("[" * 16000, "nested too deeply|not valid JSON", id="deep"),
        pytest.param(valid('"stop": true') + " " * 16384, "larger than 16384 bytes", id="large"),
        pytest.param(valid(f'"schedule": {{"mmc1": {"9" * 400}}}'), "finite number", id="huge"),
        ('{"expires": 1030, "stop": true}', 'needs an "id"'),
        ('{"id": "a", "stop": true}', 'needs "expires"'),
        (valid('"stop": true', expires="NaN"), 'needs "expires"'),
        (valid('"stop": true', expires=1_030_000), "at most 60 s ahead"),
        (valid('"stop": true', expires=1000), "expired"),
        (valid('"stop": false'), "exactly one of"),
        (valid('"stop": 1'), "exactly one of"),
        (valid('"hold": "false"'), "exactly one of"),
        (valid('"hold": true, "stop": true'), "exactly one of"),
        (valid('"schedule": {}'), "exactly one of"),
        (valid('"schedule": {"mmc1": 1, "mmc1": 2}'), "twice"),
        (valid('"schedule": {"mmc1": NaN}'), "finite number"),
        (valid('"schedule": {"mmc1": "300 MW"}'), "finite number"),
        (valid('"schedule": {"mmc1": 0, "mmc2": 7e8}'), "beyond the 600.0 MW rating"),
        (valid('"schedule": {"mmc4": 0}'), "balances the grid"),
        (valid('"schedule": {"mmc9": 0}'), "no station"),
    ],
)
def test_a_bad_request_is_refused_with_its_reason_and_changes_nothing(payload, reason):
    channel = Channel()
    answer = channel.ask(payload)
    assert not answer["accepted"]
    assert any(part in answer["reason"] for part in reason.split("|"))
    assert channel.inbox.requests == Requests()


def test_past_the_burst_requests_are_refused_until_time_has_passed_but_a_stop_is_taken():
    channel = Channel()
    answers = [channel.ask(valid('"hold": true', n)) for n in range(30)]
    assert [answer["accepted"] for answer in answers] == [True] * 20 + [False] * 10
    assert "too frequent" in answers[-1]["reason"]
    assert [channel.ask(valid('"hold": true', n), at=1000.15)["accepted"] for n in "xy"] == [True, False]
    assert channel.ask(valid('"stop": true', "z"), at=1000.15)["accepted"]


@pytest.mark.parametrize(
    "noise",
    [valid('"hold": true', "stop"), valid('"stop": true', expires=5), valid('"stop": true, "hold": true'), "stop"],
)
def test_a_flood_is_counted_but_not_read_and_a_stop_in_it_is_taken(noise, monkeypatch):
    read = []
    monkeypatch.setattr(answers, "parse_request", lambda payload: read.append(payload) or parse_request(payload))
    channel = Channel()
    *flood, last = channel.ask_all([noise] * 9000 + [valid('"stop": true', "z")] * 9000)
    assert (len(read), last["id"], last["accepted"], channel.inbox.requests.stop) == (251, "z", True, True)
    received = channel.inbox.take()[1]
    assert {request.origin for request in received} == {"MQTT"}
    refused = sum(1 + request.repeats for request in received if request.refusal)
    assert refused == 18000 - 1 - sum(answer["accepted"] for answer in flood)


@settings(max_examples=40)
@given(
    st.text(min_size=1, max_size=64),
    st.sampled_from([1030, 1000.25, 1060]),
    st.permutations(range(3)),
    st.sampled_from([{}, {"indent": "\t"}, {"separators": (",", ":")}, {"ensure_ascii": False}]),
)
def test_a_stop_is_found_in_a_flood_however_it_is_laid_out(identifier, expires, order, layout):
    members = [("id", identifier), ("expires", expires), ("stop", True)]
    stop = json.dumps(dict(members[place] for place in order), **layout) + "\r\n"
    channel = Channel()
    channel.ask_all(["[]"] * 250 + [stop])
    assert channel.inbox.requests.stop


def test_a_request_is_never_taken_twice_however_many_come_between():
    channel = Channel()
    first = valid('"schedule": {"mmc1": 0}', expires=1060)
    assert channel.ask(first)["accepted"]
    for n in range(1300):
        at = 1000 + n / 20
        channel.ask(valid('"hold": true', n, at + 10), at)
        assert not channel.ask(first, at)["accepted"]


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["mmc1", "\ud800"]), inner),
    max_leaves=4,
)


@given(st.dictionaries(st.sampled_from(["id", "expires", "schedule", "hold", "stop"]), VALUES, max_size=2))
def test_any_json_gets_an_answer_that_can_be_sent(members):
    channel = Channel()
    answer = json.loads(encode(channel.ask(json.dumps({"id": "a", "expires": 1030, **members}))).encode())
    assert answer["accepted"] or (answer["reason"] and channel.inbox.requests == Requests())
