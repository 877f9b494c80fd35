// A station's row of the table, and a line of the event log.

import { scheduleForm } from "./control.js";
import { html, setAttributes, setText } from "./dom.js";
import { quantity } from "./quantities.js";

export function stationRow(grid, station) {
  const name = html("button", { type: "button", class: "name", title: "Pick out in the charts" }, station.name);
  name.style.setProperty("--colour", station.colour);
  station.mark(name);
  const health = html("span", { class: "pill health" });
  const cells = ["power", "schedule", "voltage", "reactive"].map((kind) => html("td", { class: kind }));
  const [power, schedule, voltage, reactive] = cells;
  const form = html("td", { class: "control" }, station.balancing ? "" : scheduleForm(grid, station));
  const note = html("td", { class: "note", colspan: 6 });
  const element = html(
    "tbody",
    { "data-station": station.name },
    html("tr", {}, html("th", { scope: "row" }, name), html("td", {}, health), ...cells, form),
    html("tr", {}, note),
  );

  function update(state) {
    const now = state.stations[station.name];
    const [wanted, possible] = [now.schedule, now.target].map((value) => quantity(grid, "W", value));
    setAttributes(element, { "data-health": now.health });
    setText(health, now.health);
    setText(power, quantity(grid, "W", now.p_dc));
    setText(schedule, now.schedule === null ? "balances" : wanted);
    const isCut = now.health === "good" && now.target !== null && now.schedule !== null && possible !== wanted;
    setText(note, [isCut ? `Target ${possible}` : "", now.note].filter(Boolean).join(": "));
    setText(voltage, quantity(grid, "V", now.u_dc));
    setText(reactive, quantity(grid, "var", now.q_ac));
    voltage.classList.toggle("over", now.u_dc !== null && (now.u_dc < grid.band[0] || now.u_dc > grid.band[1]));
  }
  return { element, update };
}

export function eventLine({ time, level, station, message }) {
  const subject = station === null || message.includes(station) ? "" : `${station}: `;
  return html("li", { class: level }, html("time", {}, `${time.toFixed(2)} s`), html("span", {}, subject + message));
}
