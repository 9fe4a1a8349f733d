// The figures beside the trace, and the history under them.

import { showRate, signed, title } from "./alarms.js";
import { byId, element, setAttribute, setChildren, setText } from "./dom.js";
import { UNKNOWN, brief, replayTime, timeOfDay } from "./numbers.js";

const WORST_FIRST = ["lead_off", "clipped", "flat", "noisy"];
const RHYTHMS = { svt: "SVT", unknown: UNKNOWN }; // the others read as their alarm or their name does
const MOST_ST = 4; // leads whose ST is spelt out
const LEAST_HUM_MV = 0.0005;

export function bandText({ band, stages }, remote) {
  if (!band) return UNKNOWN;
  const [low, high] = band;
  if (low && high) return `${brief(low)}–${brief(high, 4)} Hz`;
  if (low || high) return low ? `above ${brief(low)} Hz` : `below ${brief(high, 4)} Hz`;
  return remote ? "the sender’s" : stages.length ? "own stages" : "none";
}

export function limitsText(bed) {
  const { limits, state } = bed.status;
  if (limits) return `${brief(limits[0], 4)} – ${brief(limits[1], 4)}`;
  if (state !== "live") return "";
  return bed.remote ? "at the sender" : "ALARMS OFF";
}

function qualityText(quality = []) {
  const worst = WORST_FIRST.find((state) => quality.some((pair) => pair[1] === state));
  if (!worst) return quality.length ? "Good" : UNKNOWN;
  const leads = quality.filter((pair) => pair[1] === worst).map((pair) => pair[0]);
  return title(worst) + (leads.length < quality.length ? `: ${leads.join(", ")}` : "");
}

function humText(mains, unit) {
  if (!mains?.hz || !(mains.amplitude > (unit === "mV" ? LEAST_HUM_MV : 0))) return "none found";
  const small = unit === "mV" && mains.amplitude < 0.1;
  const size = small ? `${brief(1000 * mains.amplitude, 2)} µV` : `${brief(mains.amplitude, 2)} ${unit}`;
  return `${mains.hz.toFixed(2)} Hz, ${size}`;
}

function fact(id, text, { warning = false, more } = {}) {
  setText(byId(id), text);
  setAttribute(byId(id), "title", more ?? text);
  byId(id).classList.toggle("warning", warning);
}

const signedMv = (mv) => `${mv <= -0.005 ? "−" : "+"}${Math.abs(mv).toFixed(2)}`;

/** The ST of the lead `chosen`, and of those that are furthest from zero. The tooltip has them all. */
function showSt({ leads = [], st = [] }, chosen) {
  const known = leads.map((lead, i) => ({ lead, mv: st[i] })).filter(({ mv }) => mv !== null);
  const weight = ({ lead, mv }) => (lead === chosen ? 1e9 : Math.abs(mv));
  const foremost = known.toSorted((a, b) => weight(b) - weight(a)).slice(0, MOST_ST);
  const words = ({ lead, mv }) => `${lead} ${signedMv(mv)}`;
  const shown = known.filter((each) => foremost.includes(each)).map(words);
  setChildren(byId("st"), shown.length ? shown : [UNKNOWN], (text) => element("span", text));
  setAttribute(byId("st"), "title", known.map(words).join("\n"));
}

function showHeart({ rhythm, pvcs, intervals }, lead) {
  setText(byId("rhythm"), rhythm ? (RHYTHMS[rhythm] ?? title(rhythm)) : UNKNOWN);
  setText(byId("pvcs"), String(pvcs ?? UNKNOWN));
  for (const key of ["pr", "qrs", "qt", "qtc"]) setText(byId(key), intervals?.[key]?.toFixed(0) ?? UNKNOWN);
  showSt(intervals ?? {}, lead);
}

/** `lead` is the one that the charts are about. `latency` is in seconds, from a sample's arrival to its drawing. */
export function showNumerics(state, lead, latency) {
  const { bed, trouble } = state;
  const { status, clean } = bed;
  const live = trouble ? {} : status;
  showRate(byId("rate"), state);
  showHeart(live, clean?.labels[lead]);

  const limits = byId("limits");
  const words = limitsText(bed);
  setText(limits, words && bed.guarded ? `Limits ${words}` : words || UNKNOWN);
  limits.classList.toggle("off", status.state === "live" && !bed.guarded);
  limits.disabled = !status.limits;

  for (const key of ["sdnn", "rmssd", "pnn50"]) setText(byId(key), live.hrv?.[key]?.toFixed(0) ?? UNKNOWN);
  const quality = qualityText(live.quality);
  fact("quality", quality, { warning: quality !== "Good" && quality !== UNKNOWN });
  const listens = live.mains || live.stages?.some((spec) => /^(mains|anf)\b/.test(spec));
  fact("hum", listens && clean ? humText(live.mains, clean.units[0]) : UNKNOWN);
  fact("band", bandText(status, bed.remote), { more: status.stages?.join("\n") });
  const leads = clean && (clean.of > clean.width ? `${clean.width} of ${clean.of}` : clean.width);
  fact("sampling", clean ? `${brief(clean.fs, 6)} Hz, ${leads} lead${clean.of > 1 ? "s" : ""}` : UNKNOWN);
  fact("lost", String(live.lost ?? UNKNOWN), { warning: live.lost > 0 });
  const engine = bed.detail.engine_ms;
  const share = engine ? `; the engine takes ${brief(engine, 2)} ms` : "";
  const more = `From a sample’s arrival to its drawing${share}`;
  fact("latency", trouble || !latency ? UNKNOWN : `${(1000 * latency).toFixed(0)} ms`, { more });
  showHistory(bed.history);
}

const LINES = {
  alarm: signed,
  over: ({ name }) => `${title(name)} over`,
  acknowledged: ({ name }) => `${title(name)} acknowledged`,
  marker: ({ text }) => `Marker: ${text}`,
  action: ({ text }) => text,
};
let listed = [];

/** The newest first. Only new entries are added, so that a reader's place in the list is kept. */
function showHistory(history) {
  if (history === listed) return;
  const list = byId("history");
  const known = history.lastIndexOf(listed.at(-1)) + 1;
  if (!known) list.replaceChildren();
  for (const entry of history.slice(known)) {
    const item = element("li");
    const time = entry.replay ? replayTime(entry.replay, entry.replay.t) : timeOfDay(entry.time);
    item.append(element("time", time), element("span", LINES[entry.what](entry)));
    if (Number.isFinite(entry.at)) {
      Object.assign(item, { tabIndex: 0, title: "Show the strip" }).dataset.at = entry.at;
    }
    setAttribute(item, "data-priority", entry.priority);
    list.prepend(item);
  }
  while (list.children.length > history.length) list.lastChild.remove();
  listed = history;
}
