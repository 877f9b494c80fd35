// One grid's stations, junctions and lines, with their flows. Each maker gives an element and its `update`.

import { setAttributes, setText, svg } from "./dom.js";
import { layOut, passesCell } from "./layout.js";
import { quantity } from "./quantities.js";

const BOX = { width: 124, height: 64 };
const MARGIN = 22;
const MAX_NAME = 14;

const shorten = (name) => ([...name].length > MAX_NAME ? `${[...name].slice(0, MAX_NAME - 1).join("")}…` : name);

export function diagram(grid) {
  const names = [...grid.stations.map((station) => station.name), ...grid.junctions];
  const edges = grid.lines.map((line) => [names.indexOf(line.from), names.indexOf(line.to)]);
  const cells = layOut(names.length, edges);
  const pitch = names.length > 9 ? { x: 196, y: 112 } : { x: 280, y: 160 };
  const points = cells.map(({ x, y }) => ({ x: x * pitch.x, y: y * pitch.y }));

  const pairs = edges.map((edge) => [...edge].sort().join());
  const lines = grid.lines.map((line, i) => {
    const [from, to] = edges[i];
    // Lines between the same two nodes fan out, and a line that would run through a third node goes round it.
    const twins = pairs.flatMap((pair, j) => (pair === pairs[i] ? [j] : []));
    const bow = (twins.indexOf(i) - (twins.length - 1) / 2) * 48 + (passesCell(cells[from], cells[to]) ? 52 : 0);
    return cable(grid, line, points[from], points[to], from < to ? bow : -bow);
  });
  const stations = grid.stations.map((station, i) => box(grid, station, points[i]));
  const junctions = grid.junctions.map((name, i) => junction(name, points[grid.stations.length + i]));

  const [left, top] = [BOX.width / 2 + MARGIN, BOX.height / 2 + MARGIN];
  const width = Math.max(...points.map((point) => point.x)) + 2 * left;
  const height = Math.max(...points.map((point) => point.y)) + 2 * top;
  const element = svg(
    "svg",
    { class: "diagram", viewBox: `${-left} ${-top} ${width} ${height}`, role: "img", "aria-label": "The DC grid" },
    ...lines.map((line) => line.element),
    ...junctions,
    ...stations.map((station) => station.element),
  );
  element.style.maxWidth = `${1.25 * width}px`;
  return { element, update: (state) => [...lines, ...stations].forEach((part) => part.update(state)) };
}

function cable(grid, line, a, b, bow) {
  const angle = Math.atan2(b.y - a.y, b.x - a.x);
  const middle = { x: (a.x + b.x) / 2 - bow * Math.sin(angle), y: (a.y + b.y) / 2 + bow * Math.cos(angle) };
  const handle = `${2 * middle.x - (a.x + b.x) / 2} ${2 * middle.y - (a.y + b.y) / 2}`;
  const path = svg("path", { class: "wire", d: `M${a.x} ${a.y}Q${handle} ${b.x} ${b.y}` });
  const arrow = svg("path", { class: "arrow", d: "M-7 -7L8 0L-7 7z" });
  const upright = Math.abs(b.y - a.y) > 0;
  const label = svg("text", upright ? { x: middle.x + 12, y: middle.y + 4 } : { x: middle.x, y: middle.y - 11 });
  if (!upright) label.classList.add("centred");
  const title = line.i_max === null ? line.name : `${line.name}, at most ${quantity(grid, "A", line.i_max)}`;
  const element = svg("g", { class: "line" }, svg("title", {}, title), path, arrow, label);
  const [scale] = grid.scales.A;

  function update(state) {
    const current = state.lines[line.name]?.current ?? null;
    const size = Math.abs(current ?? 0);
    const degrees = (angle * 180) / Math.PI + (current < 0 ? 180 : 0);
    setText(label, quantity(grid, "A", current === null ? null : size));
    setAttributes(path, { "stroke-width": (1.5 + 4 * Math.min(size / scale, 1)).toFixed(1) });
    setAttributes(arrow, {
      transform: `translate(${middle.x} ${middle.y}) rotate(${degrees})`,
      visibility: size > 1e-3 * scale ? "visible" : "hidden",
    });
    element.classList.toggle("over", line.i_max !== null && size > line.i_max);
  }
  return { element, update };
}

function box(grid, station, { x, y }) {
  const [left, top] = [-BOX.width / 2, -BOX.height / 2];
  const power = svg("text", { class: "power centred", y: 8 });
  const detail = svg("text", { class: "detail centred", y: 24 });
  const element = svg(
    "g",
    { class: "node", transform: `translate(${x} ${y})` },
    svg("title", {}, station.name),
    svg("rect", { class: "body", x: left, y: top, ...BOX, rx: 8 }),
    svg("rect", { x: left + 10, y: top - 2, width: BOX.width - 20, height: 5, rx: 2.5, fill: station.colour }),
    svg("text", { class: "name centred", y: -12 }, shorten(station.name)),
    power,
    detail,
  );
  station.mark(element);

  function update(state) {
    const { health, p_dc, u_dc } = state.stations[station.name];
    setAttributes(element, { "data-health": health });
    setText(power, quantity(grid, "W", p_dc));
    setText(detail, health === "good" ? quantity(grid, "V", u_dc) : health.toUpperCase());
    detail.classList.toggle("over", u_dc !== null && (u_dc < grid.band[0] || u_dc > grid.band[1]));
  }
  return { element, update };
}

function junction(name, { x, y }) {
  const label = svg("text", { x: 10, y: -10 }, shorten(name));
  const parts = [svg("title", {}, name), svg("circle", { r: 7 }), label];
  return svg("g", { class: "junction", transform: `translate(${x} ${y})` }, ...parts);
}
