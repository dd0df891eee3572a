// Asks the server for what is new, and shows it. Text from a board or a file only ever becomes textContent.
import {History, Paper} from "./paper.js";

const POLL_MS = 50, RETRY_MS = 500, KEPT_SECONDS = 30, ALL = "all";
const element = id => document.getElementById(id);
const paper = new Paper(element("paper"));
// `shown` is the state that the picture is of; a pause holds it still.
let shown = null, history = null, paused = false, recording = false, refusal = "";

function write(id, text, bad = false) {
  if (element(id).textContent !== text) element(id).textContent = text;
  element(id).classList.toggle("bad", bad);
}

function writeRate(bpm, doubt) {
  write("rate", bpm === null ? doubt ?? "–" : String(Math.round(bpm)), Boolean(doubt));
  element("per-minute").hidden = Boolean(doubt);
}

function warn(lines) {
  const text = lines.filter(Boolean).join(" ");
  element("alert").hidden = !text;
  if (element("alert").textContent !== text) element("alert").textContent = text;
}

async function post(path, body) {
  const request = {method: "POST", headers: {"Content-Type": "application/json"}, body: JSON.stringify(body)};
  const response = await fetch(path, request).catch(() => null);
  refusal = response && !response.ok ? await response.text() : "";
}

function title(name) {
  return shown.named ? name : name ? `channel ${name}` : "ECG";
}

function layOut() {
  if (!shown) return paper.layOut([]), paper.draw(null, 1, [], []);
  const view = element("view").value;
  const pane = (kind, offset) => ({
    kind,
    leads: shown[kind]
      .map((name, at) => ({name: title(name), trace: offset + at}))
      .filter((_, at) => view === ALL || at === Number(view)),
  });
  paper.layOut([...element("raw").checked ? [pane("raw", 0)] : [], pane("filtered", shown.raw.length)]);
  draw();
}

function draw() {
  paper.draw(history, shown.fs, shown.beats, shown.doubtful, shown.repairs, shown.repair_bits);
}

function noiseSwitch([name, on]) {
  const label = document.createElement("label"), box = document.createElement("input");
  Object.assign(box, {type: "checkbox", checked: on, onchange: () => post("noise", {name, on: box.checked})});
  label.append(box, ` ${name}`);
  return label;
}

function begin(state) {
  const sameLeads = shown && String(shown.filtered) === String(state.filtered), count = state.filtered.length;
  shown = state;
  history = new History(state.traces.length, Math.round(KEPT_SECONDS * state.fs));
  if (!sameLeads) {
    const each = state.filtered.map((name, at) => new Option(title(name), at));
    element("view").replaceChildren(...count > 1 ? [new Option(`${count} leads`, ALL)] : [], ...each);
  }
  const noises = Object.entries(state.noises);
  element("noises").replaceChildren(...noises.length ? ["Add noise:"] : [], ...noises.map(noiseSwitch));
  for (const part of document.querySelectorAll(".of-board")) part.hidden = !state.board;
  layOut();
}

function report(state) {
  const {tally} = state, count = number => number.toLocaleString("en");
  write("source", state.board
    ? `Board on ${state.source}, front end ${state.frontend}`
    : `No board is attached. Playing ${state.source} through the golden model.`);
  write("design", `${state.filter} at ${state.fs} Hz, shown ${(state.delay / state.fs).toFixed(2)} s late`);
  write("off", state.trouble ? "–" : state.off.join(", ") || "none", !state.trouble && state.off.length > 0);
  element("repairing").hidden = !Object.keys(state.repair_bits).length;
  const toCheck = state.trouble ? [] : state.check;
  write("repaired", toCheck.length ? `check ${toCheck.join(", ")}` : "none", toCheck.length > 0);
  write("lost", `${count(tally.lost)} of ${count(tally.samples)}`, tally.lost > 0);
  write("mismatches", `${count(tally.mismatches)} of ${count(tally.checked)} checked`, tally.mismatches > 0);
  element("check").hidden = !state.resting || Boolean(state.trouble) || !tally.lost;
  writeRate(state.bpm, state.doubt);
  write("rate-name", state.board && state.detector ? `heart rate, from the ${state.detector}` : "heart rate");
}

function show(state) {
  recording = Boolean(state.recording);
  element("record").setAttribute("aria-pressed", recording);
  element("format").disabled = recording;
  write("record", recording ? "Stop" : "Record");
  write("recording", recording
    ? `recording ${state.recording.path}: ${state.recording.seconds.toFixed(0)} s`
    : refusal || state.recorded);
  warn(state.trouble ? [`Waiting for the board: ${state.trouble}.`] : [
    state.fault && "The front end does not answer the board; check its wiring and power.",
    state.rail.length && `The ADC is at its rail on ${state.rail.join(", ")}: the trace is flat, not quiet.`,
  ]);
  if (!state.session) return;
  report(state);
  if (paused) return;
  if (state.session !== shown?.session) begin(state);
  shown = state;
  history.add(state.first, state.traces);
  draw();
}

async function poll() {
  const since = paused ? Number.MAX_SAFE_INTEGER : history?.end ?? 0, wasPaused = paused;
  const query = new URLSearchParams({session: shown?.session ?? "", since});
  const state = await fetch(`state?${query}`).then(response => response.json()).catch(() => null);
  setTimeout(poll, state && !paused ? POLL_MS : RETRY_MS);
  if (!state) {
    writeRate(null, null);
    warn(["ecgate live has stopped. This page goes on when it is back."]);
  } else if (paused || !wasPaused) {
    show(state);
  }
}

element("view").onchange = element("raw").onchange = layOut;
element("record").onclick = () => post("record", {format: recording ? null : element("format").value});
element("check").onclick = () => post("check", {});
element("pause").onclick = () => {
  paused = !paused;
  element("pause").setAttribute("aria-pressed", paused);
  write("pause", paused ? "Resume" : "Pause");
};
new ResizeObserver(layOut).observe(element("paper"));
poll();
