// Reads back what packing.py wrote. Each column is decoded when it is first used.

async function inflate(text) {
  let bytes;
  if (Uint8Array.fromBase64) {
    bytes = Uint8Array.fromBase64(text);
  } else {
    const raw = atob(text);
    bytes = new Uint8Array(raw.length);
    for (let at = 0; at < raw.length; at++) bytes[at] = raw.charCodeAt(at);
  }
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function decode(bytes, { start, size, width, factor, steps, raw }) {
  const block = bytes.subarray(start, start + size);
  if (raw) return block;
  if (!width) return JSON.parse(new TextDecoder().decode(block));
  const count = size / width;
  const values = new Float64Array(count);
  let total = 0;
  for (let row = 0; row < count; row++) {
    let code = 0;
    for (let plane = width - 1; plane >= 0; plane--) code = 256 * code + block[plane * count + row];
    const whole = block[row] & 1 ? (code - 1) / 2 : -code / 2;
    total = steps ? total + whole : whole;
    values[row] = code ? total / factor : NaN;
  }
  return values;
}

// A function that works its answer out when it is first asked.
function once(work) {
  let answer;
  return () => (answer ??= work());
}

// "plots.x" becomes data.plots.x. The block stays in the page, so that a saved copy has it too.
async function unpack() {
  const bytes = await inflate(byId("packed").textContent);
  const data = {};
  for (const [key, layout] of Object.entries(about.index)) {
    const [table, column] = key.split(".");
    const holder = column ? (data[table] ??= {}) : data;
    Object.defineProperty(holder, column ?? table, { get: once(() => decode(bytes, layout)) });
  }
  return data;
}
