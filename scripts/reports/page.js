// Draws the page. A long signal is never drawn whole: each zoom takes the extremes of its visible part.
"use strict";
const BUCKETS = 1500, MISSING = -32768, OPENING_SAMPLES = 5000;
const COLOURS = ["#1565c0", "#d95f02", "#2e7d32", "#7b1fa2", "#c62828", "#00838f", "#6d4c41", "#757575", "#9e9d24"];
const SHADE = "rgba(255, 160, 0, 0.25)";
const CONFIG = {responsive: true, displaylogo: false, doubleClick: false};

// Plotly reads a little HTML in labels; names from a file must stay text.
const plain = text => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function unpack(signal) {
  const text = atob(signal.codes), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return {...signal, codes: new Int16Array(bytes.buffer)};
}

function visible({codes, step, offset}, {fs, start}, [from, to]) {
  const first = Math.max(0, Math.floor((from - start) * fs));
  const stop = Math.min(codes.length, Math.ceil((to - start) * fs) + 1);
  const size = Math.max(1, Math.ceil((stop - first) / BUCKETS)), x = [], y = [];
  for (let at = first; at < stop; at += size) {
    let low = at, high = at;
    for (let i = at + 1; i < Math.min(at + size, stop); i++) {
      if (codes[i] === MISSING) continue;
      if (codes[i] < codes[low] || codes[low] === MISSING) low = i;
      if (codes[i] > codes[high]) high = i;
    }
    for (const i of low === high ? [low] : [Math.min(low, high), Math.max(low, high)]) {
      x.push(start + i / fs);
      y.push(codes[i] === MISSING ? null : +(offset + codes[i] * step).toFixed(9));
    }
  }
  return {x, y};
}

function drawSignals(section, drawing) {
  const area = section.appendChild(document.createElement("div")), count = drawing.panels.length;
  const layout = {height: 60 + 230 * count, margin: {t: 25, r: 10, b: 45}, annotations: [], hovermode: "x"};
  const traces = [], signals = [], shades = [], named = new Set();
  // Each name stands once in the legend.
  const isNew = name => !named.has(name) && Boolean(named.add(name));
  drawing.panels.forEach((panel, row) => {
    const axis = row ? row + 1 : "", top = 1 - row / count;
    layout["yaxis" + axis] = {domain: [top - 0.86 / count, top], title: {text: plain(panel.unit)}, fixedrange: true, zeroline: false};
    layout.annotations.push({text: `<b>${plain(panel.title)}</b>`, xref: "paper", yref: "paper", x: 0, y: top, yanchor: "bottom", showarrow: false});
    panel.signals.forEach(([name, signal], at) => {
      const behind = at < panel.signals.length - 1;
      const line = {width: behind ? 2 : 1, color: behind ? "#b0b8c0" : COLOURS[row % COLOURS.length]};
      signals.push(unpack(signal));
      traces.push({name: plain(name), yaxis: "y" + axis, mode: "lines", line});
    });
    panel.dots.forEach(([name, signal]) => {
      signals.push(unpack(signal));
      traces.push({name: plain(name), yaxis: "y" + axis, mode: "markers", marker: {size: 6, color: "#c62828"}, showlegend: isNew(name)});
    });
    panel.shaded.filter(([, stretches]) => stretches.length).forEach(([name, stretches]) => {
      // One path for all of a panel's stretches: Plotly is slow with thousands of shapes.
      const time = sample => drawing.start + sample / drawing.fs;
      const path = stretches.map(([first, stop]) => `M${time(first)},0V1H${time(stop)}V0Z`).join("");
      shades.push({type: "path", path, xref: "x", yref: `y${axis} domain`, layer: "below", fillcolor: SHADE, line: {width: 0}, name: plain(name), showlegend: isNew(name)});
    });
  });
  const length = signals[0].codes.length, upTo = samples => [drawing.start, drawing.start + samples / drawing.fs];
  const draw = range => Plotly.react(
    area,
    traces.map((trace, at) => ({...trace, ...visible(signals[at], drawing, range)})),
    structuredClone({...layout, shapes: shades, xaxis: {title: {text: "time (s)"}, anchor: count > 1 ? "y" + count : "y", range}}),
    CONFIG);
  draw(upTo(drawing.fs < 50 ? length : Math.min(length, OPENING_SAMPLES)));
  area.on("plotly_relayout", change => draw(change["xaxis.autorange"] ? upTo(length) : [...area.layout.xaxis.range]));
  area.on("plotly_doubleclick", () => draw(upTo(length)));
  section.querySelector("button").onclick = () => draw(upTo(length));
}

function drawPlot(section, plot) {
  const mode = x => !plot.lines ? "markers" : x.length < 30 ? "lines+markers" : "lines";
  Plotly.newPlot(
    section.appendChild(document.createElement("div")),
    plot.curves.map(([name, x, y]) => ({name: plain(name), x, y, mode: mode(x), line: {width: 1.5}})),
    {
      title: {text: `<b>${plain(plot.title)}</b>`, x: 0.06, font: {size: 13}}, height: 340, colorway: COLOURS,
      margin: {t: 45, r: 10, b: 45}, showlegend: true,
      xaxis: {title: {text: plain(plot.x_label)}}, yaxis: {title: {text: plain(plot.y_label)}},
    },
    {...CONFIG, doubleClick: "reset"});
}

JSON.parse(document.getElementById("drawings").textContent).forEach((drawing, at) => {
  const section = document.querySelectorAll("section")[at];
  if (drawing.panels.length) drawSignals(section, drawing);
  drawing.plots.forEach(plot => drawPlot(section, plot));
});
