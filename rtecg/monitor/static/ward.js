// The view of all beds: a tile for each, always in the same place.

import { drawCurtain, dress, showRate, wording } from "./alarms.js";
import { byId, setAttribute, setText, show } from "./dom.js";
import { minutes } from "./numbers.js";
import { limitsText } from "./numerics.js";
import { Scope } from "./scope.js";
import { settings } from "./settings.js";

const BEST_SHAPE = 3.4; // of a tile: width over height
const NARROWEST_PX = 300;

class Tile {
  constructor(bed, open) {
    this.bed = bed;
    this.node = byId("tile").content.firstElementChild.cloneNode(true);
    this.node.addEventListener("click", () => open(bed.number));
    const part = (name) => this.node.querySelector(`.tile-${name}`);
    for (const name of ["name", "alarm", "rate", "note"]) this[name] = part(name);
    [this.trace, this.curtain] = part("trace").children;
    this.scope = new Scope(this.trace, true);
  }

  refresh(state) {
    const { bed, alarms } = state;
    const { silence, recording, state: running } = bed.status;
    setText(this.name, bed.name);
    setAttribute(this.node, "data-priority", alarms[0]?.priority);
    const others = alarms.length > 1 ? `  +${alarms.length - 1}` : "";
    setText(dress(this.alarm, alarms[0]), alarms.length ? wording(alarms[0]) + others : "");
    showRate(this.rate, state);
    const notes = [silence ? `Silenced ${minutes(silence)}` : limitsText(bed), recording && "● Recording"];
    setText(this.note, notes.filter(Boolean).join("\n"));
    this.note.classList.toggle("warning", silence > 0 || (running === "live" && !bed.guarded));
    drawCurtain(this.curtain, state, running === "failed");
  }

  draw() {
    const { bed } = this;
    show(this.trace, bed.clean);
    if (!bed.clean) return;
    const { clean, marks, beatless } = bed;
    this.scope.draw({
      clean,
      marks,
      leads: [0],
      time: bed.sweep(),
      speed: settings.speed,
      gain: "auto",
      hold: beatless,
    });
  }
}

export class Ward {
  constructor(open) {
    Object.assign(this, { open, node: byId("ward"), tiles: [] });
    new ResizeObserver(() => this.arrange()).observe(this.node);
  }

  admit(beds) {
    this.tiles = beds.map((bed) => new Tile(bed, this.open));
    this.node.replaceChildren(...this.tiles.map((tile) => tile.node));
    this.arrange();
  }

  arrange() {
    const [{ offsetWidth: width, offsetHeight: height }, count] = [this.node, this.tiles.length];
    const misfit = (columns) =>
      Math.abs(Math.log(width / columns / (height / Math.ceil(count / columns)) / BEST_SHAPE));
    let best = 1;
    for (let n = 2; n <= Math.min(count, width / NARROWEST_PX); n++) if (misfit(n) < misfit(best)) best = n;
    this.node.style.setProperty("--columns", best);
  }

  refresh(states) {
    for (const state of states) this.tiles[state.bed.number].refresh(state);
  }

  draw() {
    for (const tile of this.tiles) tile.draw();
  }
}
