// Ties the map, the panels and the search together.

const LISTED = 25; // plots that the list grows by
const CLOSE_ON_A_PLOT = 2.6; // pixels in a metre
const NARROW = matchMedia("(max-width: 760px)");

class Explorer {
  constructor(data) {
    this.data = data;
    this.state = { theme: about.themes[0], palette: about.palette, tab: "summary", sheet: null, kept: null, listed: LISTED };
    this.layers = { plot: new Shapes(data.plots), zone: data.zones && new Shapes(data.zones) };
    this.pinned = [];
    const open = (kind, row) => this.open(kind, row, true);
    this.sheets = new Sheets(data, this.state, open);
    const handlers = Object.fromEntries(["paint", "label", "pick", "hover"].map((name) => [name, this[name].bind(this)]));
    this.map = new MapView(byId("map"), byId("theme").parentNode, this.layers.plot, handlers);
    const describe = ({ kind, row, text }) =>
      kind === "zone" ? [el("span.grow", text), el("small", say("zones.zone"))] : this.sheets.line(row, text ?? undefined);
    setUpSearch(data, describe, open);
    if (about.zones) byId("zones").append(...zoneList(open));
    byId("filter").append(filterForm(data, (kept, amounts) => this.filter(kept, amounts)));
    this.setUpControls();
    this.restyle();
    this.map.showAll();
    this.followAddress();
  }

  setUpControls() {
    const { state, map } = this;
    byId("theme").append(...about.themes.map(({ name, title }) => el("option", { value: name }, title)));
    byId("theme").onchange = ({ target }) => ((state.theme = about.themes[target.selectedIndex]), this.restyle());
    byId("colour-blind").checked = state.palette !== "standard";
    byId("colour-blind").onchange = ({ target }) => {
      state.palette = target.checked ? "colour-blind" : "standard";
      this.restyle();
    };
    byId("background").append(
      el("option", { value: "" }, say("explorer.no_background")),
      ...Object.keys(about.backgrounds).map((value) => el("option", { value }, say(`explorer.${value}`))));
    byId("background").onchange = ({ target }) => this.setBackground(target.value);
    byId("display").open = !NARROW.matches;
    byId("zoom_in").onclick = () => map.scale(1.8);
    byId("zoom_out").onclick = () => map.scale(1 / 1.8);
    byId("whole").onclick = () => map.showAll();
    for (const tab of document.querySelectorAll("nav button")) {
      tab.onclick = () => ((state.tab = tab.getAttribute("aria-controls")), this.close());
    }
    document.onkeydown = (event) => {
      if (event.key === "Escape" && state.sheet) this.close();
      if (event.key === "/" && !event.target.matches("input")) event.preventDefault(), byId("search").focus();
    };
    onhashchange = () => this.followAddress();
  }

  setBackground(name) {
    const [address, credit] = about.backgrounds[name] ?? [];
    const note = byId("background-note");
    const failed = () => this.map.tiles === tiles && (note.textContent = say("explorer.background_failed"));
    const tiles = address ? new Tiles(address, () => this.map.refresh(), failed) : null;
    const fromDisk = name === "osm" && location.protocol === "file:";
    note.textContent = address ? `${say("explorer.background_note")} ${fromDisk ? say("explorer.osm_note") : ""}` : "";
    byId("attribution").textContent = credit ?? "";
    this.map.tiles = tiles;
    this.map.repaint();
  }

  restyle() {
    byId("legend").replaceChildren(legendOf(this.state.theme, this.state.palette));
    byId("explanation").textContent = this.state.theme.text;
    this.showPanel();
    this.map.repaint();
  }

  filter(kept, amounts) {
    Object.assign(this.state, { kept, listed: LISTED });
    byId("kept").hidden = !kept;
    if (kept) {
      const count = number(kept.reduce((sum, one) => sum + one, 0));
      const target = number(amounts.reduce((sum, amount, row) => sum + (kept[row] ? amount : 0), 0));
      byId("kept").replaceChildren(el("b", say("explorer.filtered")), " ", say(`explorer.kept_${about.unit}`, { count, target }));
    }
    this.map.repaint();
  }

  open(kind, row, goThere) {
    const { state, map } = this;
    if (!state.sheet) this.left = { focus: document.activeElement, scroll: byId("sheet").parentNode.scrollTop };
    state.sheet = { kind, row };
    if (goThere) map.fit(this.layers[kind].box(row), CLOSE_ON_A_PLOT);
    this.showPanel();
    byId("sheet").parentNode.scrollTop = 0;
    if (goThere) byId("back").focus({ preventScroll: true });
    this.remember(kind === "plot" ? `#plot=${encodeURIComponent(this.data.plots.id[row])}` : "#");
  }

  close() {
    const wasInside = byId("sheet").contains(document.activeElement);
    this.state.sheet = null;
    this.showPanel();
    byId("sheet").parentNode.scrollTop = wasInside ? this.left.scroll : 0;
    if (wasInside) this.left.focus.focus();
    this.remember("#");
  }

  // A link to the page can name a plot.
  remember(hash) {
    try {
      history.replaceState(null, "", hash);
    } catch {
      // Some viewers of attachments forbid it.
    }
  }

  followAddress() {
    const id = new URLSearchParams(location.hash.slice(1)).get("plot");
    const row = id === null ? -1 : this.data.plots.id.indexOf(id);
    if (row >= 0) this.open("plot", row, true);
  }

  showPanel() {
    const { state, sheets } = this;
    const { kind, row } = state.sheet ?? {};
    for (const panel of document.querySelectorAll(".panels > section")) {
      panel.hidden = panel.id !== (kind ? "sheet" : state.tab);
      byId(`tab-${panel.id}`)?.setAttribute("aria-pressed", panel.id === state.tab);
    }
    this.pinned = kind === "zone" ? sheets.topOfZone(row) : [];
    if (kind) {
      const back = el("button.link", { id: "back", onclick: () => this.close() }, `‹ ${say("explorer.back")}`);
      byId("sheet").replaceChildren(el("div", back, sheets[kind](row).flat(3)));
    } else if (state.tab === "list") this.showList();
    this.map.refresh();
  }

  showList() {
    const { state } = this;
    const rows = this.data.order.filter((row) => !state.kept || state.kept[row]);
    this.pinned = [...rows.subarray(0, state.listed)];
    const buttons = () => [...byId("list").querySelectorAll("li button")];
    const from = buttons().indexOf(this.left?.focus);
    const onclick = () => {
      state.listed += LISTED;
      this.showPanel();
      buttons()[state.listed - LISTED].focus();
    };
    const more = rows.length > state.listed && el("button.plain", { onclick }, say("explorer.show_more"));
    byId("list").replaceChildren(el("div", el("p.note", about.listText), this.sheets.list(this.pinned), more));
    if (from >= 0) this.left.focus = buttons()[from] ?? byId("tab-list");
  }

  paint(context, frame) {
    const { theme, palette, kept } = this.state;
    const { plot: plots, zone: zones } = this.layers;
    const style = { classes: this.data.themes[theme.name], legend: theme.legends[palette], kept };
    Object.assign(style, { observed: this.data.plots[COLUMNS.certificateCount], onBackground: Boolean(this.map.tiles) });
    const seen = theme.ofZones ? (paintZones(context, zones, frame, style), []) : paintPlots(context, plots, frame, style);
    const borders = (this.borders = zones?.within(frame.box) ?? []);
    if (theme.ofZones || borders.length <= 150) {
      outline(context, zones, borders, frame, [["#2f4f8fb0", borders.length > 20 ? 0.8 : 1.3]]);
    }
    return seen;
  }

  label(context, frame, seen) {
    const { data, state } = this;
    if (state.sheet) {
      const { kind, row } = state.sheet;
      const radius = kind === "plot" ? pointRadius(this.layers.plot, frame) + 2 : 0;
      outline(context, this.layers[kind], [row], frame, [["#fff", 7], ["#1059c6", 3.5]], radius);
    }
    const lettering = new Lettering(context, frame);
    [...this.pinned.entries()].reverse().forEach(([at, row]) => lettering.pin(at + 1, data.plots.x[row], data.plots.y[row]));
    const crowded = this.borders.length > 20;
    for (const row of about.zones?.order.slice(0, 2000) ?? []) {
      const { name, figure } = about.zones.rows[row];
      const text = state.theme.writesCounts ? `${name} · ${figure}` : name;
      lettering.write(text, data.zones.x[row], data.zones.y[row], crowded ? "600 10px" : "600 13px", 0, state.theme.ofZones ? 2 : 4);
    }
    if (!state.theme.ofZones && !this.map.tiles && frame.zoom > 0.3) lettering.streets(data.streets);
    if (frame.zoom > 2) lettering.houseNumbers(data.plots, seen);
    const most = 110 / frame.zoom;
    const metres = [5, 2, 1].map((digit) => digit * 10 ** Math.floor(Math.log10(most))).find((length) => length <= most);
    byId("scale").style.width = `${metres * frame.zoom}px`;
    byId("scale").textContent = metres >= 1000 ? `${number(metres / 1000)} km` : `${metres} m`;
  }

  under([x, y], reach) {
    const kind = this.state.theme.ofZones ? "zone" : "plot";
    return [kind, this.layers[kind].at(x, y, reach / this.map.zoom)];
  }

  pick(place, reach) {
    const [kind, row] = this.under(place, reach);
    if (row >= 0) this.open(kind, row, false);
    else if (this.state.sheet) this.close();
  }

  hover(place, spot) {
    const [kind, row] = place ? this.under(place, 9) : [null, -1];
    const tip = byId("tip");
    tip.hidden = row < 0;
    byId("map").style.cursor = row < 0 ? "" : "pointer";
    if (row < 0) return;
    const { theme, palette } = this.state;
    const { names, bands } = theme.legends[palette];
    const shade = this.data.themes[theme.name][row];
    const value = bands.length && shade >= 0 ? `${names[shade]} · ${bands[Math.floor(shade / LETTERS.length)].name}` : names.at(shade);
    tip.replaceChildren(el("b", kind === "zone" ? about.zones.rows[row].name : this.sheets.place(row)), el("br"), value);
    const { width, height } = this.map.frame;
    tip.style.left = `${Math.min(spot[0] + 14, width - tip.offsetWidth - 4)}px`;
    tip.style.top = `${spot[1] + (spot[1] > height - 70 ? -56 : 16)}px`;
  }
}

unpack().then((data) => {
  window.explorer = new Explorer(data);
  byId("loading").remove();
});
