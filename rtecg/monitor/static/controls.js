// The buttons, menus and dialogs. Each control names its own key, in index.html.

import { title } from "./alarms.js";
import { byId, element, setAttribute, setChildren, setText, show } from "./dom.js";
import { minutes } from "./numbers.js";
import { CHOICES, change, settings } from "./settings.js";

const TOGGLES = ["raw", "analysis", "beep", "span"];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** Opens a dialog with these values in its fields. `done` gets the fields, unless it is cancelled. */
function ask(id, values = {}, done = () => {}) {
  const form = byId(id).firstElementChild;
  for (const name in values) form.elements[name].value = values[name];
  form.onsubmit = () => void done(form.elements);
  form.onreset = () => byId(id).close();
  byId(id).showModal();
  form.querySelector("input")?.select();
}

export function connectControls(monitor) {
  const { bedside } = monitor;
  const send = (what, details) => monitor.send({ do: what, bed: bedside.bed.number, ...details });
  const chosen = (key) => CHOICES[key][byId(key).selectedIndex];
  const actions = {
    "to-ward": () => monitor.open(null),
    acknowledge: () => monitor.acknowledge(),
    silence: () => monitor.silence(),
    freeze: () => (bedside.frozen ? bedside.thaw() : bedside.freeze()),
    measure: () => bedside.measure(),
    picture: () => bedside.save(),
    speed: () => change("speed", chosen("speed")),
    gain: () => change("gain", chosen("gain")),
    leads: ({ value }) => monitor.choose(value === "all" ? null : Number(value)),
    preset: ({ value }) => send("restyle", { preset: value }),
    record: () => send("record", { on: !bedside.bed.status.recording }),
    mark: () =>
      ask("mark-dialog", { text: "" }, ({ text }) => send("mark", { text: text.value.trim() || "Marker" })),
    limits: () => {
      const [low, high] = bedside.bed.status.limits;
      const set = (fields) =>
        send("limit", { low: fields.low.valueAsNumber, high: fields.high.valueAsNumber });
      ask("limits-dialog", { low, high }, set);
    },
    help: () => ask("help-dialog"),
  };
  for (const key of TOGGLES) actions[key] = () => change(key, !settings[key]);
  for (const [id, action] of Object.entries(actions)) {
    const node = byId(id);
    node.addEventListener(node.options ? "change" : "click", () => {
      action(node);
      monitor.refresh();
    });
  }

  const keyed = [...document.querySelectorAll("[data-key]")];
  byId("keys").prepend(
    ...keyed.flatMap((node) => [element("dt", node.dataset.key.toUpperCase()), element("dd", node.title)]),
  );
  for (const node of keyed) node.title += ` (${node.dataset.key.toUpperCase()})`;
  addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
    if (!press(event, keyed, monitor)) return;
    event.preventDefault();
    monitor.refresh();
  });
}

/** Returns whether the key meant anything. */
function press({ key, shiftKey, repeat, target }, keyed, monitor) {
  const { bedside } = monitor;
  const control = keyed.find((node) => node.dataset.key === key.toLowerCase());
  if (control && !repeat && !control.disabled && control.offsetParent) {
    if (control.options) {
      control.selectedIndex = (control.selectedIndex + (shiftKey ? control.length - 1 : 1)) % control.length;
      control.dispatchEvent(new Event("change"));
    } else control.click();
  } else if (key === "Escape") {
    if (monitor.lookback.bed) monitor.lookback.close();
    else if (bedside.calipers.ends) bedside.calipers.ends = null;
    else if (bedside.frozen) bedside.thaw();
    else monitor.open(null);
  } else if (key in ARROWS && bedside.frozen && !target.options) {
    const [dx, dy] = ARROWS[key].map((step) => step * (shiftKey ? 10 : 1));
    if (bedside.calipers.ends) bedside.calipers.nudge(dx, dy);
    else bedside.scrollBy(-dx);
  } else return false;
  return true;
}

function setMenu(id, options, value) {
  const menu = byId(id);
  setChildren(menu, options, ([key, text]) => element("option", text, { value: key }));
  if (menu.value !== String(value)) menu.value = value;
  menu.disabled = options.length < 2;
}

export function showControls({ bed, frozen, only }) {
  show(byId("tools"), bed);
  if (!bed) return;
  const { preset, presets = [], recording, state } = bed.status;
  const labels = bed.clean?.labels ?? [];
  setMenu(
    "speed",
    CHOICES.speed.map((speed) => [speed, `${speed} mm/s`]),
    settings.speed,
  );
  setMenu(
    "gain",
    CHOICES.gain.map((gain) => [gain, gain === "auto" ? "Auto gain" : `${gain} mm/mV`]),
    settings.gain,
  );
  setMenu("leads", [["all", "All leads"], ...labels.entries()], only ?? "all");
  setMenu(
    "preset",
    presets.map((name) => [name, title(name)]),
    preset,
  );
  show(byId("leads"), labels.length > 1);
  show(byId("preset"), presets.length);
  for (const key of TOGGLES) setAttribute(byId(key), "aria-pressed", settings[key]);
  setAttribute(byId("freeze"), "aria-pressed", Boolean(frozen));
  setAttribute(byId("record"), "aria-pressed", Boolean(recording));
  setText(
    byId("record"),
    recording ? (recording.failed ? "Failed: stop" : `Stop ${minutes(recording.seconds)}`) : "Record",
  );
  byId("record").disabled = byId("mark").disabled = state !== "live";
}
