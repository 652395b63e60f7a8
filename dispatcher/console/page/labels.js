"use strict";
// Placing text on the map so that nothing hides anything else.

const AROUND = [[1, 0], [-1, 0], [0, -1], [0, 1], [0.8, -0.8], [-0.8, -0.8], [0.8, 0.8], [-0.8, 0.8]];
const LINE_COST = 0.9; // a tag moves this many rem further out to uncover one line
const UNSEEN = [3, 3];
const overlap = (a, b) => a[0] < b[2] && a[2] > b[0] && a[1] < b[3] && a[3] > b[1];
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const clamped = (value, least, most) => Math.max(Math.min(value, most), least);

class Labels {
  constructor(pen, view, lines) {
    Object.assign(this, { pen, view, lines, taken: [], tags: [] });
  }

  reserve([x, y], size) {
    const half = size * theme.rem;
    this.taken.push([x - half, y - half, x + half, y + half]);
  }

  // A plain label takes the first free place beside its symbol, and is left out if there is none.
  put([x, y], text, colour) {
    const { pen, view } = this;
    const [shown, high, gap] = [shortened(text, 28), 0.78 * theme.rem, 0.5 * theme.rem];
    pen.font = `${high}px ${theme.font}`;
    const wide = pen.measureText(shown).width;
    const [right, left] = [x + gap, x - gap - wide];
    const box = [[right, y - high - 3], [left, y - high - 3], [right, y + 3], [left, y + 3], [x - wide / 2, y - gap - high], [x - wide / 2, y + gap]]
      .map(([l, t]) => [l, t, l + wide, t + high])
      .filter(([l, t, r, b]) => l > 0 && t > 0 && r < view.width && b < view.height)
      .find((each) => ![this.taken, this.lines].some((others) => others.some((other) => overlap(each, other))));
    if (!box) return;
    this.taken.push([box[0] - 2, box[1] - 1, box[2] + 2, box[3] + 1]);
    Object.assign(pen, { textBaseline: "top", lineJoin: "round", lineWidth: 4, strokeStyle: theme.panel, fillStyle: colour });
    pen.strokeText(shown, box[0], box[1]);
    pen.fillText(shown, box[0], box[1]);
  }

  // A tag moves outwards until it is clear of all else, and a line leads back to its symbol.
  // A truck's is never left out. Returns the box that it takes.
  tag(at, text, colour, isTruck, unseen) {
    const [shown, { rem }] = [shortened(text, 48), theme];
    this.pen.font = this.tagFont();
    const wide = this.pen.measureText(shown).width + (isTruck ? 2.4 : 0.5) * rem;
    const box = this.roomFor(at, wide, (isTruck ? 1.4 : 1.15) * rem, isTruck ? 80 : 6);
    if (!box) return undefined;
    this.taken.push([box[0] - 2, box[1] - 2, box[2] + 2, box[3] + 2]);
    this.tags.push({ at, box, shown, colour, isTruck, unseen });
    return box;
  }

  tagFont() {
    return `600 ${0.85 * theme.rem}px ${theme.font}`;
  }

  roomFor([x, y], wide, high, furthest) {
    const { view } = this;
    let best = { cost: Infinity };
    for (let reach = 1; reach < Math.min(best.cost, furthest); reach += 0.7) {
      for (const [dx, dy] of AROUND) {
        const left = clamped(x + dx * (reach * theme.rem + wide / 2) - wide / 2, 2, view.width - wide - 2);
        const top = clamped(y + dy * (reach * theme.rem + high / 2) - high / 2, 2, view.height - high - 2);
        const box = [left, top, left + wide, top + high];
        if (this.taken.some((other) => overlap(box, other))) continue;
        const cost = reach + LINE_COST * Math.min(this.lines.filter((line) => overlap(box, line)).length, 4);
        if (cost < best.cost) best = { cost, box };
      }
    }
    return best.box;
  }

  // Every leading line first, so that none crosses a name. A truck that is not known to be there has dashes.
  drawTags() {
    const { pen } = this;
    for (const { at, box: [left, top, right, bottom], colour, unseen } of this.tags) {
      pen.setLineDash(unseen ? UNSEEN : []);
      const end = [clamped(at[0], left, right), clamped(at[1], top, bottom)];
      Object.assign(pen, { strokeStyle: colour, lineWidth: 1 });
      pen.beginPath();
      pen.moveTo(...partWay(at, end, (0.35 * theme.rem) / distance(at, end)));
      pen.lineTo(...end);
      pen.stroke();
    }
    pen.setLineDash([]);
    for (const { box: [left, top, right, bottom], shown, colour, isTruck, unseen } of this.tags) {
      const middle = (top + bottom) / 2;
      pen.beginPath();
      pen.roundRect(left, top, right - left, bottom - top, 4);
      Object.assign(pen, { fillStyle: isTruck ? theme.panel : `${theme.panel}e8`, strokeStyle: colour, lineWidth: 1.25 });
      pen.fill();
      if (isTruck) {
        pen.setLineDash(unseen ? UNSEEN : []);
        pen.stroke();
        pen.setLineDash([]);
        SYMBOLS.mer(pen, [left + theme.rem, middle], colour, { unseen });
      }
      Object.assign(pen, { font: this.tagFont(), fillStyle: isTruck ? theme.ink : colour, textBaseline: "middle" });
      pen.fillText(shown, left + (isTruck ? 1.95 : 0.25) * theme.rem, middle + 0.5);
    }
  }
}
