// The filter: which parts it keeps, how to say so in words and in SQL, and its form.
//
// A link has `is.KEY` for each ticked value of a field, and `min.KEY` and `max.KEY` for a range.

const FILTER_KEY = /^(is|min|max)\.(.*)$/s;

const quoted = (column) => `"${column.replaceAll('"', '""')}"`;

// The fields of filters.py, and two that depend on the labels: a plot's amount and share in them.
// A field's `reader`, given those labels, reads a part's value.
function filterFields(parts) {
  const { values, codes } = parts.data;
  const packed = about.filters.fields.map((field, at) => {
    const reader = () => {
      const [distinct, code] = [values[at], codes[at]];
      return (part) => distinct[code[part]];
    };
    return { ...field, title: () => field.title, sql: () => quoted(field.column), choices: () => values[at], reader };
  });
  const size = quoted(about.filters.size);
  const amountIn = (labels) => {
    const sum = `(${parts
      .classesIn(labels)
      .map((name) => quoted(about.filters.amounts[name]))
      .join(" + ")})`;
    return about.unit === "area" ? `${sum} * ${size}` : sum;
  };
  // Rounded, or a third of 3 dwellings would fall on either side of a bound.
  const ofPlots = (key, formula, sql) => ({
    key,
    title: () => say(`by_${key}_${about.unit}`),
    sql: (labels) => `round(${sql(amountIn(labels))}, 3)`,
    reader: (labels) => {
      const [target, whole] = [labels, LETTERS].map((letters) => parts.byPlot(parts.columns("amounts", letters)));
      return (part) => Math.round(1000 * formula(target[parts.plot[part]], whole[parts.plot[part]])) / 1000;
    },
  });
  return [
    ...packed.filter((field) => !field.isUsers),
    ofPlots(
      "target",
      (target) => target,
      (target) => target,
    ),
    ofPlots(
      "share",
      (target, whole) => (100 * target) / whole,
      (target) => `100.0 * ${target} / ${size}`,
    ),
    ...packed.filter((field) => field.isUsers),
  ];
}

class Filter {
  constructor(fields, link) {
    const bound = (key) => (link.get(key)?.trim() ? Number(link.get(key)) : NaN);
    const every = fields.map((field) => ({
      field,
      ticked: field.names ? link.all(`is.${field.key}`) : [],
      bounds: ["min", "max"].map((end) => (field.names ? NaN : bound(`${end}.${field.key}`))),
    }));
    this.conditions = every.filter(({ ticked, bounds }) => ticked.length || bounds.some(Number.isFinite));
    this.isActive = this.conditions.length > 0;
    this.keys = [...new Set(link.params.keys())].filter((key) => FILTER_KEY.test(key));
    const fieldOf = (key) => key.match(FILTER_KEY)[2];
    this.unknown = this.keys.map(fieldOf).filter((key) => !this.conditions.some(({ field }) => field.key === key));
  }

  // The changes to a link that clear it.
  get cleared() {
    return Object.fromEntries(this.keys.map((key) => [key, null]));
  }

  // As in SQL, a gap meets no bound.
  test(labels) {
    const tests = this.conditions.map(({ field, ticked, bounds }) => {
      const [read, values] = [field.reader(labels), new Set(ticked)];
      const [least, most] = bounds.map((bound, end) => (Number.isFinite(bound) ? bound : end ? Infinity : -Infinity));
      return field.names ? (part) => values.has(read(part)) : (part) => read(part) >= least && read(part) <= most;
    });
    return (part) => tests.every((test) => test(part));
  }

  // The condition for `geokrig count --where`.
  sql(labels) {
    const conditions = this.conditions.flatMap(({ field, ticked, bounds }) => {
      const column = field.sql(labels);
      if (!field.names)
        return bounds.flatMap((bound, end) =>
          Number.isFinite(bound) ? `${column} ${end ? "<=" : ">="} ${bound}` : [],
        );
      const listed = `${column} IN (${ticked.map((value) => `'${value.replaceAll("'", "''")}'`).join(", ")})`;
      return ticked.includes("") ? `(${listed} OR ${column} IS NULL)` : listed;
    });
    return conditions.join(" AND ");
  }

  words() {
    const described = this.conditions.map(({ field, ticked, bounds }) => {
      const [low, high] = bounds.map(decimal);
      const range = bounds.every(Number.isFinite)
        ? say("units.range", { low, high })
        : Number.isFinite(bounds[0])
          ? `≥ ${low}`
          : `≤ ${high}`;
      const value = field.names
        ? [...new Set(ticked.map((each) => field.names[field.choices().indexOf(each)] ?? each))].join(", ")
        : range;
      return say("pair", { name: field.title(), value });
    });
    return described.join(" · ");
  }
}

class FilterForm {
  constructor(fields, link) {
    this.link = link;
    this.groups = fields.map((field) => ({ field, title: el(field.isUsers ? "summary" : "legend"), inputs: [] }));
    const [ours, theirs] = [false, true].map((isUsers) =>
      this.groups.filter(({ field }) => Boolean(field.isUsers) === isUsers),
    );
    const boxOf = (group) =>
      (group.box = el(
        group.field.isUsers ? "details" : "fieldset",
        group.title,
        group.field.names ? this.ticks(group) : this.range(group),
      ));
    this.element = el(
      "form",
      { onsubmit: () => false },
      el("p.note", say("filter_text")),
      ours.map(boxOf),
      theirs.length > 0 && [el("h3", say("own_columns")), theirs.map(boxOf)],
    );
  }

  ticks({ field, inputs }) {
    const name = `is.${field.key}`;
    const valuesOf = new Map(); // several codes may have one name, and then share a box
    field
      .choices()
      .forEach((value, at) => valuesOf.set(field.names[at], [...(valuesOf.get(field.names[at]) ?? []), value]));
    const onchange = () =>
      this.link.change({ [name]: [...valuesOf.values()].filter((_, at) => inputs[at].checked).flat() });
    inputs.push(...[...valuesOf.values()].map(([value]) => el("input", { type: "checkbox", name, value, onchange })));
    return el(
      "div.ticks",
      [...valuesOf.keys()].map((words, at) => el("label", inputs[at], words)),
    );
  }

  // Not of the type "number", which drops a decimal comma in some browsers and reads 0,5 as 5.
  range({ field, inputs }) {
    const oninput = ({ target }) => {
      const value = typedNumber(target.value);
      target.setAttribute("aria-invalid", Number.isNaN(value) && target.value.trim() !== "");
      this.link.change({ [target.name]: Number.isNaN(value) ? null : String(value) }, target.name);
    };
    inputs.push(
      ...["min", "max"].map((end) =>
        el("input", { name: `${end}.${field.key}`, inputMode: "decimal", autocomplete: "off", oninput }),
      ),
    );
    return el(
      "div.range",
      el("label", say("from"), inputs[0]),
      el("label", say("to"), inputs[1]),
      el("p.note.weak", say("not_a_number")),
    );
  }

  // Show what the link says, and leave alone what is being typed.
  updated() {
    for (const { field, title, inputs, box } of this.groups) {
      title.textContent = field.title();
      for (const input of inputs) {
        const values = this.link.all(input.name);
        if (values.length) box.open = true;
        if (field.names) input.checked = values.includes(input.value);
        else if (this.link.gesture !== input.name) {
          input.value = decimal(values[0] ?? "");
          input.removeAttribute("aria-invalid");
        }
      }
    }
    return this.element;
  }
}
