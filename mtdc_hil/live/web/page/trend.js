// A strip chart of one signal of a grid's stations. A row of the trend is [time, powers, schedules, voltages].

import { html } from "./dom.js";
import { signed, unitOf } from "./quantities.js";

const PAD = { left: 48, right: 12, top: 8, bottom: 20 };
const SHORTEST_SPAN = 10;

export function powerTrend(grid, of) {
  const least = 0.05 * grid.scales.W[0];
  const series = [{ column: 2, dashed: true }, { column: 1 }];
  return chart(grid, `Power${of}`, "dashed: schedule", "W", series, [-least, least]);
}

export function voltageTrend(grid, of) {
  return chart(grid, `DC voltage${of}`, "shaded: outside the band", "V", [{ column: 3 }], grid.band, true);
}

function ticks(low, high, count) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((multiple) => multiple * decade >= rough);
  const decimals = Math.max(-Math.floor(Math.log10(step) + 1e-9), 0);
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  return values.map((value) => [value, signed(value, decimals)]);
}

// The axis always includes `range`.
function chart(grid, title, hint, unit, series, range, shadeOutside = false) {
  const { factor, symbol } = unitOf(grid, unit);
  const canvas = html("canvas", { role: "img", "aria-label": `${title} over time` });
  const heading = html("h2", {}, `${title} `, html("span", {}, `[${symbol}] `), html("small", {}, hint));
  const element = html("section", { class: "card trend" }, heading, html("div", {}, canvas));

  function draw(rows) {
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!rows.length || !width) return;
    const pen = clearedPen(canvas);
    const [low, high] = extent(rows);
    const start = rows[0][0];
    const end = Math.max(rows.at(-1)[0], start + SHORTEST_SPAN);
    const [right, bottom] = [width - PAD.right, height - PAD.bottom];
    const x = (time) => PAD.left + ((time - start) / (end - start)) * (right - PAD.left);
    const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - PAD.top);

    if (shadeOutside) {
      pen.fillStyle = "#fbe6e3";
      pen.fillRect(PAD.left, PAD.top, right - PAD.left, y(range[1]) - PAD.top);
      pen.fillRect(PAD.left, y(range[0]), right - PAD.left, bottom - y(range[0]));
    }
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "right", textBaseline: "middle" });
    for (const [value, label] of ticks(low / factor, high / factor, Math.max(height / 28, 4))) {
      pen.fillStyle = value ? "#e4e8ee" : "#b3bcc8";
      pen.fillRect(PAD.left, Math.round(y(value * factor)), right - PAD.left, 1);
      pen.fillStyle = "#566273";
      pen.fillText(label, PAD.left - 6, y(value * factor));
    }
    pen.textAlign = "center";
    for (const [time, label] of ticks(start, end, width / 80)) {
      if (x(time) < width - 4 * label.length - 6) pen.fillText(`${label} s`, x(time), bottom + 12);
    }

    const anyPicked = grid.stations.some((station) => station.picked);
    for (const { column, dashed } of series) {
      pen.setLineDash(dashed ? [4, 4] : []);
      for (const station of grid.stations) {
        pen.strokeStyle = station.colour;
        pen.lineWidth = dashed || (grid.stations.length > 9 && !station.picked) ? 1 : 2;
        pen.globalAlpha = anyPicked && !station.picked ? 0.12 : 1;
        trace(pen, rows, (row) => row[column][station.index], x, y);
      }
    }
  }

  function extent(rows) {
    let [low, high] = range;
    for (const row of rows) {
      for (const { column } of series) {
        for (const station of grid.stations) {
          const value = row[column][station.index];
          if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
        }
      }
    }
    return [low - 0.08 * (high - low), high + 0.08 * (high - low)];
  }
  return { element, draw };
}

function clearedPen(canvas) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineJoin = "bevel";
  return pen;
}

// A missing value leaves a gap.
function trace(pen, rows, valueOf, x, y) {
  let joined = false;
  pen.beginPath();
  for (const row of rows) {
    const value = valueOf(row);
    if (value !== null) pen[joined ? "lineTo" : "moveTo"](x(row[0]), y(value));
    joined = value !== null;
  }
  pen.stroke();
}
