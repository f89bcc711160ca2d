// The figures of some dwellings, as the page shows them.
//
// An estimate is {value, low, high}, whose interval may be missing. Figures have the estimates
// `size`, `certified`, `target` and `share`, a number `targetCertified`, an estimate for each of
// `labels` with its numbers `certified` and `amended`, and `energy` by name. Those of an amended
// result have the numbers `amended` and `excluded` too. In a result that counts no dwellings they
// are of living area.

function intervalOf({ low, high }, format = number) {
  const [from, to] = [format(low), format(high)];
  return Number.isFinite(low + high) && high - low > 1e-4 ? say("units.range", { low: from, high: to }) : "";
}

// The figure that leads, and its interval: dwellings, or else a share of the living area.
function leadOf({ target, share }) {
  const [estimate, format] = about.unit === "area" ? [share, percent] : [target, number];
  return [format(estimate.value), intervalOf(estimate, format)];
}

function withInterval(estimate, format = number) {
  const interval = intervalOf(estimate, format);
  return [format(estimate.value), interval && el("small", ` (${interval})`)];
}

function headline(figures) {
  const [figure, range] = leadOf(figures);
  const words = el("span", say(`lead_${about.unit}`));
  return el("div.card", el("b", figure), words, range && el("i", say("interval", { range })));
}

function totalsOf({ size, certified, share, target, targetCertified, amended, excluded }) {
  if (about.unit === "area")
    return pairs([
      [say("area"), number(size.value)],
      [say("target_area"), number(target.value)],
    ]);
  return pairs([
    [say("share"), withInterval(share, percent)],
    [say("target_certified"), number(targetCertified)],
    [say("size"), withInterval(size)],
    [say("size_certified"), number(certified.value)],
    amended > 0 && [say("size_amended"), number(amended)],
    excluded > 0 && [say("size_excluded"), number(excluded)],
  ]);
}

// A bar for each label, solid where it is certified and hatched where it is amended.
// `format` is that of the amounts, if any.
function labelTable(labels, { palette, chosen, format }) {
  const [whole, most] = [
    labels.reduce((sum, { value }) => sum + value, 0),
    Math.max(...labels.map(({ value }) => value)),
  ];
  const hasIntervals = labels.some((label) => intervalOf(label));
  const lengthsOf = ({ value, certified = 0, amended = 0 }) => ({
    solid: certified,
    hatched: amended,
    pale: value - certified - amended,
  });
  const rows = labels.map((label, rank) => {
    const colour = about.palettes[palette][rank];
    const length = ([kind, amount]) =>
      amount > 1e-4 && el(`span.${kind}`, { style: `width:${(100 * amount) / (most || 1)}%;background:${colour}` });
    return el(
      chosen.includes(LETTERS[rank]) ? "tr.chosen" : "tr",
      el("th", { scope: "row" }, chip(LETTERS[rank], colour)),
      el("td.bar", el("div", Object.entries(lengthsOf(label)).map(length))),
      format && el("td", format(label.value)),
      hasIntervals && el("td.note", intervalOf(label)),
      el("td", percent(label.value / whole)),
    );
  });
  const kinds = ["solid", "hatched", "pale"].filter((kind) => labels.some((label) => lengthsOf(label)[kind] > 1e-4));
  const heads = [format && say("size"), hasIntervals && say("interval_head"), say("share_head")].filter(Boolean);
  return [
    el(
      "table.labels",
      format &&
        el(
          "thead",
          el(
            "tr",
            el("td", { colSpan: 2 }),
            heads.map((head) => el("th", head)),
          ),
        ),
      el("tbody", rows),
    ),
    kinds.some((kind) => kind !== "pale") &&
      el(
        "p.note.key",
        kinds.map((kind) => [el(`span.${kind}`), say(`bar_${kind}`)]),
      ),
  ];
}

function energyOf({ energy }) {
  const lines = Object.entries(energy).map(([name, value]) => [say(name), number(value, value < 9.95 ? 1 : 0)]);
  return (
    lines.length > 0 && el("div.whole", el("h3", say("energy_title")), pairs(lines), el("p.note", say("energy_note")))
  );
}
