// A plot's sheet: the dwellings that are there, whatever the filter keeps of them.

const REASONS = ["why_building", "why_surroundings", "why_certificates"];

// The rows of a table, sorted by its column `plot`, that are about one plot.
function rowsAbout(table, plot) {
  const rows = [];
  const first = table ? table.plot.indexOf(plot) : -1;
  for (let row = first; row >= 0 && table.plot[row] === plot; row++) rows.push(row);
  return rows;
}

// It has none if it probably has no dwelling, unless a change has left its buildings out.
function basisOf(plots, row) {
  return plots.amended?.[row] ? "amended" : about.bases[plots.basis[row]];
}

// `columns` are pairs of a heading and of what gives a row's cell. Empty ones are left out.
function tableOf(rows, columns) {
  const filled = columns.filter(([, cell]) => rows.some(cell));
  return el(
    "div.scroll",
    { tabIndex: 0 },
    el(
      "table",
      el(
        "thead",
        el(
          "tr",
          filled.map(([head]) => el("th", head)),
        ),
      ),
      el(
        "tbody",
        rows.map((row) =>
          el(
            "tr",
            filled.map(([, cell]) => el("td", cell(row))),
          ),
        ),
      ),
    ),
  );
}

class PlotSheet {
  constructor(page, row) {
    const { data, parts, question } = page;
    Object.assign(this, { page, row, data, plots: data.plots, basis: basisOf(data.plots, row) });
    this.parts = [...parts.ofPlot(row)];
    this.figures = parts.figures(this.parts, question.labels, false);
  }

  content() {
    const { page, plots, row } = this;
    const others = rowsAbout(this.data.others, row).map((at) => this.data.others.address[at]);
    const [name, title] = [say("plot", { id: plots.id[row] }), plots.address[row] || page.places.name(row)];
    const zone = this.data.zones?.name[plots.zone[row]];
    const beside = row + plots.beside[row];
    const linkTo = (kind, to, text) =>
      el("button.link", { id: `to-${kind}`, onclick: () => page.open(kind, to) }, text);
    const position = toDegrees([plots.x[row], plots.y[row]], 5).reverse();
    return [
      el("h2", title),
      el(
        "p.note",
        title !== name && name,
        title !== name && zone && " · ",
        zone && linkTo("zone", plots.zone[row], zone),
      ),
      others.length > 0 && el("p.note", say("also", { addresses: others.join(" · ") })),
      el("p.lead", page.places.badge(row), el("span", this.lead())),
      !Number.isNaN(beside) &&
        el("p", linkTo("plot", beside, say("homes_beside", { place: page.places.name(beside) }))),
      this.parts.length > 0 && [
        this.totals(),
        this.changes(),
        this.labels(),
        this.buildings(),
        this.certificates(),
        this.reasons(),
        this.rank(),
      ],
      about.plane.onEarth &&
        position.every(Number.isFinite) &&
        el("p.note", say("position", { position: position.join(", ") })),
    ];
  }

  lead() {
    if (!this.parts.length) return say("no_building");
    if (!this.basis) return say("unlived");
    return say(about.unit === "area" && this.plots.n_certs[this.row] ? "observed" : this.basis);
  }

  totals() {
    const { page, parts } = this;
    const { size, certified, target, targetCertified, share, amended, excluded } = this.figures;
    const area = [say("area"), number(total(this.data.parts.area_m2, parts))];
    const kept = page.question.keep(parts).length;
    const lines =
      about.unit === "area"
        ? [area, [say("theme_share_area"), percent(share.value)]]
        : [
            [say("size"), dwellings(size.value)],
            [say("size_certified"), dwellings(certified.value)],
            amended > 0 && [say("size_amended"), dwellings(amended)],
            excluded > 0 && [say("size_excluded"), dwellings(excluded)],
            [
              say("target_dwellings"),
              dwellings(target.value),
              size.value > 0 && el("small", ` (${percent(share.value)})`),
            ],
            [say("target_certified"), dwellings(targetCertified)],
            area,
          ];
    return [pairs(lines), kept < parts.length && el("p.note.weak", say(kept ? "partly_filtered" : "filtered_out"))];
  }

  // A result of 1.1 counts only F and G, but knows the chances of a dwelling with no certificate.
  labels() {
    const { plots, row, page } = this;
    const { labels, size } = this.figures;
    if (!size.value || (!labels && (this.basis === "certified" || !plots.p_a))) return null;
    const chances = () =>
      [...LETTERS.toLowerCase()].map((letter) => ({ value: plots[`p_${letter}`][row], certified: 0 }));
    const isCounted = labels && about.unit === "dwellings" && (size.value > 1.05 || this.basis !== "estimated");
    const style = { palette: page.frame.palette, chosen: page.question.labels, format: isCounted && dwellings };
    const range =
      about.valued &&
      this.basis !== "certified" &&
      intervalOf({ low: plots.epc_q05?.[row], high: plots.epc_q95?.[row] });
    return el(
      "div.whole",
      el("h3", say(isCounted ? "by_labels_dwellings" : "chances")),
      labelTable(about.unit === "area" ? chances() : (labels ?? chances()), style),
      range && el("p", say("consumption", { range })),
    );
  }

  letter(rank) {
    return rank >= 0 && chip(LETTERS[rank], about.palettes[this.page.frame.palette][rank]);
  }

  changes() {
    const { changes } = this.data;
    const rows = rowsAbout(changes, this.row);
    return (
      rows.length > 0 && [
        el("h3", say("changes")),
        tableOf(rows, [
          [say("label"), (at) => this.letter(changes.label[at]) || say("excluded")],
          [say("energy"), (at) => changes.label[at] >= 0 && number(changes.kwh_m2[at])],
          [say("note"), (at) => changes.note[at]],
        ]),
      ]
    );
  }

  buildings() {
    const { data, page } = this;
    const shown = (field) => (part) => {
      const value = field.reader()(part);
      return field.names
        ? value && field.names[field.choices().indexOf(value)]
        : value !== undefined && decimal(Number(value.toFixed(2)));
    };
    const theirs = page.fields
      .filter((field) => field.isUsers)
      .map((field) => {
        const values = [...new Set(this.parts.map(shown(field)))].filter(Boolean);
        return values.length > 0 && [field.title(), values.join(" · ")];
      });
    const type = page.fields.find((field) => field.key === "type");
    const amount = (letters) => (part) => dwellings(page.parts.sum("amounts", letters, [part]));
    const table =
      type &&
      tableOf(this.parts, [
        [say("by_type"), (part) => say(type.reader()(part) === "flat" ? "flats" : "house")],
        [say("year"), (part) => (data.parts.year[part] ? String(data.parts.year[part]) : "")],
        [say("size"), amount(LETTERS)],
        [say("in_chosen"), amount(page.question.labels)],
        [
          say("changes"),
          (part) => (data.parts.n_excluded?.[part] ? say("excluded") : data.parts.n_amended?.[part] && "◇"),
        ],
      ]);
    return (table || theirs.some(Boolean)) && [el("h3", say("buildings")), table, el("div.theirs", pairs(theirs))];
  }

  certificates() {
    const { plots, row } = this;
    const [all, count] = [this.data.certificates, plots.n_certs[row]];
    if (!count) return null;
    const rows = rowsAbout(all, row).sort((a, b) => (all.date?.[b] ?? "").localeCompare(all.date?.[a] ?? ""));
    const heading = el("h3", say("certificates", { count: number(rows.length || count) }));
    if (!rows.length) return [heading, el("p", say("their_label", { label: LETTERS[plots.obs_label?.[row]] ?? "–" }))];
    const figure = (amount, unit = "") => (Number.isFinite(amount) ? number(amount) + unit : "");
    const kind = (at) => [
      about.words.dwelling_types[all.dwelling_type?.[at]],
      figure(all.dwelling_area?.[at], "\u00a0m²"),
    ];
    const table = tableOf(rows, [
      [say("label"), (at) => this.letter(all.label[at])],
      [say("date"), (at) => date(all.date?.[at] ?? "")],
      [say("kind"), (at) => kind(at).filter(Boolean).join(", ")],
      [say("energy"), (at) => figure(all.kwh_m2?.[at])],
      [say("carbon"), (at) => figure(all.ghg_kg_m2?.[at])],
    ]);
    const certified = Math.round(this.figures.certified.value);
    const gap =
      about.unit === "dwellings" &&
      rows.length !== certified &&
      (rows.length > certified ? "more_certificates" : "fewer_certificates");
    const why = this.basis === "amended" ? "former_certificates" : gap;
    return [heading, why && el("p", say(why)), table, about.joint && el("p.note", say("official"))];
  }

  reasons() {
    const { plots, row } = this;
    if (this.basis !== "estimated" && this.basis !== "partly_certified") return null;
    const own = plots.n_certs[row] > 0;
    const known = REASONS.slice(0, own ? undefined : -1).filter((name) => Number.isFinite(plots[name]?.[row]));
    const longest = Math.max(60, ...known.map((name) => Math.abs(plots[name][row])));
    const bars = known.map((name) => {
      const shift = plots[name][row];
      const style = `width:${(50 * Math.abs(shift)) / longest}%`;
      return el(
        "div.reason",
        el("span", say(name)),
        el("span.track", el(shift > 0 ? "span.more" : "span.less", { style })),
        el("b", (shift > 0 ? "+" : shift < 0 ? "−" : "") + number(Math.abs(shift))),
      );
    });
    return el(
      "div.whole",
      el("h3", say("why")),
      el("p", say(bars.length ? "why_text" : own ? "why_own" : "why_others")),
      bars,
    );
  }

  rank() {
    const ranked = this.page.scope.plots().ranked();
    const rank = ranked.indexOf(this.row) + 1;
    return rank > 0 && el("p.note", say("rank", { rank: number(rank), count: number(ranked.length) }));
  }
}
