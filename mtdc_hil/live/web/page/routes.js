// Draws each line round the nodes that it does not join, and finds a free place on it for its arrow and its label.
// A rectangle is its middle and its size.

// How far a line's middle may move to its side and along it, the least first.
const BENDS = [0, 24, -24, 40, -40, 56, -56, 76, -76, 100, -100, 130, -130]
  .flatMap((bow) => (bow ? [0, 0.25, -0.25] : [0]).map((skew) => ({ bow, skew })))
  .map((bend) => ({ ...bend, cost: Math.abs(bend.bow) / 24 + 8 * Math.abs(bend.skew) }))
  .sort((a, b) => a.cost - b.cost);
const STOPS = [0.5, 0.43, 0.57, 0.36, 0.64, 0.29, 0.71, 0.22, 0.78, 0.15, 0.85];
const ARROW = 18;
const SAMPLE_EVERY = 8;
// What each flaw costs, where a bow of 24 costs 1.
const UNDER_NODE = 100;
const ALONG_WIRE = 40;
const THROUGH_LABEL = 12;

const covers = (a, b, gap = 0) =>
  2 * (Math.abs(a.x - b.x) - gap) < a.width + b.width && 2 * (Math.abs(a.y - b.y) - gap) < a.height + b.height;
const crosses = (wire, area) => covers(wire.bounds, area, 3) && wire.points.some((point) => covers(point, area, 3));
const count = (items, test) => items.reduce((sum, item) => sum + test(item), 0);

export function boundsOf(areas) {
  const span = (at, size) => [
    Math.min(...areas.map((area) => area[at] - area[size] / 2)),
    Math.max(...areas.map((area) => area[at] + area[size] / 2)),
  ];
  const [[left, right], [top, bottom]] = [span("x", "width"), span("y", "height")];
  return { x: (left + right) / 2, y: (top + bottom) / 2, width: right - left, height: bottom - top };
}

// `edges` are pairs of numbers of `nodes`. Gives {path, arrow, label, bounds, hidden} for each, or null if a label
// finds no room. `hidden` counts the nodes that the line could not avoid.
export function route(nodes, edges, labelSize) {
  const length = ([a, b]) => Math.hypot(nodes[a].x - nodes[b].x, nodes[a].y - nodes[b].y);
  const order = [...edges.keys()].sort((i, j) => length(edges[i]) - length(edges[j]));
  const wires = edges.map(() => null);
  // Short lines have the least choice, so they go first. In later rounds each line sees all the others.
  for (const i of [...order, ...order, ...order]) {
    const others = wires.filter((wire, j) => wire !== null && j !== i);
    wires[i] = bestWire(nodes[edges[i][0]], nodes[edges[i][1]], nodes, others, labelSize);
    if (wires[i] === null) return null;
  }
  return wires;
}

function bestWire(a, b, nodes, others, labelSize) {
  const marks = others.flatMap((other) => [other.arrow, other.label]);
  const [taken, frame] = [[...nodes, ...marks], boundsOf(nodes)];
  let best = null;
  for (const bend of BENDS) {
    if (best !== null && bend.cost >= best.cost) break;
    const wire = curve(a, b, bend);
    const hidden = count(nodes, (node) => node !== a && node !== b && crosses(wire, node));
    const wireCost =
      bend.cost +
      UNDER_NODE * hidden +
      ALONG_WIRE * count(others, (other) => runTogether(wire, other)) +
      THROUGH_LABEL * count(marks, (mark) => crosses(wire, mark));
    if (best !== null && wireCost >= best.cost) continue;
    for (const stop of STOPS) {
      const arrow = { ...wire.at(stop), width: ARROW, height: ARROW };
      if (taken.some((area) => covers(area, arrow, 1))) continue;
      for (const label of besides(arrow, labelSize)) {
        if (taken.some((area) => covers(area, label, 2))) continue;
        // A label that sticks out at a side would make the whole picture smaller.
        const overhang = Math.max(Math.abs(label.x - frame.x) + (label.width - frame.width) / 2, 0);
        const struck =
          count(others, (other) => crosses(other, label) + crosses(other, arrow)) + crosses(wire, label) / 2;
        const cost = wireCost + 4 * Math.abs(stop - 0.5) + overhang / 8 + THROUGH_LABEL * struck;
        if (best === null || cost < best.cost) best = { ...wire, arrow, label, hidden, cost };
      }
    }
  }
  return best;
}

function besides({ x, y }, size) {
  const [across, down] = [(size.width + ARROW) / 2 + 1, (size.height + ARROW) / 2 + 1];
  const corners = [1, -1].flatMap((right) => [-1, 1].map((below) => [right * across, below * (down - 3)]));
  const places = [[0, -down], [across, 0], [0, down], [-across, 0], ...corners];
  return places.map(([dx, dy]) => ({ x: x + dx, y: y + dy, ...size }));
}

function runTogether(wire, other) {
  const near = (stop) => crosses(other, { ...wire.at(stop), width: 8, height: 8 });
  return near(0.4) && near(0.5) && near(0.6);
}

// A parabola from `a` to `b`, whose middle is `bow` to the side of the straight line.
function curve(a, b, { bow, skew }) {
  const length = Math.hypot(b.x - a.x, b.y - a.y);
  const handle = {
    x: a.x + (0.5 + 2 * skew) * (b.x - a.x) - (2 * bow * (b.y - a.y)) / length,
    y: a.y + (0.5 + 2 * skew) * (b.y - a.y) + (2 * bow * (b.x - a.x)) / length,
  };
  function at(t) {
    const [x, y] = ["x", "y"].map((k) => (1 - t) ** 2 * a[k] + 2 * t * (1 - t) * handle[k] + t ** 2 * b[k]);
    const [dx, dy] = ["x", "y"].map((k) => (1 - t) * (handle[k] - a[k]) + t * (b[k] - handle[k]));
    return { x, y, width: 0, height: 0, degrees: (Math.atan2(dy, dx) * 180) / Math.PI };
  }
  const steps = Math.ceil((length * (1 + 4 * Math.abs(skew)) + Math.abs(bow)) / SAMPLE_EVERY);
  const points = Array.from({ length: steps + 1 }, (_, i) => at(i / steps));
  return { path: `M${a.x} ${a.y}Q${handle.x} ${handle.y} ${b.x} ${b.y}`, at, points, bounds: boundsOf(points) };
}
