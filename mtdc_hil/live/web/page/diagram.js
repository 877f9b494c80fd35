// One grid's stations, junctions and lines, with their flows. Each maker gives an element and its `update`.

import { html, setAttributes, setText, svg, textWidth } from "./dom.js";
import { layOut } from "./layout.js";
import { NAME_WIDTH } from "./names.js";
import { calculated, quantity, reading } from "./quantities.js";
import { boundsOf, route } from "./routes.js";

const BOX = { width: NAME_WIDTH + 10, height: 62 };
const PITCH = { x: 220, y: 132, roomy: 290 };
const MARGIN = 6;
const LAYOUTS = 4;
const SCALES = { least: 0.8, planned: 0.84, most: 1.15 }; // below the least, it scrolls

export function diagram(grid, labels) {
  const names = [...grid.stations.map((station) => station.name), ...grid.junctions];
  const edges = grid.lines.map((line) => [names.indexOf(line.from), names.indexOf(line.to)]);
  const lines = grid.lines.map((line) => cable(grid, line));
  const stations = grid.stations.map((station) => box(grid, station));
  const nodes = [...stations, ...grid.junctions.map((name) => junction(name, labels.get(name)))];
  const labelSize = { width: textWidth(calculated(grid, "A", 6 * grid.scales.A[0])), height: 15 };
  const layers = [...lines.map((line) => line.wire), ...[...lines, ...nodes].map((part) => part.element)];
  const picture = svg("svg", { class: "diagram", role: "img", "aria-label": "The DC grid" }, ...layers);
  const element = html("div", { class: "scroll" }, picture);
  let columns = 0;

  function arrange() {
    let [areas, wires] = [null, null];
    // A line behind a node seems to end there, so a few layouts are tried. Then the nodes move apart until labels fit.
    for (let tries = 0; wires === null || (tries < LAYOUTS && wires.some((wire) => wire.hidden)); tries++) {
      const cells = layOut(names.length, edges, columns, tries + 1);
      const spread = 1.1 ** Math.max(tries + 1 - LAYOUTS, 0);
      const across = cells.every(({ x }) => x < 2) ? PITCH.roomy : PITCH.x;
      areas = cells.map(({ x, y }, i) => ({ x: x * across * spread, y: y * PITCH.y * spread, ...nodes[i].size }));
      wires = route(areas, edges, labelSize);
    }
    areas.forEach(({ x, y }, i) => setAttributes(nodes[i].element, { transform: `translate(${x} ${y})` }));
    wires.forEach((wire, i) => lines[i].follow(wire));
    const bounds = boundsOf([...areas, ...wires.flatMap((wire) => [wire.bounds, wire.arrow, wire.label])]);
    const [width, height] = [bounds.width + 2 * MARGIN, bounds.height + 2 * MARGIN];
    setAttributes(picture, { viewBox: `${bounds.x - width / 2} ${bounds.y - height / 2} ${width} ${height}` });
    Object.assign(picture.style, { minWidth: `${SCALES.least * width}px`, maxWidth: `${SCALES.most * width}px` });
  }

  function update(state) {
    const room = element.clientWidth / SCALES.planned - BOX.width - 2 * MARGIN;
    const fitting = Math.max(Math.floor(room / PITCH.x) + 1, 2);
    if (fitting !== columns) {
      columns = fitting;
      arrange();
    }
    for (const part of [...lines, ...stations]) part.update(state);
  }
  return { element, update };
}

function cable(grid, line) {
  const title = line.i_max === null ? line.name : `${line.name}, at most ${quantity(grid, "A", line.i_max)}`;
  const wire = svg("path", { class: "wire" }, svg("title", {}, title));
  const arrow = svg("path", { class: "arrow", d: "M-7 -6L7 0L-7 6z" });
  const label = svg("text");
  const element = svg("g", { class: "line" }, svg("title", {}, title), arrow, label);
  const [scale] = grid.scales.A;
  let place;

  function follow({ path, arrow: at, label: { x, y, width } }) {
    place = at;
    const side = Math.sign(x - at.x);
    setAttributes(wire, { d: path });
    setAttributes(label, { x: x - (side * width) / 2, y: y + 4, "text-anchor": ["end", "middle", "start"][side + 1] });
  }

  function update(state) {
    // One silent station's current follows from the others'. How two share theirs is not known.
    const silent = grid.stations.filter(({ name }) => state.stations[name].p_dc === null);
    const current = silent.length > 1 ? null : (state.lines[line.name]?.current ?? null);
    const size = Math.abs(current ?? 0);
    setText(label, calculated(grid, "A", current === null ? null : size));
    setAttributes(wire, { "stroke-width": (1.5 + 4 * Math.min(size / scale, 1)).toFixed(1) });
    setAttributes(arrow, {
      transform: `translate(${place.x} ${place.y}) rotate(${place.degrees + (current < 0 ? 180 : 0)})`,
      visibility: size > 1e-3 * scale ? "visible" : "hidden",
    });
    for (const part of [wire, element]) part.classList.toggle("over", line.i_max !== null && size > line.i_max);
  }
  return { wire, element, follow, update };
}

const centred = ({ width, height }) => ({ x: -width / 2, y: -height / 2, width, height });

function box(grid, station) {
  const { x, y } = centred(BOX);
  const power = svg("text", { class: "power", y: 8 });
  const detail = svg("text", { class: "detail", y: 24 });
  const element = svg(
    "g",
    { class: "node" },
    svg("title", {}, station.name),
    svg("rect", { class: "body", ...centred(BOX), rx: 8 }),
    svg("rect", { x: x + 10, y: y - 1, width: BOX.width - 20, height: 5, rx: 2.5, fill: station.colour }),
    svg("text", { class: "name", y: -12 }, station.label),
    power,
    detail,
  );
  station.mark(element);

  function update(state) {
    const { health, p_dc, u_dc } = state.stations[station.name];
    setAttributes(element, { "data-health": health });
    setText(power, reading(grid, "W", p_dc, station.measured.includes("p_dc")));
    setText(detail, health === "good" ? quantity(grid, "V", u_dc) : health.toUpperCase());
    detail.classList.toggle("over", u_dc !== null && (u_dc < grid.band[0] || u_dc > grid.band[1]));
  }
  return { element, size: BOX, update };
}

function junction(name, label) {
  const size = { width: textWidth(label) + 14, height: 24 };
  const parts = [svg("title", {}, name), svg("rect", { ...centred(size), rx: 12 }), svg("text", { y: 4 }, label)];
  return { element: svg("g", { class: "junction" }, ...parts), size };
}
