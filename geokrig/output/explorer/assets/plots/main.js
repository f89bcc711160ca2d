// The page of plots: it reads the link, and shows what that asks for on the map and in the panel.

const CLOSE_ON_A_PLOT = 2.6; // pixels in a metre

class Explorer {
  constructor(data) {
    this.data = data;
    this.parts = new Parts(data);
    this.fields = filterFields(this.parts);
    this.layers = { plot: new Shapes(data.plots), zone: data.zones && new Shapes(data.zones) };
    this.keys = { plot: new Keys(() => data.plots.id), zone: new Keys(() => data.zones?.name ?? []) };
    this.link = new Link((hasArrived) => this.update(hasArrived));
    const tabs = ["summary", "list", data.zones && "zones", "filter"].filter(Boolean);
    this.frame = new Frame(this.link, tabs, this.layers.plot, new PlotMap(this));
    this.map = this.frame.map;
    [this.places, this.panels, this.tools] = [new Places(this), new Panels(this), new Tools(this)];
    this.signatures = {};
    setUpSearch((query) => this.places.find(query));
    document.onkeydown = (event) => {
      const { tools } = this;
      if (event.key === "Escape" && tools.active) tools.cancel();
      else if (event.key === "Escape") this.close();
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

  // The link's, if the result tells each label apart.
  chosenLabels() {
    const asked = [...LETTERS].filter((letter) => this.link.get("labels")?.toUpperCase().includes(letter));
    return (about.classes.length === LETTERS.length && asked.join("")) || about.labels;
  }

  update(hasArrived) {
    const { link, frame, keys } = this;
    const isOfQuestion = (key) => key === "labels" || FILTER_KEY.test(key);
    const isOfSelection = (key) => SELECTION_KEYS.includes(key);
    const isOfStyle = (key) => isOfQuestion(key) || ["theme", "palette", "background"].includes(key);
    if (this.hasChanged("question", isOfQuestion)) {
      this.question = new Question(this.parts, this.chosenLabels(), new Filter(this.fields, link));
      blanks.chosen = lettersInWords(this.question.labels);
    }
    if (this.hasChanged("selection", isOfSelection)) this.selection = new Selection(link, keys, this.parts);
    if (this.hasChanged("style", isOfStyle)) this.restyle();
    this.scope = this.question.within(this.selection);

    const kind = ["plot", "zone"].find((each) => link.get(each) !== null);
    const row = kind ? keys[kind].row(link.get(kind)) : -1;
    this.sheet = row < 0 ? null : { kind, row };
    const unknown = [
      ...(kind && row < 0 ? [link.get(kind)] : []),
      ...this.selection.unknown,
      ...this.question.filter.unknown,
    ];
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
    if (focus.startsWith("label-")) byId(focus)?.focus({ preventScroll: true });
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
}

unpack().then((data) => (window.explorer = new Explorer(data)));
