// The page's state is the end of its address, so that a link, Back and a saved copy all restore it.

class Link {
  // `changed` is told whether the reader has arrived from elsewhere, as with Back.
  constructor(changed) {
    this.changed = changed;
    this.params = new URLSearchParams(location.hash.slice(1) || document.body.dataset.link);
    onpopstate = () => {
      this.params = new URLSearchParams(location.hash.slice(1));
      this.gesture = null;
      changed(true);
    };
  }

  get(key) {
    return this.params.get(key);
  }

  all(key) {
    return this.params.getAll(key);
  }

  // Set each key to a text or a list, or drop it with null. Changes in a row that name one
  // `gesture`, such as typing in a field, make one step of the history.
  change(changes, gesture = null) {
    if (!this.write(changes, Boolean(gesture) && gesture === this.gesture)) return;
    this.gesture = gesture;
    this.changed(false);
  }

  // Tell whether anything has changed.
  write(changes, inPlace) {
    const before = this.toString();
    for (const [key, values] of Object.entries(changes)) {
      this.params.delete(key);
      for (const value of [values ?? []].flat()) this.params.append(key, value);
    }
    this.params.sort();
    const text = (document.body.dataset.link = this.toString());
    if (text === before) return false;
    try {
      history[inPlace ? "replaceState" : "pushState"](null, "", `#${text}`);
    } catch {
      // Some viewers of attachments forbid it.
    }
    return true;
  }

  toString() {
    return this.params.toString().replaceAll("%2C", ",");
  }
}

// How a link names the rows of a table: by id, and by "ID~2" the second of several that share one.
class Keys {
  constructor(ids) {
    this.keys = once(() => {
      const [rows, repeats] = [new Map(), new Map()];
      const keys = ids().map((id, row) => {
        let key = id;
        while (rows.has(key)) {
          repeats.set(id, (repeats.get(id) ?? 1) + 1);
          key = `${id}~${repeats.get(id)}`;
        }
        rows.set(key, row);
        return key;
      });
      return { keys, rows };
    });
  }

  of(row) {
    return this.keys().keys[row];
  }

  // -1 if there is none.
  row(key) {
    return this.keys().rows.get(key) ?? -1;
  }
}
