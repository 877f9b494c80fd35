"""Ways to make the controller wrong from outside, through its bench, its snapshots and its decisions."""

from dataclasses import replace

from mtdc_hil.control.controller import Controller
from mtdc_hil.control.decision import Mode


def _misinform(monkeypatch, change):
    create = Controller.__init__
    monkeypatch.setattr(Controller, "__init__", lambda self, bench: create(self, change(bench)))


def _wrap(monkeypatch, *, before=lambda snapshot: snapshot, after=lambda snapshot, decision: decision):
    command = Controller.command

    def wrapped(self, snapshot):
        decision = after(snapshot, command(self, before(snapshot))[1]())
        return decision.commands, lambda: decision

    monkeypatch.setattr(Controller, "command", wrapped)


def takes_any_data(monkeypatch):
    def after(snapshot, decision):
        views = {n: v._replace(status=snapshot.readings[n].status or v.status) for n, v in decision.stations.items()}
        return decision._replace(stations=views)

    _wrap(monkeypatch, after=after)


def trusts_old_data(monkeypatch):
    _misinform(monkeypatch, lambda b: replace(b, supervisor=replace(b.supervisor, stale_after=60, lost_after=240)))


def doubles_current_limits(monkeypatch):
    def after(_, decision):
        return decision._replace(commands={n: c._replace(i_d_max=2 * c.i_d_max) for n, c in decision.commands.items()})

    _wrap(monkeypatch, after=after)


def follows_slowly(monkeypatch):
    def slow(bench):
        return bench.with_stations({name: replace(s, ramp=s.ramp / 50) for name, s in bench.stations.items()})

    _misinform(monkeypatch, slow)


def overrates_stations(monkeypatch):
    def overrated(bench):
        return bench.with_stations({name: replace(s, rating=1.5 * s.rating) for name, s in bench.stations.items()})

    _misinform(monkeypatch, overrated)


def _requesting(monkeypatch, **changes):
    _wrap(monkeypatch, before=lambda snapshot: snapshot._replace(requests=replace(snapshot.requests, **changes)))


def never_stops(monkeypatch):
    _requesting(monkeypatch, stop=False)


def starts_unasked(monkeypatch):
    _requesting(monkeypatch, start=True)


def hides_failures(monkeypatch):
    _wrap(monkeypatch, after=lambda _, decision: decision._replace(failure=None, unresolved=None))


def invents_failures(monkeypatch):
    _wrap(monkeypatch, after=lambda _, decision: decision._replace(failure="a whim"))


def leaves_at_once(monkeypatch):
    def after(snapshot, decision):
        return decision._replace(mode=Mode.FINISHED) if snapshot.requests.stop else decision

    _wrap(monkeypatch, after=after)


def overloads(monkeypatch):
    def before(snapshot):
        schedule = {"mmc1": 800e6, "mmc2": -500e6, "mmc3": 0.0}
        return snapshot._replace(requests=replace(snapshot.requests, schedule=schedule))

    overrates_stations(monkeypatch)
    _wrap(monkeypatch, before=before)
