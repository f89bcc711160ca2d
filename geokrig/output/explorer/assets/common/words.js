// The page's words and number formats, and elements built so that text stays text.

const about = JSON.parse(document.getElementById("about").textContent);
const LETTERS = about.letters;
const INK = "#1f2933";
const BLUE = "#1059c6";
const blanks = {}; // what any sentence may name: `chosen`, the labels that are counted

// A key with no section is of the explorer's.
function say(key, values = {}) {
  const [name, section = "explorer"] = key.split(".").reverse();
  return about.words[section][name].replace(/\{(\w+)\}/g, (_, blank) => values[blank] ?? blanks[blank]);
}

function lettersInWords(letters) {
  return letters.length > 1 ? `${[...letters.slice(0, -1)].join(", ")} ${say("or")} ${letters.at(-1)}` : letters;
}

// A half goes to the even number, as in every other output.
function number(value, decimals = 0) {
  if (!Number.isFinite(value)) return "–";
  const isHalf = (value * 2 ** (decimals + 1)) % 2 === 1;
  const rounded = isHalf ? (2 * Math.round((value * 10 ** decimals) / 2)) / 10 ** decimals : value;
  const [whole, part] = rounded.toFixed(decimals).split(".");
  const grouped = whole.replace(/\B(?=(\d{3})+$)/g, say("numbers.thousands"));
  return part ? grouped + say("numbers.decimal") + part : grouped;
}

// With a decimal below 10, and never as a false 0.
function dwellings(value) {
  if (value > 0 && value < 0.05) return `<\u00a0${number(0.1, 1)}`;
  return number(value, value < 9.95 && Math.abs(value - Math.round(value)) > 1e-4 ? 1 : 0);
}

function percent(share) {
  const sign = say("numbers.percent");
  if (share > 0 && share < 0.005) return `<\u00a01${sign}`;
  if (share >= 0.995 && share < 1 - 1e-9) return `>\u00a099${sign}`;
  return Number.isFinite(share) ? number(100 * share) + sign : "–";
}

function decimal(value) {
  return String(value).replace(".", say("numbers.decimal"));
}

// With a decimal comma or point, whatever the browser's language. NaN if it is no number.
function typedNumber(text) {
  let plain = text.replace(/[\s%]/g, "").replace("−", "-");
  if (say("numbers.thousands") === "," && /^-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(plain))
    plain = plain.replaceAll(",", "");
  return /^-?(\d+[.,]?\d*|[.,]\d+)$/.test(plain) ? Number(plain.replace(",", ".")) : NaN;
}

function date(iso) {
  const [Y, m, d] = iso.split("-");
  return iso && say("numbers.date").replace(/%(.)/g, (_, field) => ({ Y, m, d })[field]);
}

const byId = (id) => document.getElementById(id);

// el("p.note", {onclick}, "text", child): children that are false, null or "" are left out.
function el(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  for (const [key, value] of Object.entries(children[0]?.constructor === Object ? children.shift() : {})) {
    if (key === "role" || key.includes("-")) element.setAttribute(key, value);
    else element[key] = value;
  }
  return fill(element, children);
}

function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return element;
}

const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

function chip(text, colour, edge = 0) {
  const [red, green, blue] = channels(colour).map((value) => (value / 255) ** 2.2);
  const ink = 0.21 * red + 0.72 * green + 0.07 * blue > 0.18 ? "#000" : "#fff";
  const style = `background:${colour};color:${ink};box-shadow:inset 0 0 0 ${2 * edge}px ${INK}`;
  return el("span.chip", { style }, text);
}

// Lines of a name and a value. Those that are false are left out.
function pairs(lines) {
  return el(
    "dl",
    lines.filter(Boolean).map(([name, ...value]) => el("div", el("dt", name), el("dd", value))),
  );
}
