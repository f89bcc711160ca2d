// Finds plots by any of their addresses or by id, and zones by name.

const MOST_FOUND = 8;

// " 12 rue de l eglise ": no case, accents or punctuation, and a space around every word.
function folded(text) {
  const plain = /^[ -~]*$/.test(text) ? text : text.normalize("NFKD").replace(/\p{M}/gu, "");
  return ` ${plain.toLowerCase().replace(/œ/g, "oe").replace(/[^\p{L}\p{N}]+/gu, " ").trim()} `;
}

class Finder {
  constructor({ plots, others }) {
    const same = (row) => row;
    this.sources = [
      { texts: (about.zones?.rows ?? []).map((zone) => zone.name), kind: "zone", rowOf: same },
      { texts: plots.address, kind: "plot", rowOf: same },
      { texts: others.address, kind: "plot", rowOf: (row) => others.plot[row] },
      { texts: plots.id, kind: "plot", rowOf: same, ids: true },
    ];
    for (const source of this.sources) source.keys = [];
  }

  // Fold up to `most` more texts, and tell whether any are left.
  prepare(most) {
    for (const { texts, keys } of this.sources) {
      while (keys.length < texts.length) {
        if (most-- <= 0) return true;
        keys.push(texts[keys.length] && folded(texts[keys.length]));
      }
    }
    return false;
  }

  // Best first: the very text, one that starts so, one with all the words, then with their starts.
  find(query) {
    this.prepare(Infinity);
    const [typed, whole] = [query.trim(), folded(query)];
    const words = whole.split(" ").filter(Boolean);
    // A number that is followed by a word is a house's, so that 2 does not find 24000.
    const starts = words.map((word, at) => ` ${word}${/^\d+$/.test(word) && at < words.length - 1 ? " " : ""}`);
    const [ranks, joined] = [[[], [], [], [], [], []], words.join("")];
    for (const source of this.sources) {
      source.keys.forEach((key, row) => {
        let rank = -1;
        if (source.texts[row] === typed) rank = 0;
        else if (!words.length) rank = source.texts[row].includes(typed) ? 5 : -1;
        else if (starts.every((start) => key.includes(start))) {
          rank = key === whole ? 1 : key.startsWith(whole) ? 2 : key.includes(whole) ? 3 : 4;
        } else if (source.ids && key.includes(joined)) rank = 5;
        if (rank >= 0) ranks[rank].push([source, row]);
      });
    }
    const all = ranks.flat();
    const found = new Map();
    for (const [{ kind, texts, rowOf, ids }, at] of all) {
      const key = `${kind} ${rowOf(at)}`;
      if (!found.has(key)) found.set(key, { kind, row: rowOf(at), text: ids ? null : texts[at] });
      if (found.size === MOST_FOUND) break;
    }
    return { found: [...found.values()], more: found.size === MOST_FOUND ? all.length - found.size : 0 };
  }
}

function setUpSearch(data, describe, open) {
  const [box, list] = [byId("search"), byId("found")];
  let finder;
  let [found, active] = [[], 0];
  // A city's addresses take seconds to fold, so that is done in small steps once the map is up.
  const prepare = () => (finder ??= new Finder(data)).prepare(5000) && setTimeout(prepare, 10);
  setTimeout(prepare, 400);

  function show(shown) {
    list.hidden = !shown;
    box.setAttribute("aria-expanded", shown);
    box.setAttribute("aria-activedescendant", shown && found.length ? `found-${active}` : "");
    found.forEach((_, at) => list.children[at].setAttribute("aria-selected", at === active));
  }

  function choose(at) {
    show(false);
    open(found[at].kind, found[at].row);
  }

  function search() {
    if (!box.value.trim()) return (found = []), show(false);
    finder ??= new Finder(data);
    const answer = finder.find(box.value);
    [found, active] = [answer.found, 0];
    const options = found.map((each, at) => {
      const option = el("li", { id: `found-${at}`, onclick: () => choose(at) }, describe(each));
      option.setAttribute("role", "option");
      return option;
    });
    const note = found.length ? answer.more && say("explorer.more", { count: number(answer.more) }) : say("explorer.nothing");
    list.replaceChildren(...options, ...(note ? [el("li.note", note)] : []));
    show(true);
  }

  box.oninput = search;
  box.onfocus = () => box.select();
  box.onblur = () => show(false);
  list.onmousedown = (event) => event.preventDefault(); // or the list would close before the click
  box.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && found.length) {
      active = list.hidden ? active : (active + step + found.length) % found.length;
      show(true);
    } else if (event.key === "Enter" && found.length) choose(active);
    else if (event.key === "Escape" && !list.hidden) show(false);
    else return;
    event.preventDefault();
    event.stopPropagation();
  };
}
