// A season on the map: a sample of tracks, over the density of all the particles.

const TAIL = 7; // frames

class Film {
  constructor(map, { dates, tracks, density, scale }) {
    Object.assign(this, { map, dates, density, images: [] });
    this.tracks = tracks.map((track) => {
      const rows = summed(track.points, 3), count = rows.length / 3;
      const points = Array.from({ length: count }, (_, i) => map.plane(rows[3 * i] * scale, rows[3 * i + 1] * scale));
      return { ...track, points, last: track.first + count - 1, sizes: points.map((_, i) => rows[3 * i + 2]) };
    });
    // Sizes are tenths of the log of the living eggs that a dot stands for, and are shown against each day's greatest.
    this.largest = dates.map(() => -Infinity);
    const adrift = dates.map(() => 0);
    for (const { first, sizes } of this.tracks) {
      sizes.forEach((size, i) => {
        this.largest[first + i] = Math.max(this.largest[first + i], size);
        adrift[first + i]++;
      });
    }
    this.busiest = this.tracks.length ? adrift.findLastIndex((count) => count >= 0.9 * greatest(adrift)) : dates.length >> 1;
  }

  drawDensity(context, at) {
    const { density, map } = this, period = density.period[Math.floor(at)], [rows, columns] = density.shape;
    if (period < 0) return;
    if (!this.images[period]) {
      const image = new ImageData(columns, rows), canvas = (this.images[period] = make("canvas", { width: columns, height: rows }));
      density.maps[period].forEach((level, i) => level && image.data.set([...shade(level / density.levels, WARM), 60 + (150 * level) / density.levels], 4 * i));
      canvas.getContext("2d").putImageData(image, 0, 0);
    }
    const [west, east, south, north] = density.edges.map((degrees) => degrees / map.step);
    const [left, top] = map.screen(map.plane(west, north)), [right, bottom] = map.screen(map.plane(east, south));
    context.imageSmoothingEnabled = false;
    context.drawImage(this.images[period], left, top, right - left, bottom - top);
    context.imageSmoothingEnabled = true;
  }

  // `colourOf(track)` gives nothing for a track that is left out. With `whole`, tails reach back to release.
  drawTracks(context, at, colourOf, whole) {
    const { map } = this, frame = Math.floor(at), groups = new Map(), small = clamp(map.width / 600, 0.7, 1);
    for (const track of this.tracks) {
      const shown = track.first <= frame && colourOf(track);
      if (!shown) continue;
      if (!groups.has(shown)) groups.set(shown, { tails: new Path2D(), heads: new Path2D(), ends: new Path2D() });
      const { tails, heads, ends } = groups.get(shown), ended = frame > track.last;
      const i = Math.min(frame, track.last) - track.first, from = track.points[i], to = track.points[i + 1] ?? from;
      const [x, y] = map.screen(from.map((value, side) => value + (to[side] - value) * (at - frame)));
      tails.moveTo(x, y);
      for (let k = i; k >= Math.max(whole ? 0 : frame - track.first - TAIL, 0); k--) tails.lineTo(...map.screen(track.points[k]));
      const radius = small * (ended ? 1.5 : 1.1 + 2.6 * Math.exp((track.sizes[i] - this.largest[frame]) / 20)), dots = ended ? ends : heads;
      dots.moveTo(x + radius, y);
      dots.arc(x, y, radius, 0, 7);
    }
    for (const [shown, { tails, heads, ends }] of groups) {
      Object.assign(context, { strokeStyle: shown, fillStyle: shown, lineWidth: 0.8, lineJoin: "round", globalAlpha: whole ? 0.35 : 0.5 });
      context.stroke(tails);
      context.globalAlpha = whole ? 0.9 : 0.45;
      context.fill(ends);
      context.globalAlpha = 0.95;
      context.fill(heads);
    }
    context.globalAlpha = 1;
  }
}
