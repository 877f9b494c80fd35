// Gives each node a cell of a lattice, so that no two can overlap. Simulated annealing then shortens the
// lines and removes crossings. It is seeded, so a bench always looks the same.

const MOVES_PER_NODE = 2000;
const MAX_LINE_COMPARISONS = 1e7;

const gcd = (a, b) => (b ? gcd(b, a % b) : a);
const side = (a, b, c) => Math.sign((b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x));
const cross = (a, b, c, d) => side(a, b, c) * side(a, b, d) < 0 && side(c, d, a) * side(c, d, b) < 0;

// What it costs that a line passes other cells. Between the rows there is room to go round them, but hardly on a slant.
function detour(a, b) {
  const [across, down] = [Math.abs(a.x - b.x), Math.abs(a.y - b.y)];
  if (down > 2 || (down === 2 && across > 1)) return 30;
  return gcd(across, down) > 1 ? 4 : 0;
}

// `edges` are pairs of node numbers. Gives {x, y} for each node, counted from 0.
export function layOut(count, edges, mostColumns, seed) {
  const columns = Math.min(count <= 3 ? count : Math.ceil(Math.sqrt(count * 1.25)), mostColumns);
  const rows = Math.max(Math.ceil((count * 1.25) / columns), count <= 3 ? 2 : 3);
  // The first `count` cells hold the nodes, and the rest are free.
  const cells = Array.from({ length: columns * rows }, (_, i) => ({ x: i % columns, y: Math.floor(i / columns) }));
  const edgesAt = cells.map((_, node) => edges.filter((edge) => edge.includes(node)));

  function cost([from, to]) {
    const [a, b] = [cells[from], cells[to]];
    // The screen is wide, so a step down costs a little more than a step across.
    let total = (a.x - b.x) ** 2 + 1.1 * (a.y - b.y) ** 2 + detour(a, b);
    for (const [c, d] of edges) if (cross(a, b, cells[c], cells[d])) total += 3;
    return total;
  }
  const costAt = (node) => edgesAt[node].reduce((sum, edge) => sum + cost(edge), 0);

  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const moves = Math.min(MOVES_PER_NODE * count, (MAX_LINE_COMPARISONS * count) / (8 * edges.length ** 2 + 1));
  for (let move = 0; move < moves; move++) {
    const temperature = 5 * 0.005 ** (move / moves);
    const [i, j] = [Math.floor(random() * count), Math.floor(random() * cells.length)];
    const before = costAt(i) + costAt(j);
    [cells[i], cells[j]] = [cells[j], cells[i]];
    if (random() > Math.exp((before - costAt(i) - costAt(j)) / temperature)) {
      [cells[i], cells[j]] = [cells[j], cells[i]];
    }
  }

  const nodes = cells.slice(0, count);
  // Count from the corner that is nearest to the file's first station, so that it is where one starts to read.
  const [left, top] = ["x", "y"].map((axis) => {
    const places = nodes.map((node) => node[axis]);
    const [low, high] = [Math.min(...places), Math.max(...places)];
    return places[0] - low <= high - places[0] ? low : high;
  });
  return nodes.map(({ x, y }) => ({ x: Math.abs(x - left), y: Math.abs(y - top) }));
}
