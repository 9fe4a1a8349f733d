// Ties the page together: the link feeds the beds, and the views show them.

import { alarmsOf, rank } from "./alarms.js";
import { Bed } from "./bed.js";
import { Bedside } from "./bedside.js";
import { connectControls, showControls } from "./controls.js";
import { byId, notify, show } from "./dom.js";
import { showHeader } from "./header.js";
import { Link, now } from "./link.js";
import { Lookback } from "./lookback.js";
import { settings } from "./settings.js";
import { Sound } from "./sound.js";
import { Ward } from "./ward.js";

const CHECK_MS = 200;
const SILENCE_S = 120;
const FRESH_BEAT_S = 1;

/** Not every browser allows it, and each lets go when the page is hidden. */
const keepScreenOn = () => navigator.wakeLock?.request().catch(() => {});

/** The address names the open bed, counting from 1, so that a reload or a bookmark comes back to it. */
const bedInAddress = () => new URLSearchParams(location.hash.slice(1)).get("bed") - 1;

class Monitor {
  constructor() {
    this.beds = [];
    this.sound = new Sound();
    this.bedside = new Bedside();
    this.ward = new Ward((number) => this.open(number));
    this.lookback = new Lookback(this);
    this.quietUntil = 0; // with no server to keep the silence, the page keeps its own
    this.link = new Link(this);
    connectControls(this);
    setInterval(() => {
      this.link.check();
      this.refresh();
    }, CHECK_MS);
    document.addEventListener("visibilitychange", () => {
      this.refresh();
      keepScreenOn();
    });
    addEventListener("hashchange", () => this.open(bedInAddress()));
    keepScreenOn();
    requestAnimationFrame(() => this.draw());
  }

  // What the link reports.

  hello(count) {
    this.quietUntil = 0;
    if (count !== this.beds.length) {
      this.beds = Array.from({ length: count }, (_, number) => new Bed(number));
      this.ward.admit(this.beds);
      this.bedside.open(this.beds[count === 1 ? 0 : bedInAddress()] ?? null);
    }
    this.watch();
  }

  news({ beds, notices }) {
    for (const news of beds) {
      const bed = this.beds[news.bed];
      bed.hear(news);
      if (news.about && bed === this.bedside.bed) this.watch(); // only now is its first lead known
      const fresh = ({ kind, t }) => kind === "beat" && t > bed.clean.newest - FRESH_BEAT_S;
      if (bed === this.bedside.bed && !news.about && news.marks?.some(fresh)) {
        this.bedside.beat();
        if (settings.beep) this.sound.beep();
      }
    }
    notices.forEach(notify);
    // Not left to the timer, which a hidden tab runs as seldom as once a minute.
    if (beds.some((news) => news.status) || now() - this.refreshed > CHECK_MS / 1000) this.refresh();
  }

  samples(piece) {
    this.beds[piece.bed].take(piece);
  }

  closed() {
    this.refresh();
  }

  // What the user asks for.

  send(command) {
    if (!this.link.send(command)) notify("not done: there is no connection to the server");
  }

  open(number) {
    if (this.beds.length < 2) return;
    this.bedside.open(this.beds[number] ?? null);
    const hash = this.bedside.bed ? `#bed=${number + 1}` : "";
    history.replaceState(null, "", location.pathname + location.search + hash);
    this.watch();
    this.refresh();
  }

  choose(lead) {
    this.bedside.only = lead;
    this.watch();
  }

  watch() {
    this.link.send({ do: "watch", bed: this.bedside.bed?.number ?? null, lead: this.bedside.lead });
  }

  /** The beds that Silence and Acknowledge are about: the open one, or in the ward those with an alarm. */
  get addressed() {
    const { bed } = this.bedside;
    return bed ? [bed] : this.beds.filter(({ status }) => status.alarms.length);
  }

  /** Seconds of silence left. In the ward, 0 while any bed sounds. */
  get silentFor() {
    if (!this.link.alive) return Math.ceil(Math.max(this.quietUntil - now(), 0));
    const left = this.addressed.map(({ status }) => status.silence);
    return left.length ? Math.min(...left) : 0;
  }

  silence() {
    const on = !this.silentFor;
    if (!this.link.alive) this.quietUntil = on ? now() + SILENCE_S : 0;
    else for (const { number } of this.addressed) this.send({ do: "silence", bed: number, on });
  }

  acknowledge() {
    for (const { number, status } of this.addressed) {
      const names = status.alarms.filter(({ latched }) => latched).map(({ name }) => name);
      if (names.length) this.send({ do: "acknowledge", bed: number, names });
    }
  }

  // Showing it.

  /** All but the canvases. */
  refresh() {
    const { alive } = this.link;
    const states = this.beds.map((bed) => {
      const trouble = bed.trouble(alive);
      return { bed, trouble, alarms: alarmsOf(bed, trouble) };
    });
    const silenced = ({ bed }) => (alive ? bed.status.silence : this.silentFor);
    const sounding = states.filter((state) => !silenced(state)).flatMap(({ alarms }) => alarms);
    this.sound.alarm(sounding.sort((a, b) => rank(a) - rank(b))[0]?.priority);

    const opened = states[this.bedside.bed?.number];
    const lookingBack = this.lookback.refresh(opened);
    show(byId("bedside"), opened && !lookingBack);
    show(byId("ward"), !opened);
    showHeader(this, states, opened);
    showControls(this.bedside);
    if (opened) this.bedside.refresh(opened);
    else this.ward.refresh(states);
    this.refreshed = now();
  }

  /** An exception here or in `refresh` leaves the style sheet's warning to come up. */
  draw() {
    requestAnimationFrame(() => this.draw());
    if (!this.bedside.bed) this.ward.draw();
    else if (!this.lookback.bed) this.bedside.draw(this.link.time);
    if (this.refreshed !== this.reassured) {
      this.reassured = this.refreshed;
      (this.stall ??= byId("stalled").getAnimations()[0]).currentTime = 0;
    }
  }
}

export const monitor = new Monitor();
