"use strict";
// The symbols on the map, their labels, and the key to them. No two share a shape.

function shape(pen, [x, y], size, corners, fillColour, strokeColour) {
  pen.beginPath();
  for (const [dx, dy] of corners) pen.lineTo(x + dx * size * theme.rem, y + dy * size * theme.rem);
  pen.closePath();
  Object.assign(pen, { fillStyle: fillColour, strokeStyle: strokeColour, lineWidth: 1.5 });
  pen.fill();
  pen.stroke();
}

const SQUARE = [[-1, -1], [1, -1], [1, 1], [-1, 1]];
const DIAMOND = [[0, -1], [1, 0], [0, 1], [-1, 0]];
const TRIANGLE = [[0, -1], [1, 0.8], [-1, 0.8]];
const HOUSE = [[0, -1.2], [1, -0.3], [1, 1], [-1, 1], [-1, -0.3]];
const BOLT = [[0.4, -1], [-0.6, 0.2], [0, 0.2], [-0.4, 1], [0.6, -0.2], [0, -0.2]];
const CROSS = [[0, -0.4], [0.6, -1], [1, -0.6], [0.4, 0], [1, 0.6], [0.6, 1], [0, 0.4], [-0.6, 1],
  [-1, 0.6], [-0.4, 0], [-1, -0.6], [-0.6, -1]];
const TRUCK = [[-1, -0.65], [0.3, -0.65], [0.3, -0.3], [0.7, -0.3], [1, 0.05], [1, 0.45], [0.75, 0.45],
  [0.65, 0.72], [0.4, 0.72], [0.3, 0.45], [-0.35, 0.45], [-0.45, 0.72], [-0.7, 0.72], [-0.8, 0.45], [-1, 0.45]];
const HEXAGON = [[0, -1], [0.87, -0.5], [0.87, 0.5], [0, 1], [-0.87, 0.5], [-0.87, -0.5]];
const BLADE_CLOSED = [[-1, 0], [1, 0]];
const BLADE_OPEN = [[-0.7, 0.7], [0.7, -0.7]];
const PADLOCK = [[-1, 1], [-1, -0.2], [-0.75, -0.2], [-0.6, -1.2], [0.6, -1.2], [0.75, -0.2], [0.4, -0.2],
  [0.3, -0.85], [-0.3, -0.85], [-0.4, -0.2], [1, -0.2], [1, 1]];

const SYMBOLS = {
  source: (pen, at) => shape(pen, at, 0.55, DIAMOND, theme.ink, theme.panel),
  station: (pen, at) => shape(pen, at, 0.38, SQUARE, "transparent", theme.quiet),
  charger: (pen, at) => {
    shape(pen, at, 0.45, SQUARE, theme.panel, theme.charge);
    shape(pen, at, 0.36, BOLT, theme.charge, "transparent");
  },
  unserved: (pen, [x, y]) => {
    Object.assign(pen, { strokeStyle: theme.dark, lineWidth: 1.5 });
    pen.arc(x, y, 0.26 * theme.rem, 0, 2 * Math.PI);
    pen.stroke();
  },
  depot: (pen, at) => shape(pen, at, 0.48, HOUSE, theme.panel, theme.quiet),
  fault: (pen, at) => shape(pen, at, 0.55, CROSS, theme.dark, theme.panel),
  crew: (pen, at) => shape(pen, at, 0.6, TRIANGLE, theme.crew, theme.panel),
  site: (pen, at) => {
    shape(pen, at, 0.55, HEXAGON, theme.served, theme.panel);
    shape(pen, at, 0.36, BOLT, theme.panel, "transparent");
  },
  // A disc with a bar across it if closed, and hollow if open; ringed while a step is under way.
  switch: (pen, [x, y], colour = theme.ink, { open, locked, moving } = {}) => {
    const disc = (size, inside) => {
      pen.beginPath();
      pen.arc(x, y, size * theme.rem, 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: inside, strokeStyle: colour, lineWidth: 1.5 });
      pen.fill();
      pen.stroke();
    };
    pen.setLineDash([3, 2]);
    if (moving) disc(0.64, theme.panel);
    pen.setLineDash([]);
    disc(0.38, open ? theme.panel : colour);
    shape(pen, [x, y], 0.27, open ? BLADE_OPEN : BLADE_CLOSED, "transparent", open ? colour : theme.panel);
    if (locked) shape(pen, [x + 0.58 * theme.rem, y - 0.3 * theme.rem], 0.28, PADLOCK, colour, "transparent");
  },
  mer: (pen, at, colour = theme.ink) => shape(pen, at, 0.85, TRUCK, colour, theme.panel),
};

// Each label takes the first free place around its symbol, and is left out if there is none.
class Labels {
  constructor(pen, view, lines) {
    Object.assign(this, { pen, view, lines, taken: [] });
  }

  reserve([x, y], size) {
    const half = size * theme.rem;
    this.taken.push([x - half, y - half, x + half, y + half]);
  }

  put([x, y], text, colour, strong = false) {
    const { pen, view } = this;
    const high = theme.rem * (strong ? 0.9 : 0.78);
    const shown = text.length > 28 ? `${text.slice(0, 27)}…` : text;
    pen.font = `${strong ? 600 : 400} ${high}px ${theme.font}`;
    const wide = pen.measureText(shown).width;
    const gap = theme.rem * (strong ? 0.95 : 0.5);
    const [right, left] = [x + gap, x - gap - wide];
    const level = [[right, y - high / 2], [left, y - high / 2]];
    const slant = [[right, y - high - 3], [left, y - high - 3], [right, y + 3], [left, y + 3]];
    const upright = [[x - wide / 2, y - gap - high], [x - wide / 2, y + gap]];
    const clear = (boxes) => ([l, t]) =>
      !boxes.some((box) => l < box[2] && l + wide > box[0] && t < box[3] && t + high > box[1]);
    const places = (strong ? [...level, ...upright, ...slant] : [...slant, ...upright])
      .filter(([l]) => l > 0 && l + wide < view.width).filter(clear(this.taken));
    const free = places.find(clear(this.lines)) ?? (strong && places[0]);
    if (!free) return;
    this.taken.push([free[0] - 2, free[1] - 1, free[0] + wide + 2, free[1] + high + 1]);
    Object.assign(pen, { textBaseline: "top", lineJoin: "round", lineWidth: 4 });
    Object.assign(pen, { strokeStyle: theme.panel, fillStyle: colour });
    pen.strokeText(shown, ...free);
    pen.fillText(shown, ...free);
  }
}

function drawMapKey(list, switching) {
  const [wide, high] = [1.75 * theme.rem, 1.35 * theme.rem];
  const line = (kind) => (pen, [, y]) => {
    useStroke(pen, kind);
    pen.moveTo(0, y);
    pen.lineTo(wide, y);
    pen.stroke();
    if (hollowOut(pen, kind)) pen.stroke();
  };
  const gear = (look, colour) => (pen, at) => SYMBOLS.switch(pen, at, colour, look);
  const switches = switching && {
    "Through a tie": line("t"), "Site on a MER": SYMBOLS.site, "Switch closed": gear({}),
    "Switch open": gear({ open: true }), "Locked": gear({ locked: true }), "Step under way": gear({ moving: true }, theme.go),
  };
  const entries = Object.entries({
    "Grid": line("f"), "MER-served": line("s"), "Dark": line("d"), "Open": line("open"),
    "Unserved": SYMBOLS.unserved, "MER": SYMBOLS.mer, "Fault": SYMBOLS.fault, "Clearance": SYMBOLS.crew,
    "Source": SYMBOLS.source, "Station": SYMBOLS.station, "Charger": SYMBOLS.charger, "Depot": SYMBOLS.depot,
    ...switches,
  });
  list.replaceChildren(...entries.map(([name, draw]) => {
    const canvas = el("canvas", { width: 2 * wide, height: 2 * high, style: `width:${wide}px;height:${high}px` });
    const pen = canvas.getContext("2d");
    pen.scale(2, 2);
    draw(pen, [wide / 2, high / 2]);
    return el("li", {}, canvas, name);
  }));
}
