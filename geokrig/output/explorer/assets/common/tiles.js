// A background from the web. Nothing is asked of the network until the reader chooses one.

const DEEPEST_LEVEL = 19;
const KEPT_TILES = 400;

class Tiles {
  constructor(address, onLoad, onError) {
    Object.assign(this, { address, onLoad, onError, images: new Map() });
  }

  // Tiles are fetched only once the map is `still`, not at every step of a zoom.
  // `shown` is the zoom on the screen, whose tiles a printed copy reuses.
  draw(context, { zoom, left, top, width, height }, still, shown) {
    const pixels = (2 * HALF_WORLD * zoom) / about.plane.stretch; // across the world
    const z = Math.max(0, Math.min(DEEPEST_LEVEL, Math.round(Math.log2((pixels * shown) / zoom / 256))));
    const [east, north] = toMercator(left, top);
    const [fromLeft, fromTop] = [HALF_WORLD + east, HALF_WORLD - north].map(
      (length) => (length / (2 * HALF_WORLD)) * pixels,
    );
    const side = pixels / 2 ** z;
    const span = (start, length) => [Math.max(0, Math.floor(start / side)), Math.min(2 ** z, (start + length) / side)];
    const [[firstX, endX], [firstY, endY]] = [span(fromLeft, width), span(fromTop, height)];
    for (let x = firstX; x < endX; x++) {
      for (let y = firstY; y < endY; y++) {
        const image = this.image(
          this.address.replace(/\{(.)\}/g, (_, key) => ({ x, y, z })[key]),
          still,
        );
        if (image?.naturalWidth) {
          context.drawImage(image, x * side - fromLeft, y * side - fromTop, side + 0.5, side + 0.5);
        }
      }
    }
  }

  image(src, fetching) {
    if (fetching && !this.images.has(src)) {
      if (this.images.size >= KEPT_TILES) this.images.delete(this.images.keys().next().value);
      this.images.set(src, Object.assign(new Image(), { onload: this.onLoad, onerror: this.onError, src }));
    }
    return this.images.get(src);
  }
}
