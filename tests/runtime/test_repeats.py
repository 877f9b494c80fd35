from mtdc_hil.control.decision import Event
from mtdc_hil.runtime.repeats import FoldedLog


def warning(time, message, station="a"):
    return Event(time, "warning", "health", station, message)


def log_of(events, most_rows=20):
    log = FoldedLog(most_rows)
    for event in events:
        log.add(event)
    return log


def test_the_first_few_stand_alone_and_the_rest_are_one_row():
    log = log_of(warning(t, f"a is cut to {t - 5}.0 MW") for t in range(10))
    assert [row.message for row in log.rows] == [
        "a is cut to -5.0 MW",
        "a is cut to -4.0 MW",
        "a is cut to -3.0 MW",
        "a is cut to 4.0 MW (7 times from 3.00 s to 9.00 s)",
    ]


def test_names_that_are_numbers_are_not_folded_together():
    log = log_of(warning(t, f"line {t}-{t + 1} is open", None) for t in range(10))
    assert [row.times for row in log.rows] == [1] * 10


def test_no_flood_drops_the_rare_event():
    floods = [
        lambda t: warning(t, "a is stale"),
        lambda t: warning(t, f"a is stale: reply {t} is out of turn"),
        lambda t: warning(t, f"s{t % 15} is stale", f"s{t % 15}"),
    ]
    for flood in floods:
        log = log_of([*map(flood, range(500)), warning(500, "a is tripped"), *map(flood, range(501, 1000))])
        assert "a is tripped" in [row.message for row in log.rows]
        assert len(log.rows) <= 20
        assert sum(row.times for row in log.rows) + log.left_out == 1000


def test_when_all_are_rare_notes_go_before_warnings():
    notes = [Event(t, "info", "mode", f"s{t}", f"starting s{t}") for t in range(1, 50)]
    assert log_of([warning(0, "a is tripped"), *notes]).rows[0].message == "a is tripped"
