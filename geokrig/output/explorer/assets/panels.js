// The legend, the list of zones and the filter.

function legendOf(theme, palette) {
  const { title, bands, entries, note } = theme.legends[palette];
  const entry = (swatch, name) => el("div.entry", swatch, name);
  return el("div",
    el("b", title),
    bands.map(({ name, colours, edge }) =>
      el("div.band", el("span", name), colours.map((colour, label) => chip(LETTERS[label], colour, edge)))),
    entries.map(([colour, name]) => entry(el("span.swatch", { style: `background:${colour}` }), name)),
    !bands.length && !theme.ofZones && entry(el("span.swatch", "•"), say("map.observed")),
    note && el("p.note", note));
}

function zoneList(open) {
  const { rows, order, lead } = about.zones;
  const items = order.map((row) => {
    const { name, figure, interval } = rows[row];
    const figures = [el("b", figure), el("small.interval", interval && `(${interval})`)];
    return el("li", el("button", { onclick: () => open("zone", row) }, el("span.grow", name), figures));
  });
  return [el("p.note", say("zones.text"), rows.some((row) => row.interval) && ` ${say("zones.brackets")}`), el("p.heads", lead), el("ol.rows", items)];
}

// Of a plot on a border, only the buildings in the zone count. Plots that have none there get NaN.
function amountsInZone({ plots, shared }, zone) {
  const amounts = new Float64Array(plots.x.length).fill(NaN);
  shared.zone.forEach((each, at) => each === zone && (amounts[shared.plot[at]] = shared.amount[at]));
  return amounts;
}

// `changed` is given whether each plot is kept, or null if all are, and what each counts for.
function filterForm(data, changed) {
  const { plots } = data;
  const ticked = (value) => el("input", { type: "checkbox", defaultChecked: true, value });
  const labels = [...LETTERS].map(ticked);
  const bases = BASES.map(ticked);
  const basisNames = BASES.map((basis) => say(`basis.${basis}`));
  if (about.unit === "area") basisNames.splice(0, 2, null, say("map.observed"));
  const least = el("input", { type: "number", id: "least", min: 0, step: "any" });
  const chance = el("input", { type: "number", id: "chance", min: 0, max: 100, step: "any" });
  const byName = (a, b) => about.zones.rows[a].name.localeCompare(about.zones.rows[b].name, undefined, { numeric: true });
  const zone = el("select", { id: "zone" },
    el("option", { value: "" }, say("explorer.any")),
    [...(about.zones?.order ?? [])].sort(byName).map((row) => el("option", { value: row }, about.zones.rows[row].name)));

  function apply() {
    const [byLabel, byBasis] = [labels, bases].map((boxes) => boxes.map((box) => box.checked));
    const [amount, share] = [Number(least.value), Number(chance.value) / 100];
    if (![...byLabel, ...byBasis].includes(false) && !amount && !share && !zone.value) return changed(null);
    const { label, basis, expected, [COLUMNS.probability]: chances } = plots;
    const amounts = zone.value ? amountsInZone(data, Number(zone.value)) : expected;
    // A plot that probably has no dwelling still counts for a fraction of one, which is estimated.
    const meets = (own, row) => own >= amount && byLabel[label[row]] && byBasis.at(basis[row]) && chances[row] >= share;
    changed(Uint8Array.from(amounts, meets), amounts);
  }

  const form = el("form", { oninput: apply, onreset: () => changed(null), onsubmit: () => false },
    el("fieldset.letters", el("legend", say("labels.label")), labels.map((box) => el("label", box, box.value))),
    el("fieldset", el("legend", say("plot_fields.basis")),
      bases.map((box, at) => basisNames[at] && el("label", box, basisNames[at]))),
    about.zones && el("label.field", say("zones.zone"), zone),
    el("label.field", say(`explorer.least_${about.unit}`), least),
    el("label.field", say("explorer.least_chance"), chance),
    el("button.plain", { type: "reset" }, say("explorer.reset")));
  return form;
}
