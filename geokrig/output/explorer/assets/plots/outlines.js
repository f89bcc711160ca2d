// Polygons in degrees, and the parts that `geokrig count --zones` finds in them.
//
// A ring is a list of [longitude, latitude], whose edges are straight in degrees, as GeoJSON's are.

const PINHOLE = 4e-9; // degrees, under 0.5 mm: half the side of a square that holds one part's point
const POINT_PLOT = 3; // m: the same, for a plot that has no outline

// The winding number, by which a ring that crosses itself holds all its loops.
function ringHolds(ring, x, y) {
  let turns = 0;
  for (let a = ring.length - 1, b = 0; b < ring.length; a = b++) {
    const [from, to] = [ring[a], ring[b]];
    if (from[1] <= y === to[1] <= y) continue;
    if (x < from[0] + ((y - from[1]) * (to[0] - from[0])) / (to[1] - from[1])) turns += from[1] <= y ? 1 : -1;
  }
  return turns !== 0;
}

// A polygon is a shell and its holes.
function partsInPolygon({ longitude, latitude }, [shell, ...holes]) {
  const [west, south, east, north] = boxAround(shell);
  return rowsWhere(longitude.length, (part) => {
    const [x, y] = [longitude[part], latitude[part]];
    return (
      x >= west &&
      x <= east &&
      y >= south &&
      y <= north &&
      ringHolds(shell, x, y) &&
      !holes.some((hole) => ringHolds(hole, x, y))
    );
  });
}

function signedArea(ring) {
  const [x, y] = ring[0];
  return ring.reduce((sum, a, at) => {
    const b = ring[(at + 1) % ring.length];
    return sum + ((a[0] - x) * (b[1] - y) - (b[0] - x) * (a[1] - y)) / 2;
  }, 0);
}

const squareAround = ([x, y], half) => [
  [x - half, y - half],
  [x + half, y - half],
  [x + half, y + half],
  [x - half, y + half],
];

// A plot's or a zone's polygons, in degrees.
function polygonsOf(shapes, row) {
  const point = [shapes.x[row], shapes.y[row]];
  const rings = shapes.rings[row]
    ? shapes.ringsOf(row)
    : point.every(Number.isFinite)
      ? [squareAround(point, POINT_PLOT)]
      : [];
  const polygons = [];
  for (const ring of rings.filter((each) => each.length > 2 && signedArea(each))) {
    const inDegrees = ring.map((corner) => toDegrees(corner, 7));
    if (signedArea(ring) * signedArea(rings[0]) >= 0 || !polygons.length) polygons.push([inDegrees]);
    else polygons.at(-1).push(inDegrees);
  }
  return polygons;
}

// Polygons that hold the `wanted` parts and no other, and the number of parts for which that fails.
//
// The map's outlines are simplified, and a building's centre may lie off its plot. So a part that
// they miss gets a tiny square, and one too many a tiny hole. Parts at one point cannot be parted.
function fittedOutline(polygons, wanted, table) {
  const isWanted = new Set(wanted);
  const pointOf = (part) => [table.longitude[part], table.latitude[part]];
  const pinhole = (part) =>
    squareAround(pointOf(part), PINHOLE).map((corner) => corner.map((angle) => Number(angle.toFixed(9))));
  const heldBy = (some) => some.flatMap((polygon) => [...partsInPolygon(table, polygon)]);
  const isStray = (part) => !isWanted.has(part);
  const pierced = polygons.map((polygon) => [...polygon, ...heldBy([polygon]).filter(isStray).map(pinhole)]);
  const held = new Set(heldBy(pierced));
  const islands = [...wanted]
    .filter((part) => !held.has(part) && pointOf(part).every(Number.isFinite))
    .map((part) => [pinhole(part)]);
  return { polygons: [...pierced, ...islands], misfits: new Set(heldBy(islands).filter(isStray)).size };
}
