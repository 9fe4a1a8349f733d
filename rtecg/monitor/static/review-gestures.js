// The mouse, the wheel and fingers on a canvas.

const TAP_PX = 5;

/** `to` has press(x, y), drag(x, y, dx), tap(x, y), zoom(factor, x) and scroll(dx); each is optional. */
export function connectGestures(canvas, to) {
  const held = new Map();
  let travelled = 0;
  const spread = () => {
    const [a, b] = held.values();
    return Math.max(Math.abs(a - b), 20);
  };
  canvas.addEventListener("pointerdown", ({ pointerId, offsetX, offsetY, button }) => {
    if (button) return;
    canvas.setPointerCapture(pointerId);
    held.set(pointerId, offsetX);
    travelled = held.size > 1 ? Infinity : 0;
    if (held.size === 1) to.press?.(offsetX, offsetY);
  });
  canvas.addEventListener("pointermove", ({ pointerId, offsetX, offsetY }) => {
    if (!held.has(pointerId)) return;
    const [dx, before] = [offsetX - held.get(pointerId), held.size > 1 && spread()];
    held.set(pointerId, offsetX);
    travelled += Math.abs(dx);
    const [a, b] = held.values();
    if (before) to.zoom?.(before / spread(), (a + b) / 2);
    else to.drag?.(offsetX, offsetY, dx);
  });
  canvas.addEventListener("pointerup", ({ pointerId, offsetX, offsetY }) => {
    if (held.delete(pointerId) && travelled < TAP_PX) to.tap?.(offsetX, offsetY);
  });
  canvas.addEventListener("pointercancel", ({ pointerId }) => held.delete(pointerId));
  canvas.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const pixels = (event.deltaX + event.deltaY) * (event.deltaMode ? 30 : 1);
      if (event.ctrlKey || event.metaKey) to.zoom?.(Math.exp(pixels / 250), event.offsetX);
      else to.scroll?.(pixels);
    },
    { passive: false },
  );
}
