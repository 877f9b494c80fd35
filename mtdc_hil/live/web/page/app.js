// Follows the supervisor's stream, and says plainly when what is shown is no longer the present.

import { checkAccess, setUpControl, updateControl } from "./control.js";
import { byId, setText } from "./dom.js";
import { showLog } from "./table.js";
import { buildView } from "./view.js";

// In milliseconds. Drawing is kept rare, because the browser may share its machine with the control loop.
const DRAW_EVERY = 200;
const RECONNECT_AFTER = 1000;
const GIVE_UP_AFTER = 10000;

let bench = null;
let draw = null;
let state = null;
let trend = [];
let connected = false;
let crowded = "";
let log = null; // until it is drawn
let cycleSeenAt = 0;
let drawing = false;
let drawnAt = 0;

function connect() {
  const socket = new WebSocket(new URL("stream", location.href).href.replace(/^http/, "ws"));
  let silence = setTimeout(reconnect, GIVE_UP_AFTER);
  let greeted = false;

  // A pulled cable closes nothing, so silence counts as a close.
  async function reconnect() {
    clearTimeout(silence);
    socket.onclose = socket.onmessage = null;
    socket.close();
    connected = false;
    showStaleness();
    const access = await checkAccess();
    const full = !greeted && access !== null && access.pages >= access.max_pages;
    crowded = full ? `${access.pages} pages are open already. Close one, and this one connects.` : "";
    setTimeout(connect, RECONNECT_AFTER);
  }
  socket.onclose = reconnect;
  socket.onmessage = ({ data }) => {
    clearTimeout(silence);
    silence = setTimeout(reconnect, GIVE_UP_AFTER);
    (greeted ? takeUpdate : takeBench)(JSON.parse(data));
    greeted = true;
    socket.send("next");
  };
}

function takeBench(greeting) {
  if (bench === null) {
    bench = greeting;
    draw = buildView(bench, redraw);
    setUpControl(bench);
  } else if (greeting.run !== bench.run) {
    location.reload();
  }
  checkAccess();
  crowded = "";
  trend = []; // each connection begins with the whole history
}

function takeUpdate(update) {
  connected = true;
  state = update.state;
  cycleSeenAt = performance.now() - 1000 * update.age;
  trend = [...trend, ...update.trend].filter(([time]) => time >= state.time - bench.trend_seconds);
  log = update.log ?? log;
  redraw();
}

function redraw() {
  if (drawing) return;
  drawing = true;
  const frame = () => {
    drawing = false;
    drawnAt = performance.now();
    if (state !== null) draw(state, trend);
    if (log !== null) showLog(log);
    log = null;
    showStaleness();
  };
  setTimeout(() => requestAnimationFrame(frame), drawnAt + DRAW_EVERY - performance.now());
}

function staleness() {
  if (state === null) return connected ? "Waiting for the first cycle." : crowded || "Waiting for the supervisor.";
  const age = (performance.now() - cycleSeenAt) / 1000;
  const shown = `These values are ${age.toFixed(0)} s old, and the converters may still be running.`;
  if (state.mode === "finished") return `The run has ended. ${shown}`;
  if (!connected) return `STALE: ${crowded || "no connection to the supervisor."} ${shown}`;
  return age > Math.max(1, 3 * bench.period) ? `STALE: no new cycle from the supervisor. ${shown}` : "";
}

function showStaleness() {
  const text = staleness();
  setText(byId("staleness"), text);
  byId("staleness").classList.toggle("failed", text.startsWith("STALE"));
  document.body.classList.toggle("stale", text !== "");
  document.title = [text ? "Not live" : "", bench?.name, "mtdc-hil"].filter(Boolean).join(" · ");
  updateControl(state, text !== "");
}

addEventListener("resize", redraw);
setInterval(showStaleness, 250);
connect();
