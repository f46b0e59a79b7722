// Places nodes by their positions, or else so that distances on the map follow hops in the network.

/** How far a node steps aside from another at the same place, as a share of the map's longer side. */
const STEP_ASIDE = 1 / 50;
/** Turning by this, in radians, never repeats a direction. */
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/**
 * Each node's place, with y growing down the map. A node with a position stays there, north up, and
 * the others settle among their neighbours. With no positions, the longest extent is horizontal.
 * @param {(Point | null)[]} positions Each node's `[east, north]`, if it has one.
 * @param {[number, number][]} links
 * @returns {Point[]}
 */
export function layout(positions, links) {
  const count = positions.length;
  const pins = positions.map((position) => position && /** @type {Point} */ ([position[0], -position[1]]));
  const placed = pins.flatMap((pin) => (pin ? [pin] : []));
  if (placed.length === count) return unstacked(placed);
  const hops = hopsBetween(count, links);
  return placed.length === 0 ? levelled(relaxed(hops, pins)) : unstacked(relaxed(hops, inHops(pins, hops)));
}

/**
 * Stress minimisation by gradient descent (Zheng, Pawar and Goodman, 2018), from a fixed start so
 * that a topology always looks the same.
 * @param {number[][]} hops
 * @param {(Point | null)[]} pins The places of the nodes that may not move.
 * @returns {Point[]}
 */
function relaxed(hops, pins) {
  const count = hops.length;
  const longest = hops.reduce((most, row) => Math.max(most, ...row), 1);
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  /** @type {Point[]} */
  const points = pins.map((pin) => pin ?? [random(), random()]);
  const sweeps = count > 300 ? 10 : 60;
  for (let sweep = 0; sweep < sweeps; sweep++) {
    const step = longest ** 2 * (0.02 / longest ** 2) ** (sweep / (sweeps - 1));
    for (let turn = 0; turn < 2 * count * count; turn++) {
      const [a, b] = [Math.floor(random() * count), Math.floor(random() * count)];
      if (a === b) continue;
      const half = Math.min(1, step / hops[a][b] ** 2) / 2;
      pull(points[a], points[b], hops[a][b], pins[a] ? 0 : half, pins[b] ? 0 : half);
    }
  }
  return points;
}

/**
 * Moves each of two points its own share of the way to their standing `wanted` apart.
 * @param {Point} a
 * @param {Point} b
 * @param {number} wanted
 * @param {number} shareOfA
 * @param {number} shareOfB
 */
function pull(a, b, wanted, shareOfA, shareOfB) {
  const [dx, dy] = [a[0] - b[0], a[1] - b[1]];
  const excess = 1 - wanted / (Math.sqrt(dx * dx + dy * dy) || 1e-9);
  a[0] -= shareOfA * excess * dx;
  a[1] -= shareOfA * excess * dy;
  b[0] += shareOfB * excess * dx;
  b[1] += shareOfB * excess * dy;
}

/**
 * The pins, moved to the origin and scaled so that a hop between them is one unit long on average.
 * @param {(Point | null)[]} pins
 * @param {number[][]} hops
 * @returns {(Point | null)[]}
 */
function inHops(pins, hops) {
  const placed = pins.flatMap((pin, node) => (pin ? [{ pin, node }] : []));
  let [allDistance, allHops] = [0, 0];
  for (const a of placed) {
    for (const b of placed) {
      allDistance += Math.hypot(a.pin[0] - b.pin[0], a.pin[1] - b.pin[1]);
      allHops += hops[a.node][b.node];
    }
  }
  const [[x, y], hop] = [placed[0].pin, allDistance / allHops || 1];
  return pins.map((pin) => pin && [(pin[0] - x) / hop, (pin[1] - y) / hop]);
}

/**
 * Of the points that share a place, the first stays and the others wind round it.
 * @param {Point[]} points
 * @returns {Point[]}
 */
function unstacked(points) {
  const step = STEP_ASIDE * (Math.max(extent(points, 0)[1], extent(points, 1)[1]) || 1);
  /** @type {Map<string, number>} */
  const crowds = new Map();
  return points.map(([x, y]) => {
    const earlier = crowds.get(`${x} ${y}`) ?? 0;
    crowds.set(`${x} ${y}`, earlier + 1);
    const [radius, angle] = [step * Math.sqrt(earlier), GOLDEN_ANGLE * earlier];
    return [x + radius * Math.cos(angle), y + radius * Math.sin(angle)];
  });
}

/**
 * Nodes with no path between them count as a little further apart than any that have one.
 * @param {number} count
 * @param {[number, number][]} links
 */
function hopsBetween(count, links) {
  /** @type {number[][]} */
  const neighbours = Array.from({ length: count }, () => []);
  for (const [a, b] of links) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  const hops = neighbours.map((_, start) => {
    /** @type {number[]} */
    const row = new Array(count).fill(-1);
    row[start] = 0;
    const queue = [start];
    for (const node of queue) {
      for (const next of neighbours[node].filter((other) => row[other] < 0)) {
        row[next] = row[node] + 1;
        queue.push(next);
      }
    }
    return row;
  });
  const far = hops.reduce((most, row) => Math.max(most, ...row), 0) + 1;
  return hops.map((row) => row.map((distance) => (distance < 0 ? far : distance)));
}

/**
 * Turns the points to fill a wide box best, with the first node on the left.
 * @param {Point[]} points
 * @returns {Point[]}
 */
function levelled(points) {
  /** @type {(angle: number) => Point[]} */
  const turned = (angle) =>
    points.map(([x, y]) => [
      x * Math.cos(angle) - y * Math.sin(angle),
      x * Math.sin(angle) + y * Math.cos(angle),
    ]);
  /** @param {Point[]} all */
  const area = (all) => (extent(all, 0)[1] + 0.5) * (extent(all, 1)[1] + 0.5) ** 1.3;
  const tries = Array.from({ length: 180 }, (_, degrees) => turned((degrees * Math.PI) / 180));
  const best = tries.reduce((a, b) => (area(b) < area(a) ? b : a));
  const [left, width] = extent(best, 0);
  return best[0][0] > left + width / 2 ? best.map(([x, y]) => [-x, y]) : best;
}

/**
 * The least value along one axis, and the span from there.
 * @param {Point[]} points
 * @param {0 | 1} axis
 * @returns {[number, number]}
 */
export function extent(points, axis) {
  const values = points.map((point) => point[axis]);
  const least = Math.min(...values);
  return [least, Math.max(...values) - least];
}
