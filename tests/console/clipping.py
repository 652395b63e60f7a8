"""Finding what is cut off or overlaps on a page, by measuring its text and its controls."""

_MEASURE = """() => {
  const found = [], root = document.documentElement;
  const top = [...document.querySelectorAll("dialog[open]")].at(-1) ?? document.body;
  const name = (node) => (node.textContent.trim() || node.id).slice(0, 40);
  if (root.scrollWidth > innerWidth) found.push("the page scrolls sideways");
  const desk = innerWidth > 1100 && document.getElementById("action");
  if (desk && root.scrollHeight > innerHeight) found.push("the page scrolls");

  // These float over the rest on purpose. A bar of the plan is as wide as its time.
  const apart = "#toast, #said, #tip, #found, #schematic, option, .bar";
  const seen = (node) => node.checkVisibility() && !node.closest(apart);
  const pieces = [...top.querySelectorAll("button, input, select, meter, img")].filter(seen)
    .map((node) => ({ node, holder: node.parentElement, box: node.getBoundingClientRect() }));
  for (const { node } of pieces) {
    const spills = node.nodeName === "BUTTON" && node.scrollWidth > node.clientWidth + 1;
    if (spills) found.push(`too long for its button: ${name(node)}`);
  }
  const texts = document.createTreeWalker(top, NodeFilter.SHOW_TEXT);
  for (let node; (node = texts.nextNode()); ) {
    const holder = node.parentElement, range = new Range();
    if (!node.data.trim() || !seen(holder) || holder.closest("button")) continue;
    range.selectNode(node);
    for (const box of range.getClientRects()) pieces.push({ node, holder, box });
  }

  // What a list has scrolled out of sight is not cut off, and covers nothing.
  for (const piece of pieces) {
    let { left, right, top: upper, bottom } = piece.box;
    for (let holder = piece.holder; holder !== root; holder = holder.parentElement) {
      const { overflowY } = getComputedStyle(holder), edge = holder.getBoundingClientRect();
      if (overflowY === "visible") continue;
      const sideways = left < edge.left - 1 || right > edge.right + 1;
      const upright = upper < bottom && (upper < edge.top - 2 || bottom > edge.bottom + 2);
      if (sideways || (upright && overflowY !== "auto")) found.push(`cut off: ${name(piece.node)}`);
      [upper, bottom] = [Math.max(upper, edge.top), Math.min(bottom, edge.bottom)];
    }
    piece.sight = [left + 1, upper + 2, right - 1, bottom - 2];
  }
  const cross = (a, b) => [0, 1].every((axis) =>
    Math.max(a[axis], b[axis]) < Math.min(a[axis + 2], b[axis + 2]));
  const pairs = (all) => all.flatMap((one, at) => all.slice(0, at).map((other) => [one, other]));
  const layer = ({ holder }) => holder.closest("dialog footer, .banners, #touch, .axis");
  for (const [a, b] of pairs(pieces)) {
    if (a.node === b.node || layer(a) !== layer(b) || !cross(a.sight, b.sight)) continue;
    found.push(`overlap: ${name(a.node)} and ${name(b.node)}`);
  }

  for (const row of top.querySelectorAll(".list.scroll > li")) {
    if (row.offsetHeight > row.parentElement.clientHeight + 1) {
      found.push(`taller than its list: ${name(row)}`);
    }
  }
  const trucks = typeof live === "undefined" ? [] : live.board.map.marks.filter((m) => !m.symbol);
  for (const [a, b] of pairs(trucks)) {
    if (!a.box || !b.box || cross(a.box, b.box)) found.push(`trucks: ${a.label} and ${b.label}`);
  }
  return found;
}"""
_DRAWN = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"

DESK, PHONE, SMALL_PHONE = (1366, 768), (390, 844), (320, 568)


def clipped(page, *sizes):
    """What is wrong at each of these sizes, and at the page's own, to which it then goes back."""
    own, found = page.viewport_size, []
    for size in [*({"width": width, "height": height} for width, height in sizes), own]:
        page.set_viewport_size(size)
        page.evaluate(_DRAWN)
        found += [f"at {size['width']}: {problem}" for problem in page.evaluate(_MEASURE)]
    return found
