// Finds places by address or by name, as people type them.
//
// Each street is scored by the typed words that it has. A typed number that its name does not use
// is then the house's.

const MOST_FOUND = 8;
const WEIGHTS = { name: 3, town: 1.2, way: 1, small: 0.1 }; // of a word that is found
const SCORES = { missed: -0.15, inOrder: 0.5, house: 1, further: -0.3, margin: 2 };

class Finder {
  // `places` yields a {text, isHome, isName} for each address or name, with whatever else its
  // caller needs. A name has no house number.
  constructor(places) {
    Object.assign(this, { places, streets: new Map(), vocabulary: new Map() });
  }

  // Index up to `most` more places, and tell whether any are left.
  prepare(most) {
    for (let next; most-- > 0;) {
      if ((next = this.places.next()).done) return false;
      const place = next.value;
      const { street, ...house } = place.isName ? { street: place.text } : partsOfAddress(place.text);
      const key = street.toLowerCase();
      if (!this.streets.has(key)) this.streets.set(key, { words: this.wordsIn(street, place.isName), houses: [] });
      this.streets.get(key).houses.push(Object.assign(place, house));
    }
    return true;
  }

  wordsIn(street, isName) {
    const { vocabulary } = this;
    const [name, town] = isName ? [street, ""] : splitAtTown(street);
    const described = (kind) => (word) => {
      if (!vocabulary.has(word)) vocabulary.set(word, vocabulary.size);
      return {
        id: vocabulary.get(word),
        kind: SMALL_WORDS.has(word) ? "small" : (kind ?? (WAY_WORDS.has(word) ? "way" : "name")),
      };
    };
    return [...wordsOf(name).map(described()), ...wordsOf(town).map(described("town"))];
  }

  // The best `places` first, the `count` of all that are as good if none is exact, and the house number if it is `lacking`.
  find(query) {
    this.prepare(Infinity);
    const typed = wordsOf(query).slice(0, 24);
    const written = [...this.vocabulary.keys()];
    const isLast = (at) => at === typed.length - 1 && !/\s$/.test(query);
    const likenesses = typed.map((word, at) =>
      Float32Array.from(written, (other) => likeness(word, other, isLast(at))),
    );
    const streets = [...this.streets.values()].map((street) => matchOf(street, typed, likenesses)).filter(Boolean);
    streets.sort((a, b) => b.score - a.score);
    const close = streets.filter(({ score }) => score > streets[0].score - SCORES.margin);
    const found = close
      .slice(0, 50 * MOST_FOUND)
      .flatMap(bestHouses)
      .sort((a, b) => b.score - a.score);
    return {
      places: found.map(({ house }) => house),
      count: found[0]?.isExact ? 0 : close.reduce((sum, { houses }) => sum + houses.length, 0),
      lacking: found[0]?.isExact ? null : found[0]?.wanted,
    };
  }
}

// A street's score and the house number that is asked of it, or null if it is not meant at all.
function matchOf({ words, houses }, typed, likenesses) {
  if (!words.some(({ id }) => likenesses.some((of) => of[id])) && !typed.every(isNumber)) return null;
  const [partners, used] = [words.map(() => -1), typed.map(() => false)];
  // Sure matches go first, so that a typo takes no word that another needs.
  for (const least of [0.9, 0.1]) {
    words.forEach(({ id }, at) => {
      if (partners[at] >= 0) return;
      const previous = Math.max(-1, ...partners.slice(0, at));
      let [best, most] = [-1, least];
      likenesses.forEach((of, each) => {
        const sureness = of[id] && of[id] + (each > previous ? 0.01 : 0);
        if (!used[each] && sureness > most) [best, most] = [each, sureness];
      });
      if (best >= 0) [partners[at], used[best]] = [best, true];
    });
  }
  // What follows the postcode of a whole address is its town and its country, not Rue de France.
  const postcode = typed.findIndex((word, at) => at > 1 && /^\d{5}$/.test(word));
  let [score, last, isNamed, isWhole] = [0, -1, false, true];
  words.forEach(({ id, kind }, at) => {
    const partner = partners[at];
    const isPastStreet = postcode >= 0 && partner > postcode;
    if (partner >= 0) score += WEIGHTS[kind === "name" && isPastStreet ? "town" : kind] * likenesses[partner][id];
    if (kind !== "name" && kind !== "way") return;
    if (partner < 0) [score, isWhole] = [score + SCORES.missed, false];
    const follows =
      last >= 0 && partner > last && typed.slice(last + 1, partner).every((word) => SMALL_WORDS.has(word));
    if (follows) score += SCORES.inOrder;
    isNamed ||=
      partner >= 0 && kind === "name" && !isPastStreet && !SYNONYMS.has(typed[partner]) && !isNumber(typed[partner]);
    last = partner;
  });
  const spare = typed.filter((word, at) => !used[at] && !SMALL_WORDS.has(word));
  if (!isNamed && !isWhole && spare.some((word) => !isNumber(word) && !isSuffix(word))) return null;
  const wanted = typed.find((_, at) => !used[at] && mayBeHouseNumber(typed, at));
  const suffix = typed.find((word, at) => wanted && typed[at - 1] === wanted && !used[at] && isSuffix(word)) ?? "";
  return { score, houses, wanted, suffix: suffix.slice(0, 1) };
}

// The houses of the number that is asked for, or else homes of the nearest numbers.
function bestHouses({ score, houses, wanted, suffix }) {
  const gapTo = ({ low, high }) =>
    Number.isFinite(low) ? Math.max(0, low - (wanted ?? 0), (wanted ?? 0) - high) : 1e4;
  const ranked = houses.map((house) => {
    const isExact = wanted !== undefined && gapTo(house) === 0;
    // 12-16 has 14, but a plain 14 comes first. 12 bis comes after 12, unless it is asked for.
    const misfit = isExact ? (house.suffix === suffix ? 0 : house.suffix ? 4 : 2) + (house.low < house.high) : 6;
    return { house, isExact, wanted, order: (2 * misfit + !house.isHome) * 1e5 + gapTo(house) };
  });
  ranked.sort((a, b) => a.order - b.order);
  const scored = (each, at) => ({
    ...each,
    score: score + SCORES.house * each.isExact + SCORES.further * at + 0.01 * each.house.isHome,
  });
  return ranked
    .slice(0, MOST_FOUND)
    .filter(({ isExact }) => isExact === ranked[0].isExact)
    .map(scored);
}

// `find` gives for a text a `warning`, a `note`, and `options`: each has a `content`, and is `chosen`.
function setUpSearch(find) {
  const [box, list] = [byId("search"), byId("found")];
  let [options, active] = [[], 0];

  function show(shown) {
    list.hidden = !shown;
    box.setAttribute("aria-expanded", shown);
    box.setAttribute("aria-activedescendant", shown && options.length ? `found-${active}` : "");
    options.forEach((_, at) => byId(`found-${at}`).setAttribute("aria-selected", at === active));
  }

  function choose(at) {
    box.blur(); // which puts a phone's keyboard away
    options[at].chosen();
  }

  box.oninput = () => {
    const answer = box.value.trim() ? find(box.value) : null;
    [options, active] = [answer?.options ?? [], 0];
    const items = options.map(({ content }, at) =>
      el("li", { id: `found-${at}`, role: "option", onclick: () => choose(at) }, content),
    );
    fill(
      list,
      answer?.warning && el("li.note.weak", answer.warning),
      items,
      answer?.note && el("li.note", answer.note),
    );
    show(Boolean(answer));
  };
  box.onfocus = () => box.select();
  box.onblur = () => show(false);
  list.onmousedown = (event) => event.preventDefault(); // or the list would close before the click
  box.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && options.length) {
      active = list.hidden ? active : (active + step + options.length) % options.length;
      show(true);
    } else if (event.key === "Enter" && options.length) choose(active);
    else if (event.key === "Escape" && !list.hidden) show(false);
    else return;
    event.preventDefault();
    event.stopPropagation();
  };
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input")) return;
    event.preventDefault();
    box.focus();
  });
}
