// Addresses as words: their spelling, their abbreviations in French and English, and their parts.

// Each line is a word, and other ways to write it.
const WAYS = `allee all al|avenue av ave aven|boulevard bd bld bvd blvd boul boulv|carrefour carr|chaussee chs|chemin ch che chem
  |cite|clos|cours crs|domaine dom|esplanade esp|faubourg fg fbg faub|hameau ham|impasse imp|lieu ld lieudit|lotissement lot
  |montee mte|passage pas pass psg|place pl plc|promenade prom|quai qu q|quartier qua|residence res|rond rpt rp|route rte rt|rue r
  |ruelle rle|sentier sen sent|square sq|traverse tra|villa vla|voie|close cl|court ct|crescent cres|drive dr|gardens gdns|grove gr
  |highway hwy|lane ln|parade pde|road rd|street st str|terrace terr tce|way`;
const TITLES = `saint st|sainte ste|saints sts|docteur dr doc doct doctor|general gal gen gl|marechal mal mar|president pdt pres
  |professeur pr prof|commandant cdt cmdt|capitaine cne cpt capt|colonel col cel|lieutenant lt ltn|monseigneur mgr|madame mme
  |notre nd|grand gd|grande gde|petit pt|petite pte|pont pt|porte pte|mont mt mount|north n|south s|east e|west w|upper upr|lower lwr
  |great gt|premier 1|deux 2|trois 3|quatre 4|cinq 5|six 6|sept 7|huit 8|neuf 9|dix 10|onze 11|quatorze 14|vingt 20`;
const SMALL_WORDS = new Set("a and au aux d de des du en er et l la le les n no num numero of sous sur the".split(" "));
// The number after one of these, or before "ème", is not the house's.
const UNIT_WORDS = new Set(
  "app appart appartement appt apt bat batiment bp cedex cs esc escalier etage flat floor unit".split(" "),
);

const spellingsOf = (lines) => lines.split("|").map((line) => line.trim().split(" "));
const WAY_WORDS = new Set(spellingsOf(WAYS).flat());
const SYNONYMS = new Map();
for (const spellings of spellingsOf(`${WAYS}|${TITLES}`)) {
  for (const word of spellings) SYNONYMS.set(word, [...(SYNONYMS.get(word) ?? []), ...spellings]);
}

const isNumber = (word) => /^\d/.test(word);
const isSuffix = (word) => /^(bis|ter|quater|[a-z])$/.test(word);

function mayBeHouseNumber(words, at) {
  return (
    /^\d{1,4}$/.test(words[at]) &&
    !/^i?eme$/.test(words[at + 1]) &&
    (!UNIT_WORDS.has(words[at - 1]) || /^i?eme$/.test(words[at - 2]))
  );
}

// "N°12bis, rue de l’Église" gives n, 12, bis, rue, de, l, eglise.
function wordsOf(text) {
  const plain = /^[ -~]*$/.test(text) ? text : text.normalize("NFKD").replace(/\p{M}/gu, "");
  const spelt = plain.toLowerCase().replace(/[œæß]/g, (letter) => ({ œ: "oe", æ: "ae", ß: "ss" })[letter]);
  return (spelt.match(/\d+|\p{L}+/gu) ?? []).map((word) => word.replace(/^0+(?=\d)/, ""));
}

// The house's number stands first, or after a flat's, or at the end of the street's name.
const HOUSE = String.raw`(\d{1,4})(?:\s?[-/]\s?(\d{1,4}))?(?:\s?(bis|ter|quater|[a-z]))?`;
const HOUSE_PLACES = [
  new RegExp(String.raw`^()${HOUSE}(?=[\s,])`, "i"),
  new RegExp(String.raw`^(.*,\s*)${HOUSE}(?=\s+\D)`, "i"),
  new RegExp(String.raw`^([^,\d]+\s)(?!\d{4})${HOUSE}(?=$|,|\s\d{4})`, "i"),
];

// The numbers of a house, from `low` to `high`, the first letter of its suffix, and all the rest.
function partsOfAddress(address) {
  for (const place of HOUSE_PLACES) {
    const found = place.exec(address);
    if (!found) continue;
    const [all, before, low, high = low, suffix = ""] = found;
    const street = (before + address.slice(all.length)).trim();
    return { street, low: Number(low), high: Math.max(low, high), suffix: suffix.slice(0, 1).toLowerCase() };
  }
  return { street: address, low: NaN, high: NaN, suffix: "" };
}

// A street's name, and its postcode and town.
function splitAtTown(street) {
  const at = street.search(/\s\d{5}(\s|$)|,\s*\d{4}\s|,[^,]*$/);
  return at > 0 ? [street.slice(0, at), street.slice(at)] : [street, ""];
}

// The optimal string alignment distance: a swap of two letters is one typo.
function typosBetween(a, b) {
  let [earlier, last] = [[], Array.from({ length: b.length + 1 }, (_, at) => at)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(last[j] + 1, row[j - 1] + 1, last[j - 1] + (a[i - 1] !== b[j - 1]));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1])
        row[j] = Math.min(row[j], earlier[j - 2] + 1);
    }
    [earlier, last] = [last, row];
  }
  return last[b.length];
}

// How surely a typed word means a written one, from 0 to 1. The last may still be `unfinished`.
function likeness(typed, written, unfinished) {
  if (typed === written) return 1;
  if (SYNONYMS.get(typed)?.includes(written)) return 0.95;
  if (isNumber(typed) || isNumber(written) || SMALL_WORDS.has(written)) return 0;
  if (written.startsWith(typed) && (unfinished || (typed.length > 2 && !SMALL_WORDS.has(typed)))) return 0.8;
  if (SMALL_WORDS.has(typed) || SYNONYMS.has(typed) || Math.min(typed.length, written.length) < 3) return 0;
  const longer = Math.max(typed.length, written.length);
  const allowed = longer > 7 ? 2 : longer > 3 ? 1 : 0;
  const typos = Math.abs(typed.length - written.length) > allowed ? Infinity : typosBetween(typed, written);
  if (typos <= allowed) return 0.85 - 0.15 * typos;
  if (
    unfinished &&
    typed.length > 4 &&
    written.length > typed.length &&
    typosBetween(typed, written.slice(0, typed.length)) < 2
  )
    return 0.5;
  // Words that were run together, here or there.
  const [short, long] = typed.length < written.length ? [typed, written] : [written, typed];
  return short.length > 3 && (long.startsWith(short) || long.endsWith(short)) ? 0.5 : 0;
}
