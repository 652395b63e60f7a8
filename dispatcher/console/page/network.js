"use strict";
// The feeder's lines and buses. Width and dashes say what the colours say.

const STROKES = {
  open: { colour: "fed", width: 1, dash: [1, 4] },
  f: { colour: "fed", width: 1.5, dash: [] },
  t: { colour: "tie", width: 4.5, dash: [], hollow: true },
  d: { colour: "dark", width: 2, dash: [5, 3] },
  s: { colour: "served", width: 4, dash: [] },
  u: { colour: "dark", width: 4, dash: [] },
  x: { colour: "go", width: 4, dash: [2, 3] },
  o: { colour: "dark", width: 4, dash: [14, 4] },
};

function useStroke(pen, kind, weight = 1) {
  const { colour, width, dash } = STROKES[kind];
  pen.strokeStyle = pen.fillStyle = theme[colour];
  pen.lineWidth = Math.max(width * weight, 1);
  pen.setLineDash(dash);
}

// A second stroke down the middle makes a double line.
function hollowOut(pen, kind) {
  if (STROKES[kind].hollow) Object.assign(pen, { strokeStyle: theme.panel, lineWidth: pen.lineWidth / 3 });
  return STROKES[kind].hollow;
}

class Network {
  constructor(chart) {
    this.chart = chart;
    this.lineNumber = new Map(chart.lines.map((name, number) => [name, number]));
    this.busNumber = new Map(chart.buses.map((name, number) => [name, number]));
    this.stationNumber = new Map(chart.stations.map((name, number) => [name, number]));
    this.extent = [0, 1].map((axis) =>
      [...chart.points, ...chart.station_points].reduce((most, point) => Math.max(most, point[axis]), 0));
    const lengths = chart.ends.map(([a, b]) => distance(chart.points[a], chart.points[b]));
    this.usualLength = lengths.sort((a, b) => a - b)[lengths.length >> 1] ?? Infinity;
    this.runs = {};
    this.supply = "";
  }

  // Lines that follow one another are joined, so that dashes show even where each line is tiny.
  update(grid, faults) {
    const { ends, points } = this.chart;
    const out = new Set([...grid.open, ...faults.map((fault) => this.lineNumber.get(fault.name))]);
    const supplied = ([a, b]) => (grid.supply[b] === "t" ? "t" : grid.supply[a].replace("p", "s"));
    const kinds = ends.map((pair, line) => (out.has(line) ? "open" : supplied(pair)));
    const unused = points.map(() => []);
    ends.forEach((pair, line) => pair.forEach((bus) => unused[bus].push(line)));
    this.supply = grid.supply;
    this.runs = { open: [], f: [], t: [], d: [], s: [], u: [], x: [], o: [] };
    const onward = (bus, kind) => {
      const passed = [];
      for (let line; (line = unused[bus].find((next) => kinds[next] === kind)) !== undefined; ) {
        kinds[line] = null;
        bus = ends[line][0] + ends[line][1] - bus;
        passed.push(points[bus]);
      }
      return passed;
    };
    ends.forEach(([bus], line) => {
      for (let kind; (kind = kinds[line]); ) {
        this.runs[kind].push([...onward(bus, kind).reverse(), points[bus], ...onward(bus, kind)]);
      }
    });
  }

  middle(line) {
    const [a, b] = this.chart.ends[this.lineNumber.get(line)].map((bus) => this.chart.points[bus]);
    return [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
  }

  bus(name) {
    return this.chart.points[this.busNumber.get(name)];
  }

  endsOf(line) {
    return this.chart.ends[this.lineNumber.get(line)].map((bus) => this.chart.buses[bus]);
  }

  station(name) {
    return this.chart.station_points[this.stationNumber.get(name)];
  }

  // Whether buses are far enough apart on the screen to be drawn one by one.
  isRoomy(view, pixels = 12) {
    return this.usualLength * view.scale > pixels;
  }

  busesInSight(view) {
    return this.chart.points
      .map((point, bus) => [view.place(point), this.chart.buses[bus]])
      .filter(([at]) => view.shows(at));
  }

  // The box around each level or upright line in sight, for labels to keep off.
  obstacles(view) {
    return this.chart.ends
      .map((pair) => pair.map((bus) => view.place(this.chart.points[bus])))
      .filter((pair) => pair.some((at) => view.shows(at)))
      .map(([[x0, y0], [x1, y1]]) => [Math.min(x0, x1), Math.min(y0, y1), Math.max(x0, x1), Math.max(y0, y1)])
      .filter(([left, top, right, bottom]) => Math.min(right - left, bottom - top) < 4);
  }

  draw(pen, view) {
    const roomy = this.isRoomy(view);
    pen.lineJoin = "bevel";
    for (const [kind, runs] of Object.entries(this.runs)) {
      useStroke(pen, kind, roomy ? theme.rem / 14 : 0.6);
      for (const run of runs) strokeRun(pen, view, run);
      if (hollowOut(pen, kind)) for (const run of runs) strokeRun(pen, view, run);
    }
    pen.setLineDash([]);
    if (roomy && this.supply) this.drawBuses(pen, view);
  }

  drawBuses(pen, view) {
    this.chart.points.forEach((point, bus) => {
      const at = view.place(point);
      if (!view.shows(at)) return;
      const kind = this.supply[bus].replace("p", "d");
      pen.beginPath();
      pen.arc(...at, theme.rem * (this.chart.load_kw[bus] ? 0.26 : 0.14), 0, 2 * Math.PI);
      pen.strokeStyle = theme[STROKES[kind].colour];
      pen.fillStyle = "dox".includes(kind) ? theme.panel : pen.strokeStyle;
      pen.lineWidth = 1.5;
      pen.fill();
      pen.stroke();
    });
  }
}

function distance(a, b) {
  return Math.hypot(a[0] - b[0], a[1] - b[1]);
}

// Many short paths are drawn far faster than one long one, and what is out of sight is skipped.
function strokeRun(pen, view, run) {
  let [x0, y0] = view.place(run[0]);
  let down = false;
  pen.beginPath();
  for (let index = 1; index < run.length; index++) {
    const [x, y] = view.place(run[index]);
    const hidden = Math.max(x0, x) < 0 || Math.max(y0, y) < 0
      || Math.min(x0, x) > view.width || Math.min(y0, y) > view.height;
    if (!hidden && !down) pen.moveTo(x0, y0);
    if (!hidden) pen.lineTo(x, y);
    [x0, y0, down] = [x, y, !hidden];
  }
  pen.stroke();
}
