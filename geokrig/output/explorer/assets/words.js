// The page's words and number formats, and elements built so that text stays text.

const about = JSON.parse(document.getElementById("about").textContent);
const { letters: LETTERS, bases: BASES, columns: COLUMNS } = about;
const INK = "#1f2933";

function say(key, values = {}) {
  const [section, name] = key.split(".");
  return about.words[section][name].replace(/\{(\w+)\}/g, (_, blank) => values[blank]);
}

function number(value, decimals = 0) {
  if (!Number.isFinite(value)) return "–";
  const [whole, part] = value.toFixed(decimals).split(".");
  const grouped = whole.replace(/\B(?=(\d{3})+$)/g, say("numbers.thousands"));
  return part ? grouped + say("numbers.decimal") + part : grouped;
}

function dwellings(value) {
  return number(value, value < 9.95 && value % 1 ? 1 : 0);
}

function percent(share) {
  const sign = say("numbers.percent");
  if (share > 0 && share < 0.005) return `< 1${sign}`;
  if (share >= 0.995 && share < 1) return `> 99${sign}`;
  return number(100 * share) + sign;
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
  element.classList.add(...classes);
  if (children[0]?.constructor === Object) Object.assign(element, children.shift());
  element.append(...children.flat(2).filter(Boolean));
  return element;
}

const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

function chip(text, colour, edge = 0) {
  const [red, green, blue] = channels(colour).map((value) => (value / 255) ** 2.2);
  const ink = 0.21 * red + 0.72 * green + 0.07 * blue > 0.18 ? "#000" : "#fff";
  const style = `background:${colour};color:${ink};box-shadow:inset 0 0 0 ${2 * edge}px ${INK}`;
  return el("span.chip", { style }, text);
}
