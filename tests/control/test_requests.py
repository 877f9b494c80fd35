from mtdc_hil.control.decision import Outcome
from tests.support.supervised import MW, Supervised


def test_events_say_where_a_request_came_from():
    rig = Supervised().settled(0.1)
    rig.inbox.set_schedule({"mmc3": 100 * MW}, origin="MQTT")
    rig.inbox.set_hold(True, "the page")
    rig.step()
    assert rig.said("mmc3 is to deliver 100.0 MW (from MQTT)")
    assert rig.said("a request to hold came from the page")


def test_each_request_is_in_one_snapshot_and_gets_its_outcome():
    rig = Supervised().settled(0.1)
    rig.inbox.stop("the page")
    rig.inbox.note_refusal("MQTT", "it has expired")
    first, second = rig.step(), rig.step()
    stop, refused = first.snapshot.received
    assert first.decision.outcomes == (Outcome(stop.id), Outcome(refused.id, "it has expired"))
    assert second.snapshot.received == second.decision.outcomes == ()


def test_a_flood_of_refusals_is_counted_in_one_event_a_second():
    rig = Supervised().settled(0.1)
    for _ in range(25):
        for _ in range(40):
            rig.inbox.note_refusal("MQTT", "no station \x1b[2J")
        rig.step()
    rig.run(1)
    assert rig.messages == [f"refused {count} requests from MQTT: no station ?[2J" for count in (40, 960)]
