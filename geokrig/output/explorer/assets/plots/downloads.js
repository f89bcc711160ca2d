// What a reader takes away: plots as CSV, under the worklist's column names, and their outline.

function download(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  el("a", { href, download: name.replace(/[^\p{L}\p{N}.]+/gu, "-") }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// An apostrophe keeps a spreadsheet from running a text as a formula.
function csvCell(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? String(Number(value.toFixed(6))) : "";
  const isFormula = /^(\s*[=+\-@]|[\t\r])/.test(value) && !/^[+-]?\d+([.,]\d+)?$/.test(value);
  return value && `"${isFormula ? "'" : ""}${value.replaceAll('"', '""')}"`;
}

// A row for each plot, with only the parts that are counted, so that the rows add up to the figures.
function plotsCsv({ data, parts, fields, question }, { rows, plots: plotsOf }) {
  const { plots } = data;
  const { kept, size, target, ranked, inOrder, isLived } = plotsOf();
  const listed = [...ranked(), ...inOrder(rowsWhere(kept.length, (plot) => kept[plot] && !isLived(plot)))];
  const set = question.labels.toLowerCase();
  const summed = (columns) => {
    const sums = parts.byPlot(columns, rows);
    return (plot) => sums[plot];
  };
  const byLabel = (suffix) =>
    about.classes
      .filter((name) => name.length === 1)
      .map((name) => [name.toLowerCase() + suffix, summed(parts.columns("amounts", name))]);
  const counts =
    about.unit === "area"
      ? [
          [`${set}_area_m2`, (plot) => target[plot]],
          ...byLabel("_area_m2"),
          ["label", (plot) => LETTERS[plots.label[plot]]],
          ["n_certs", (plot) => plots.n_certs[plot]],
        ]
      : [
          [`${set}_dwellings`, (plot) => target[plot]],
          [`${set}_certified`, summed(parts.columns("certified", question.labels))],
          ["n_dwellings", (plot) => size[plot]],
          ["n_certified", summed(parts.columns("certified", LETTERS))],
          ...byLabel("_dwellings"),
          ...(plots.amended ? ["n_amended", "n_excluded"] : []).map((name) => [name, summed([data.parts[name]])]),
          ["basis", (plot) => basisOf(plots, plot)],
          ["best_label", (plot) => isLived(plot) && LETTERS[plots.label[plot]]],
        ];
  const columns = new Map([
    ["rank", (plot, at) => isLived(plot) && at + 1],
    ["address", (plot) => plots.address[plot]],
    ["address_nearby", (plot) => plots.address[plot + plots.nearby[plot]]],
    ["plot_id", (plot) => plots.id[plot]],
    ["zone", (plot) => data.zones?.name[plots.zone[plot]]],
    ...counts,
    ...[...about.energy, "area_m2"].map((name) => [name, summed([data.parts[name]])]),
    ...["longitude", "latitude"].map((name, axis) => [name, (plot) => toDegrees([plots.x[plot], plots.y[plot]])[axis]]),
  ]);
  const partsOn = new Map(listed.map((plot) => [plot, []]));
  for (const part of rows) partsOn.get(parts.plot[part]).push(part);
  for (const field of fields.filter(({ key, isUsers }) => isUsers || key === "type" || key === "period")) {
    let name = field.isUsers ? field.column : field.key;
    while (columns.has(name)) name += "_input";
    const read = field.reader();
    columns.set(name, (plot) =>
      [...new Set(partsOn.get(plot).map(read))].filter((value) => (value ?? "") !== "").join("; "),
    );
  }
  const cells = [...columns.values()];
  const lines = [[...columns.keys()], ...listed.map((plot, at) => cells.map((cell) => cell(plot, at)))];
  return `\ufeff${lines.map((line) => line.map(csvCell).join()).join("\r\n")}\r\n`; // or Excel garbles the accents
}

// One feature, so that `geokrig count --zones` gives one row. Shells turn anticlockwise (RFC 7946).
function outlineGeoJson(polygons, properties) {
  const closed = (ring, at) => {
    const turned = signedArea(ring) > 0 === (at === 0) ? ring : [...ring].reverse();
    return [...turned, turned[0]];
  };
  const geometry = { type: "MultiPolygon", coordinates: polygons.map((polygon) => polygon.map(closed)) };
  return JSON.stringify({ type: "FeatureCollection", features: [{ type: "Feature", properties, geometry }] });
}

// The buttons under some figures. `area` has the `perimeters`, `zones`, `plots` and `parts` of an
// outline, unless they are the territory's.
function downloadsOf(page, name, scope, area) {
  const { data, layers, question } = page;
  const where = question.filter.sql(question.labels);
  const warning = el("p.note.weak", { role: "alert" });
  const saveOutline = () => {
    const drawn = [
      ...area.perimeters.map((ring) => [ring]),
      ...area.zones.flatMap((zone) => polygonsOf(layers.zone, zone)),
      ...area.plots.flatMap((plot) => polygonsOf(layers.plot, plot)),
    ];
    const { polygons, misfits } = fittedOutline(drawn, area.parts(), data.parts);
    warning.textContent = misfits ? say("misfits", { count: number(misfits) }) : "";
    download(
      `${name}.geojson`,
      "application/geo+json",
      outlineGeoJson(polygons, { name, labels: question.labels, where }),
    );
  };
  const button = (id, onclick) => el("button.plain", { id, onclick }, say(id));
  return el(
    "div.unprinted",
    el(
      "div.actions",
      button("csv", () => download(`${name}.csv`, "text/csv", plotsCsv(page, scope))),
      area && about.plane.onEarth && button("geojson", saveOutline),
      button("print", () => print()),
    ),
    warning,
    (area || where) &&
      el(
        "details",
        el("summary", say("again")),
        el("p", say(area ? "again_outline" : "again_territory", { letters: question.labels })),
        where && [el("p", say("again_where")), el("code", { id: "where" }, where)],
      ),
  );
}
