// Small helpers for the document. Text only ever enters it through textContent, never as markup.

export const byId = (id) => document.getElementById(id);

const style = getComputedStyle(document.documentElement);
const colours = {};

/** A colour of the style sheet, for a canvas. */
export const colour = (name) => (colours[name] ??= style.getPropertyValue(`--${name}`).trim());

const family = style.fontFamily;
export const font = (pixels, weight = 400) => `${weight} ${pixels}px ${family}`;

export function element(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

// These leave the document alone unless something differs, which spares layout and screen readers.

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setAttribute(node, name, value) {
  if (value === undefined) node.removeAttribute(name);
  else if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
}

export const show = (node, visible) => node.toggleAttribute("hidden", !visible);

const NOTICE_MS = 6000;
let noticeTimer;

export function notify(text) {
  setText(byId("notice"), text.charAt(0).toUpperCase() + text.slice(1));
  show(byId("notice"), true);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => show(byId("notice"), false), NOTICE_MS);
}

const keys = new WeakMap();

/** Fills `node` with `make(item)` for each item, if the items are not those of the last call. */
export function setChildren(node, items, make) {
  const key = JSON.stringify(items);
  if (keys.get(node) !== key) node.replaceChildren(...items.map(make));
  keys.set(node, key);
}

const sizes = new WeakMap();
const observer = new ResizeObserver((entries) => {
  for (const { target, contentRect, devicePixelContentBoxSize } of entries) {
    sizes.set(target, { box: contentRect, exact: devicePixelContentBoxSize?.[0] });
  }
});

/** Gives a canvas one pixel for each of the screen's. Returns whether that changed, and so cleared it. */
export function fitCanvas(canvas) {
  if (!sizes.has(canvas)) {
    sizes.set(canvas, { box: canvas.getBoundingClientRect() });
    observer.observe(canvas);
  }
  const { box, exact } = sizes.get(canvas);
  const pixels = (css, device) => {
    const scaled = css * devicePixelRatio;
    return Math.max(Math.abs(device - scaled) <= 1 ? device : Math.round(scaled), 1);
  };
  const [width, height] = [pixels(box.width, exact?.inlineSize), pixels(box.height, exact?.blockSize)];
  if (canvas.width === width && canvas.height === height) return false;
  Object.assign(canvas, { width, height });
  return true;
}
