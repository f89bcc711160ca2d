// Paints a theme. Plots of a pixel or two are written straight into the picture, which is what
// keeps a large city quick; the others are drawn as shapes.

const SMALLEST_SHAPE = 3; // pixels
const SHAPES_AT_ONCE = 60; // a canvas slows down on long paths
const TURNS = 12;
const FILTERED_OUT = "#f1f2f4";

function pointRadius(plots, { zoom }) {
  return Math.min(9, Math.max(1, Math.min(4, 110 / Math.sqrt(plots.count))) + 4 * zoom);
}

function inBatches(context, shapes, rows, frame, radius, finish) {
  for (let start = 0; start < rows.length; start += SHAPES_AT_ONCE) {
    context.beginPath();
    for (const row of rows.slice(start, start + SHAPES_AT_ONCE)) shapes.trace(context, row, frame, radius);
    finish();
  }
}

// `colourOf` gives a row's place among the colours, of which the first two lie underneath.
function paintSpecks(context, { boxes, x, y }, rows, frame, colours, colourOf) {
  const { width, height } = context.canvas;
  const zoom = (frame.zoom * width) / frame.width;
  const least = rows.length < (width * height) / 20 ? 2 : 1; // lone pixels would fade out
  const picture = context.createImageData(width, height);
  const pixels = new Uint32Array(picture.data.buffer);
  const inks = new Uint32Array(Uint8Array.from(colours.flatMap((c) => [...channels(c), 255])).buffer);
  for (const under of [true, false]) {
    for (const row of rows) {
      const colour = colourOf(row);
      if (colour < 2 !== under) continue;
      const across = Math.max(least, Math.round(0.8 * (boxes[4 * row + 2] - boxes[4 * row]) * zoom));
      const down = Math.max(least, Math.round(0.8 * (boxes[4 * row + 3] - boxes[4 * row + 1]) * zoom));
      const left = Math.round((x[row] - frame.left) * zoom - across / 2);
      const top = Math.round((y[row] - frame.top) * zoom - down / 2);
      for (let line = Math.max(0, top); line < Math.min(height, top + down); line++) {
        for (let at = Math.max(0, left); at < Math.min(width, left + across); at++) {
          pixels[line * width + at] = inks[colour];
        }
      }
    }
  }
  context.putImageData(picture, 0, 0);
}

// Returns the plots that are in view.
function paintPlots(context, plots, frame, { classes, legend, kept, observed, amended, onBackground }) {
  const colours = [FILTERED_OUT, legend.colours.at(-1), ...legend.colours.slice(0, -1)];
  const colourOf = (row) => (kept && !kept[row] ? 0 : classes[row] + 2);
  const { boxes, rings } = plots;
  const radius = pointRadius(plots, frame);
  const margin = radius / frame.zoom;
  const seen = plots.within(frame.box.map((edge, side) => edge + (side < 2 ? -margin : margin)));
  const [specks, groups, sizes] = [[], colours.map(() => []), []];
  for (const row of seen) {
    const longest = Math.max(boxes[4 * row + 2] - boxes[4 * row], boxes[4 * row + 3] - boxes[4 * row + 1]);
    const size = rings[row] ? longest * frame.zoom : 2 * radius;
    if (sizes.length < 3000) sizes.push(size);
    if (onBackground && colourOf(row) < 2) continue;
    (size < SMALLEST_SHAPE * (seen.length > 30000 ? 2 : 1) ? specks : groups[colourOf(row)]).push(row);
  }
  const typical = Float32Array.from(sizes).sort()[sizes.length >> 1] ?? 0;
  if (specks.length) paintSpecks(context, plots, specks, frame, colours, colourOf);
  const each = (rows, finish) => inBatches(context, plots, rows, frame, radius, finish);
  const edgeOf = (colour) => legend.bands[Math.floor((colour - 2) / LETTERS.length)]?.edge ?? 0;
  const stroke = (strokeStyle, lineWidth) =>
    lineWidth > 0 && Object.assign(context, { strokeStyle, lineWidth }).stroke();
  context.lineJoin = "round";
  // Points overlap, so they take turns, and no class covers all the others.
  for (let turn = 0; turn < TURNS; turn++) {
    groups.forEach((rows, colour) => {
      context.fillStyle = colours[colour];
      const due = rows.filter((row) => turn === (rings[row] || colour < 2 ? 0 : 1 + (row % (TURNS - 1))));
      each(due, () => {
        if (turn) stroke(INK, edgeOf(colour) * (radius - 1.8) * 0.6); // the fill hides its inner half
        context.fill();
        if (!turn && typical > 12) stroke("#fff", Math.min(1, typical / 25));
      });
    });
  }
  groups.forEach((rows, colour) => {
    const width = typical > 4 ? edgeOf(colour) * Math.min(2, typical / 16) : 0;
    if (width)
      each(
        rows.filter((row) => rings[row]),
        () => stroke(INK, width),
      );
  });
  context.fillStyle = INK;
  if (legend.marksCertificates && typical > 9) {
    const dot = Math.min(2.5, typical / 10);
    for (const row of groups
      .slice(2)
      .flat()
      .filter((row) => observed[row] && !amended?.[row])) {
      context.beginPath();
      context.arc(...frame.toScreen(plots.x[row], plots.y[row]), dot, 0, 2 * Math.PI);
      context.fill();
    }
  }
  if (amended)
    paintDiamonds(
      context,
      plots,
      seen.filter((row) => amended[row] && colourOf(row)),
      frame,
      Math.max(2.5, Math.min(6, typical / 5)),
    );
  return seen;
}

// The mark of an amended plot, at any scale: its colour must not pass for a certificate's.
function paintDiamonds(context, { x, y }, rows, frame, half) {
  Object.assign(context, { fillStyle: "#fff", strokeStyle: INK, lineWidth: 1 });
  for (const row of rows) {
    const [left, top] = frame.toScreen(x[row], y[row]);
    context.beginPath();
    for (const [across, down] of [
      [0, -1],
      [1, 0],
      [0, 1],
      [-1, 0],
      [0, -1],
    ])
      context.lineTo(left + across * half, top + down * half);
    context.fill();
    context.stroke();
  }
}

function paintZones(context, zones, frame, { classes, legend }) {
  for (const row of zones.within(frame.box)) {
    context.fillStyle = legend.colours.at(classes[row]);
    inBatches(context, zones, [row], frame, 0, () => context.fill());
  }
}

function outline(context, shapes, rows, frame, strokes, radius = 0) {
  context.lineJoin = context.lineCap = "round";
  for (const [strokeStyle, lineWidth] of strokes) {
    Object.assign(context, { strokeStyle, lineWidth });
    inBatches(context, shapes, rows, frame, radius, () => context.stroke());
  }
}
