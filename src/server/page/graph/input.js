// What the pointer and the keys do on the canvas.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** `actions` has `open`, `expand` and `collapse` for a place, and `point` for the keyboard's cursor. */
export function listen(stage, actions) {
  listenToPointers(stage, actions);
  listenToKeys(stage, actions);
}

function listenToPointers(stage, { open, expand }) {
  const { canvas } = stage;
  const pointers = new Map();
  let [held, travelled] = [null, 0];
  canvas.addEventListener("pointerdown", ({ pointerId, offsetX, offsetY }) => {
    canvas.setPointerCapture(pointerId);
    pointers.set(pointerId, [offsetX, offsetY]);
    [held, travelled] = [pointers.size === 1 ? stage.placeAt(offsetX, offsetY) : null, 0];
  });
  canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
    if (!pointers.has(pointerId)) {
      stage.marks.hovered = stage.placeAt(x, y);
      canvas.classList.toggle("over", stage.marks.hovered !== null);
      return stage.redraw();
    }
    const [lastX, lastY] = pointers.get(pointerId);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    pointers.set(pointerId, [x, y]);
    travelled += Math.hypot(x - lastX, y - lastY);
    if (other) stage.zoom(Math.hypot(x - other[0], y - other[1]) / Math.hypot(lastX - other[0], lastY - other[1]) || 1, ...other);
    else if (!held) stage.pan(x - lastX, y - lastY);
    else if (travelled > 4) stage.pin(held, x, y);
  });
  canvas.addEventListener("pointerup", () => held && travelled <= 4 && open(held));
  canvas.addEventListener("lostpointercapture", ({ pointerId }) => pointers.delete(pointerId));
  canvas.addEventListener("dblclick", () => held && expand(held));
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    stage.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
  }, { passive: false });
}

/** The nearest place that lies roughly in a direction. */
function neighbour(places, from, [dx, dy]) {
  let [best, lowest] = [from, Infinity];
  for (const place of places) {
    const [x, y] = [place.x - from.x, place.y - from.y];
    const [along, across] = [x * dx + y * dy, Math.abs(x * dy - y * dx)];
    if (along > 0 && along + 2 * across < lowest) [best, lowest] = [place, along + 2 * across];
  }
  return best;
}

function listenToKeys(stage, { open, expand, collapse, point }) {
  const zoomIn = () => stage.zoom(1.3);
  const commands = { Enter: open, " ": expand, Backspace: collapse, "+": zoomIn, "=": zoomIn, "-": () => stage.zoom(1 / 1.3) };
  stage.canvas.addEventListener("keydown", (event) => {
    const [place, arrow] = [stage.marks.cursor ?? stage.marks.current ?? stage.graph.places.values().next().value, ARROWS[event.key]];
    if (event.ctrlKey || event.metaKey || event.altKey || !(arrow || commands[event.key])) return;
    event.preventDefault();
    if (arrow) point(neighbour(stage.graph.places.values(), place, arrow));
    else commands[event.key](place);
  });
  stage.canvas.addEventListener("blur", () => point(null));
}
