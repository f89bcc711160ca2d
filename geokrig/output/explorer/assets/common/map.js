// The map: where it looks, how the mouse, fingers and keys move it, and when it is repainted.

const CLOSEST = 25; // pixels in a metre
const FEW_PLOTS = 1500; // which can be repainted at every step of a movement
const PAUSE = 110; // ms of stillness before a larger map is repainted

class MapView {
  // `cover` hides the top left corner, and `shapes` make the territory.
  // Of the `client`, `paint` fills the picture and `label` writes on the map. `pick` and `hover` are
  // given a place. `grab` is too, if it has one, and may return what to `move` and `drop` there.
  constructor(canvas, cover, shapes, client) {
    Object.assign(this, { canvas, cover, shapes, client, home: shapes.frame(), tiles: null, onStill: null });
    this.size = [innerWidth, innerHeight];
    this.measure();
    this.picture = document.createElement("canvas");
    this.pointers = new Map();
    this.listen();
    new ResizeObserver(() => (this.measure(), this.moved())).observe(canvas);
  }

  // A hidden map keeps the size that it had.
  measure() {
    const { clientWidth, clientHeight } = this.canvas;
    if (clientWidth && clientHeight) this.size = [clientWidth, clientHeight];
  }

  // Its middle and the metres across its shorter side, which mean the same on any screen.
  get view() {
    return [this.x, this.y, Math.min(...this.size) / this.zoom];
  }

  set view([x, y, across]) {
    Object.assign(this, { x, y, zoom: Math.max(1e-5, Math.min(CLOSEST, Math.min(...this.size) / across)) });
    this.moved();
  }

  get frame() {
    return this.frameOf(this.size, this.zoom);
  }

  frameOf([width, height], zoom, [x, y] = [this.x, this.y]) {
    const [left, top] = [x - width / 2 / zoom, y - height / 2 / zoom];
    const box = [left, top, left + width / zoom, top + height / zoom];
    const toScreen = (atX, atY) => [(atX - left) * zoom, (atY - top) * zoom];
    return { zoom, left, top, width, height, box, toScreen };
  }

  zoomFor([west, north, east, south], [left, top] = [0, 0]) {
    const [width, height] = [this.size[0] - left, this.size[1] - top];
    return Math.max(1e-5, 0.94 * Math.min(width / Math.max(east - west, 50), height / Math.max(south - north, 50)));
  }

  // If the cover would hide much, beside it or under it, whichever leaves the territory larger.
  showAll() {
    const { offsetWidth, offsetHeight } = this.cover;
    this.fit(this.home);
    const hidden = this.shapes.within([...this.placeAt([0, 0]), ...this.placeAt([offsetWidth, offsetHeight])]);
    if (hidden.length <= 0.02 * this.shapes.count || getComputedStyle(this.cover).position === "static") return;
    const [beside, under] = [
      [offsetWidth, 0],
      [0, offsetHeight],
    ];
    const spared = this.zoomFor(this.home, beside) > this.zoomFor(this.home, under) ? beside : under;
    this.fit(this.home, this.zoomFor(this.home, spared));
    this.pan(-spared[0] / 2, -spared[1] / 2);
  }

  fit(box, closest = CLOSEST) {
    if (!box.every(Number.isFinite)) return;
    this.measure();
    [this.x, this.y] = [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2];
    this.zoom = Math.min(closest, this.zoomFor(box));
    this.moved();
  }

  pan(right, down) {
    this.x += right / this.zoom;
    this.y += down / this.zoom;
    this.moved();
  }

  // The place under `[left, top]`, in pixels, stays where it is.
  scale(factor, [left, top] = this.size.map((side) => side / 2)) {
    const { width, height } = this.frame;
    const zoom = Math.max(Math.min(this.zoomFor(this.home) / 8, this.zoom), Math.min(CLOSEST, this.zoom * factor));
    this.x += (left - width / 2) * (1 / this.zoom - 1 / zoom);
    this.y += (top - height / 2) * (1 / this.zoom - 1 / zoom);
    this.zoom = zoom;
    this.moved();
  }

  placeAt([left, top]) {
    const { frame } = this;
    return [frame.left + left / frame.zoom, frame.top + top / frame.zoom];
  }

  // While the map moves, its last picture is slid and stretched.
  moved() {
    this.still = false;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => ((this.still = true), this.repaint(), this.onStill?.()), PAUSE);
    this.stale ||= this.seen?.length < FEW_PLOTS && this.zoom > 0.6 * this.painted.zoom;
    this.refresh();
  }

  repaint() {
    this.stale = true;
    this.refresh();
  }

  refresh() {
    this.canvas.setAttribute("aria-busy", "true");
    this.request ??= requestAnimationFrame(() => this.draw());
  }

  cleared(canvas, { width, height }, density = Math.min(2, devicePixelRatio)) {
    [canvas.width, canvas.height] = [Math.round(width * density), Math.round(height * density)];
    const context = canvas.getContext("2d");
    context.scale(canvas.width / width, canvas.height / height);
    return context;
  }

  draw() {
    this.request = null;
    const { frame } = this;
    if (this.stale || !this.painted) {
      this.seen = this.client.paint(this.cleared(this.picture, frame), frame);
      [this.painted, this.stale] = [frame, false];
    }
    this.compose(this.cleared(this.canvas, frame), frame, this.picture, this.painted, this.seen);
    this.canvas.setAttribute("aria-busy", String(!this.still));
  }

  // Draw on another canvas, of another size, all that is in view; or closer, the client's `subject`.
  copyTo(canvas, size) {
    let frame = this.frameOf(size, this.zoom * Math.min(size[0] / this.size[0], size[1] / this.size[1]));
    const [west, north, east, south] = this.client.subject?.() ?? [];
    const closer = 0.85 * Math.min(size[0] / Math.max(east - west, 150), size[1] / Math.max(south - north, 150));
    // A background's tiles are loaded for the view alone.
    if (closer > frame.zoom && !this.tiles)
      frame = this.frameOf(size, closer, [(west + east) / 2, (north + south) / 2]);
    const picture = document.createElement("canvas");
    const seen = this.client.paint(this.cleared(picture, frame, 2), frame);
    this.compose(this.cleared(canvas, frame, 2), frame, picture, frame, seen);
  }

  compose(context, frame, picture, { left, top, width, height, zoom }, seen) {
    this.tiles?.draw(context, frame, this.still, this.zoom);
    context.globalAlpha = this.tiles ? 0.75 : 1;
    context.drawImage(
      picture,
      ...frame.toScreen(left, top),
      ...[width, height].map((side) => (side * frame.zoom) / zoom),
    );
    context.globalAlpha = 1;
    this.client.label(context, frame, seen);
  }

  listen() {
    const { canvas, pointers, client } = this;
    const spot = (event) => [event.offsetX, event.offsetY];
    const gap = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    const reachOf = (event) => (event.pointerType === "mouse" ? 9 : 16);
    let [travelled, held] = [0, null];
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      travelled = pointers.size ? Infinity : 0;
      held = !pointers.size && client.grab?.(this.placeAt(spot(event)), reachOf(event) / this.zoom);
      pointers.set(event.pointerId, spot(event));
      client.hover(null);
    };
    canvas.onpointermove = (event) => {
      const [before, now] = [pointers.get(event.pointerId), spot(event)];
      if (!before) return event.pointerType === "mouse" && client.hover(this.placeAt(now), now);
      const other = [...pointers.values()].find((at) => at !== before);
      pointers.set(event.pointerId, now);
      travelled += gap(before, now);
      if (held) return held.move(this.placeAt(now));
      this.pan((before[0] - now[0]) / pointers.size, (before[1] - now[1]) / pointers.size);
      if (other) {
        const middle = now.map((at, axis) => (at + other[axis]) / 2);
        this.scale((gap(now, other) + 1) / (gap(before, other) + 1), middle);
      }
    };
    canvas.onpointerup = (event) => {
      if (!pointers.delete(event.pointerId)) return;
      const isClick = travelled < reachOf(event);
      if (held) held.drop(isClick);
      else if (isClick) client.pick(this.placeAt(spot(event)), reachOf(event) / this.zoom);
    };
    canvas.onpointercancel = (event) => pointers.delete(event.pointerId) && held && held.drop(false);
    canvas.onpointerleave = () => client.hover(null);
    canvas.ondblclick = (event) => client.doubleClick?.() || this.scale(2, spot(event));
    const wheel = (event) => {
      event.preventDefault();
      const turn = event.deltaY * (event.deltaMode ? 35 : 1) * (event.ctrlKey ? 4 : 1);
      this.scale(2 ** Math.max(-1, Math.min(1, -turn / 250)), spot(event));
      client.hover(null);
    };
    canvas.addEventListener("wheel", wheel, { passive: false });
    canvas.onkeydown = (event) => {
      const step = event.shiftKey ? 10 : 70;
      const closer = () => this.scale(1.6);
      const action = {
        ArrowLeft: () => this.pan(-step, 0),
        ArrowRight: () => this.pan(step, 0),
        ArrowUp: () => this.pan(0, -step),
        ArrowDown: () => this.pan(0, step),
        "+": closer,
        "=": closer,
        "-": () => this.scale(1 / 1.6),
        0: () => this.showAll(),
        Enter: () => client.pick([this.x, this.y], 40 / this.zoom),
      }[event.key];
      if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      action();
    };
  }
}
