// Any figure is a sum over parts, and its interval comes from the same sum in each draw, as in
// counting/sums.py. A part is a building's share of a plot.

// The rows, among `rows` or up to a count, that pass a test.
function rowsWhere(rows, test) {
  const count = rows.length ?? rows;
  const kept = new Int32Array(count);
  let length = 0;
  for (let at = 0; at < count; at++) {
    const row = typeof rows === "number" ? at : rows[at];
    if (test(row)) kept[length++] = row;
  }
  return kept.slice(0, length);
}

function total(column, rows) {
  let sum = 0;
  for (let at = 0; at < rows.length; at++) sum += column[rows[at]];
  return sum;
}

// Harrell and Davis's smooth quantiles of the draws, made to hold the figure.
function estimateOf(value, draws) {
  if (!draws) return { value };
  const ordered = draws.slice().sort();
  const [low, high] = about.quantileWeights.map((weights) =>
    weights.reduce((sum, weight, at) => sum + weight * (ordered[at] - ordered[0]), ordered[0]),
  );
  return { value, low: Math.min(low, value), high: Math.max(high, value) };
}

class Parts {
  constructor(data) {
    Object.assign(this, { data, plot: data.parts.plot, count: data.parts.plot.length, plotCount: data.plots.x.length });
    this.drawnRow = new Int32Array(this.count).fill(-1);
    data.draws?.part.forEach((part, row) => (this.drawnRow[part] = row));
    this.firstCount = data.draws && startsOf(data.draws.length);
    this.firstMember = data.zones && startsOf(data.zones.parts);
  }

  ofZone(zone) {
    return this.data.members.subarray(this.firstMember[zone], this.firstMember[zone + 1]);
  }

  ofPlot(plot) {
    return rowsWhere(this.count, (part) => this.plot[part] === plot);
  }

  // The classes of labels that make up some letters.
  classesIn(letters) {
    return about.classes.filter((name) => letters.includes(name[0]));
  }

  // Sum some columns of the parts at `rows`, or of all, for each plot.
  byPlot(columns, rows = null) {
    const [sums, { plot }] = [new Float64Array(this.plotCount), this];
    for (const column of columns) {
      if (rows) for (let at = 0; at < rows.length; at++) sums[plot[rows[at]]] += column[rows[at]];
      else for (let part = 0; part < column.length; part++) sums[plot[part]] += column[part];
    }
    return sums;
  }

  // `table` is one of those that have a column for each class, such as "amounts" or "certified".
  columns(table, letters) {
    return this.classesIn(letters).map((name) => this.data[table][name]);
  }

  sum(table, letters, rows) {
    return this.columns(table, letters).reduce((sum, column) => sum + total(column, rows), 0);
  }

  // The dwellings that the parts have beyond their `sure` ones, by draw and then by label. For
  // most of the territory, it is quicker to take the rest from the whole.
  drawn(rows) {
    if (2 * rows.length <= this.count) return this.unpacked(rows);
    const isHeld = new Uint8Array(this.count);
    for (const part of rows) isHeld[part] = 1;
    const rest = this.unpacked(rowsWhere(this.count, (part) => !isHeld[part]));
    this.allDrawn ??= this.unpacked(rowsWhere(this.count, () => true));
    return this.allDrawn.map((count, at) => count - rest[at]);
  }

  // The same, from what draws.py packs.
  unpacked(rows) {
    const { masks, counts } = this.data.draws;
    const [draws, labels, { drawnRow, firstCount }] = [about.quantileWeights[0].length, LETTERS.length, this];
    const sums = new Int32Array(draws * labels);
    for (let at = 0; at < rows.length; at++) {
      const row = drawnRow[rows[at]];
      if (row < 0) continue;
      for (let draw = 0, next = firstCount[row]; draw < draws; draw++) {
        for (let mask = masks[row * draws + draw]; mask; mask &= mask - 1) {
          const cell = draw * labels + 31 - Math.clz32(mask & -mask);
          do sums[cell] += counts[next];
          while (counts[next++] === 255);
        }
      }
    }
    return sums;
  }

  // What figures.js shows of the parts at `rows`, for the `chosen` labels.
  figures(rows, chosen, withIntervals = true) {
    const drawn = withIntervals && about.quantileWeights && this.drawn(rows);
    const byClass = (table) => about.classes.map((name) => this.sum(table, name, rows));
    const [amounts, certified, sure] = [byClass("amounts"), byClass("certified"), drawn && byClass("sure")];
    const { n_amended: isAmended, n_excluded: excluded } = this.data.parts;
    const changed = rowsWhere(rows, (part) => isAmended?.[part]);
    const counted = (letters) => {
      const ranks = this.classesIn(letters).map((name) => about.classes.indexOf(name));
      const sumOf = (values, start = 0) => ranks.reduce((sum, rank) => sum + values[start + rank], 0);
      const draws =
        drawn &&
        Float64Array.from(about.quantileWeights[0], (_, draw) => sumOf(sure) + sumOf(drawn, draw * LETTERS.length));
      return {
        ...estimateOf(sumOf(amounts), draws),
        certified: sumOf(certified),
        amended: this.sum("amounts", letters, changed),
        draws,
      };
    };
    const [size, target] = [counted(LETTERS), counted(chosen)];
    const share = target.value / size.value;
    const shares = drawn && target.draws.map((count, draw) => (size.draws[draw] ? count / size.draws[draw] : share));
    return {
      size,
      target,
      share: estimateOf(share, shares),
      certified: { value: size.certified },
      targetCertified: target.certified,
      amended: size.amended,
      excluded: excluded ? total(excluded, rows) : 0,
      labels: about.classes.length === LETTERS.length ? about.classes.map(counted) : null,
      energy: Object.fromEntries(about.energy.map((name) => [name, total(this.data.parts[name], rows)])),
    };
  }
}

// What the reader asks: which labels to count, among the parts that a filter keeps.
class Question {
  constructor(parts, labels, filter) {
    Object.assign(this, { parts, labels, filter, known: new Map() });
    const isKept = filter.test(labels);
    this.keep = (rows) => rowsWhere(rows, isKept);
    this.rows = this.keep(parts.count);
    this.plots = once(() => this.ofPlots(this.rows));
  }

  // Of each plot: whether it has any of the parts at `rows`, their `size` and their `target`.
  ofPlots(rows) {
    const { parts } = this;
    const kept = new Uint8Array(parts.plotCount);
    for (const part of rows) kept[parts.plot[part]] = 1;
    const [size, target] = [LETTERS, this.labels].map((letters) =>
      parts.byPlot(parts.columns("amounts", letters), rows),
    );
    const isLived = (plot) => kept[plot] && (about.unit === "area" || size[plot] >= about.fewestDwellings);
    // As in the worklist, whose order settles ties.
    const tie = once(() => parts.data.plots.rank.map((rank) => (Number.isNaN(rank) ? parts.plotCount : rank)));
    const inOrder = (plots) => {
      const [amounts, ranks] = [target.map((amount) => Math.round(amount * 1e6)), tie()];
      return plots.sort((a, b) => amounts[b] - amounts[a] || ranks[a] - ranks[b]);
    };
    return { kept, size, target, isLived, inOrder, ranked: once(() => inOrder(rowsWhere(parts.plotCount, isLived))) };
  }

  // A scope is what a panel is about: its kept parts, their plots and their figures.
  scope(rows, recorded) {
    const figuresOf = (withIntervals) => {
      const figures = this.parts.figures(rows, this.labels, withIntervals);
      const applies = recorded && !this.filter.isActive && this.labels === about.labels;
      for (const [role, estimate] of Object.entries(applies ? recorded : {})) Object.assign(figures[role], estimate);
      return figures;
    };
    return {
      rows,
      plots: once(() => this.ofPlots(rows)),
      figures: once(() => figuresOf(true)),
      estimates: once(() => figuresOf(false)),
    };
  }

  remembered(key, make) {
    if (!this.known.has(key)) this.known.set(key, make());
    return this.known.get(key);
  }

  zone(row) {
    return this.remembered(row, () => this.scope(this.keep(this.parts.ofZone(row)), about.recorded?.zones[row]));
  }

  // The selection, or the whole territory if there is none.
  within(selection) {
    if (selection.isEmpty) return this.remembered("all", () => this.scope(this.rows, about.recorded?.territory));
    if (selection.onlyZone >= 0) return this.zone(selection.onlyZone);
    if (this.selected?.selection !== selection)
      this.selected = { selection, ...this.scope(this.keep(selection.parts())) };
    return this.selected;
  }

  // The zones that have a building, those with most in the labels first.
  rankedZones() {
    return this.remembered("zones", () => {
      const rows = [...rowsWhere(this.parts.data.zones?.x.length ?? 0, (row) => this.parts.ofZone(row).length)];
      const lead = (row) => this.zone(row).estimates()[about.unit === "area" ? "share" : "target"].value || 0;
      return rows.sort((a, b) => lead(b) - lead(a));
    });
  }
}
