// Builds the page for a bench, and gives the function that draws a state on it.

import { circle } from "./circle.js";
import { diagram } from "./diagram.js";
import { byId, html, setAttributes, setText } from "./dom.js";
import { labelsOf } from "./names.js";
import { quantity } from "./quantities.js";
import { stationRow } from "./table.js";
import { powerTrend, voltageTrend } from "./trend.js";

const COLOURS = ["#1668c7", "#d9730d", "#12866f", "#9147c9", "#c23b7a", "#7a6a1c", "#1b9bc2", "#5b6577"];
const SMALL_GRID = 6; // nodes; a larger diagram would push the table off the screen

export function buildView(bench, redraw) {
  const stations = bench.grids.flatMap((grid) => grid.stations);
  const junctions = bench.grids.flatMap((grid) => grid.junctions);
  const labels = labelsOf([...stations.map((station) => station.name), ...junctions]);
  stations.forEach((station, index) => {
    const colour = stations.length <= COLOURS.length ? COLOURS[index] : `hsl(${(210 + 137.5 * index) % 360} 65% 42%)`;
    const label = labels.get(station.name);
    Object.assign(station, { index, label, colour, picked: false, mark: marker(station, redraw) });
  });
  setText(byId("bench"), bench.name);
  const several = bench.grids.length > 1;
  document.body.classList.toggle("table-first", several || labels.size > SMALL_GRID);

  const [parts, charts] = [[], []];
  for (const [number, grid] of bench.grids.entries()) {
    const picture = diagram(grid, labels);
    const trends = [powerTrend, voltageTrend].map((trend) => trend(grid, several ? `, grid ${number + 1}` : ""));
    const hint = html("small", {}, `${quantity(grid, "V", grid.u_dc)}; ≈ calculated, not measured`);
    const heading = html("h2", {}, several ? `Grid ${number + 1} ` : "Grid ", hint);
    byId("pictures").append(html("section", { class: "card picture" }, heading, picture.element));
    byId("trends").append(...trends.map((trend) => trend.element));
    const rows = grid.stations.map((station) => stationRow(grid, station));
    const circles = grid.stations.map(circle);
    byId("stations").append(...rows.map((row) => row.element));
    byId("notes").append(...rows.map((row) => row.note));
    byId("circles").append(...circles.map((figure) => figure.element));
    parts.push(picture, ...rows, ...circles);
    charts.push(...trends);
  }

  return (state, trend) => {
    for (const part of parts) part.update(state);
    for (const chart of charts) chart.draw(trend);
    drawHeader(state);
  };
}

// Gives a function that makes an element stand for the station: a click on any of them picks it out everywhere.
function marker(station, redraw) {
  const elements = [];
  return (element) => {
    elements.push(element);
    element.addEventListener("click", () => {
      station.picked = !station.picked;
      for (const each of elements) each.classList.toggle("picked", station.picked);
      redraw();
    });
  };
}

function drawHeader(state) {
  setText(byId("mode"), state.dry_run ? `${state.mode} (dry run)` : state.mode);
  const failure = state.failure ? `Safe stop: ${state.failure}` : state.unresolved && `Failed: ${state.unresolved}`;
  setAttributes(byId("mode"), { "data-mode": failure ? "failed" : state.mode });
  const counts = new Map();
  for (const { health } of Object.values(state.stations)) counts.set(health, (counts.get(health) ?? 0) + 1);
  setText(byId("summary"), [...counts].map(([health, count]) => `${count} ${health}`).join(", "));
  byId("summary").classList.toggle("trouble", counts.size > 1 || !counts.has("good"));
  const unread = state.unread_cycles ? `, ${state.unread_cycles} with no reading` : "";
  setText(byId("clock"), `${state.time.toFixed(1)} s · cycle ${state.cycle} · ${state.missed_cycles} missed${unread}`);
  const reason = state.reason && `${state.mode[0].toUpperCase()}${state.mode.slice(1)}: ${state.reason}`;
  setText(byId("reason"), failure || reason);
  byId("reason").classList.toggle("failed", Boolean(failure));
}
