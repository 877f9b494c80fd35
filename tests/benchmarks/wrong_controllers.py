"""Ways to make the controller wrong from outside, through its bench, its snapshots and its decisions."""

from dataclasses import replace

from mtdc_hil.control.controller import Controller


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
