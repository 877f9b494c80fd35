// Schedule, hold and stop. The supervisor reads and judges each request; this only sends it and shows the answer.

import { byId, html, setText } from "./dom.js";
import { exactly, unitOf } from "./quantities.js";

let allowed = false;
let fading;

const authorisation = () => ({ Authorization: `Bearer ${encodeURIComponent(sessionStorage.getItem("token"))}` });

// Shows the controls only if this run takes the token. Gives the supervisor's answer, or null if there is none.
export async function checkAccess() {
  // The token comes after the "#", which a browser never sends. It is then taken off the screen.
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token) {
    sessionStorage.setItem("token", token);
    history.replaceState(null, "", location.pathname);
  }
  try {
    const response = await fetch("access", { headers: authorisation(), signal: AbortSignal.timeout(10000) });
    const access = await response.json();
    showAccess(access.control === true);
    return access;
  } catch {
    return null;
  }
}

function showAccess(control) {
  const why = sessionStorage.getItem("token") === null ? "no token" : "old or wrong token";
  document.body.classList.toggle("in-control", control && allowed);
  setText(byId("read-only"), allowed ? `read-only: ${why}` : "read-only");
  setText(byId("access"), allowed && !control ? "To steer, open the whole address that this run printed." : "");
  if (!control) byId("confirm").close();
}

function show(text, accepted) {
  const answer = byId("answer");
  setText(answer, text);
  answer.classList.toggle("accepted", accepted);
  clearTimeout(fading);
  fading = setTimeout(() => setText(answer, ""), accepted ? 5000 : 20000);
}

// `inWords` says what was accepted, from the powers as the supervisor read them.
async function ask(request, what, inWords = () => what) {
  try {
    const response = await fetch("request", {
      method: "POST",
      headers: { ...authorisation(), "Content-Type": "application/json" },
      body: JSON.stringify(request),
      signal: AbortSignal.timeout(10000),
    });
    const { accepted, reason, read } = await response.json();
    show(accepted ? `Accepted: ${inWords(read)}` : `Refused: ${reason}`, accepted);
    if (response.status === 401) showAccess(false);
    return accepted;
  } catch {
    show(`No answer to "${what}". It may or may not have been taken.`, false);
    return false;
  }
}

export function setUpControl(bench) {
  allowed = bench.control;
  addEventListener("hashchange", checkAccess);
  const dialog = byId("confirm");
  // Two buttons, so that a second click never does the opposite of the first.
  byId("hold").onclick = () => ask({ hold: true }, "hold");
  byId("resume").onclick = () => ask({ hold: false }, "resume");
  byId("stop").onclick = () => dialog.showModal();
  byId("keep").onclick = () => dialog.close();
  byId("really-stop").onclick = () => {
    dialog.close();
    ask({ stop: true }, "stop");
  };
}

// Nobody should steer by stale data, but a stop stays possible until the run has ended.
export function updateControl(state, stale) {
  for (const button of document.querySelectorAll("form button")) button.toggleAttribute("disabled", stale);
  byId("hold").toggleAttribute("disabled", stale || state.hold);
  byId("resume").toggleAttribute("disabled", stale || !state.hold);
  byId("stop").toggleAttribute("disabled", state?.mode === "finished");
}

export function scheduleForm(grid, station) {
  const { symbol } = unitOf(grid, "W");
  const input = html("input", {
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: false,
    "aria-label": `New schedule of ${station.name} in ${symbol}`,
  });
  const unit = html("span", {}, symbol);
  const form = html("form", {}, input, unit, html("button", {}, "Set"));
  // A typed unit takes the place of the one beside the field.
  const showUnit = () => unit.classList.toggle("replaced", /\p{L}\s*$/u.test(input.value));
  input.oninput = showUnit;
  form.onsubmit = async (event) => {
    event.preventDefault();
    const typed = input.value;
    if (typed.trim() === "") return; // as at the second half of a double click
    const request = { schedule: { [station.name]: typed }, unit: symbol };
    const inWords = (read) => `${station.name} to ${exactly(grid, "W", read[station.name])}`;
    if ((await ask(request, `${station.name} to ${typed}`, inWords)) && input.value === typed) input.value = "";
    showUnit();
  };
  return form;
}
