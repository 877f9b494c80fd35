// Builds the page for a bench, and gives the function that draws a state on it.

import { circle } from "./circle.js";
import { diagram } from "./diagram.js";
import { byId, html, setAttributes, setText } from "./dom.js";
import { quantity } from "./quantities.js";
import { stationRow } from "./table.js";
import { powerTrend, voltageTrend } from "./trend.js";

const COLOURS = ["#1668c7", "#d9730d", "#12866f", "#9147c9", "#c23b7a", "#7a6a1c", "#1b9bc2", "#5b6577"];

export function buildView(bench, redraw) {
  const stations = bench.grids.flatMap((grid) => grid.stations);
  stations.forEach((station, index) => {
    const colour = stations.length <= COLOURS.length ? COLOURS[index] : `hsl(${(210 + 137.5 * index) % 360} 65% 42%)`;
    Object.assign(station, { index, colour, picked: false, mark: marker(station, redraw) });
  });
  setText(byId("bench"), bench.name);
  document.body.classList.toggle("many", stations.length > 9);

  const [parts, charts] = [[], []];
  for (const [number, grid] of bench.grids.entries()) {
    const picture = diagram(grid);
    const trends = [powerTrend(grid), voltageTrend(grid)];
    const title = bench.grids.length > 1 ? `Grid ${number + 1} ` : "Grid ";
    const heading = html("h2", {}, title, html("small", {}, quantity(grid, "V", grid.u_dc)));
    const card = html("section", { class: "card picture" }, heading, picture.element);
    const size = grid.stations.length + grid.junctions.length > 9 ? "grid large" : "grid";
    byId("grids").append(html("div", { class: size }, card, ...trends.map((trend) => trend.element)));
    const rows = grid.stations.map((station) => stationRow(grid, station));
    const circles = grid.stations.map(circle);
    byId("stations").append(...rows.map((row) => row.element));
    byId("circles").append(...circles.map((figure) => figure.element));
    parts.push(picture, ...rows, ...circles);
    charts.push(...trends);
  }

  return (state, trend) => {
    for (const chart of charts) chart.draw(trend);
    for (const part of parts) part.update(state);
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
  setAttributes(byId("mode"), { "data-mode": state.failure === null ? state.mode : "failed" });
  const counts = new Map();
  for (const { health } of Object.values(state.stations)) counts.set(health, (counts.get(health) ?? 0) + 1);
  setText(byId("summary"), [...counts].map(([health, count]) => `${count} ${health}`).join(", "));
  byId("summary").classList.toggle("trouble", counts.size > 1 || !counts.has("good"));
  setText(byId("clock"), `${state.time.toFixed(1)} s · cycle ${state.cycle} · ${state.missed_cycles} missed`);
  const reason = state.reason && `${state.mode[0].toUpperCase()}${state.mode.slice(1)}: ${state.reason}`;
  setText(byId("reason"), state.failure === null ? reason : `Safe stop: ${state.failure}`);
  byId("reason").classList.toggle("failed", state.failure !== null);
}
