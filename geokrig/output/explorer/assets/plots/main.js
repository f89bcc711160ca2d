// The page of plots: it reads the link, and shows what that asks for on the map and in the panel.

const CLOSE_ON_A_PLOT = 2.6; // pixels in a metre
const HALO = "#00b8f0b0"; // around what the sheet is about

class Explorer {
  constructor(data) {
    this.data = data;
    this.parts = new Parts(data);
    this.fields = filterFields(this.parts);
    this.layers = { plot: new Shapes(data.plots), zone: data.zones && new Shapes(data.zones) };
    this.keys = { plot: new Keys(() => data.plots.id), zone: new Keys(() => data.zones?.name ?? []) };
    this.link = new Link((hasArrived) => this.update(hasArrived));
    this.frame = new Frame(this.link, ["summary", "list", data.zones && "zones", "filter"].filter(Boolean), this.layers.plot, this);
    this.map = this.frame.map;
    [this.places, this.panels, this.tools] = [new Places(this), new Panels(this), new Tools(this)];
    this.signatures = {};
    setUpSearch((query) => this.places.find(query));
    document.onkeydown = (event) => {
      const { tools } = this;
      if (event.key === "Escape") tools.active ? tools.cancel() : this.close();
      if (event.key === "Backspace" && tools.active === "draw" && !event.target.matches("input")) tools.undo();
    };
    this.update(true);
  }

  // Whether the keys of the link that pass a test have changed since this `name` last asked.
  hasChanged(name, test) {
    const before = this.signatures[name];
    this.signatures[name] = JSON.stringify([...this.link.params].filter(([key]) => test(key)));
    return this.signatures[name] !== before;
  }

  update(hasArrived) {
    const { link, frame, keys } = this;
    if (this.hasChanged("question", (key) => key === "labels" || FILTER_KEY.test(key))) {
      const asked = about.classes.length === LETTERS.length && [...LETTERS].filter((letter) => link.get("labels")?.toUpperCase().includes(letter)).join("");
      this.question = new Question(this.parts, asked || about.labels, new Filter(this.fields, link));
      blanks.chosen = lettersInWords(this.question.labels);
    }
    if (this.hasChanged("selection", (key) => SELECTION_KEYS.includes(key))) this.selection = new Selection(link, keys, this.parts);
    if (this.hasChanged("style", (key) => ["labels", "theme", "palette", "background"].includes(key) || FILTER_KEY.test(key))) this.restyle();
    this.scope = this.question.within(this.selection);

    const kind = ["plot", "zone"].find((each) => link.get(each) !== null);
    const row = kind ? keys[kind].row(link.get(kind)) : -1;
    this.sheet = row < 0 ? null : { kind, row };
    const unknown = [...(kind && row < 0 ? [link.get(kind)] : []), ...this.selection.unknown, ...this.question.filter.unknown];
    byId("notice").textContent = unknown.length ? say("unknown_link", { names: unknown.join(", ") }) : "";

    if (hasArrived) this.tools.active = null;
    this.tools.show();
    this.showPanel();
    if (!hasArrived || frame.followLink()) return;
    this.map.showAll();
    if (this.sheet) this.map.fit(this.layers[kind].box(row), CLOSE_ON_A_PLOT);
  }

  restyle() {
    const { data, frame, question } = this;
    const themes = themesOf(data, question, frame.palette);
    this.theme = themes.find(({ name }) => name === this.link.get("theme")) ?? themes[0];
    const kept = question.filter.isActive && !this.theme.ofZones ? question.plots().kept : null;
    this.style = { ...this.theme.styled(), kept, observed: data.plots.n_certs, amended: data.plots.amended };
    const legend = { ...this.style.legend, marksAmended: data.plots.amended && !this.theme.ofZones };
    frame.showTheme(themes, this.theme, legendOf(legend, kept ? [[FILTERED_OUT, say("left_out")]] : []));
  }

  showPanel() {
    const { panels, frame, sheet } = this;
    const { content, pinned = [] } = sheet ? panels.sheet(sheet.kind, sheet.row) : panels[frame.tab]();
    this.pinned = pinned;
    const focus = document.activeElement.id;
    fill(byId("status"), panels.status(!sheet && (frame.tab !== "summary" || Boolean(this.tools.active))));
    fill(byId("labels"), sheet?.kind !== "plot" && panels.labelChoice());
    if (focus.startsWith("label-")) byId(focus).focus({ preventScroll: true });
    frame.showPanel(sheet ? `${sheet.kind} ${sheet.row}` : frame.tab, content);
    this.map.refresh();
  }

  open(kind, row, goThere = true) {
    if (goThere && this.frame.height === "full") this.frame.setHeight("half");
    this.frame.reveal();
    this.link.change({ plot: null, zone: null, [kind]: this.keys[kind].of(row) });
    if (!goThere) return;
    this.map.fit(this.layers[kind].box(row), CLOSE_ON_A_PLOT);
    byId("back").focus({ preventScroll: true });
  }

  close() {
    this.link.change({ plot: null, zone: null });
  }

  paint(context, frame) {
    const { plot: plots, zone: zones } = this.layers;
    const { ofZones } = this.theme;
    const style = { ...this.style, onBackground: Boolean(this.map.tiles) };
    const seen = ofZones ? (paintZones(context, zones, frame, style), []) : paintPlots(context, plots, frame, style);
    const borders = (this.borders = zones?.within(frame.box) ?? []);
    if (ofZones || borders.length <= 150) outline(context, zones, borders, frame, [["#2f4f8fb0", borders.length > 20 ? 0.8 : 1.3]]);
    return seen;
  }

  label(context, frame, seen) {
    const { data, layers, selection, sheet, theme, question } = this;
    const radius = pointRadius(layers.plot, frame) + 2;
    const mark = (kind, rows, colour) => outline(context, layers[kind], rows, frame, [["#fff", 6], [colour, 3]], kind === "plot" ? radius : 0);
    if (sheet) outline(context, layers[sheet.kind], [sheet.row], frame, [[HALO, 14]], sheet.kind === "plot" ? radius : 0);
    mark("zone", selection.zones, BLUE);
    mark("plot", selection.plots, BLUE);
    context.setLineDash([3, 7]);
    mark("plot", selection.without, BLUE);
    context.setLineDash([]);
    this.tools.draw(context, frame, context.canvas === this.map.canvas);
    if (sheet && !selection[`${sheet.kind}s`].includes(sheet.row)) mark(sheet.kind, [sheet.row], INK);

    const lettering = new Lettering(context, frame);
    lettering.scaleBar();
    [...this.pinned.entries()].reverse().forEach(([at, row]) => lettering.pin(at + 1, data.plots.x[row], data.plots.y[row]));
    for (const row of question.rankedZones().slice(0, 2000)) {
      const figure = theme.ofZones && this.zoneFigure(row);
      const text = figure ? `${data.zones.name[row]} · ${figure}` : data.zones.name[row];
      lettering.write(text, data.zones.x[row], data.zones.y[row], this.borders.length > 20 ? "600 10px" : "600 13px", 0, theme.ofZones ? 2 : 4);
    }
    if (!theme.ofZones && !this.map.tiles && frame.zoom > 0.3) lettering.streets(data.streets);
    if (frame.zoom > 2) lettering.houseNumbers(data.plots, seen);
  }

  zoneFigure(row) {
    const { target, share } = this.question.zone(row).estimates();
    return this.theme.name === "zone_count" ? number(target.value) : percent(share.value);
  }

  under([x, y], reach) {
    const kind = this.theme.ofZones ? "zone" : "plot";
    return [kind, this.layers[kind].at(x, y, reach)];
  }

  grab(place, reach) {
    return this.tools.grab(place, reach);
  }

  doubleClick() {
    return this.tools.isBusy;
  }

  pick(place, reach) {
    const { tools } = this;
    if (tools.active === "draw") return tools.addCorner(place, reach);
    const [kind, row] = this.under(place, reach);
    if (tools.active) row >= 0 && this.link.change(this.selection.toggled(kind, row));
    else if (row >= 0) this.open(kind, row, false);
    else this.close();
  }

  hover(place, spot) {
    const { tools, frame, style } = this;
    const reach = 9 / this.map.zoom;
    tools.pointer = place;
    if (tools.active === "draw") this.map.refresh();
    const isOnHandle = place && tools.handleAt(place, reach);
    const [kind, row] = place && !isOnHandle && tools.active !== "draw" ? this.under(place, reach) : [null, -1];
    byId("map").style.cursor = isOnHandle ? "move" : row < 0 ? "" : "pointer";
    if (row < 0) return frame.showTip(spot);
    const [{ names, bands }, shade] = [style.legend, style.classes[row]];
    let value = bands.length && shade >= 0 ? `${names[shade]} · ${bands[Math.floor(shade / LETTERS.length)].name}` : names.at(shade);
    if (kind === "zone" && shade >= 0) value = this.zoneFigure(row);
    if (kind === "plot" && style.amended?.[row] && !(bands.length && shade >= 0)) value += ` · ${say("is_amended")}`;
    if (style.kept && !style.kept[row]) value = say("left_out");
    frame.showTip(spot, el("b", kind === "zone" ? this.data.zones.name[row] : this.places.name(row)), el("br"), value);
  }
}

unpack().then((data) => (window.explorer = new Explorer(data)));
