"use strict";
// Panning and zooming a canvas by pointer, wheel, touch or keyboard.

class Viewport {
  constructor(canvas, changed, clicked) {
    Object.assign(this, { canvas, changed, clicked, extent: [1, 1], pointers: new Map() });
    this.fit();
    new ResizeObserver(() => (this.moved ? this.resize() : this.fit())).observe(canvas);
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => this.drag(event));
    canvas.addEventListener("pointerup", (event) => this.release(event));
    canvas.addEventListener("pointercancel", (event) => this.pointers.delete(event.pointerId));
    canvas.addEventListener("keydown", (event) => this.key(event));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
    }, { passive: false });
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (this.moved) [this.x, this.y] = [this.x + (width - this.width) / 2, this.y + (height - this.height) / 2];
    Object.assign(this, { width, height });
    this.changed();
  }

  fit(extent = this.extent) {
    this.resize();
    const [wide, high] = (this.extent = extent);
    const margin = 5 * theme.rem;
    const room = (pixels, size) => Math.max(pixels - margin, 50) / Math.max(size, 1);
    this.scale = this.fitted = Math.min(room(this.width, wide), room(this.height, high));
    this.x = (this.width - wide * this.scale) / 2;
    this.y = (this.height - high * this.scale) / 2;
    this.moved = false;
  }

  place([x, y]) {
    return [x * this.scale + this.x, y * this.scale + this.y];
  }

  shows([x, y]) {
    return x > -10 && y > -10 && x < this.width + 10 && y < this.height + 10;
  }

  pan(dx, dy) {
    this.x += dx;
    this.y += dy;
    this.moved = true;
    this.changed();
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const scale = Math.min(Math.max(this.scale * factor, this.fitted / 2), this.fitted * 1000);
    const ratio = scale / this.scale;
    this.scale = scale;
    this.pan((this.x - x) * (ratio - 1), (this.y - y) * (ratio - 1));
  }

  // A little above the middle, since the card of what was found covers the foot of the map.
  goTo([x, y], scale) {
    this.scale = Math.min(Math.max(this.scale, scale), this.fitted * 1000);
    this.pan(this.width / 2 - x * this.scale - this.x, 0.38 * this.height - y * this.scale - this.y);
  }

  press(event) {
    if (event.button) return;
    this.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    this.dragged = this.pointers.size > 1 ? Infinity : 0;
  }

  drag({ pointerId, offsetX: x, offsetY: y }) {
    const last = this.pointers.get(pointerId);
    if (!last) return;
    const other = [...this.pointers.values()].find((point) => point !== last);
    this.pointers.set(pointerId, [x, y]);
    this.dragged += Math.hypot(x - last[0], y - last[1]);
    if (other) {
      const apart = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
      this.zoom(apart([x, y]) / apart(last), ...other);
    } else {
      this.pan(x - last[0], y - last[1]);
    }
  }

  release(event) {
    if (this.pointers.delete(event.pointerId) && this.dragged < 4) this.clicked(event);
  }

  key(event) {
    const move = {
      ArrowLeft: () => this.pan(60, 0),
      ArrowRight: () => this.pan(-60, 0),
      ArrowUp: () => this.pan(0, 60),
      ArrowDown: () => this.pan(0, -60),
      "+": () => this.zoom(1.5),
      "=": () => this.zoom(1.5),
      "-": () => this.zoom(1 / 1.5),
      0: () => this.fit(),
    }[event.key];
    if (!move || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    move();
  }
}
