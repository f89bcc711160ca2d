// Numbers and names on the map, none over another. The first to come has the place.

const CELL = 8; // pixels

class Lettering {
  constructor(context, frame) {
    Object.assign(this, { context, frame, taken: new Set() });
    Object.assign(context, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  }

  // Take the cells along a line through a spot, if they and `room` more around them are free.
  take([x, y], length, angle, room) {
    const cells = [];
    for (let along = -length / 2; along < length / 2 + CELL; along += CELL) {
      const [atX, atY] = [x + along * Math.cos(angle), y + along * Math.sin(angle)];
      if (!(atX > 0 && atY > CELL && atX < this.frame.width && atY < this.frame.height)) return false;
      cells.push(Math.round(atX / CELL) + 4096 * Math.round(atY / CELL));
    }
    if (cells.some((cell) => this.taken.has(cell))) return false;
    for (const cell of cells) {
      for (let dx = -room; dx <= room; dx++) {
        for (let dy = -room; dy <= room; dy++) this.taken.add(cell + dx + 4096 * dy);
      }
    }
    return true;
  }

  write(text, x, y, font, angle = 0, room = 2) {
    const { context } = this;
    const spot = this.frame.toScreen(x, y);
    const shown = text.length > 40 ? `${text.slice(0, 39)}…` : text;
    context.font = `${font} system-ui, sans-serif`;
    if (!this.take(spot, context.measureText(shown).width, angle, room)) return false;
    context.save();
    context.translate(...spot);
    context.rotate(angle);
    Object.assign(context, { strokeStyle: "#ffffffd9", lineWidth: 3, fillStyle: INK });
    context.strokeText(shown, 0, 0);
    context.fillText(shown, 0, 0);
    context.restore();
    return true;
  }

  pin(text, x, y) {
    const { context } = this;
    const [left, top] = this.frame.toScreen(x, y);
    this.take([left, top - 17], 8, 0, 2);
    context.beginPath();
    context.arc(left, top - 17, 11, 0.72 * Math.PI, 0.28 * Math.PI);
    context.lineTo(left, top);
    context.closePath();
    Object.assign(context, { fillStyle: INK, strokeStyle: "#fff", lineWidth: 1.5 });
    context.fill();
    context.stroke();
    Object.assign(context, { fillStyle: "#fff", font: "bold 11px system-ui, sans-serif" });
    context.fillText(text, left, top - 16.5, 18);
  }

  scaleBar() {
    const { context } = this;
    const { zoom, width, height } = this.frame;
    const most = 110 / zoom;
    const metres = [5, 2, 1]
      .map((digit) => digit * 10 ** Math.floor(Math.log10(most)))
      .find((length) => length <= most);
    const [length, left, top] = [metres * zoom, width - 12 - metres * zoom, height - 26];
    this.take([left + length / 2, top + 8], length, 0, 2);
    context.fillStyle = "#fffc";
    context.fillRect(left, top, length, 16);
    Object.assign(context, { fillStyle: INK, font: "11px system-ui, sans-serif" });
    context.fillRect(left, top + 15, length, 2);
    context.fillText(metres >= 1000 ? `${number(metres / 1000)} km` : `${metres} m`, left + length / 2, top + 8);
  }

  streets({ name, x, y, angle }) {
    const [west, north, east, south] = this.frame.box;
    const room = this.frame.zoom < 1.8 ? 7 : 2;
    const written = new Set();
    for (let row = 0, tried = 0; row < x.length && tried < 500; row++) {
      if (x[row] < west || x[row] > east || y[row] < north || y[row] > south) continue;
      tried++;
      if (written.has(name[row])) continue;
      if (this.write(name[row], x[row], y[row], "italic 12px", angle[row], room)) written.add(name[row]);
    }
  }

  houseNumbers({ address, x, y }, rows) {
    for (const row of rows.slice(0, 1500)) {
      const found = address[row].match(/^\d+( ?(bis|ter)\b|[a-z]\b)?/i);
      if (found) this.write(found[0], x[row], y[row] + 13 / this.frame.zoom, "11px", 0, 1);
    }
  }
}
