/** Pans and zooms an element by mouse, touch and keyboard. A point of the map is at `point * scale + (x, y)`. */
class Viewport {
  constructor(element, draw, onTap) {
    Object.assign(this, { element, draw, x: 0, y: 0, scale: 1, bounds: null, pending: false });
    const pointers = new Map();
    let travelled = 0;
    const local = (event) => {
      const box = element.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    element.addEventListener("pointerdown", (event) => {
      if (event.target.closest("button")) return;
      pointers.set(event.pointerId, local(event));
      travelled = 0;
    });
    window.addEventListener("pointermove", (event) => {
      const from = pointers.get(event.pointerId);
      if (!from) return;
      const to = local(event);
      const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
      const apart = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
      pointers.set(event.pointerId, to);
      travelled += Math.hypot(to[0] - from[0], to[1] - from[1]);
      if (other) this.zoom(apart(to) / apart(from), ...other);
      else this.pan(to[0] - from[0], to[1] - from[1]);
    });
    for (const name of ["pointerup", "pointercancel"]) {
      window.addEventListener(name, (event) => pointers.delete(event.pointerId));
    }
    element.addEventListener("click", (event) => {
      if (travelled < 6 && !event.target.closest("button")) onTap(event);
      travelled = 0;
    });
    element.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), ...local(event));
    }, { passive: false });
    element.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
      const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
      if (step) this.pan(...step);
      if (factor) this.zoom(factor);
      if (step || factor) event.preventDefault();
    });
    new ResizeObserver(() => (this.bounds ? this.fit(this.bounds) : this.redraw())).observe(element);
  }

  /** Shows a box of [left, top, right, bottom], and keeps to it on a resize until the user moves the map. */
  fit(bounds) {
    const [left, top, right, bottom] = bounds;
    const { clientWidth: width, clientHeight: height } = this.element;
    this.scale = 0.9 * Math.min(width / Math.max(right - left, 500), height / Math.max(bottom - top, 500));
    this.x = (width - this.scale * (left + right)) / 2;
    this.y = (height - this.scale * (top + bottom)) / 2;
    this.bounds = bounds;
    this.redraw();
  }

  pan(across, down) {
    Object.assign(this, { x: this.x + across, y: this.y + down, bounds: null });
    this.redraw();
  }

  zoom(factor, x = this.element.clientWidth / 2, y = this.element.clientHeight / 2) {
    const change = Math.min(Math.max(this.scale * factor, 0.0005), 2) / this.scale;
    this.scale *= change;
    this.pan((this.x - x) * (change - 1), (this.y - y) * (change - 1));
  }

  /** Returns a canvas's context, cleared and in the map's coordinates. */
  context(canvas) {
    const ratio = Math.min(window.devicePixelRatio, 2);
    canvas.width = this.element.clientWidth * ratio;
    canvas.height = this.element.clientHeight * ratio;
    const context = canvas.getContext("2d");
    context.setTransform(ratio * this.scale, 0, 0, ratio * this.scale, ratio * this.x, ratio * this.y);
    return context;
  }

  redraw() {
    if (this.pending) return;
    this.pending = true;
    requestAnimationFrame(() => {
      this.pending = false;
      this.draw();
    });
  }
}
