// The map's client: what it draws of the plots and zones, and what the pointer does there.

const HALO = "#00b8f0b0"; // around what the sheet is about

class PlotMap {
  // `page` is the Explorer.
  constructor(page) {
    this.page = page;
  }

  // The box of the selected plots, when the panel is about them.
  subject() {
    const { selection, sheet, parts, layers } = this.page;
    if (sheet || !selection.parts().length) return null;
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const part of selection.parts()) {
      layers.plot.box(parts.plot[part]).forEach((edge, side) => {
        if (side < 2 ? edge < box[side] : edge > box[side]) box[side] = edge;
      });
    }
    return box;
  }

  paint(context, frame) {
    const { plot: plots, zone: zones } = this.page.layers;
    const { ofZones } = this.page.theme;
    const style = { ...this.page.style, onBackground: Boolean(this.page.map.tiles) };
    if (ofZones) paintZones(context, zones, frame, style);
    const seen = ofZones ? [] : paintPlots(context, plots, frame, style);
    const borders = (this.borders = zones?.within(frame.box) ?? []);
    if (ofZones || borders.length <= 150)
      outline(context, zones, borders, frame, [["#2f4f8fb0", borders.length > 20 ? 0.8 : 1.3]]);
    return seen;
  }

  // The selection, and what the sheet is about.
  highlight(context, frame) {
    const { layers, selection, sheet } = this.page;
    const radius = pointRadius(layers.plot, frame) + 2;
    const stroke = (kind, rows, ...strokes) =>
      outline(context, layers[kind], rows, frame, strokes, kind === "plot" ? radius : 0);
    const mark = (kind, rows, colour) => stroke(kind, rows, ["#fff", 6], [colour, 3]);
    if (sheet) stroke(sheet.kind, [sheet.row], [HALO, 14]);
    mark("zone", selection.zones, BLUE);
    mark("plot", selection.plots, BLUE);
    context.setLineDash([3, 7]);
    mark("plot", selection.without, BLUE);
    context.setLineDash([]);
    this.page.tools.draw(context, frame, context.canvas === this.page.map.canvas);
    if (sheet && !selection[`${sheet.kind}s`].includes(sheet.row)) mark(sheet.kind, [sheet.row], INK);
  }

  label(context, frame, seen) {
    const { data, theme, question } = this.page;
    this.highlight(context, frame);
    const lettering = new Lettering(context, frame);
    lettering.scaleBar();
    [...this.page.pinned.entries()]
      .reverse()
      .forEach(([at, row]) => lettering.pin(at + 1, data.plots.x[row], data.plots.y[row]));
    for (const row of question.rankedZones().slice(0, 2000)) {
      const figure = theme.ofZones && this.zoneFigure(row);
      const text = figure ? `${data.zones.name[row]} · ${figure}` : data.zones.name[row];
      lettering.write(
        text,
        data.zones.x[row],
        data.zones.y[row],
        this.borders.length > 20 ? "600 10px" : "600 13px",
        0,
        theme.ofZones ? 2 : 4,
      );
    }
    if (!theme.ofZones && !this.page.map.tiles && frame.zoom > 0.3) lettering.streets(data.streets);
    if (frame.zoom > 2) lettering.houseNumbers(data.plots, seen);
  }

  zoneFigure(row) {
    const { target, share } = this.page.question.zone(row).estimates();
    return this.page.theme.name === "zone_count" ? number(target.value) : percent(share.value);
  }

  under([x, y], reach) {
    const kind = this.page.theme.ofZones ? "zone" : "plot";
    return [kind, this.page.layers[kind].at(x, y, reach)];
  }

  grab(place, reach) {
    return this.page.tools.grab(place, reach);
  }

  doubleClick() {
    return this.page.tools.isBusy;
  }

  pick(place, reach) {
    const { tools } = this.page;
    if (tools.active === "draw") return tools.addCorner(place, reach);
    const [kind, row] = this.under(place, reach);
    if (row < 0) this.page.close();
    else if (tools.active) this.page.link.change(this.page.selection.toggled(kind, row));
    else this.page.open(kind, row, false);
  }

  hover(place, spot) {
    const { tools, frame, style } = this.page;
    const reach = 9 / this.page.map.zoom;
    tools.pointer = place;
    if (tools.active === "draw") this.page.map.refresh();
    const isOnHandle = place && tools.handleAt(place, reach);
    const [kind, row] = place && !isOnHandle && tools.active !== "draw" ? this.under(place, reach) : [null, -1];
    byId("map").style.cursor = isOnHandle ? "move" : row < 0 ? "" : "pointer";
    if (row < 0) return frame.showTip(spot);
    const [{ names, bands }, shade] = [style.legend, style.classes[row]];
    let value =
      bands.length && shade >= 0
        ? `${names[shade]} · ${bands[Math.floor(shade / LETTERS.length)].name}`
        : names.at(shade);
    if (kind === "zone" && shade >= 0) value = this.zoneFigure(row);
    if (kind === "plot" && style.amended?.[row] && !(bands.length && shade >= 0)) value += ` · ${say("is_amended")}`;
    if (style.kept && !style.kept[row]) value = say("left_out");
    frame.showTip(
      spot,
      el("b", kind === "zone" ? this.page.data.zones.name[row] : this.page.places.name(row)),
      el("br"),
      value,
    );
  }
}
