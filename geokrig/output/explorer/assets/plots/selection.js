// What the reader has selected: perimeters, zones and plots, without the plots taken out again.

const SELECTION_KEYS = ["perimeter", "zones", "plots", "without"];

const ringText = (ring) => ring.map((corner) => corner.join()).join(" ");

class Selection {
  // `keys` name the rows of each kind, "plot" and "zone".
  constructor(link, keys, allParts) {
    Object.assign(this, { keys, allParts, unknown: [] });
    const known = (texts, parse, isGood) => {
      this.unknown.push(...texts.filter((text) => !isGood(parse(text))));
      return texts.map(parse).filter(isGood);
    };
    const rows = (kind, name) =>
      known(
        link.all(name),
        (key) => keys[kind].row(key),
        (row) => row >= 0,
      );
    const corners = (text) => text.split(" ").map((corner) => corner.split(",").map(Number));
    const isRing = (ring) =>
      ring.length > 2 && ring.every((corner) => corner.length === 2 && corner.every(Number.isFinite));
    this.perimeters = known(link.all("perimeter"), corners, isRing);
    [this.zones, this.plots, this.without] = [rows("zone", "zones"), rows("plot", "plots"), rows("plot", "without")];
    const count = this.perimeters.length + this.zones.length + this.plots.length;
    this.isEmpty = !count;
    this.onlyZone = count === 1 && !this.without.length ? (this.zones[0] ?? -1) : -1;
    this.inAreas = once(() => {
      const held = new Uint8Array(allParts.count);
      const areas = [
        ...this.perimeters.map((ring) => partsInPolygon(allParts.data.parts, [ring])),
        ...this.zones.map((zone) => allParts.ofZone(zone)),
      ];
      for (const parts of areas) for (const part of parts) held[part] = 1;
      return held;
    });
    this.parts = once(() => {
      const [picked, left, inAreas] = [new Set(this.plots), new Set(this.without), this.inAreas()];
      return rowsWhere(allParts.count, (part) =>
        inAreas[part] ? !left.has(allParts.plot[part]) : picked.has(allParts.plot[part]),
      );
    });
  }

  static get cleared() {
    return Object.fromEntries(SELECTION_KEYS.map((key) => [key, null]));
  }

  isInAreas(plot) {
    return this.allParts.ofPlot(plot).some((part) => this.inAreas()[part]);
  }

  has(kind, row) {
    if (kind === "zone") return this.zones.includes(row);
    return this.plots.includes(row) || (!this.without.includes(row) && this.isInAreas(row));
  }

  // The changes to a link that add a plot or a zone, or take it out.
  toggled(kind, row) {
    const listed = (rows, isIn) =>
      [...rows.filter((other) => other !== row), ...(isIn ? [row] : [])].map((each) => this.keys[kind].of(each));
    const isWanted = !this.has(kind, row);
    if (kind === "zone") return { zones: listed(this.zones, isWanted) };
    const inAreas = this.allParts.ofPlot(row).map((part) => this.inAreas()[part]);
    const isCovered = inAreas.length > 0 && inAreas.every(Boolean);
    return {
      plots: listed(this.plots, isWanted && !isCovered),
      without: listed(this.without, !isWanted && inAreas.some(Boolean)),
    };
  }

  words() {
    const names = this.allParts.data.zones?.name;
    const counted = (key, { length }) =>
      length > 0 && say(length > 1 ? `${key}_several` : `${key}_one`, { count: number(length) });
    const zones =
      this.zones.length > 3 ? counted("zones", this.zones) : this.zones.map((zone) => names[zone]).join(", ");
    const listed = [
      counted("perimeters", this.perimeters),
      zones,
      counted("plots", this.plots),
      counted("without", this.without),
    ];
    return listed.filter(Boolean).join(", ");
  }
}
