// The review's buttons, keys and gestures. Each control names its own key, in review.html.

import { byId, element, notify, setAttribute, setText } from "./dom.js";
import { connectGestures } from "./review-gestures.js";
import { request } from "./review-server.js";

export const FRAMED = parent !== window; // inside the live page
const CONTEXT_S = 60; // before a printed view, for the analysis to settle
const SAME_KEYS = { "=": "+", Backspace: "Delete" };

export function connectControls(review) {
  const { choice } = review;
  document.body.classList.toggle("framed", FRAMED);
  byId("back").hidden = !FRAMED;
  const actions = {
    back: () => parent.postMessage({ key: "Escape" }),
    in: () => review.zoom(0.5),
    out: () => review.zoom(2),
    paper: () => review.open(review.focus),
    all: () => review.show(-Infinity, Infinity),
    previous: () => review.step(false),
    next: () => review.step(true),
    undo: () => review.correct({ action: "undo" }),
    measure: () => {
      review.measuring = !review.measuring;
      setAttribute(byId("measure"), "aria-pressed", review.measuring);
      byId("view").classList.toggle("measuring", review.measuring);
      choice.clear();
    },
    print: () => byId("print-dialog").showModal(),
    help: () => byId("help-dialog").showModal(),
  };
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
  byId("gain").onchange = byId("leads").onchange = () => review.redraw();
  byId("band").onchange = () => review.reload();
  byId("print-dialog").onsubmit = ({ submitter }) => void (submitter.value && print(review, submitter.value));

  const seconds = (pixels) => review.timeAt(pixels) - review.start;
  const scroll = (pixels) => review.show(review.start + seconds(pixels), review.span);
  connectGestures(byId("view"), {
    press: (x, y) => review.measuring && choice.press(x, y),
    drag: (x, y, dx) => (review.measuring ? review.redraw(choice.drag(x, y)) : scroll(-dx)),
    tap: (x, y) => {
      if (review.measuring) return;
      if (review.tracks.length) choice.tap(x, y);
      else review.open(review.timeAt(x));
    },
    zoom: (factor, x) => review.zoom(factor, review.timeAt(x)),
    scroll,
  });
  const jump = (x) => {
    const { start, end } = review.about;
    const t = start + ((end - start) * x) / byId("whole").clientWidth;
    if (review.span > 0.9 * (end - start)) review.open(t);
    else review.show(t - review.span / 2, review.span);
  };
  connectGestures(byId("whole"), { press: jump, drag: jump, scroll, zoom: (factor) => review.zoom(factor) });

  const keyed = [...document.querySelectorAll("[data-key]")];
  const named = ({ dataset: { key } }) => (key.length > 1 ? key : key.toUpperCase());
  byId("keys").prepend(...keyed.flatMap((node) => [element("dt", named(node)), element("dd", node.title)]));
  for (const node of keyed) node.title += ` (${named(node)})`;
  addEventListener("keydown", (event) => {
    const undoing = event.key === "z";
    if (((event.ctrlKey || event.metaKey) && !undoing) || event.altKey || document.querySelector("dialog[open]")) return;
    if (press(event, keyed, review)) event.preventDefault();
    else if (FRAMED && !event.repeat) parent.postMessage({ key: event.key }); // to silence an alarm, say
  });
}

/** Returns whether the key meant anything. */
function press({ key, shiftKey, target }, keyed, review) {
  const { choice, about } = review;
  const wanted = SAME_KEYS[key] ?? (key.length > 1 ? key : key.toLowerCase());
  const control = keyed.find((node) => node.dataset.key === wanted && !node.disabled && node.offsetParent);
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (control?.options) {
    control.selectedIndex = (control.selectedIndex + 1) % control.length;
    control.dispatchEvent(new Event("change"));
  } else if (control) control.click();
  else if (key === "Escape") return choice.clear();
  else if (!about || target.options) return false;
  else if (step && choice.beat) review.reveal(choice.neighbour(step));
  else if (step) review.show(review.start + step * review.span * (shiftKey ? 1 : 0.1), review.span);
  else if (key === "Home" || key === "End") review.show(key === "Home" ? about.start : about.end, review.span);
  else return false;
  return true;
}

async function print(review, what) {
  const { about, start, span } = review;
  const strip = review.tracks.length > 0;
  const stretch =
    what === "whole"
      ? { start: about.start, end: about.end }
      : strip
        ? { start: start - CONTEXT_S, end: start + span + CONTEXT_S / 6, at: review.focus }
        : { start, end: start + span };
  const button = byId("print");
  button.disabled = true;
  setText(button, "Printing…");
  try {
    const href = URL.createObjectURL(await (await request("print", stretch, "POST")).blob());
    element("a", "", { href, download: `${about.name}.pdf` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    notify(error.message);
  }
  button.disabled = false;
  setText(button, "Print");
}
