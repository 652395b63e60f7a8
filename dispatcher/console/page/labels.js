"use strict";
// Placing text on the map so that nothing hides anything else.

const AROUND = [[0, -1], [0, 1], [1, 0], [-1, 0], [0.8, -0.8], [-0.8, -0.8], [0.8, 0.8], [-0.8, 0.8]];
const overlap = (a, b) => a[0] < b[2] && a[2] > b[0] && a[1] < b[3] && a[3] > b[1];
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

// Each label takes the first free place around its symbol, and is left out if there is none.
class Labels {
  constructor(pen, view, lines) {
    Object.assign(this, { pen, view, lines, taken: [], tags: [] });
  }

  reserve([x, y], size) {
    const half = size * theme.rem;
    this.taken.push([x - half, y - half, x + half, y + half]);
  }

  put([x, y], text, colour, strong = false) {
    const { pen, view } = this;
    const high = theme.rem * (strong ? 0.9 : 0.78);
    const shown = shortened(text, 36);
    pen.font = `${strong ? 600 : 400} ${high}px ${theme.font}`;
    const wide = pen.measureText(shown).width;
    const gap = theme.rem * (strong ? 1 : 0.5);
    const [right, left] = [x + gap, x - gap - wide];
    const level = [[right, y - high / 2], [left, y - high / 2]];
    const slant = [[right, y - high - 3], [left, y - high - 3], [right, y + 3], [left, y + 3]];
    const upright = [[x - wide / 2, y - gap - high], [x - wide / 2, y + gap]];
    const clear = (boxes) => ([l, t]) =>
      !boxes.some((box) => l < box[2] && l + wide > box[0] && t < box[3] && t + high > box[1]);
    const places = (strong ? [...level, ...upright, ...slant] : [...slant, ...upright])
      .filter(([l, t]) => l > 0 && l + wide < view.width && t > 0 && t + high < view.height).filter(clear(this.taken));
    const free = places.find(clear(this.lines)) ?? (strong && places[0]);
    if (!free) return;
    this.taken.push([free[0] - 2, free[1] - 1, free[0] + wide + 2, free[1] + high + 1]);
    Object.assign(pen, { textBaseline: "top", lineJoin: "round", lineWidth: 4 });
    Object.assign(pen, { strokeStyle: theme.panel, fillStyle: colour });
    pen.strokeText(shown, ...free);
    pen.fillText(shown, ...free);
  }

  // A truck and its name make one tag, which is never left out: it moves outwards until it is clear
  // of all that is there, and a line leads back to where the truck is. Returns its box.
  tag(at, text, colour) {
    const { pen, view } = this;
    const [shown, { rem }] = [shortened(text, 24), theme];
    pen.font = `600 ${0.85 * rem}px ${theme.font}`;
    const [wide, high] = [pen.measureText(shown).width + 2.4 * rem, 1.4 * rem];
    const within = (value, most) => Math.max(Math.min(value, most - 2), 2);
    let box;
    search: for (let reach = 1.2 * rem; reach < view.width + view.height; reach += 0.8 * rem) {
      for (const [dx, dy] of AROUND) {
        const left = within(at[0] + dx * (reach + wide / 2) - wide / 2, view.width - wide);
        const top = within(at[1] + dy * (reach + high / 2) - high / 2, view.height - high);
        box = [left, top, left + wide, top + high];
        if (!this.taken.some((other) => overlap(box, other))) break search;
      }
    }
    if (!box) return [...at, ...at];
    this.taken.push([box[0] - 2, box[1] - 2, box[2] + 2, box[3] + 2]);
    this.tags.push({ at, box, shown, colour });
    return box;
  }

  // Every leading line first, so that none crosses a name.
  drawTags() {
    const { pen } = this;
    for (const { at, box: [left, top, right, bottom], colour } of this.tags) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: 1 });
      pen.beginPath();
      pen.moveTo(...at);
      pen.lineTo(Math.min(Math.max(at[0], left + 4), right - 4), Math.min(Math.max(at[1], top), bottom));
      pen.stroke();
      ring(pen, at, 0.14, colour, colour);
    }
    for (const { box: [left, top, right, bottom], shown, colour } of this.tags) {
      pen.beginPath();
      pen.roundRect(left, top, right - left, bottom - top, 4);
      Object.assign(pen, { fillStyle: theme.panel, strokeStyle: colour, lineWidth: 1.25 });
      pen.fill();
      pen.stroke();
      SYMBOLS.mer(pen, [left + theme.rem, (top + bottom) / 2], colour);
      Object.assign(pen, { font: `600 ${0.85 * theme.rem}px ${theme.font}`, fillStyle: theme.ink, textBaseline: "middle" });
      pen.fillText(shown, left + 1.95 * theme.rem, (top + bottom) / 2 + 0.5);
    }
  }
}
