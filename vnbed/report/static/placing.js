// Where things go on the map: nodes within its frame, and labels apart from each other.

// Centred on 0. The shorter side is stretched a little, to give labels room.
function fitInto(points, size) {
  const sides = size.map((room, side) => {
    const values = points.map((point) => point[side]);
    const [low, high] = [least(values), greatest(values)];
    return { middle: (low + high) / 2, scale: room / (high - low || 1e-9) };
  });
  const most = 1.6 * least(sides.map((side) => side.scale));
  return points.map((point) =>
    sides.map(({ middle, scale }, side) => (point[side] - middle) * Math.min(scale, most)),
  );
}

function nearestOnLine([x, y], [x1, y1], [x2, y2]) {
  const [dx, dy] = [x2 - x1, y2 - y1];
  const share = clamp(((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy || 1), 0, 1);
  return [x1 + share * dx, y1 + share * dy];
}

// Nudges nodes `gap` apart, and off the `links` that would seem to pass through them.
function declutter(points, links, gap, size) {
  const repel = (node, [x, y], room) => {
    const point = points[node];
    const [dx, dy] = [point[0] - x + Math.cos(node) / 100, point[1] - y + Math.sin(node) / 100];
    if (Math.abs(dx) > room || Math.abs(dy) > room) return;
    const push = Math.max(room / Math.hypot(dx, dy) - 1, 0) / 2;
    points[node] = [dx, dy].map((way, side) =>
      clamp(point[side] + push * way, -size[side] / 2, size[side] / 2),
    );
  };
  for (let round = 0; round < 30; round++) {
    for (const node of points.keys()) {
      points.forEach((other, index) => index !== node && repel(node, other, gap));
      for (const {
        ends: [a, b],
      } of links) {
        if (a !== node && b !== node)
          repel(node, nearestOnLine(points[node], points[a], points[b]), 20);
      }
    }
  }
}

// Keeps labels apart: each takes the first of its spots that is free, or else the least crowded.
class Spots {
  constructor(width) {
    Object.assign(this, { width, taken: [] });
  }

  take(candidates, width, height) {
    const overlaps = ([x, y]) =>
      this.taken.filter(
        ([a, b, w, h]) => Math.abs(a - x) < (w + width) / 2 && Math.abs(b - y) < (h + height) / 2,
      ).length;
    const spot =
      candidates.find((one) => !overlaps(one)) ??
      candidates.toSorted((a, b) => overlaps(a) - overlaps(b))[0];
    this.taken.push([...spot, width, height]);
    return spot;
  }

  // Next to a point, in the direction that is least that of the `others`.
  beside([x, y], others, gap, width, height) {
    const ways = [
      [0, 1],
      [0, -1],
      [1, 0],
      [-1, 0],
      [0.75, 0.75],
      [-0.75, 0.75],
      [0.75, -0.75],
      [-0.75, -0.75],
    ];
    const closeness = ([dx, dy]) =>
      greatest([
        0.3,
        ...others.map(([a, b]) => ((a - x) * dx + (b - y) * dy) / (Math.hypot(a - x, b - y) || 1)),
      ]);
    ways.sort((a, b) => closeness(a) - closeness(b));
    const spots = ways.map(([dx, dy]) => [x + dx * (gap + width / 2), y + dy * (gap + height / 2)]);
    return this.take(
      spots.filter(([a]) => a > width / 2 && a < this.width - width / 2).concat(spots),
      width,
      height,
    );
  }
}
