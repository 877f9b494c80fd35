// Schedule, hold and stop. The supervisor judges each request; this only sends it and shows the answer.

import { byId, html, setText } from "./dom.js";
import { parseNumber, quantity, unitOf } from "./quantities.js";

let allowed = false;
let held = false;
let fading;

// The token comes after the "#", which a browser never sends. It is then taken off the screen.
function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token) {
    sessionStorage.setItem("token", token);
    history.replaceState(null, "", location.pathname);
  }
  document.body.classList.toggle("in-control", allowed && sessionStorage.getItem("token") !== null);
  setText(byId("read-only"), allowed ? "read-only: no token" : "read-only");
}

function show(text, accepted) {
  const answer = byId("answer");
  setText(answer, text);
  answer.classList.toggle("accepted", accepted);
  clearTimeout(fading);
  fading = setTimeout(() => setText(answer, ""), accepted ? 5000 : 20000);
}

async function ask(request, what) {
  try {
    const response = await fetch("request", {
      method: "POST",
      headers: { Authorization: `Bearer ${sessionStorage.getItem("token")}`, "Content-Type": "application/json" },
      body: JSON.stringify(request),
      signal: AbortSignal.timeout(10000),
    });
    const { accepted, reason } = await response.json();
    show(accepted ? `Accepted: ${what}` : `Refused: ${reason}`, accepted);
    return accepted;
  } catch {
    show(`No answer to "${what}". It may or may not have been taken.`, false);
    return false;
  }
}

export function setUpControl(bench) {
  allowed = bench.control;
  takeToken();
  addEventListener("hashchange", takeToken);
  const dialog = byId("confirm");
  byId("hold").onclick = () => ask({ hold: !held }, held ? "resume" : "hold");
  byId("stop").onclick = () => dialog.showModal();
  byId("keep").onclick = () => dialog.close();
  byId("really-stop").onclick = () => {
    dialog.close();
    ask({ stop: true }, "stop");
  };
}

// Nobody should steer by stale data, but a stop stays possible until the run has ended.
export function updateControl(state, stale) {
  held = state?.hold ?? false;
  setText(byId("hold"), held ? "Resume" : "Hold");
  for (const button of document.querySelectorAll("#hold, form button")) button.toggleAttribute("disabled", stale);
  byId("stop").toggleAttribute("disabled", state?.mode === "finished");
}

export function scheduleForm(grid, station) {
  const { factor, symbol } = unitOf(grid, "W");
  const input = html("input", { autocomplete: "off", "aria-label": `New schedule of ${station.name} in ${symbol}` });
  const form = html("form", {}, input, html("span", {}, symbol), html("button", {}, "Set"));
  form.onsubmit = async (event) => {
    event.preventDefault();
    try {
      // Rounded, or 0.3 kW could come out a hair above a rating of 300 W.
      const power = Number((parseNumber(input.value) * factor).toPrecision(15));
      const what = `${station.name} to ${quantity(grid, "W", power)}`;
      if (await ask({ schedule: { [station.name]: power } }, what)) input.value = "";
    } catch (error) {
      show(`Not sent: ${error.message}.`, false);
    }
  };
  return form;
}
