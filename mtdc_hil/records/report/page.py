"""The report's page."""

from collections.abc import Iterator, Sequence
from importlib.resources import files

from mtdc_hil.reading.prefixes import with_prefix
from mtdc_hil.records.report import plots
from mtdc_hil.records.report.digest import Digest
from mtdc_hil.records.report.figures import Figures
from mtdc_hil.records.report.markup import Markup, image, key, table, tag
from mtdc_hil.records.report.pens import INK, LIMIT, MUTED
from mtdc_hil.records.report.tables import event_table, station_table

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)


def render(digest: Digest, title: str, subtitle: str, caveats: Sequence[str]) -> str:
    style = Markup(files("mtdc_hil.records.report").joinpath("page.css").read_text(encoding="utf-8"))
    failure, unresolved, figures = digest.last.decision.failure, digest.last.decision.unresolved, Figures(digest)
    sections = _stations(digest), *figures.sections(), _events(digest), _timing(digest, figures.chart)
    body = tag(
        "body",
        tag("header", tag("h1", title), tag("p", subtitle)),
        tag("p", f"Safe stop: {failure}", class_="notice error") if failure else "",
        tag("p", f"The run did not end well: {unresolved}", class_="notice error") if unresolved else "",
        *(tag("p", caveat, class_="notice warning") for caveat in caveats),
        _overview(digest),
        *(tag("section", *section) for section in sections),
    )
    return "<!doctype html>\n" + tag(
        "html", tag("head", _HEAD, tag("title", title), tag("style", style)), body, lang="en"
    )


def _overview(digest: Digest) -> Markup:
    facts = {
        "Length": f"{digest.curves.end - digest.curves.start:.2f} s",
        "Cycles": f"{digest.cycles}",
        "Missed": f"{digest.last.missed}",
        "With no reading": f"{digest.last.unread}",
        "Warnings": f"{digest.event_counts['warning']}",
        "Errors": f"{digest.event_counts['error']}",
        "Last mode": digest.last.decision.mode.value,
    }
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in facts.items()))


def _stations(digest: Digest) -> Iterator[Markup]:
    yield tag("h2", "Stations")
    yield tag("p", "The last cycle, and the extremes of the whole run. Positive power flows into the DC grid.")
    yield station_table(digest)


def _events(digest: Digest) -> Iterator[Markup]:
    yield tag("h2", "Events")
    yield from event_table(digest.log) if digest.log.rows else [tag("p", "There were none.")]


def _timing(digest: Digest, chart: plots.Chart) -> Iterator[Markup]:
    yield tag("h2", "Cycle timing")
    period = with_prefix(digest.bench.supervisor.period, "s", digits=3)
    if digest.curves.extremes(None, "duration")[1] == 0:
        yield tag("p", f"The run was in virtual time, at a period of {period}, so its cycles took no time.")
        return
    rows = []
    for label, colour, quantity, spread in (
        ("first read to last write", INK, "duration", digest.durations),
        ("late start", MUTED, "lateness", digest.latenesses),
    ):
        longest = digest.curves.extremes(None, quantity)[1]
        figures = (min(spread.at(0.5), longest), min(spread.at(0.99), longest), longest)
        rows.append((key(label, colour), *(f"{seconds * 1e3:.2f} ms" for seconds in figures)))
    yield table("figures", ("", "Median", "99th percentile", "Longest"), rows)
    yield tag("p", key(f"period, {period}", LIMIT, "dotted"))
    yield image(plots.svg((plots.WIDE[0], plots.HALF[1]), chart.timing), "Time taken by each cycle")
