// A station's current in its circle, with the limits in force and the path of the last seconds.

import { html, setAttributes, setText, svg } from "./dom.js";

const RADIUS = 100;
const TRAIL = 25; // drawings, at five a second

export function circle(station) {
  const limits = svg("rect", { class: "limits" });
  const trail = svg("polyline", { stroke: station.colour });
  const point = svg("circle", { class: "point", r: 8, fill: station.colour, visibility: "hidden" });
  const share = html("span");
  const plot = svg(
    "svg",
    { viewBox: "-116 -116 232 232", role: "img", "aria-label": `The current of ${station.name}` },
    svg("g", { class: "disc" }, svg("circle", { r: RADIUS }), limits),
    svg("circle", { class: "rim", r: RADIUS }),
    svg("path", { class: "axes", d: "M-110 0H110M0 -110V110" }),
    trail,
    point,
  );
  const caption = html("figcaption", {}, html("b", {}, station.label), share);
  const element = html("figure", { title: station.name }, plot, caption);
  station.mark(element);
  const path = [];
  const mark = ["i_d", "i_q"].every((signal) => station.measured.includes(signal)) ? "" : "≈";
  const scaled = (current) => Math.round((RADIUS * current) / station.circle);

  function update(state) {
    const { i_d, i_q, i_d_limit, i_q_limit } = state.stations[station.name];
    const [d, q] = [scaled(i_d_limit), scaled(i_q_limit)];
    setAttributes(limits, { x: -d, y: -q, width: 2 * d, height: 2 * q });
    const known = i_d !== null && i_q !== null;
    const used = Math.round((100 * Math.hypot(i_d, i_q)) / station.circle);
    setText(share, known ? `${mark}${used} % used` : "no data");
    element.classList.toggle("over", used > 100);
    setAttributes(point, { visibility: known ? "visible" : "hidden" });
    if (known) {
      // A current far outside stays at the picture's edge.
      const shrink = Math.min(108 / used, 1);
      const [cx, cy] = [scaled(i_d * shrink), -scaled(i_q * shrink)];
      setAttributes(point, { cx, cy });
      path.push(`${cx},${cy}`);
    }
    path.splice(0, known ? path.length - TRAIL : path.length);
    setAttributes(trail, { points: path.join(" ") });
  }
  return { element, update };
}
