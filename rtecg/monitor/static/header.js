// The top of the page: who is shown, the alarms, and what answers them.

import { chip, rank, wording } from "./alarms.js";
import { byId, element, setAttribute, setChildren, setText, show } from "./dom.js";
import { minutes, replayTime, timeOfDay } from "./numbers.js";

const CHIP_PX = 440; // of the window's width, for each alarm that is spelt out
const PHONE_PX = 600; // as in the style sheets

/** The alarms of several beds, the most urgent first, each with its bed's name and number. */
function gather(states) {
  const named = ({ bed, alarms }) => alarms.map((alarm) => ({ ...alarm, bed: bed.name, number: bed.number }));
  const all = states.flatMap(named).filter(({ name }) => name !== "no_connection");
  return all.sort((a, b) => rank(a) - rank(b));
}

function calm(opened, states) {
  const running = (opened ? [opened] : states).filter(({ trouble }) => !trouble);
  const unguarded = running.filter(({ bed }) => !bed.guarded).length;
  if (!unguarded) return running.length ? "No alarms" : "Not monitoring";
  return opened
    ? "Heart alarms are off: this bed has no alarms stage"
    : `Heart alarms are off on ${unguarded} bed(s)`;
}

/** `opened` is the state of the bed in view, or undefined in the ward. */
export function showHeader(monitor, states, opened) {
  const name = opened?.bed.name ?? (states.length ? "Ward" : "rtecg");
  setText(byId("name"), name);
  setText(byId("source"), opened?.bed.source ?? (states.length ? `${states.length} beds` : ""));
  const replay = opened?.bed.clean && opened.bed.status.replay;
  const time = replay ? replayTime(replay, opened.bed.clean.newest) : timeOfDay(Date.now() / 1000);
  setText(byId("clock"), replay ? `Replay ${time}` : time);
  show(byId("to-ward"), opened && states.length > 1);
  show(byId("sound-blocked"), monitor.sound.blocked);

  const lost = monitor.link.alive ? [] : [{ name: "no_connection", priority: "medium" }];
  const own = opened ? opened.alarms.filter(({ name }) => name !== "no_connection") : gather(states);
  const alarms = [...lost, ...own];
  const most = Math.max(Math.floor(innerWidth / CHIP_PX), innerWidth > PHONE_PX ? 2 : 1);
  const items = alarms.length ? alarms.slice(0, most) : [calm(opened, states)];
  if (alarms.length > most) items.push(`+${alarms.length - most}`);
  const opener = (alarm) => Object.assign(chip(alarm, "button"), { onclick: () => monitor.open(alarm.number) });
  setChildren(byId("banner"), items, (item) =>
    item.bed ? opener(item) : item.name ? chip(item) : element("div", item, { className: "calm" }),
  );

  const elsewhere = opened ? gather(states.filter((state) => state !== opened)) : [];
  show(byId("elsewhere"), elsewhere.length);
  setChildren(byId("elsewhere"), elsewhere, opener);

  const urgent = [...alarms, ...elsewhere].sort((a, b) => rank(a) - rank(b))[0];
  const title = `${urgent ? `${wording(urgent)} · ` : ""}${name} · rtecg`;
  if (document.title !== title) document.title = title;

  show(byId("acknowledge"), monitor.link.alive && own.some(({ latched }) => latched));
  byId("silence").disabled = monitor.link.alive && !monitor.addressed.length;
  const silence = monitor.silentFor;
  setText(byId("silence"), silence ? `Silenced ${minutes(silence)}` : "Silence");
  setAttribute(byId("silence"), "aria-pressed", silence > 0);
}
