// Legends, and the classes of the themes that the page works out itself.

// About eight classes of one round width, as `graduated` in themes.py makes them.
function roundBreaks(values) {
  const sorted = values.filter(Number.isFinite).sort((a, b) => a - b);
  const quantile = (level) => {
    const at = level * (sorted.length - 1);
    return sorted[Math.floor(at)] + (at % 1) * (sorted[Math.ceil(at)] - sorted[Math.floor(at)]) || 0;
  };
  const [low, high] = [quantile(0.02), quantile(0.98)];
  const least = (Math.max(high - low, 0.02 * high) || 1) / 8;
  const width = [1, 2, 2.5, 5, 10]
    .map((step) => step * 10 ** Math.floor(Math.log10(least)))
    .find((step) => step >= least);
  const first = Math.floor(low / width) + 1;
  const length = Math.max(1, Math.ceil(high / width) - first);
  return Array.from({ length }, (_, at) => Number(((first + at) * width).toPrecision(10)));
}

// Each value's class, which includes its lower break and is -1 for NaN, and the classes' legend.
function classified(values, breaks, { title, missing, isShare }) {
  const { colours, none } = about.classifications;
  const unit = isShare ? say("numbers.percent") : "";
  const edges = breaks.map((edge) => decimal(isShare ? Math.round(100 * edge) : edge));
  const between = edges.slice(1).map((edge, at) => `${edges[at]} – ${edge}${unit}`);
  const names = [`< ${edges[0]}${unit}`, ...between, `≥ ${edges.at(-1)}${unit}`, missing];
  const legend = { title, names, colours: [...colours[breaks.length + 1], none], bands: [] };
  legend.entries = names.map((name, at) => [legend.colours[at], name]);
  const classOf = (value) => (Number.isNaN(value) ? -1 : breaks.findLastIndex((edge) => value >= edge - 1e-9) + 1);
  return { classes: Int8Array.from(values, classOf), legend };
}

// `others` are more entries, each a colour and a name.
function legendOf({ title, bands, entries, note, marksCertificates, marksAmended }, others = []) {
  const entry = (swatch, name) => el("div.entry", swatch, name);
  return [
    el("b", title),
    bands.map(({ name, colours, edge }) =>
      el(
        "div.band",
        el("span", name),
        colours.map((colour, label) => chip(LETTERS[label], colour, edge)),
      ),
    ),
    el(
      "div.entries",
      [...entries, ...others].map(([colour, name]) =>
        entry(el("span.swatch", { style: `background:${colour}` }), name),
      ),
      marksCertificates && entry(el("span.swatch", "•"), say("has_certificate")),
      marksAmended && entry(el("span.swatch", "◇"), say("is_amended")),
    ),
    note && el("p.note", note),
  ];
}
