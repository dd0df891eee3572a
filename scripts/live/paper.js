// Sweeping traces on ECG paper. A millimetre is that of CSS: true on a screen of 96 pixels to the inch.
const MM = 96 / 25.4;
const PIXELS_PER_SECOND = 25 * MM, PIXELS_PER_MICROVOLT = 10 * MM / 1000;
const MARGIN = 10 * MM, TITLE = 5 * MM, WIPER = 3 * MM, GUTTER = 5 * MM, FOUR_COLUMNS = 250 * MM;
const INK = {raw: "#44608c", filtered: "#10151c", doubtful: "#b8bcc4", beat: "#0b8a49", lost: "#f0a020"};
const REPAIRED = "rgba(60, 120, 255, 0.18)";

// The last rows of every trace, by their number in the session.
export class History {
  constructor(traces, size) {
    this.traces = Array.from({length: traces}, () => new Float32Array(size).fill(NaN));
    this.size = size;
    this.end = 0;
  }

  add(first, traces) {
    this.traces.forEach((kept, at) => {
      for (let row = Math.max(this.end, first - this.size); row < first; row++) kept[row % this.size] = NaN;
      traces[at].forEach((value, offset) => { kept[(first + offset) % this.size] = value ?? NaN; });
    });
    this.end = first + traces[0].length;
  }
}

// Cells for some leads within a box, column by column, and a rhythm strip below several columns.
function arrange(leads, box, strip) {
  const columns = leads.length <= 6 ? 1 : box.width >= FOUR_COLUMNS && leads.length === 12 ? 4 : 2;
  const rows = Math.ceil(leads.length / columns), withStrip = columns > 1 && strip;
  const width = (box.width - MARGIN) / columns, height = (box.height - TITLE) / (rows + (withStrip ? 1 : 0));
  const cell = (lead, column, row, span) => ({
    ...lead, x: box.x + MARGIN + column * width, y: box.y + TITLE + row * height, width: span * width - 2 * MM,
    height, leftmost: column === 0,
  });
  const cells = leads.map((lead, at) => cell(lead, Math.floor(at / rows), at % rows, 1));
  return withStrip ? [...cells, cell(strip, 0, rows, columns)] : cells;
}

export class Paper {
  constructor(canvas) {
    this.canvas = canvas;
    this.sheet = document.createElement("canvas");
    this.cells = [];
  }

  // Each pane is {kind, leads}, and each lead {name, trace}. One lead's panes are stacked, others side by side.
  layOut(panes) {
    const {clientWidth: width, clientHeight: height} = this.canvas, scale = window.devicePixelRatio;
    for (const canvas of [this.canvas, this.sheet]) {
      [canvas.width, canvas.height] = [Math.max(width * scale, 1), Math.max(height * scale, 1)];
      canvas.getContext("2d").scale(scale, scale);
    }
    const pen = this.sheet.getContext("2d"), stacked = panes.every(pane => pane.leads.length <= 2);
    this.rule(pen, width, height);
    this.cells = panes.flatMap(({kind, leads}, at) => {
      const box = stacked
        ? {x: 0, y: at * height / panes.length, width, height: height / panes.length}
        : {x: at * width / panes.length, y: 0, width: width / panes.length - GUTTER, height};
      const cells = arrange(leads, box, leads.find(lead => lead.name === "II"));
      pen.fillStyle = pen.strokeStyle = INK[kind];
      pen.font = "600 14px system-ui, sans-serif";
      pen.fillText(kind, box.x + 2 * MM, box.y + 4.5 * MM);
      pen.font = "600 12px system-ui, sans-serif";
      for (const cell of cells) {
        cell.kind = kind;
        cell.zero = cell.y + 0.6 * cell.height;
        pen.fillText(cell.name, cell.x + MM, Math.max(cell.zero - 12 * MM, cell.y + 12), cell.width);
        if (cell.leftmost) this.calibrate(pen, cell);
      }
      return cells;
    });
  }

  rule(pen, width, height) {
    pen.fillStyle = "#fffafa";
    pen.fillRect(0, 0, width, height);
    for (const [step, colour] of [[MM, "#fbe9e9"], [5 * MM, "#f1bfbf"]]) {
      pen.fillStyle = colour;
      for (let x = 0; x < width; x += step) pen.fillRect(Math.round(x), 0, 1, height);
      for (let y = 0; y < height; y += step) pen.fillRect(0, Math.round(y), width, 1);
    }
  }

  // The customary pulse of 1 mV and 0.2 s.
  calibrate(pen, {x, zero}) {
    pen.beginPath();
    for (const [right, up] of [[-8, 0], [-7, 0], [-7, 10], [-2, 10], [-2, 0], [-1, 0]]) {
      pen.lineTo(x + right * MM, zero - up * MM);
    }
    pen.stroke();
  }

  draw(history, fs, beats, doubtful, repairs = [], repairBits = {}) {
    const pen = this.canvas.getContext("2d");
    pen.drawImage(this.sheet, 0, 0, this.canvas.clientWidth, this.canvas.clientHeight);
    pen.lineWidth = 1.2;
    pen.lineJoin = "bevel";
    for (const cell of this.cells) {
      const step = PIXELS_PER_SECOND / fs, span = Math.max(Math.floor(cell.width / step), 1);
      const first = Math.max(history.end - span + Math.ceil(WIPER / step), history.end - history.size, 0);
      const place = row => cell.x + row % span * step;
      for (const [from, to, bits] of cell.kind === "filtered" ? repairs : []) {
        if (bits & repairBits[cell.name]) this.shade(pen, cell, Math.max(from, first), Math.min(to, history.end), span, step);
      }
      pen.strokeStyle = doubtful.includes(cell.name) ? INK.doubtful : INK[cell.kind];
      this.trace(pen, cell, history, first, place);
      pen.fillStyle = INK.beat;
      for (const row of cell.kind === "filtered" ? beats : []) {
        if (row < first || row >= history.end) continue;
        pen.beginPath();
        pen.arc(place(row), Math.max(cell.zero - 18 * MM, cell.y + 2), 2.5, 0, 2 * Math.PI);
        pen.fill();
      }
    }
  }

  // The sweep starts again at the left after `span` rows, so a stretch may be in two parts.
  shade(pen, cell, first, stop, span, step) {
    pen.fillStyle = REPAIRED;
    for (let row = first; row < stop;) {
      const count = Math.min(stop - row, span - row % span);
      pen.fillRect(cell.x + row % span * step, cell.y, count * step, cell.height);
      row += count;
    }
  }

  // Each column of pixels gets the extremes of its rows, in their order. A missing row gets a tick below.
  trace(pen, cell, history, first, place) {
    const values = history.traces[cell.trace], height = value => cell.zero - value * PIXELS_PER_MICROVOLT;
    pen.fillStyle = INK.lost;
    pen.beginPath();
    for (let row = first, before = Infinity; row < history.end;) {
      const x = place(row), column = Math.floor(x);
      let low = Infinity, high = -Infinity, rising = true, missing = false;
      for (; row < history.end && place(row) >= x && Math.floor(place(row)) === column; row++) {
        const value = values[row % history.size];
        missing ||= Number.isNaN(value);
        if (value < low) [low, rising] = [value, false];
        if (value > high) [high, rising] = [value, true];
      }
      if (missing) pen.fillRect(column, cell.zero + 4 * MM, 1, 3);
      if (low <= high) {
        const [from, to] = rising ? [low, high] : [high, low];
        if (x < before) pen.moveTo(x, height(from));
        pen.lineTo(x, height(from));
        pen.lineTo(x + 0.5, height(to));
      }
      before = low <= high ? x : Infinity;
    }
    pen.stroke();
  }
}
