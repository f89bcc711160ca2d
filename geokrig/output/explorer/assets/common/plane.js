// Between the map's metres and longitudes and latitudes, as `Plane` in shapes.py lays them out.

const EARTH_RADIUS = 6378137;
const HALF_WORLD = Math.PI * EARTH_RADIUS;
const RADIANS = Math.PI / 180;

function toMercator(x, y) {
  const { origin, stretch } = about.plane;
  return [origin[0] + x * stretch, origin[1] - y * stretch];
}

// [longitude, latitude], or the result's own coordinates if it has no CRS.
function toDegrees([x, y], decimals = 6) {
  const [east, north] = toMercator(x, y);
  const angles = [east / EARTH_RADIUS / RADIANS, Math.atan(Math.sinh(north / EARTH_RADIUS)) / RADIANS];
  return (about.plane.onEarth ? angles : [east, north]).map((value) => Number(value.toFixed(decimals)));
}

function fromDegrees([longitude, latitude]) {
  const { origin, stretch, onEarth } = about.plane;
  const mercator = [longitude * RADIANS * EARTH_RADIUS, Math.asinh(Math.tan(latitude * RADIANS)) * EARTH_RADIUS];
  const [east, north] = onEarth ? mercator : [longitude, latitude];
  return [(east - origin[0]) / stretch, (origin[1] - north) / stretch];
}
