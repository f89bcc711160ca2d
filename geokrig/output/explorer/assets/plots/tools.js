// The map's two tools: drawing a perimeter, whose corners can then be dragged, and picking.

class Tools {
  // `page` is the Explorer.
  constructor(page) {
    Object.assign(this, {
      page,
      active: null,
      draft: [],
      dragged: null,
      pointer: null,
      drawings: 0,
      closedAt: -Infinity,
    });
  }

  // The perimeters in the map's metres. The one that is being drawn is last.
  get rings() {
    const rings = this.page.selection.perimeters.map((ring) => ring.map(fromDegrees));
    if (this.dragged) rings[this.dragged.at] = this.dragged.ring;
    return rings;
  }

  choose(tool) {
    const { link, frame } = this.page;
    Object.assign(this, { active: tool, draft: [], before: link.all("perimeter") });
    this.drawings++;
    if (tool) link.change({ plot: null, zone: null });
    else frame.reveal();
    this.page.showPanel();
    this.show();
    byId(tool ? "map" : "draw").focus({ preventScroll: true });
  }

  show() {
    const button = (id, onclick, disabled = false) => el("button", { id, onclick, disabled }, say(id));
    const done = button("done", () => this.choose(null));
    const content = {
      draw: () => [
        el("p", say("draw_hint")),
        button("undo", () => this.undo(), !this.draft.length),
        button("cancel", () => this.cancel()),
        done,
      ],
      pick: () => [el("p", say(this.page.theme.ofZones ? "pick_zones_hint" : "pick_plots_hint")), done],
      null: () => [button("draw", () => this.choose("draw")), button("pick", () => this.choose("pick"))],
    }[this.active]();
    const focus = byId("tools").contains(document.activeElement) && document.activeElement.id;
    fill(byId("tools"), content).className = this.active ? "active" : "";
    if (focus) byId(focus)?.focus();
    byId("map").classList.toggle("aiming", this.active === "draw");
    this.page.map.refresh();
  }

  // From its third corner a perimeter is in the link, and so is counted as it grows.
  setDraft(draft) {
    this.draft = draft;
    const drawn = draft.length > 2 ? [ringText(draft.map((corner) => toDegrees(corner)))] : [];
    this.page.link.change({ perimeter: [...this.before, ...drawn] }, `drawing ${this.drawings}`);
    this.show();
  }

  undo() {
    this.setDraft(this.draft.slice(0, -1));
  }

  cancel() {
    if (this.active === "draw") this.setDraft([]);
    this.choose(null);
  }

  // A click on the first corner, or twice on the last, closes the perimeter.
  addCorner(place, reach) {
    const isNear = (corner) => corner && Math.hypot(corner[0] - place[0], corner[1] - place[1]) < reach;
    if (![this.draft[0], this.draft.at(-1)].some(isNear)) this.setDraft([...this.draft, place]);
    else if (this.draft.length > 2) {
      this.closedAt = performance.now();
      this.choose(null);
    }
  }

  // Whether a double click was meant for a tool, and not to zoom.
  get isBusy() {
    return Boolean(this.active) || performance.now() - this.closedAt < 500;
  }

  // Each corner, and the middle of each edge that is long enough to be split.
  handles(zoom) {
    return this.rings.flatMap((ring, at) =>
      ring.flatMap((corner, index) => {
        const next = ring[(index + 1) % ring.length];
        const middle = {
          at,
          index: index + 1,
          isNew: true,
          place: corner.map((value, axis) => (value + next[axis]) / 2),
        };
        const isLong = Math.hypot(next[0] - corner[0], next[1] - corner[1]) * zoom > 60;
        return [{ at, index, isNew: false, place: corner }, ...(isLong ? [middle] : [])];
      }),
    );
  }

  handleAt([x, y], reach) {
    return (
      !this.active &&
      this.handles(this.page.map.zoom).find(({ place }) => Math.hypot(place[0] - x, place[1] - y) < reach)
    );
  }

  // A corner that is dropped on its neighbour is deleted, and so is a perimeter left with two.
  grab(place, reach) {
    const handle = this.handleAt(place, reach);
    if (!handle) return null;
    const { at, index, isNew } = handle;
    const ring = this.rings[at];
    if (isNew) ring.splice(index, 0, handle.place);
    const move = (to) => {
      ring[index] = to;
      this.dragged = { at, ring };
      this.page.map.refresh();
    };
    const drop = (isClick) => {
      this.dragged = null;
      if (isClick) return this.page.map.refresh();
      const [x, y] = ring[index];
      if (
        [ring.at(index - 1), ring[(index + 1) % ring.length]].some(
          (other) => Math.hypot(other[0] - x, other[1] - y) < reach,
        )
      )
        ring.splice(index, 1);
      const rings = [...this.page.selection.perimeters];
      rings[at] = ring.map((corner) => toDegrees(corner));
      this.page.link.change({ perimeter: rings.filter((each) => each.length > 2).map(ringText) });
      this.page.map.refresh();
    };
    return { move, drop };
  }

  draw(context, frame, withHandles) {
    const isDrawing = this.active === "draw";
    const rings = this.rings.slice(0, isDrawing && this.draft.length > 2 ? -1 : undefined);
    if (isDrawing) rings.push(this.pointer && this.draft.length ? [...this.draft, this.pointer] : this.draft);
    context.lineJoin = "round";
    for (const ring of rings) {
      context.beginPath();
      for (const corner of ring) context.lineTo(...frame.toScreen(...corner));
      context.closePath();
      Object.assign(context, { fillStyle: `${BLUE}14` }).fill();
      for (const [strokeStyle, lineWidth] of [
        ["#fff", 6],
        [BLUE, 3],
      ])
        Object.assign(context, { strokeStyle, lineWidth }).stroke();
    }
    const handles = isDrawing
      ? this.draft.map((place) => ({ place }))
      : withHandles && !this.active
        ? this.handles(frame.zoom)
        : [];
    for (const { place, isNew } of handles) {
      context.beginPath();
      context.arc(...frame.toScreen(...place), isNew ? 3.5 : 5.5, 0, 2 * Math.PI);
      Object.assign(context, { fillStyle: "#fff", strokeStyle: BLUE, lineWidth: 2 }).fill();
      context.stroke();
    }
  }
}
