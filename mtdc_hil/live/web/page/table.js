// A station's row of the table and its note, and the event log. A row never changes its size.

import { scheduleForm } from "./control.js";
import { byId, html, setAttributes, setText } from "./dom.js";
import { quantity, reading } from "./quantities.js";

const CHATTER = 10; // an event that has come this often no longer moves to the top

export function stationRow(grid, station) {
  const name = html("button", { type: "button", class: "name", title: station.name }, station.label);
  name.style.setProperty("--colour", station.colour);
  station.mark(name);
  const health = html("span", { class: "pill health" });
  const cells = ["power", "schedule", "voltage", "reactive"].map((kind) => html("td", { class: kind }));
  const [power, schedule, voltage, reactive] = cells;
  const form = html("td", { class: "control" }, station.balancing ? "" : scheduleForm(grid, station));
  const heading = html("th", { scope: "row" }, name);
  const element = html("tr", { "data-station": station.name }, heading, html("td", {}, health), ...cells, form);
  const remark = html("span");
  const note = html("li", { hidden: "" }, html("b", {}, station.name), " ", remark);
  const measures = (signal) => station.measured.includes(signal);

  function update(state) {
    const now = state.stations[station.name];
    const [wanted, possible] = [now.schedule, now.target].map((value) => quantity(grid, "W", value));
    const isCut = now.health === "good" && now.target !== null && now.schedule !== null && possible !== wanted;
    const text = [isCut ? `Target ${possible}` : "", now.note].filter(Boolean).join(": ");
    setAttributes(element, { "data-health": isCut ? "cut" : now.health, title: text });
    setText(health, isCut ? "cut" : now.health);
    setText(power, reading(grid, "W", now.p_dc, measures("p_dc")));
    setText(schedule, now.schedule === null ? "balances" : wanted);
    setText(voltage, quantity(grid, "V", now.u_dc));
    const isKnown = measures("q_ac") || measures("i_q");
    setText(reactive, isKnown ? reading(grid, "var", now.q_ac, measures("q_ac")) : "not read");
    voltage.classList.toggle("over", now.u_dc !== null && (now.u_dc < grid.band[0] || now.u_dc > grid.band[1]));
    setText(remark, text);
    note.toggleAttribute("hidden", text === "");
  }
  return { element, note, update };
}

export function showLog(rows) {
  const timed = rows.map((row) => ({ ...row, time: row.times < CHATTER ? row.last : row.first }));
  const lines = timed.sort((a, b) => a.time - b.time).reverse().map(eventLine);
  byId("events").replaceChildren(...lines);
  setText(byId("latest"), [...(lines[0]?.children ?? [])].map((part) => part.textContent).join(" · "));
}

function eventLine({ time, level, station, message }) {
  const subject = station === null || message.includes(station) ? "" : `${station}: `;
  return html("li", { class: level }, html("time", {}, `${time.toFixed(2)} s`), html("span", {}, subject + message));
}
