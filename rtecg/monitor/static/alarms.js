// The wording and order of alarms, and the parts of the page that both views use to show them.

import { element, setAttribute, setText, show } from "./dom.js";
import { UNKNOWN } from "./numbers.js";

// Within a priority, the gravest first. An alarm that is not listed comes after these.
const TITLES = {
  vfib: "V-fib",
  asystole: "Asystole",
  vtach: "V-tach",
  rate_high: "Heart rate high",
  rate_low: "Heart rate low",
  pause: "Pause",
  st_shift: "ST shift",
  no_connection: "Connection lost",
  source_failed: "Source failed",
  no_data: "No data",
  analysis_failed: "Analysis failed",
  no_analysis: "No alarms from sender",
  lead_off: "Lead off",
  wrong_clock: "Wrong sample rate",
  sink_failed: "Output failed",
  af: "A-fib",
  frequent_pvcs: "Frequent PVCs",
  bad_signal: "Bad signal",
  ended: "Signal ended",
};
const GRAVEST_FIRST = Object.keys(TITLES);
const SIGNS = { high: "!!!", medium: "!!", low: "!" }; // so that colour is never the only cue
const RANKS = { high: 0, medium: 2, low: 4 };
const ABOUT_THE_RATE = ["asystole", "vfib", "vtach", "rate_low", "rate_high"];
const ALARMING_TROUBLE = ["no_connection", "no_data"];

// Everything of one priority flashes in step, whenever it began.
addEventListener("animationstart", ({ target, animationName }) => {
  if (animationName === "flash") for (const animation of target.getAnimations()) animation.startTime = 0;
});

export function title(name) {
  const words = Object.hasOwn(TITLES, name) ? TITLES[name] : name.replaceAll("_", " ");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

export const signed = ({ name, priority }) => `${SIGNS[priority]} ${title(name)}`;
export const wording = (alarm) =>
  signed(alarm).toUpperCase() + (alarm.cut_short ? " (signal ended)" : alarm.over ? " (over)" : "");

/** Lower is more urgent. */
export function rank({ name, priority, over }) {
  const place = GRAVEST_FIRST.includes(name) ? GRAVEST_FIRST.indexOf(name) : GRAVEST_FIRST.length;
  return RANKS[priority] + Boolean(over) + place / (GRAVEST_FIRST.length + 1);
}

/** The server's alarms for a bed, with those that only the page can know of. The most urgent is first. */
export function alarmsOf(bed, trouble) {
  let alarms = bed.status.alarms;
  if (trouble?.name === "no_connection") alarms = alarms.filter(({ priority }) => priority === "high");
  if (ALARMING_TROUBLE.includes(trouble?.name) && !alarms.some(({ name }) => name === trouble.name)) {
    alarms = [...alarms, { name: trouble.name, priority: "medium" }];
  }
  return alarms.toSorted((a, b) => rank(a) - rank(b));
}

/** Gives a node the colour and rhythm of an alarm, or takes them away. */
export function dress(node, alarm) {
  node.classList.toggle("alarm", Boolean(alarm));
  node.classList.toggle("over", Boolean(alarm?.over));
  setAttribute(node, "data-priority", alarm?.priority);
  return node;
}

export const chip = (alarm, tag = "div") =>
  dress(element(tag, alarm.bed ? `${alarm.bed}: ${wording(alarm)}` : wording(alarm)), alarm);

export function showRate(node, { bed, trouble, alarms }) {
  const rate = trouble ? null : bed.status.rate;
  const text = rate?.above_range ? "FAST" : rate?.bpm ? rate.bpm.toFixed(0) : UNKNOWN;
  setText(node, text);
  node.classList.toggle("unknown", text === UNKNOWN);
  node.classList.toggle("wide", text.length > 3);
  dress(node, trouble ? null : alarms.find(({ name, over }) => !over && ABOUT_THE_RATE.includes(name)));
}

/** Bars a trace that is not live, or that is flat only because every lead is off. */
export function drawCurtain(curtain, { trouble, alarms }, detailed) {
  const off = alarms.some(({ name }) => name === "lead_off");
  const reason = trouble ?? (off ? { name: "lead_off", detail: "Check the electrodes." } : null);
  show(curtain, reason);
  curtain.parentNode.classList.toggle("dead", Boolean(reason));
  // Emptied when lifted, so that a screen reader announces the same trouble a second time.
  setText(curtain.firstElementChild, reason ? title(reason.name).toUpperCase() : "");
  setText(curtain.lastElementChild, reason && detailed ? reason.detail : "");
}
