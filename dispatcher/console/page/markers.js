"use strict";
// The symbols on the map, and the key to them. No two share a shape.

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
const STAR = [...Array(10).keys()].map((corner) =>
  [Math.sin, (angle) => -Math.cos(angle)].map((along) => along((corner * Math.PI) / 5) * (corner % 2 ? 0.48 : 1)));
const BLADE_CLOSED = [[-1, 0], [1, 0]];
const BLADE_OPEN = [[-0.7, 0.7], [0.7, -0.7]];
const PADLOCK = [[-1, 1], [-1, -0.2], [-0.75, -0.2], [-0.6, -1.2], [0.6, -1.2], [0.75, -0.2], [0.4, -0.2],
  [0.3, -0.85], [-0.3, -0.85], [-0.4, -0.2], [1, -0.2], [1, 1]];

function ring(pen, [x, y], size, fillColour, strokeColour, lineWidth = 1.5) {
  pen.beginPath();
  pen.arc(x, y, size * theme.rem, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: fillColour, strokeStyle: strokeColour, lineWidth });
  pen.fill();
  pen.stroke();
}

const SYMBOLS = {
  source: (pen, at) => shape(pen, at, 0.55, DIAMOND, theme.ink, theme.panel),
  station: (pen, at) => shape(pen, at, 0.38, SQUARE, "transparent", theme.quiet),
  charger: (pen, at) => {
    shape(pen, at, 0.45, SQUARE, theme.panel, theme.charge);
    shape(pen, at, 0.36, BOLT, theme.charge, "transparent");
  },
  unserved: (pen, at) => ring(pen, at, 0.26, "transparent", theme.dark),
  depot: (pen, at) => shape(pen, at, 0.48, HOUSE, theme.panel, theme.quiet),
  fault: (pen, at, colour, { danger } = {}) => {
    if (danger) ring(pen, at, 0.8, theme.dark, theme.panel);
    shape(pen, at, danger ? 0.45 : 0.55, CROSS, danger ? theme.panel : theme.dark, danger ? "transparent" : theme.panel);
  },
  // Solid while it is lit, and hollow while it is dark.
  critical: (pen, at, colour, { lit }) => {
    shape(pen, at, 1, STAR, theme.panel, "transparent");
    shape(pen, at, 0.72, STAR, lit ? colour : theme.panel, colour);
  },
  crew: (pen, at) => shape(pen, at, 0.6, TRIANGLE, theme.crew, theme.panel),
  // A disc with a bar across it if closed, and hollow if open; ringed while a step is under way.
  switch: (pen, [x, y], colour = theme.ink, { open, locked, moving } = {}) => {
    const disc = (size, inside) => ring(pen, [x, y], size, inside, colour);
    pen.setLineDash([3, 2]);
    if (moving) disc(0.64, theme.panel);
    pen.setLineDash([]);
    disc(0.38, open ? theme.panel : colour);
    shape(pen, [x, y], 0.27, open ? BLADE_OPEN : BLADE_CLOSED, "transparent", open ? colour : theme.panel);
    if (locked) shape(pen, [x + 0.58 * theme.rem, y - 0.3 * theme.rem], 0.28, PADLOCK, colour, "transparent");
  },
  // Hollow while nothing has said that it is there.
  mer: (pen, at, colour = theme.ink, { unseen } = {}) => shape(pen, at, 0.68, TRUCK, unseen ? theme.panel : colour, unseen ? colour : "transparent"),
  // Around a site whose MER has been told to serve it, and has not answered.
  ordered: (pen, at) => {
    pen.setLineDash([7, 3]);
    ring(pen, at, 0.75, "transparent", theme.dark, 3);
    pen.setLineDash([]);
  },
  // Around a site whose own load has tripped a MER.
  suspect: (pen, at) => {
    pen.setLineDash(STROKES.x.dash);
    ring(pen, at, 0.75, "transparent", theme.go, 3);
    pen.setLineDash([]);
  },
};

function drawMapKey(list, switching) {
  const [wide, high] = [1.75 * theme.rem, 1.65 * theme.rem];
  const line = (kind) => (pen, [, y]) => {
    useStroke(pen, kind);
    pen.moveTo(0, y);
    pen.lineTo(wide, y);
    pen.stroke();
    if (hollowOut(pen, kind)) pen.stroke();
  };
  const gear = (look, colour) => (pen, at) => SYMBOLS.switch(pen, at, colour, look);
  const switches = switching && {
    "Site ordered, may be live": SYMBOLS.ordered, "Through a tie": line("t"), "Switch closed": gear({}),
    "Switch open": gear({ open: true }), "Locked": gear({ locked: true }), "Step under way": gear({ moving: true }, theme.go),
  };
  const entries = Object.entries({
    "Grid": line("f"), "MER-served": line("s"), "Ordered, may be live": line("o"), "May be live": line("u"),
    "Dark": line("d"), "Suspect": line("x"), "Suspect site": SYMBOLS.suspect, "Open": line("open"),
    "Critical, lit": (pen, at) => SYMBOLS.critical(pen, at, theme.charge, { lit: true }),
    "Critical, dark": (pen, at) => SYMBOLS.critical(pen, at, theme.dark, { lit: false }),
    "Unserved": SYMBOLS.unserved, "MER": SYMBOLS.mer, "Fault": SYMBOLS.fault, "Clearance": SYMBOLS.crew,
    "MER, not known to be there": (pen, at) => SYMBOLS.mer(pen, at, theme.go, { unseen: true }),
    "Fault, dangerous to close": (pen, at) => SYMBOLS.fault(pen, at, theme.dark, { danger: true }),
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
