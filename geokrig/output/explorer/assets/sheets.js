// What is said of one plot or one zone: as a line of a list, and as a sheet.

const LISTED_IN_A_ZONE = 10;

class Sheets {
  // `open(kind, row)` shows another sheet.
  constructor(data, state, open) {
    Object.assign(this, { data, plots: data.plots, state, open });
  }

  letter(label, edge = 0) {
    return label < 0 ? el("span.chip", "–") : chip(LETTERS[label], about.palettes[this.state.palette][label], edge);
  }

  // As on the default map: pale if it is estimated, with a dark edge if it is certified.
  badge(row) {
    const [label, basis] = [this.plots.label[row], this.plots.basis[row]];
    const band = about.themes[0].legends[this.state.palette].bands[basis];
    return band ? chip(LETTERS[label], band.colours[label], band.edge) : this.letter(basis < 0 ? -1 : label);
  }

  place(row) {
    const { address, short, nearby, id } = this.plots;
    const shortened = (at) => [...address[at]].slice(0, short[at]).join("");
    if (address[row]) return shortened(row);
    if (!Number.isNaN(nearby[row])) return say("worklist.near", { address: shortened(row + nearby[row]) });
    return say("tips.plot", { plot: id[row] });
  }

  // Dwellings, or living area in a result that does not count them.
  amount(value) {
    return about.unit === "area" ? `${number(value)} m²` : dwellings(value);
  }

  line(row, name = this.place(row)) {
    const { id, zone, address, nearby } = this.plots;
    const named = address[row] || !Number.isNaN(nearby[row]);
    const under = [named && id[row], about.zones?.rows[zone[row]]?.name].filter(Boolean).join(" · ");
    return [this.badge(row), el("span.grow", el("span", name), el("small", under))];
  }

  // Plots as buttons, numbered from 1.
  list(rows) {
    const items = rows.map((row, at) => {
      const figure = el("b", this.amount(this.plots.expected[row]));
      const onclick = () => this.open("plot", row);
      return el("li", el("button", { onclick }, el("span.pin", String(at + 1)), this.line(row), figure));
    });
    return el("div", el("p.heads", say(`heads.target_${about.unit}`)), el("ol.rows", items));
  }

  plot(row) {
    const { plots, data } = this;
    const zone = about.zones?.rows[plots.zone[row]];
    const rank = data.order.indexOf(row) + 1;
    const others = rowsAbout(data.others, row).map((at) => data.others.address[at]);
    const [name, title] = [say("tips.plot", { plot: plots.id[row] }), plots.address[row] || this.place(row)];
    const position = toDegrees(plots.x[row], plots.y[row]).map((angle) => angle.toFixed(5)).join(", ");
    return [
      el("h2", title),
      el("p.note", title !== name && name, title !== name && zone && " · ",
        zone && el("button.link", { onclick: () => this.open("zone", plots.zone[row]) }, zone.name)),
      others.length > 0 && el("p.note", say("explorer.also", { addresses: others.join(" · ") })),
      Number.isNaN(plots[COLUMNS.probability][row])
        ? el("p.lead", `${say("map.no_estimate")}. ${say("explorer.no_building")}`)
        : [this.lead(row), this.figures(row), this.certificates(row), this.chances(row), this.reasons(row)],
      rank > 0 && el("p.note", say("explorer.rank", { rank: number(rank), count: number(data.order.length) })),
      about.plane.onEarth && !Number.isNaN(plots.x[row]) && el("p.note", say("explorer.position", { position })),
    ];
  }

  lead(row) {
    const basis = this.plots.basis[row];
    const key = about.unit === "area" && basis === 1 ? "observed" : BASES[basis];
    return el("p.lead", this.badge(row), el("span", basis < 0 ? say("tips.unlived") : say(`explorer.${key}`)));
  }

  figures(row) {
    const known = COLUMNS.figures.filter((name) => name in this.plots);
    return pairs(known.map((name) => [say(`plot_fields.${name}`), dwellings(this.plots[name][row])]));
  }

  certificates(row) {
    const { certificates: all } = this.data;
    const { [COLUMNS.certificateCount]: counts, [COLUMNS.observedLabel]: labels } = this.plots;
    const rows = rowsAbout(all, row);
    if (!counts[row]) return null;
    const heading = el("h3", say("explorer.certificates"));
    if (!rows.length) {
      return [heading, el("p", say("tips.observed", { count: number(counts[row]), label: LETTERS[labels?.[row]] ?? "–" }))];
    }
    const value = (role, at) => all[COLUMNS.certificate[role]]?.[at];
    rows.sort((a, b) => (value("date", b) ?? "").localeCompare(value("date", a) ?? ""));
    const figure = (amount, unit = "") => (Number.isFinite(amount) ? number(amount) + unit : "");
    const kind = (at) => [about.words.dwelling_types[value("type", at)], figure(value("area", at), "\u00a0m²")];
    const columns = [
      [say("labels.label"), (at) => this.letter(all.label[at])],
      [say("explorer.date"), (at) => date(value("date", at) ?? "")],
      [say("explorer.kind"), (at) => kind(at).filter(Boolean).join(", ")],
      [say("explorer.energy"), (at) => figure(value("consumption", at))],
      [say("explorer.carbon"), (at) => figure(value("emissions", at))],
    ].filter(([, cell]) => rows.some(cell));
    const table = el("table",
      el("thead", el("tr", columns.map(([head]) => el("th", head)))),
      el("tbody", rows.map((at) => el("tr", columns.map(([, cell]) => el("td", cell(at)))))));
    heading.append(` (${number(rows.length)})`);
    return [heading, el("div.scroll", { tabIndex: 0 }, table), about.joint && el("p.note", say("explorer.official"))];
  }

  chances(row) {
    const { plots } = this;
    const chances = COLUMNS.labelProbabilities.map((name) => plots[name]?.[row] ?? NaN);
    const bars = chances.map((chance, label) => {
      const style = `height:${(64 * chance) / Math.max(...chances)}px;background:${about.palettes[this.state.palette][label]}`;
      return el("div", el("span", percent(chance)), el("span.column", { style }), el("b", LETTERS[label]));
    });
    const [low, high] = COLUMNS.consumptionInterval.map((name) => number(plots[name]?.[row]));
    const range = say("units.range", { low, high });
    const target = say(`tips.${COLUMNS.probability}`, { share: percent(plots[COLUMNS.probability][row]) });
    return [
      el("h3", say("explorer.chances")),
      el("div.chances", bars),
      el("p", target, el("br"), about.valued && say("tips.consumption", { range })),
    ];
  }

  reasons(row) {
    const { plots } = this;
    const own = plots[COLUMNS.certificateCount][row] > 0;
    const information = plots[COLUMNS.information];
    const known = COLUMNS.reasons.filter((name) => Number.isFinite(plots[name]?.[row]) && (own || name !== COLUMNS.ownCertificatesReason));
    const longest = Math.max(60, ...known.map((name) => Math.abs(plots[name][row])));
    const bars = known.map((name) => {
      const shift = plots[name][row];
      const style = `width:${(50 * Math.abs(shift)) / longest}%`;
      return el("div.reason",
        el("span", say(`explorer.${name}`)),
        el("span.track", el(shift > 0 ? "span.more" : "span.less", { style })),
        el("b", (shift > 0 ? "+" : shift < 0 ? "−" : "") + number(Math.abs(shift))));
    });
    return [
      el("h3", say("explorer.why")),
      el("p", say(bars.length ? "explorer.why_text" : own ? "explorer.why_own" : "explorer.why_others")),
      bars,
      information && el("p", say("explorer.information", { share: percent(Math.max(0.001, information[row])) })),
    ];
  }

  topOfZone(zone) {
    const own = plotsOfZone(this.data, zone);
    return [...this.data.order.filter((row) => own[row] && this.plots.expected[row] > 0).slice(0, LISTED_IN_A_ZONE)];
  }

  zone(row) {
    const { name, figure, interval, lines } = about.zones.rows[row];
    if (!about.zones.order.includes(row)) return [el("h2", name), el("p.lead", say("map.no_estimate"))];
    return [
      el("h2", name),
      el("div.cards.counted", el("div.card", el("b", figure), about.zones.lead, interval && el("i", say("map.interval", { range: interval })))),
      pairs(lines),
      el("h3", say("explorer.top")),
      this.list(this.topOfZone(row)),
    ];
  }
}

function pairs(lines) {
  return el("dl", lines.map(([name, value]) => el("div", el("dt", name), el("dd", value))));
}

function plotsOfZone({ plots, members }, zone) {
  const own = new Uint8Array(plots.x.length);
  members.zone.forEach((each, at) => each === zone && (own[members.plot[at]] = 1));
  return own;
}
