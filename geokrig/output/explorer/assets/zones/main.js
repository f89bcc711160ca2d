// The public page. It holds only the figures that it shows: the territory's, and its zones'.

Object.assign(about.words.explorer, about.ownWords);
blanks.chosen = lettersInWords(about.labels);

class ZonesPage {
  constructor(data) {
    this.shapes = new Shapes(data.zones);
    this.keys = new Keys(() => about.zones.map(({ name }) => name));
    this.link = new Link((hasArrived) => this.update(hasArrived));
    this.frame = new Frame(this.link, ["summary", "zones"], this.shapes, this);
    this.map = this.frame.map;
    this.finder = new Finder(
      about.zones.map(({ name }, row) => ({ row, text: name, isName: true, isHome: true })).values(),
    );
    setUpSearch((query) => this.find(query));
    document.onkeydown = ({ key }) => {
      if (key === "Escape") this.link.change({ zone: null });
    };
    this.update(true);
  }

  update(hasArrived) {
    const { link, frame, map } = this;
    this.theme = about.themes.find(({ name }) => name === link.get("theme")) ?? about.themes[0];
    frame.showTheme(about.themes, this.theme, legendOf(this.theme.legend));
    const key = link.get("zone");
    const row = (this.row = this.keys.row(key));
    byId("notice").textContent = key !== null && row < 0 ? say("unknown_link", { names: key }) : "";
    if (row < 0) frame.showPanel(frame.tab, this[frame.tab]());
    else frame.showPanel(`zone ${row}`, this.sheet(about.zones[row]));
    if (!hasArrived || frame.followLink()) return;
    map.showAll();
    if (row >= 0) map.fit(this.shapes.box(row));
  }

  open(row, goThere = true) {
    if (goThere && this.frame.height === "full") this.frame.setHeight("half");
    this.frame.reveal();
    this.link.change({ zone: this.keys.of(row) });
    if (!goThere) return;
    this.map.fit(this.shapes.box(row));
    byId("back").focus({ preventScroll: true });
  }

  // As `figures.js` describes them, less all that is certified.
  figuresOf(figures) {
    const style = { palette: this.frame.palette, chosen: about.labels, format: number };
    const labels = figures.labels.map((label) => ({ ...label, certified: 0 }));
    return [
      headline(figures),
      pairs([
        [say("share"), withInterval(figures.share, percent)],
        [say("size"), withInterval(figures.size)],
      ]),
      labels.length > 0 && el("div.whole", el("h3", say("by_labels_dwellings")), labelTable(labels, style)),
      energyOf(figures),
    ];
  }

  summary() {
    const kinds = about.kinds.map(({ title, rows }) =>
      el(
        "div.whole",
        el("h3", title),
        pairs(rows.map(({ name, figures }) => [name, figures ? withInterval(figures.target) : say("masked")])),
      ),
    );
    return [
      el("h2", say("territory")),
      this.figuresOf(about.territory),
      kinds,
      verdictAndLimits(about.cautions),
      el("p.note", about.masking),
      el("p.note.unprinted", say("hint")),
    ];
  }

  zones() {
    const items = about.ranked.map((row) => {
      const { name, figures } = about.zones[row];
      const [figure, range] = figures ? leadOf(figures) : [];
      return el(
        "li",
        el(
          "button",
          { id: `zone-${row}`, onclick: () => this.open(row) },
          el("span.grow", name),
          figure && el("b", figure),
          el("small.interval", figures ? range && `(${range})` : say("masked")),
        ),
      );
    });
    return [el("p.note", say("zones_text")), el("p.heads", say("target_dwellings")), el("ol.rows", items)];
  }

  sheet({ name, figures }) {
    const back = el("button.link", { id: "back", onclick: () => this.link.change({ zone: null }) }, `‹ ${say("back")}`);
    return [
      el("div.sheet-bar.unprinted", back),
      el("h2", name),
      figures ? this.figuresOf(figures) : [el("p.lead", say("masked")), el("p", about.rule)],
    ];
  }

  find(query) {
    const options = this.finder
      .find(query)
      .places.slice(0, MOST_FOUND)
      .map(({ row, text }) => ({ content: el("span.grow", el("span", text)), chosen: () => this.open(row) }));
    return { options, note: !options.length && say("nothing") };
  }

  // What the theme shows of a zone, or nothing if it is masked.
  figureOf(row) {
    const { figures } = about.zones[row];
    return figures && (this.theme.isShare ? percent(figures.share.value) : number(figures.target.value));
  }

  paint(context, frame) {
    const seen = this.shapes.within(frame.box);
    paintZones(context, this.shapes, frame, this.theme);
    outline(context, this.shapes, seen, frame, [["#2f4f8fb0", seen.length > 20 ? 0.8 : 1.3]]);
    return seen;
  }

  label(context, frame, seen) {
    if (this.row >= 0)
      outline(context, this.shapes, [this.row], frame, [
        ["#fff", 6],
        [INK, 3],
      ]);
    const lettering = new Lettering(context, frame);
    lettering.scaleBar();
    for (const row of about.ranked.slice(0, 2000)) {
      const text = [about.zones[row].name, this.figureOf(row)].filter(Boolean).join(" · ");
      lettering.write(text, this.shapes.x[row], this.shapes.y[row], seen.length > 20 ? "600 10px" : "600 13px");
    }
  }

  pick([x, y], reach) {
    const row = this.shapes.at(x, y, reach);
    if (row >= 0) this.open(row, false);
    else this.link.change({ zone: null });
  }

  hover(place, spot) {
    const row = place ? this.shapes.at(...place, 9 / this.map.zoom) : -1;
    byId("map").style.cursor = row < 0 ? "" : "pointer";
    if (row < 0) this.frame.showTip(spot);
    else this.frame.showTip(spot, el("b", about.zones[row].name), el("br"), this.figureOf(row) ?? say("masked"));
  }
}

unpack().then((data) => (window.explorer = new ZonesPage(data)));
