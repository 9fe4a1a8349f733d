// The list of alarms, rhythms, markers and gaps, and stepping from one to the next.

import { byId, element, setAttribute, setChildren } from "./dom.js";
import { ask, latest } from "./review-server.js";
import { LABELS, shadeOf, wordsFor } from "./review-sheet.js";
import { lasting } from "./review-time.js";

const GROUPS = { alarm: "All alarms", rhythm: "All rhythms", marker: "Markers", gap: "Gaps" };

export class EpisodeList {
  constructor(review) {
    Object.assign(this, { review, around: 0, kind: { kind: "", name: "" } });
    this.load = latest(() => this.fetch(), review.fail);
    byId("kind").onchange = ({ target }) => {
      const [kind, name] = JSON.parse(target.value);
      this.kind = { kind, name };
      this.moveTo(review.focus);
    };
  }

  offer(kinds) {
    const count = (wanted) => kinds.reduce((sum, [kind, , n]) => sum + (wanted && kind !== wanted ? 0 : n), 0);
    const options = [["", "", `Everything (${count()})`]];
    for (const [group, words] of Object.entries(GROUPS)) {
      if (count(group)) options.push([group, "", `${words} (${count(group)})`]);
      for (const [kind, name, n] of kinds) {
        if (kind === group && name) options.push([kind, name, `${wordsFor({ kind, name })} (${n})`]);
      }
    }
    for (const label of "VSPQ") options.push(["beat", label, `Beats: ${LABELS[label].name}`]);
    const menu = byId("kind");
    if (menu.length && document.activeElement === menu) return; // it may be open
    setChildren(menu, options, ([kind, name, text]) => element("option", text, { value: JSON.stringify([kind, name]) }));
    menu.value = JSON.stringify([this.kind.kind, this.kind.name]);
  }

  /** Lists those around `t`, and scrolls there. */
  moveTo(t) {
    Object.assign(this, { around: t, moved: true });
    this.load();
  }

  async fetch() {
    const beats = this.kind.kind === "beat";
    const answer = beats ? { episodes: [] } : await ask("list", { t: this.around, ...this.kind });
    const { episodes, earlier, later } = answer;
    const items = [
      ...(earlier ? [{ more: "Earlier…", start: episodes[0].start }] : []),
      ...episodes,
      ...(later ? [{ more: "Later…", start: episodes.at(-1).start }] : []),
    ];
    const empty = beats ? "Step from beat to beat with the arrows." : "Nothing has been found.";
    const list = byId("episodes");
    setChildren(list, items.length ? items : [{ empty }], (item) => this.row(item));
    const { focus, fs } = this.review;
    items.forEach(({ start, more }, i) => {
      setAttribute(list.children[i].firstChild, "aria-current", !more && Math.abs(start - focus) < 0.5 / fs);
    });
    const nearest = list.children[items.findIndex(({ start }) => start > this.around - 0.5 / fs)] ?? list.lastChild;
    const hidden = Math.abs(nearest.offsetTop - list.scrollTop - list.clientHeight / 2 + 20) > list.clientHeight / 2 - 20;
    if (this.moved && hidden) list.scrollTop = nearest.offsetTop - list.clientHeight / 2 + 20;
    this.moved = false;
  }

  row(item) {
    const [row, button] = [element("li"), element("button", item.more)];
    row.append(item.empty ? element("p", item.empty) : button);
    button.onclick = () => (item.more ? this.moveTo(item.start) : this.review.open(item.start));
    if (!item.kind) return row;
    const { clock } = this.review;
    button.append(
      element("time", clock.ofDay(item.time)),
      element("span", wordsFor(item)),
      element("small", item.end > item.start ? lasting(item.end - item.start) : ""),
    );
    button.title = `${clock.whole(item.time)} ${wordsFor(item)}`;
    button.style.setProperty("--shade", `var(--${shadeOf(item)})`);
    return row;
  }

  /** Returns the time of the next one, or null if there is none. */
  async step(forwards) {
    const { focus, fs } = this.review;
    return (await ask("find", { t: focus + (forwards ? 0.5 : -0.5) / fs, forwards, ...this.kind })).t;
  }
}
