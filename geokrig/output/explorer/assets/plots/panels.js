// The panels beside the map. Each gives its `content`, and the plots that it has `pinned` there.

const LISTED = 25; // rows that a list grows by
const LISTED_IN_AN_AREA = 10;

class Panels {
  constructor(page) {
    Object.assign(this, { page, lengths: { list: LISTED, zones: 4 * LISTED } });
    this.form = once(() => new FilterForm(page.fields, page.link));
  }

  // The buttons that choose the labels. A result of 1.1 has counted one set, and offers no choice.
  labelChoice() {
    const { link, question, frame } = this.page;
    if (about.classes.length < LETTERS.length) return null;
    const buttons = [...LETTERS].map((letter, rank) => {
      const isChosen = question.labels.includes(letter);
      const labels = [...LETTERS].filter((other) => question.labels.includes(other) !== (other === letter)).join("");
      const onclick = () => labels && link.change({ labels: labels === about.labels ? null : labels });
      return el(
        "button",
        { id: `label-${letter}`, "aria-pressed": isChosen, onclick },
        chip(letter, about.palettes[frame.palette][rank]),
      );
    });
    return el("div", { role: "group", "aria-label": say("count_labels") }, el("span", say("count_labels")), buttons);
  }

  // What is selected and filtered, with its figure unless the panel has one.
  status(withFigure) {
    const {
      link,
      selection,
      question: { filter },
      scope,
    } = this.page;
    if (selection.isEmpty && !filter.isActive && this.page.frame.tab !== "filter") return null;
    const line = (key, words, changes) =>
      el(
        key === "selection" && this.page.sheet ? "p.unprinted" : "p",
        el("span.grow", say("pair", { name: say(key), value: words })),
        el(
          "button.link",
          { id: `clear-${key}`, "aria-label": `${say("clear")} (${say(key)})`, onclick: () => link.change(changes) },
          say("clear"),
        ),
      );
    const [figure, range] = withFigure ? leadOf(scope.figures()) : [];
    return [
      !selection.isEmpty && line("selection", selection.words(), Selection.cleared),
      filter.isActive && line("filter", filter.words(), filter.cleared),
      withFigure &&
        el(
          "p.figure",
          el("b", figure),
          el("span", ` ${say(`lead_${about.unit}`)} `),
          range && el("span", `(${range})`),
        ),
    ];
  }

  // The figures of the territory, of the selection or of a zone. `area` is as in `downloadsOf`.
  figuresOf(name, scope, area) {
    const { page } = this;
    if (!scope.rows.length) return { content: [el("h2", name), el("p.lead", say("no_building_here"))] };
    const figures = scope.figures();
    const pinned = area
      ? [...scope.plots().ranked().subarray(0, LISTED_IN_AN_AREA)].filter((plot) => scope.plots().target[plot] > 0)
      : [];
    const style = {
      palette: page.frame.palette,
      chosen: page.question.labels,
      format: about.unit === "dwellings" && number,
    };
    const content = [
      el("h2", name),
      headline(figures),
      totalsOf(figures),
      figures.labels && el("div.whole", el("h3", say(`by_labels_${about.unit}`)), labelTable(figures.labels, style)),
      !about.quantileWeights && el("p.note", say("no_draws")),
      downloadsOf(page, name, scope, area),
      energyOf(figures),
      pinned.length > 0 && [el("h3", say("top")), page.places.list(pinned, scope.plots().target)],
    ];
    return { content, pinned };
  }

  summary() {
    const { selection, scope, question } = this.page;
    const name = selection.isEmpty ? say("territory") : selection.onlyZone >= 0 ? selection.words() : say("selection");
    const { content, pinned } = this.figuresOf(name, scope, !selection.isEmpty && selection);
    const notes = selection.isEmpty && !question.filter.isActive ? about.notes : [];
    return {
      content: [
        content,
        notes.map((note) => el("p.note", note)),
        verdictAndLimits(about.cautions),
        el("p.note.unprinted", say("hint")),
      ],
      pinned: this.page.tools.active ? [] : pinned,
    };
  }

  // A list's first rows, and the button that shows more.
  beginning(name, rows) {
    const length = this.lengths[name];
    const onclick = () => {
      this.lengths[name] += LISTED;
      this.page.showPanel();
      byId("panel").querySelectorAll("li button")[length].focus();
    };
    return [
      [...rows.slice(0, length)],
      rows.length > length && el("button.plain.unprinted", { onclick }, say("show_more")),
    ];
  }

  list() {
    const { scope, places, question } = this.page;
    const [pinned, more] = this.beginning("list", scope.plots().ranked());
    const advice = question.labels >= "D" && ` ${about.advice}`;
    return {
      content: [el("p.note", say(`list_text_${about.unit}`), advice), places.list(pinned, scope.plots().target), more],
      pinned,
    };
  }

  zones() {
    const { data, link, question, selection } = this.page;
    const [rows, more] = this.beginning("zones", question.rankedZones());
    const items = rows.map((row) => {
      const [name, [figure, range]] = [data.zones.name[row], leadOf(question.zone(row).figures())];
      const onchange = () => link.change(selection.toggled("zone", row));
      return el(
        "li",
        el("input", {
          type: "checkbox",
          id: `pick-${row}`,
          checked: selection.has("zone", row),
          "aria-label": say("pair", { name: say("add"), value: name }),
          onchange,
        }),
        el(
          "button",
          { id: `zone-${row}`, onclick: () => this.page.open("zone", row) },
          el("span.grow", name),
          el("b", figure),
          el("small.interval", range && `(${range})`),
        ),
      );
    });
    const head = say(about.unit === "area" ? "theme_share_area" : "target_dwellings");
    return { content: [el("p.note", say("zones_text")), el("p.heads", head), el("ol.rows", items), more] };
  }

  filter() {
    return { content: this.form().updated() };
  }

  // A plot's or a zone's.
  sheet(kind, row) {
    const { page } = this;
    const { data, link, parts, question, selection } = page;
    const { content, pinned } =
      kind === "plot"
        ? { content: new PlotSheet(page, row).content() }
        : this.figuresOf(data.zones.name[row], question.zone(row), {
            perimeters: [],
            zones: [row],
            plots: [],
            parts: () => parts.ofZone(row),
          });
    const bar = el(
      "div.sheet-bar.unprinted",
      el("button.link", { id: "back", onclick: () => page.close() }, `‹ ${say("back")}`),
      el(
        "button.link",
        { id: "toggle", onclick: () => link.change(selection.toggled(kind, row)) },
        say(selection.has(kind, row) ? "remove" : "add"),
      ),
    );
    const foot =
      kind === "plot"
        ? el("div.actions.unprinted", el("button.plain", { id: "print", onclick: () => print() }, say("print")))
        : about.cautions.map((caution) => el("p.verdict.weak", caution));
    return { content: [bar, content, foot], pinned };
  }
}
