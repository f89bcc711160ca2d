// All that is around the map and the panel: themes, colours, backgrounds, tabs, the phone's layout
// and the printed page. It shows what the link says, and changes the link.

const SMALL_SCREEN = "(max-width: 760px), (max-height: 520px)";
const HEIGHTS = ["low", "half", "full"]; // of the panel, on a phone

class Frame {
  // `shapes` and `client` are the map's. `tabs` are the keys of their words.
  constructor(link, tabs, shapes, client) {
    Object.assign(this, { link, tabs, left: new Map() });
    // A saved copy of the page still has what was built before.
    fill(byId("page"), this.header(), this.main(), this.side());
    this.setHeight("half");
    byId("display").open = !matchMedia(SMALL_SCREEN).matches;
    this.map = new MapView(byId("map"), byId("controls"), shapes, client);
    this.map.onStill = () => {
      const [x, y, across] = this.map.view;
      link.write({ at: [...toDegrees([x, y]).reverse(), across.toFixed(1)].join() }, true);
    };
    onbeforeprint = () => {
      this.map.copyTo(byId("printed-map"), [940, 470]);
      fill(byId("printed-legend"), [...byId("legend").cloneNode(true).children]);
    };
  }

  get tab() {
    return this.tabs.find((tab) => tab === this.link.get("tab")) ?? this.tabs[0];
  }

  get palette() {
    return Object.keys(about.palettes).find((name) => name === this.link.get("palette")) ?? about.palette;
  }

  header() {
    const words = say("search");
    const box = el("input", {
      id: "search",
      type: "search",
      placeholder: words,
      autocomplete: "off",
      spellcheck: false,
      role: "combobox",
      "aria-label": words,
      "aria-controls": "found",
      "aria-expanded": false,
    });
    const found = el("ul", { id: "found", role: "listbox", "aria-label": words, hidden: true });
    return el("header", el("h1", about.title), el("div.search", box, found));
  }

  main() {
    const { link } = this;
    const button = (id, sign, onclick) => el("button", { id, title: say(id), "aria-label": say(id), onclick }, sign);
    const recolour = ({ target }) => link.change({ palette: target.checked ? "colour-blind" : "standard" });
    const backgrounds = el(
      "select",
      { id: "background", onchange: ({ target }) => link.change({ background: target.value || null }) },
      el("option", { value: "" }, say("no_background")),
      Object.keys(about.backgrounds).map((value) => el("option", { value }, say(value))),
    );
    const options = el(
      "details",
      { id: "options" },
      el("summary", say("options")),
      el("p.note", { id: "explanation" }),
      el("label", el("input", { type: "checkbox", id: "colour-blind", onchange: recolour }), say("colour_blind")),
      el("label", say("background"), backgrounds),
      el("p.note", { id: "background-note", role: "status" }),
    );
    return el(
      "main",
      el(
        "div.printed",
        el("canvas", { id: "printed-map" }),
        el("div.legend", { id: "printed-legend" }),
        this.printedNotes(),
      ),
      el(
        "div.stage",
        el("canvas", { id: "map", tabIndex: 0, role: "application", "aria-label": `${say("map")}. ${say("keys")}` }),
        el("div.cross"),
        el(
          "div.buttons",
          button("zoom_in", "+", () => this.map.scale(1.8)),
          button("zoom_out", "−", () => this.map.scale(1 / 1.8)),
          button("whole", "⌂", () => this.map.showAll()),
        ),
        el("div", { id: "tools" }),
        el("span", { id: "attribution" }),
        el("div", { id: "tip", hidden: true }),
      ),
      el(
        "div",
        { id: "controls" },
        el("select", {
          id: "theme",
          "aria-label": say("theme"),
          onchange: ({ target }) => link.change({ theme: target.value }),
        }),
        el("details", { id: "display" }, el("summary", say("legend")), el("div.legend", { id: "legend" }), options),
      ),
      el("footer", el(about.trusted ? "b" : "b.weak", about.verdict[0]), el("span", ` ${about.provenance}`)),
    );
  }

  side() {
    const open = (tab) => {
      this.link.change({ tab: tab === this.tabs[0] ? null : tab, plot: null, zone: null });
      this.reveal();
    };
    const resize = (id, sign, step) => {
      const onclick = () => this.setHeight(HEIGHTS[HEIGHTS.indexOf(this.height) + step]);
      return el("button.resize", { id, title: say(id), "aria-label": say(id), onclick }, sign);
    };
    return el(
      "aside",
      el(
        "nav",
        this.tabs.map((tab) => el("button", { id: `tab-${tab}`, onclick: () => open(tab) }, say(tab))),
        resize("lower", "▼", -1),
        resize("raise", "▲", 1),
      ),
      el("p.verdict.weak", { id: "notice", role: "alert" }),
      el("div", { id: "status", role: "status" }),
      el("div", { id: "scroller" }, el("div", { id: "labels" }), el("section", { id: "panel" })),
    );
  }

  // Under the map, so that the first page has them however long the panel is.
  printedNotes() {
    return el(
      "p.note",
      el("b", `${about.caution} ${about.verdict[0]} `),
      about.provenance,
      el("span", { id: "printed-credit" }),
    );
  }

  setHeight(height) {
    this.height = byId("page").dataset.height = height;
    byId("lower").disabled = height === HEIGHTS[0];
    byId("raise").disabled = height === HEIGHTS.at(-1);
  }

  // On a phone, make sure that the panel shows.
  reveal() {
    if (this.height === "low") this.setHeight("half");
    if (matchMedia(SMALL_SCREEN).matches) byId("display").open = false;
  }

  // Move the map to where the link says, and tell whether it says so.
  followLink() {
    const [latitude, longitude, across] = (this.link.get("at") ?? "").split(",").map(Number);
    const view = [...fromDegrees([longitude, latitude]), across];
    const isGiven = view.every(Number.isFinite) && across > 0;
    if (isGiven) this.map.view = view;
    return isGiven;
  }

  // `themes` have a name and a title, and `theme`, the one that is drawn, a text too.
  showTheme(themes, theme, legend) {
    fill(
      byId("theme"),
      themes.map(({ name, title }) => el("option", { value: name }, title)),
    ).value = theme.name;
    fill(byId("legend"), legend);
    byId("explanation").textContent = theme.text;
    byId("colour-blind").checked = this.palette !== "standard";
    this.setBackground(Object.keys(about.backgrounds).find((name) => name === this.link.get("background")) ?? "");
    this.map.repaint();
  }

  setBackground(name) {
    if (name === this.background) return;
    const [address, credit = ""] = about.backgrounds[name] ?? [];
    const note = byId("background-note");
    const failed = () => this.map.tiles === tiles && (note.textContent = say("background_failed"));
    const tiles = address ? new Tiles(address, () => this.map.refresh(), failed) : null;
    const fromDisk = name === "osm" && location.protocol === "file:";
    note.textContent = address ? `${say("background_note")} ${fromDisk ? say("osm_note") : ""}` : "";
    byId("attribution").textContent = credit;
    byId("printed-credit").textContent = ` ${credit}`;
    this.background = byId("background").value = name;
    this.map.tiles = tiles;
  }

  // A panel that is shown again, under the same `key`, gets back its scroll and its focus.
  showPanel(key, content) {
    const [panel, scroller] = [byId("panel"), byId("scroller")];
    const focus = scroller.contains(document.activeElement) ? document.activeElement.id : null;
    if (this.shown) this.left.set(this.shown, { focus, top: scroller.scrollTop });
    if (panel.firstChild !== content) fill(panel, content);
    const before = this.left.get((this.shown = key));
    if (focus !== null) (byId(before?.focus) ?? panel.querySelector("button"))?.focus({ preventScroll: true });
    scroller.scrollTop = before?.top ?? 0;
    for (const tab of this.tabs) byId(`tab-${tab}`).setAttribute("aria-pressed", tab === this.tab);
  }

  // Beside the pointer, at a `spot` of the map. With no content it goes.
  showTip(spot, ...content) {
    const tip = fill(byId("tip"), content);
    tip.hidden = !content.length;
    if (tip.hidden) return;
    const [width, height] = this.map.size;
    tip.style.left = `${Math.min(spot[0] + 14, width - tip.offsetWidth - 4)}px`;
    tip.style.top = `${spot[1] + (spot[1] > height - 70 ? -56 : 16)}px`;
  }
}

// What no reader of the figures should miss.
function verdictAndLimits(cautions) {
  const points = about.words.limits.points.map(([lead, text]) => el("li", el("b", lead), ` ${text}`));
  return [
    el(about.trusted ? "p.verdict.unprinted" : "p.verdict.weak", el("b", about.verdict[0]), ` ${about.verdict[1]}`),
    cautions.map((caution) => el("p.verdict.weak", caution)),
    el(
      "div.unprinted",
      el("p.note", about.caution),
      el("details", el("summary", say("limits.title")), el("ul", points)),
      el("details.wide", el("summary", say("keyboard")), el("p", say("keys"))),
      el("p.note.narrow", about.provenance),
    ),
  ];
}
