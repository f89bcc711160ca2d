// A layer's polygons and points, in metres. A box is [west, north, east, south].

function startsOf(counts) {
  const starts = new Int32Array(counts.length + 1);
  for (let row = 0; row < counts.length; row++) starts[row + 1] = starts[row] + counts[row];
  return starts;
}

function boxAround(points) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const point of points) {
    for (const axis of [0, 1]) {
      box[axis] = Math.min(box[axis], point[axis]);
      box[axis + 2] = Math.max(box[axis + 2], point[axis]);
    }
  }
  return box;
}

class Shapes {
  constructor({ rings, corners, corner_x, corner_y, x, y }) {
    Object.assign(this, { count: rings.length, rings, x, y, xs: corner_x, ys: corner_y });
    this.firstRing = startsOf(rings);
    this.firstCorner = startsOf(corners);
    this.boxes = new Float64Array(4 * this.count);
    for (let row = 0; row < this.count; row++) {
      const first = this.firstCorner[this.firstRing[row]];
      const end = this.firstCorner[this.firstRing[row + 1]];
      let west = end > first ? corner_x[first] : x[row];
      let north = end > first ? corner_y[first] : y[row];
      let east = west;
      let south = north;
      for (let at = first; at < end; at++) {
        west = Math.min(west, corner_x[at]);
        east = Math.max(east, corner_x[at]);
        north = Math.min(north, corner_y[at]);
        south = Math.max(south, corner_y[at]);
      }
      this.boxes[4 * row] = west;
      this.boxes[4 * row + 1] = north;
      this.boxes[4 * row + 2] = east;
      this.boxes[4 * row + 3] = south;
    }
  }

  box(row) {
    return [...this.boxes.subarray(4 * row, 4 * row + 4)];
  }

  // Around all the shapes, unless a few far-off ones would shrink the rest.
  frame() {
    const sides = [0, 1, 2, 3].map((side) => {
      const edges = new Float64Array(this.count);
      for (let row = 0; row < this.count; row++) edges[row] = this.boxes[4 * row + side];
      const sorted = edges.sort(); // which puts gaps last
      let known = sorted.length;
      while (Number.isNaN(sorted[known - 1])) known--;
      const cut = Math.floor(0.01 * known);
      return side < 2 ? [sorted[0], sorted[cut]] : [sorted[known - 1], sorted[known - 1 - cut]];
    });
    const reach = 0.1 * Math.max(sides[2][1] - sides[0][1], sides[3][1] - sides[1][1]);
    return sides.map(([all, most]) =>
      Math.abs(all - most) > reach ? most + 0.5 * reach * Math.sign(all - most) : all,
    );
  }

  within([west, north, east, south]) {
    const { boxes } = this;
    const rows = [];
    for (let row = 0, at = 0; row < this.count; row++, at += 4) {
      if (boxes[at] <= east && boxes[at + 2] >= west && boxes[at + 1] <= south && boxes[at + 3] >= north) {
        rows.push(row);
      }
    }
    return rows;
  }

  // Add a shape to the context's path; a point is a disc of the radius, in pixels.
  trace(context, row, { zoom, left, top }, radius) {
    const { xs, ys, firstCorner } = this;
    if (!this.rings[row]) {
      const [x, y] = [(this.x[row] - left) * zoom, (this.y[row] - top) * zoom];
      context.moveTo(x + radius, y);
      context.arc(x, y, radius, 0, 2 * Math.PI);
    }
    for (let ring = this.firstRing[row]; ring < this.firstRing[row + 1]; ring++) {
      const first = firstCorner[ring];
      const startX = (xs[first] - left) * zoom;
      const startY = (ys[first] - top) * zoom;
      context.moveTo(startX, startY);
      for (let at = first + 1, lastX = startX, lastY = startY; at < firstCorner[ring + 1]; at++) {
        const x = (xs[at] - left) * zoom;
        const y = (ys[at] - top) * zoom;
        if (Math.abs(x - lastX) + Math.abs(y - lastY) < 0.7) continue;
        context.lineTo((lastX = x), (lastY = y));
      }
      context.lineTo(startX, startY); // closePath takes a time that grows with the whole path
    }
  }

  // A shape's rings, as lists of [x, y]. Each shell is followed by its holes.
  ringsOf(row) {
    const { xs, ys, firstCorner } = this;
    return Array.from({ length: this.rings[row] }, (_, at) => {
      const [first, end] = firstCorner.subarray(this.firstRing[row] + at);
      return Array.from(xs.subarray(first, end), (x, corner) => [x, ys[first + corner]]);
    });
  }

  holds(row, x, y) {
    const { xs, ys, firstCorner } = this;
    let inside = false;
    for (let ring = this.firstRing[row]; ring < this.firstRing[row + 1]; ring++) {
      for (let a = firstCorner[ring], b = firstCorner[ring + 1] - 1; a < firstCorner[ring + 1]; b = a++) {
        const crosses = ys[a] > y !== ys[b] > y;
        if (crosses && x < xs[a] + ((y - ys[a]) * (xs[b] - xs[a])) / (ys[b] - ys[a])) inside = !inside;
      }
    }
    return inside;
  }

  // The smallest shape at a place, else the nearest within reach, else -1. Points lie on top.
  at(x, y, reach) {
    let [best, least] = [-1, Infinity];
    for (const row of this.within([x - reach, y - reach, x + reach, y + reach])) {
      const [west, north, east, south] = this.box(row);
      const gap = Math.hypot(this.x[row] - x, this.y[row] - y);
      let score = gap > reach ? Infinity : this.rings[row] ? gap : -2 + gap / reach;
      if (this.holds(row, x, y)) score = -1 / (2 + (east - west) * (south - north));
      if (score < least) [best, least] = [row, score];
    }
    return best;
  }
}
