// How the page names and lists its plots, and finds them and the zones.

class Places {
  // `page` gives the `data`, the `frame`, and `open(kind, row)`.
  constructor(page) {
    Object.assign(this, { page, data: page.data, plots: page.data.plots });
    this.finder = new Finder(this.searched());
    // A city's addresses take a second to index, so that is done in small steps once the map is up.
    const prepare = () => this.finder.prepare(3000) && setTimeout(prepare, 10);
    setTimeout(prepare, 400);
  }

  // As on the default map: pale if estimated, with a dark edge if certified, and a diamond if amended.
  badge(row) {
    const [label, basis, { palette }] = [this.plots.label[row], this.plots.basis[row], this.page.frame];
    const band = about.themes[0].legends[palette].bands[basis];
    const badge =
      label < 0 || basis < 0
        ? el("span.chip", "–")
        : chip(LETTERS[label], (band?.colours ?? about.palettes[palette])[label], band?.edge);
    badge.classList.toggle("amended", Boolean(this.plots.amended?.[row]));
    return badge;
  }

  name(row) {
    const { address, short, nearby, id } = this.plots;
    const shortened = (at) => [...address[at]].slice(0, short[at]).join("");
    if (address[row]) return shortened(row);
    return Number.isNaN(nearby[row])
      ? say("plot", { id: id[row] })
      : say("near", { address: shortened(row + nearby[row]) });
  }

  line(row, name = this.name(row)) {
    const { id, zone, basis, amended } = this.plots;
    const under = [
      name !== say("plot", { id: id[row] }) && id[row],
      this.data.zones?.name[zone[row]],
      basis[row] < 0 && say("no_dwelling"),
      amended?.[row] && say("is_amended"),
    ];
    return [this.badge(row), el("span.grow", el("span", name), el("small", under.filter(Boolean).join(" · ")))];
  }

  // Plots as buttons, numbered from 1, with their `amounts` in the chosen labels.
  list(rows, amounts) {
    const items = rows.map((row, at) => {
      const figure = el("b", about.unit === "area" ? number(amounts[row]) : dwellings(amounts[row]));
      const onclick = () => this.page.open("plot", row);
      return el(
        "li",
        el("button", { id: `plot-${row}`, onclick }, el("span.pin", String(at + 1)), this.line(row), figure),
      );
    });
    return rows.length ? [el("p.heads", say(`target_${about.unit}`)), el("ol.rows", items)] : el("p", say("no_plot"));
  }

  *searched() {
    const { plots, others, zones } = this.data;
    for (const [row, text] of zones?.name.entries() ?? [])
      yield { kind: "zone", row, text, isName: true, isHome: true };
    for (const [texts, plotOf] of [
      [plots.address, (at) => at],
      [others.address, (at) => others.plot[at]],
    ]) {
      for (const [at, text] of texts.entries()) {
        const row = plotOf(at);
        if (text) yield { kind: "plot", row, text, isHome: plots.basis[row] >= 0 };
      }
    }
  }

  // An id in full, or its end with or without its zeros: "AB 738" finds 24322000AB0738.
  byIdentifier(query) {
    const [typed, { id }] = [query.trim().toLowerCase(), this.plots];
    const words = wordsOf(query).slice(0, 12);
    const pattern =
      words.join("").length > 2 && new RegExp(words.join("[\\W_]*0*") + (words.some(isNumber) ? "(?!\\d)" : ""), "i");
    const [whole, partial] = [[], []];
    id.forEach((each, row) => {
      if (each.length === typed.length && each.toLowerCase() === typed) whole.push({ kind: "plot", row });
      else if (pattern && (pattern.test(each) || each.toLowerCase().includes(typed)))
        partial.push({ kind: "plot", row });
    });
    return [whole, partial];
  }

  // What `setUpSearch` asks for.
  find(query) {
    const { plots } = this;
    const { places, count, lacking } = this.finder.find(query);
    const [whole, partial] = this.byIdentifier(query);
    // An address with no dwelling also leads to the homes beside it: first, if they have no address.
    const withHomes = places.flatMap((place) => {
      const row = place.kind === "plot" ? place.row + plots.beside[place.row] : NaN;
      if (Number.isNaN(row)) return place;
      const homes = { kind: "plot", row, text: say("beside", { address: place.text }) };
      return plots.address[row] ? [place, homes] : [homes, place];
    });
    // A number that no street has may well be a plot's.
    const ordered = lacking ? [...whole, ...partial, ...withHomes] : [...whole, ...withHomes, ...partial];
    const found = new Map();
    for (const place of ordered) {
      const key = `${place.kind} ${place.row}`;
      if (found.size < MOST_FOUND && !found.has(key)) found.set(key, place);
    }
    const options = [...found.values()].map(({ kind, row, text }) => ({
      content: kind === "zone" ? [el("span.grow", el("span", text)), el("small", say("zone"))] : this.line(row, text),
      chosen: () => this.page.open(kind, row),
    }));
    const more = found.size < MOST_FOUND ? 0 : count + whole.length + partial.length - found.size;
    const warning = lacking && !whole.length && !partial.length && say("no_such_number", { number: lacking });
    const nothing = () => say(plots.address.some(Boolean) ? "nothing" : "no_addresses");
    return { options, warning, note: found.size ? more > 0 && say("more", { count: number(more) }) : nothing() };
  }
}
